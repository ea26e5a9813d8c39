"""Stamps that run ahead, a forgotten flag and a silent input, with a real worker on a real broker."""

import json
import re
import subprocess
import time
from datetime import timedelta
from pathlib import Path

import pytest

from pipeline.contracts.calendar import Calendar
from schemas.config import Sessions
from schemas.timestamps import MILLISECOND, SECOND, parse_ts
from schemas.topics import Topic
from tests.faults import launcher
from tests.faults.scene import MESSAGES, NO_DIFFERENCES, first_at
from tests.support.messages import at, clock, leg, quote, rate, trade, vol_trade
from tests.support.options import closing_trades
from tests.support.pipeline import PATIENCE_SECONDS, wait_until
from tests.support.running import VOLSETTLE, Records, as_line, replayed, write_messages

NEXT_MONTH = quote("2008-05-15 10:00:00", "1.4", "1.4")
# A product that can be traded in volatility on any day that the test runs.
LIVE = """
[products.XX]
tick = "0.0001"
size = "125000"
procedure = "none"
expiry = { business_days_before = 2, stops_at = "09:16:00" }
options = { premium_tick = "0.00001", basis = "own" }
"""


def trade_date_with_time_left():
    calendar = Calendar(Sessions())
    while calendar.trade_date(time.time_ns()) != (day := calendar.trade_date(time.time_ns() + 120 * SECOND)):
        time.sleep(1)
    return day


def test_quotes_stamped_ahead_of_the_wall_clock_hold_up_no_others(new_scene):
    scene, day = new_scene(config=f"max_delay_ms = 2000\n{LIVE}"), trade_date_with_time_left()
    worker = scene.start_worker(clock="wall")
    near, far = (f"XX{month}{(day.year + 2) % 10}" for month in "MU")
    sent = []

    def send(*messages):
        scene.feeder.send(messages, clocks=False)
        sent.extend(messages)

    send(rate(day=str(day)))
    for lead in (50, 55):
        send(quote(time.time_ns() + lead * SECOND, "1.5", "1.5", symbol=far))
        time.sleep(0.3)
    for price in ["1.55"] * 24 + ["1.56"]:
        send(*[quote(time.time_ns(), price, price, symbol=near)] * 1000)
    send(vol_trade(time.time_ns() + MILLISECOND, leg(underlying=near, expiry=str(day + timedelta(30)))))

    legs = scene.pipeline.records_until(lambda records: records.legs).legs
    assert legs[0]["underlying_price"] == "1.56"
    assert legs[0] == replayed(*sent, config=LIVE).legs[0]
    assert "It waits for its own time" in worker.log


def test_a_quote_dated_a_month_ahead_holds_up_no_others(scene):
    scene.start_worker()
    start = parse_ts(at("13:00:00"))
    sound = [quote(start + number * MILLISECOND, "1.55", "1.55") for number in range(30_000)]
    scene.feeder.send([NEXT_MONTH], clocks=False)
    scene.feeder.send([*sound, clock("13:59:00"), quote("13:59:29", "1.57", "1.57"), clock("14:00:00")], clocks=False)
    finals = scene.pipeline.records_until(lambda records: records.finals).finals
    assert finals.show("price", "revision") == [("1.57", 0)]
    wait_until(scene.kafka.has_no_lag, "the group's offsets to pass the quote that waits")


def test_the_day_goes_on_after_a_restart_without_the_flag(scene):
    worker = scene.start_worker()
    scene.play("13:59:45")
    worker.stop()
    forgetful = scene.start_worker(clock=None)
    forgetful.wait_for_log("keeps to event time until a live message comes")
    forgetful.stop()
    scene.start_worker()
    assert scene.differences() == NO_DIFFERENCES


def test_history_and_then_live_input_need_no_flag(new_scene):
    scene, day = new_scene(config=LIVE, partitions=2), trade_date_with_time_left()
    worker = scene.start_worker()
    scene.feeder.send([*closing_trades("2008-04-15", "1.55"), clock("13:59:50")])
    wait_until(scene.kafka.has_no_lag, "the history")
    worker.stop()
    scene.start_worker(clock=None)
    scene.feeder.send([quote(time.time_ns(), "1.1", "1.1", symbol=f"XXM{(day.year + 2) % 10}")], clocks=False)
    # No clock follows, so only the wall clock can end that quote's second.
    records = scene.pipeline.records_until(lambda records: records.of("midpoint") and records.finals)
    assert (records.finals.show("price"), records.of("midpoint").show("mid")) == (["1.55"], ["1.1"])


@pytest.mark.parametrize("source", ["a stream", "a stream that pauses", "a file"])
def test_a_quote_dated_a_month_ahead_does_not_move_a_feeds_clock(scene, tmp_path, source):
    pipeline, cut, stop = scene.pipeline, first_at("13:59:35"), first_at("13:59:45")
    scene.start_worker()
    before, after = [*MESSAGES[:cut], as_line(NEXT_MONTH)], MESSAGES[cut:stop]
    path = write_messages(tmp_path / "morning.jsonl", before + after)
    command = [*VOLSETTLE, "feed", path if source == "a file" else "-", "--history", *pipeline.options()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as feed:
        if source == "a stream that pauses":
            feed.stdin.write(b"\n".join([*before, b""]))
            feed.stdin.flush()
            scene.wait_for_second("13:59:34")
            time.sleep(0.6)
        rest = {"a file": [], "a stream": before + after}.get(source, after)
        said = feed.communicate(b"\n".join([*rest, b""]), PATIENCE_SECONDS)[1].decode()
    assert feed.returncode == 0 and "stamped 2008-05-15T15:00:00" in said
    scene.fed = MESSAGES[:stop]
    assert scene.differences() == NO_DIFFERENCES


def test_the_log_names_the_input_that_holds_time_back(scene):
    worker = scene.start_worker()
    scene.feed("13:59:40", topics=(Topic.REFERENCE, Topic.QUOTES, Topic.TRADES, Topic.VOL_TRADES))
    worker.wait_for_log(f"held back by {scene.pipeline.prefix}positions, while")


def test_a_jump_that_cannot_be_caught_is_an_error_and_the_manuals_way_back_works(scene, new_pipeline, tmp_path):
    worker = scene.start_worker()
    scene.feed("13:59:40")
    scene.feeder.send([clock(NEXT_MONTH["ts"])])
    scene.pipeline.records_until(lambda records: records.finals)
    scene.feed()
    worker.wait_for_log('see "If time has jumped" in docs/operating/time.md')
    worker.stop()

    afresh = new_pipeline(partitions=1)
    (tmp_path / "old.toml").write_text(scene.pipeline.config)
    (tmp_path / "new.toml").write_text(afresh.config)
    page = (Path(__file__).parents[2] / "docs/operating/time.md").read_text()
    *copy, run = re.search(r"## If time has jumped.*?```sh\n(.*?)```", page, re.DOTALL)[1].splitlines()
    assert run == "volsettle run --config new.toml --clock events"
    define = f'volsettle() {{ "{VOLSETTLE[0]}" -m volsettle "$@" --bootstrap {afresh.bootstrap}; }}; set -eo pipefail'
    subprocess.run(["bash", "-c", "\n".join([define, *copy])], cwd=tmp_path, check=True, timeout=PATIENCE_SECONDS)
    afresh.start_worker()
    afresh.assert_publishes_as_replay(write_messages(tmp_path / "day.jsonl", MESSAGES[:-1]))


def test_a_new_wall_clock_worker_is_not_ready_until_its_time_has_begun(new_scene):
    """The worker stalls between saying that it is ready and its next fetch, as it may on a busy machine."""
    # The session must outlast the stall, or the worker loses its partition each time that it is ready.
    scene = new_scene(config="[kafka]\nsession_timeout_ms = 10000")
    scene.start_worker(clock="wall", program=launcher.program(launcher.stalls_once_ready))
    scene.feeder.send([trade("1975-04-15 13:59:45", "1.55", symbol="6EM5")] * 3, clocks=False)
    scene.pipeline.records_until(lambda records: len(records) >= 3)
    assert Records(map(json.loads, scene.finish())).show("reason") == ["too_late"] * 3
