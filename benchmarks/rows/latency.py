"""How soon legs and final settlements can be read under a live load, beside a bare transactional echo."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import orjson

from benchmarks.harness import report
from benchmarks.harness.answers import Answers, require_same
from benchmarks.harness.lineups import Lineup
from benchmarks.harness.live import Heard, play
from benchmarks.harness.processes import Failure, Program
from benchmarks.harness.race import Plan, alternate
from benchmarks.harness.topics import Topics, quiet_broker
from benchmarks.streams.live import QUOTES_A_SECOND, LiveMarket, Load
from schemas.timestamps import MILLISECOND, parse_ts
from schemas.topics import Topic
from volsettle.broker import EmbeddedBroker

_RESULTS = (Topic.PREMIUM_LEGS, Topic.SETTLEMENTS)


class Delays(NamedTuple):
    """How long results took, in nanoseconds: one delay for each vol trade, and one for each window."""

    legs: list[int]
    settlements: list[int]


class _Run(NamedTuple):
    delays: Delays
    cores: float


class _Echo(Lineup):
    def start(self, topics: Topics, folder: Path, clock: str) -> Program:
        return Program.of_module("echo", topics.address, f"{topics.name}.")


def run(plan: Plan) -> None:
    with quiet_broker() as broker:
        entrants = {
            "volsettle worker": partial(_measure, broker, plan, Lineup(), worker_delays),
            "Transactional echo": partial(_measure, broker, plan, _Echo(), echo_delays),
        }
        results = alternate(plan.runs, entrants)
    rows = []
    for kind, title in enumerate(("Legs", "Final settlement")):
        ours, echo = (np.percentile(_pooled(runs, kind), 99) for runs in results.values())
        for (name, runs), ratio in zip(results.items(), (report.times(ours / echo), ""), strict=True):
            pooled, each = _pooled(runs, kind), [np.percentile(_pooled([one], kind), 99) for one in runs]
            figures = [f"{value:.1f}" for value in np.percentile(pooled, [50, 99])]
            cores = report.spread([one.cores for one in runs], 2)
            rows.append([title, name, f"{len(pooled):,}", *figures, f"{min(each):.1f}–{max(each):.1f}", ratio, cores])
    report.paragraph(f"At {QUOTES_A_SECOND:,} quotes a second:")
    report.table(["Until", "Program", "Samples", "p50 ms", "p99 ms", "Each run's p99", "p99 to echo's", "Cores"], rows)


def worker_delays(heard: Heard, market: LiveMarket, answers: Answers, max_delay: int) -> Delays:
    """From when the watermark can pass a trade until its last leg, and likewise for a window's end."""
    legs, settlements = {}, []
    for at, line in heard:
        record = orjson.loads(line)
        if record["type"] == "premium_leg" and (ts := parse_ts(record["ts"])) >= market.measured_from:
            legs[record["trade_id"]] = at - ts - max_delay
        elif record["root"] in market.window_ends and record["status"] == "final":
            settlements.append(at - market.window_ends[record["root"]] - max_delay)
    measured = partial(_is_measured, market)
    require_same([line for _, line in heard if measured(line)], list(filter(measured, answers.lines)))
    return Delays(list(legs.values()), settlements)


def echo_delays(heard: Heard, market: LiveMarket, answers: Answers, _: int) -> Delays:
    """From when the broker appended a message, which it notes in whole milliseconds, until the copy."""
    delays, echoed = Delays([], []), []
    for at, line in heard:
        echo = orjson.loads(line)
        delay, message = at - echo["appended_ms"] * MILLISECOND - MILLISECOND // 2, echo["message"]
        if message["type"] == "trade":
            delays.settlements.append(delay)
        else:
            echoed.append(message["trade_id"])
            if parse_ts(message["ts"]) >= market.measured_from:
                delays.legs.append(delay)
    converted = {record["trade_id"] for record in map(orjson.loads, answers.lines) if record["type"] == "premium_leg"}
    if sorted(echoed) != sorted(converted):
        raise Failure(f"The echo repeated {len(echoed)} of {len(converted)} vol trades.")
    return delays


def _is_measured(market: LiveMarket, line: bytes) -> bool:
    record = orjson.loads(line)
    return record["type"] == "premium_leg" or (record["type"] == "settlement" and record["root"] in market.window_ends)


def _measure(broker: EmbeddedBroker, plan: Plan, lineup: Lineup, delays_of: Callable[..., Delays]) -> _Run:
    market, heard, answers, max_delay, (cost, _) = play(broker, plan.folder, lineup, Load(plan.seconds), _RESULTS)
    delays = delays_of(heard, market, answers, max_delay)
    if len(delays.settlements) != plan.seconds:
        raise Failure(f"{len(delays.settlements)} of {plan.seconds} windows were settled.")
    return _Run(delays, cost.cpu / cost.wall)


def _pooled(runs: list[_Run], kind: int) -> list[float]:
    return [delay / MILLISECOND for one in runs for delay in one.delays[kind]]
