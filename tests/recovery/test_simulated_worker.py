"""Whatever the schedule, the worker publishes what replay does."""

import json
from functools import cache
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import get_args

import msgspec
import pytest

from consumers.worker import input_cursor, partition, waiting
from consumers.worker.input_cursor import InputCursor
from schemas.messages import TYPES
from schemas.records import OrderState
from schemas.timestamps import MILLISECOND, SECOND
from schemas.topics import Topic
from tests.recovery.scenarios import CLOSES, CONFIG, END, scenario
from tests.recovery.simulation import Simulation, catalog_of, clocks_at, write_logs
from tests.support.messages import clock
from tests.support.running import Records, by_topic_and_root, replay_lines, write_messages
from tests.support.stages import sweeps

SCHEDULES_A_SCENARIO = 25
MAX_DELAY = 250 * MILLISECOND
CATALOG = catalog_of(CONFIG, "6B", "6E")


@cache
def scenario_and_replay(number, shared_instants=True):
    messages = scenario(number, shared_instants=shared_instants)
    with TemporaryDirectory() as folder:
        return messages, replay_lines([write_messages(Path(folder, "in.jsonl"), [*messages, clock(END)])], CONFIG)


@cache
def expected_streams(number):
    return by_topic_and_root(scenario_and_replay(number)[1])


def arrivals(random, messages, delays):
    """Messages of one instant keep their order, and a bust follows its trade."""
    delay_of, written, last_of_id = {}, [], {}
    for message in messages:
        ts = message.get("ts")
        if ts is None:
            written.append((CLOSES[0] - 60 * SECOND, message))
            continue
        written_at = max(
            ts + delay_of.setdefault(ts, random.choice(delays)), last_of_id.get(message.get("trade_id"), 0)
        )
        if "trade_id" in message and message["trade_id"] != "nothing":
            last_of_id[message["trade_id"]] = written_at
        written.append((written_at, message))
    return written


def simulate(seed, messages, delays, *, wall_clock, upset=lambda _, written: written, **options):
    """`upset` may change when each message is written."""
    random = Random(seed)
    moments = sorted(random.randrange(close - 4 * SECOND, close + 2 * SECOND) for close in CLOSES for _ in range(2))
    clocks = [] if wall_clock else clocks_at([*((moment, moment - MAX_DELAY) for moment in moments), (END, END)])
    logs = write_logs(random, upset(random, arrivals(random, messages, delays)) + clocks, history=not wall_clock)
    simulation = Simulation(random, CATALOG, logs, **options)
    for moment in [*moments, END + MAX_DELAY]:
        if moment > END or random.random() < 0.6:
            simulation.run(moment, moment if wall_clock else None)
    simulation.stop()
    return simulation


def differing_seeds(seeds, *, wall_clock, **options):
    crashes = 0
    for seed in seeds:
        number = seed // SCHEDULES_A_SCENARIO
        messages, _ = scenario_and_replay(number)
        simulation = simulate(
            seed, messages, [0, 0, 120 * MILLISECOND, MAX_DELAY - 1], wall_clock=wall_clock, **options
        )
        crashes += simulation.crashes
        if by_topic_and_root(simulation.published) != expected_streams(number):
            yield seed
    assert crashes > len(seeds) / 2


@pytest.mark.parametrize("wall_clock", [False, True], ids=["events", "wall"])
@pytest.mark.parametrize("seeds", sweeps(900, quick=50))
def test_with_nothing_late_the_records_are_replays(seeds, wall_clock):
    assert list(differing_seeds(seeds, wall_clock=wall_clock)) == [], "the seeds whose records differ"


@pytest.mark.parametrize("wall_clock", [False, True], ids=["events", "wall"])
@pytest.mark.parametrize("seeds", sweeps(100, quick=10))
def test_steps_that_stop_early_change_no_record(monkeypatch, seeds, wall_clock):
    monkeypatch.setattr(partition, "RECORDS_IN_A_COMMIT", 1)
    monkeypatch.setattr(partition, "_EVENTS_AT_A_TIME", 2)
    assert list(differing_seeds(seeds, wall_clock=wall_clock, haste=0.3)) == [], "the seeds whose records differ"


def test_the_scenarios_hold_every_kind_of_record():
    records = Records(json.loads(line) for number in range(40) for line in scenario_and_replay(number)[1])
    assert set(records.finals.show("method")) == {"vwap", "midpoint", "synthetic", "spread", "override", None}
    assert set(records.reasons) >= {"awaiting_reference", "off_tick", "unknown_trade", "unknown_order", "expired"}
    assert set(records.of("order_status").show("status")) == set(get_args(OrderState))
    assert set(records.of("expiry").show("status")) == {"exercised", "abandoned", "unresolved"}
    assert set(records.of("assignment").show("occasion")) == {"early", "expiry"}
    assert any(records.finals.show("revision"))
    assert any(records.hedges.show("reverses")) and any(records.of("exercise").show("reverses"))


@pytest.mark.slow
def test_the_comparison_fails_if_waiting_messages_are_not_read_again(monkeypatch):
    saved = InputCursor.input_position
    monkeypatch.setattr(
        InputCursor, "input_position", lambda self, ts: msgspec.structs.replace(saved(self, ts), resume=self.position)
    )
    assert len(list(differing_seeds(range(50), wall_clock=False))) > 5


def last_prices(lines):
    finals = Records(map(json.loads, lines)).finals
    prices = {(final["symbol"], final["trade_date"]): final["price"] for final in finals}
    return {contract: price for contract, price in prices.items() if price is not None}


@pytest.mark.parametrize("seeds", sweeps(200, quick=25))
def test_with_late_input_the_last_revision_has_replays_price(seeds):
    revised = 0
    for seed in seeds:
        messages, expected = scenario_and_replay(seed // SCHEDULES_A_SCENARIO, shared_instants=False)
        published = simulate(seed, messages, [0, 0, SECOND, 6 * SECOND], wall_clock=seed % 2).published
        ids = [json.loads(line)["id"] for line in published]
        assert last_prices(published) == last_prices(expected), f"seed {seed}"
        assert len(set(ids)) == len(ids), f"seed {seed}"
        revised += any(key.endswith(":final:1") for key in ids)
    assert revised > len(seeds) / 5


@pytest.fixture
def little_room(monkeypatch):
    """So that these short logs are paused and recounted as long ones are."""
    monkeypatch.setattr(input_cursor, "_PAUSE_BYTES", 200)
    monkeypatch.setattr(waiting, "_RECOUNT_EVERY_BYTES", 200)


def stamped_ahead(leads):
    """Writes two quotes and two trades long before their own time, among the first close's messages."""

    def upset(random, written):
        for kind in ("quote", "trade"):
            free = [
                (index, message)
                for index, (_, message) in enumerate(written)
                if message["type"] == kind and "trade_id" not in message and message["ts"] < CLOSES[0] + leads[-1]
            ]
            for index, message in random.sample(free, min(2, len(free))):
                early = random.randrange(CLOSES[0] - 4 * SECOND, min(CLOSES[0], message["ts"]))
                written[index] = (min(early, message["ts"] - random.choice(leads[:-1])), message)
        return written

    return upset


def seeds_upset_by_stamps(seeds, *, wall_clock, read_ahead):
    # The wall clock refuses what is over a minute ahead. History may be a day ahead.
    upset = stamped_ahead([SECOND, 50 * SECOND, SECOND if wall_clock else 2 * 86_400 * SECOND])
    for seed in seeds:
        messages, expected = scenario_and_replay(seed // 5, shared_instants=False)
        simulation = simulate(seed, messages, [0], wall_clock=wall_clock, upset=upset, read_ahead=read_ahead, haste=0.1)
        if by_topic_and_root(simulation.published) != by_topic_and_root(expected):
            yield seed


@pytest.mark.parametrize("wall_clock", [False, True], ids=["events", "wall"])
@pytest.mark.parametrize("seeds", sweeps(150, quick=15))
def test_stamps_that_run_ahead_change_no_record(little_room, seeds, wall_clock):
    assert list(seeds_upset_by_stamps(seeds, wall_clock=wall_clock, read_ahead=3)) == []


def test_the_comparison_fails_if_one_stamp_may_speak_for_its_input(little_room):
    assert next(seeds_upset_by_stamps(range(150), wall_clock=False, read_ahead=1), None) is not None


def outage(random, written):
    """From some moment in each window the feeds are down, and afterwards they send all that they owe at once."""
    # An order from before the rate is refused on time, and priced if it is late enough. So the outage starts later.
    rate_at = next(at for at, message in written if message["type"] == "rate")
    for close in CLOSES:
        down, back = max(rate_at, close - random.randint(1, 30) * 100 * MILLISECOND), close + 1900 * MILLISECOND
        is_keyed = [TYPES[message["type"]].topic is not Topic.REFERENCE for _, message in written]
        written = [
            (back if keyed and down <= at < back else at, message)
            for keyed, (at, message) in zip(is_keyed, written, strict=True)
        ]
    return written


@pytest.mark.parametrize("seeds", sweeps(200, quick=25))
def test_a_flood_of_late_input_gives_replays_prices_and_legs(little_room, seeds):
    def figures(lines):
        records = Records(map(json.loads, lines))
        return last_prices(lines), sorted((records.legs + records.hedges), key=lambda record: record["id"])

    revised = 0
    for seed in seeds:
        messages, expected = scenario_and_replay(seed // 5, shared_instants=False)
        published = simulate(seed, messages, [0], wall_clock=True, upset=outage, haste=0.1).published
        ids = [json.loads(line)["id"] for line in published]
        assert figures(published) == figures(expected), f"seed {seed}"
        assert len(set(ids)) == len(ids), f"seed {seed}"
        revised += any(key.endswith(":final:1") for key in ids)
    assert revised > len(seeds) / 5
