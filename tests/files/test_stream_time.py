"""Which messages of a stream or a file may move its time."""

import pytest

from producers.files.stream_time import StreamTime
from schemas.timestamps import DAY, END_OF_TIME, SECOND, parse_ts
from tests.support.messages import at
from tests.support.running import catalog

NOON = parse_ts(at("12:00:00"))
SILENCE = None


def after(*steps):
    """Each step is a message that long after noon, or a silence. Two at noon come first."""
    stream = StreamTime(catalog())
    for step in (0, 0, SILENCE, *steps):
        stream.see_silence() if step is SILENCE else stream.see(NOON + step)
    return stream


@pytest.mark.parametrize(
    ("steps", "reached"),
    [
        pytest.param([SECOND, 2 * SECOND], 2 * SECOND, id="small steps count at once"),
        pytest.param([50 * SECOND], 0, id="a jump does not"),
        pytest.param([50 * SECOND, SILENCE], 50 * SECOND, id="until a silence"),
        pytest.param([50 * SECOND, SECOND, SILENCE], SECOND, id="and never once the stream has come back"),
        pytest.param([DAY, DAY, SILENCE], 0, id="two messages do not start a trade date"),
        pytest.param([DAY, DAY, DAY, SILENCE], DAY, id="three do"),
        pytest.param([DAY] * 100, 0, id="a hundred with no silence do not"),
        pytest.param([DAY] * 101, DAY, id="one more does"),
        pytest.param([DAY, DAY, -60 * SECOND, DAY, SILENCE], DAY, id="a late message says nothing"),
    ],
)
def test_how_far_a_stream_has_come(steps, reached):
    assert after(*steps).reached - NOON == reached


@pytest.mark.parametrize(
    ("steps", "is_last_line", "counts"),
    [
        pytest.param([30 * DAY], True, True, id="a short file may end in a long jump"),
        pytest.param([30 * DAY], False, False, id="but not hold one in its middle"),
        pytest.param([DAY], False, True, id="a short file in any order"),
        pytest.param([*[0] * 100, DAY], True, True, id="a long one may end on the next day"),
        pytest.param([*[0] * 100, DAY], False, False, id="but not hold that in its middle"),
        pytest.param([*[0] * 8, 30 * DAY], True, False, id="ten messages do not end in a long jump"),
        pytest.param([*[0] * 100, *[30 * DAY] * 3], False, True, id="unless three messages make it"),
        pytest.param([*[0] * 100, 3600 * SECOND], False, True, id="its own trade date always counts"),
    ],
)
def test_whether_the_latest_message_of_a_file_moves_its_end(steps, is_last_line, counts):
    end = after(*steps).end(END_OF_TIME if is_last_line else NOON)
    assert end == NOON + (steps[-1] if counts else 0) + 1


@pytest.mark.parametrize(("ahead", "end"), [(50 * SECOND, 50 * SECOND), (DAY, SECOND)])
def test_a_streams_message_that_came_too_early_moves_its_end_only_within_the_trade_date(ahead, end):
    assert after(ahead, SECOND).end() == NOON + end + 1


def test_a_clock_and_reference_data_are_taken_at_their_word():
    stream = after(*[0] * 100)
    stream.see(NOON + 30 * DAY, is_reference=True)
    assert stream.end(NOON) == NOON + 30 * DAY + 1
    stream.see_clock(NOON + 40 * DAY)
    assert stream.reached == stream.end() == NOON + 40 * DAY


def test_a_streams_first_message_does_not_set_its_time_alone():
    stream = StreamTime(catalog())
    for ts in (NOON + 30 * DAY, NOON, NOON + SECOND):
        stream.see(ts)
        stream.see_silence()
    assert stream.reached == NOON + SECOND
