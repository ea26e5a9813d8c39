"""The comparison that every fault test rests on sees each kind of difference."""

import json

import pytest

from tests.faults.comparison import Differences, compare


def leg(name, premium="1"):
    return json.dumps({"type": "premium_leg", "root": "6E", "id": name, "premium": premium}).encode()


def letter(reason, source):
    return json.dumps({"type": "dead_letter", "id": source, "reason": reason}).encode()


A, B, LETTER = leg("a"), leg("b"), letter("malformed", "a file")


@pytest.mark.parametrize(
    ("published", "expected"),
    [
        pytest.param([letter("malformed", "a topic"), A, B], Differences(), id="the same"),
        pytest.param([A, LETTER], Differences(lost=1), id="lost"),
        pytest.param([A, B, B, LETTER, LETTER], Differences(doubled=2), id="doubled"),
        pytest.param([A, leg("b", "2"), LETTER], Differences(changed=1), id="another premium"),
        pytest.param([A, B, leg("c"), LETTER], Differences(changed=1), id="a record from nowhere"),
        pytest.param([B, A, LETTER], Differences(streams_out_of_order=1), id="swapped"),
    ],
)
def test_differences_are_counted_by_kind(published, expected):
    assert compare(published, [A, B, LETTER]) == expected


def test_records_of_two_types_on_one_topic_keep_their_order():
    future, option = (leg(kind).replace(b"premium_leg", kind.encode()) for kind in ("settlement", "option_settlement"))
    assert compare([option, future], [future, option]) == Differences(streams_out_of_order=1)
    assert compare([A, future], [future, A]) == Differences()
