"""Plays a market on the wall clock to a program, and keeps what it published and what that cost."""

import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path
from typing import NamedTuple

import orjson

from benchmarks.harness import report
from benchmarks.harness.answers import Answers
from benchmarks.harness.lineups import Lineup, Usage, start_timing
from benchmarks.harness.processes import Failure, Program
from benchmarks.harness.releases import Release
from benchmarks.harness.topics import AT_ONCE, Topics
from benchmarks.streams.live import LiveMarket, Load
from schemas.timestamps import MILLISECOND, SECOND, parse_ts
from schemas.topics import Topic
from volsettle.broker import EmbeddedBroker

# The windows are in the config, so the start is fixed before anything is launched. A slow machine tries again.
_SECONDS_TO_LAUNCH = (4, 8, 15, 45)

# Each record, and the wall clock when it was read.
Heard = list[tuple[int, bytes]]


class Played(NamedTuple):
    """One live run. `usage` covers its measured seconds, and `max_delay` is the config's, in nanoseconds."""

    market: LiveMarket
    heard: Heard
    answers: Answers
    max_delay: int
    usage: Usage


def play(
    broker: EmbeddedBroker,
    folder: Path,
    lineup: Lineup,
    load: Load,
    results: Iterable[Topic],
    config: dict[str, object] | None = None,
) -> Played:
    """One run in which the feed kept to time. The `results` are read as they come, and the caller checks them."""
    copy = folder / "live.jsonl"
    for lead in _SECONDS_TO_LAUNCH:
        market = _next_market(lead, load)
        with Topics(broker, config=market.config | (config or {})) as topics:
            topics.send(market.reference())
            arguments = topics.address, f"{topics.name}.", copy, market.start, *map(int, load)
            with lineup.start(topics, folder, "wall") as program, Program.of_module("live_feed", *arguments) as feed:
                program.wait_for("Ready.")
                with lineup.beside(topics, folder, program) as others, ThreadPoolExecutor(1) as timer:
                    feed.wait_for("Ready.")
                    if time.time_ns() > market.start:
                        continue
                    usage = timer.submit(_time_measured_seconds, market, program, others, broker.pid)
                    with topics.follow(results, [program, feed], AT_ONCE, until=market.end + SECOND) as records:
                        # Nothing is parsed until afterwards.
                        heard = [(time.time_ns(), line) for line in records]
                lag = int(feed.wait_for("Done.").split()[-1])
        max_delay = topics.catalog.config.max_delay_ms * MILLISECOND
        if lag <= max_delay:
            return Played(market, heard, Answers(copy, topics.catalog), max_delay, usage.result())
        report.progress(f"  the feed fell {lag // MILLISECOND} ms behind, so its input was late; trying again")
    raise Failure("The load could not be sent on time. Run this on a quiet machine.")


def checked_usage(
    broker: EmbeddedBroker, folder: Path, lineup: Lineup, load: Load, config: dict[str, object] | None = None
) -> Usage:
    """What a worker takes under the load, in a run whose midpoints and legs were replay's."""
    played = play(broker, folder, lineup, load, (Topic.MIDPOINTS, Topic.PREMIUM_LEGS), config)
    require_kept_up([line for _, line in played.heard], played.answers.lines, played.market, lineup.release)
    return played.usage


def require_kept_up(published: list[bytes], replayed: list[bytes], market: LiveMarket, release: Release) -> None:
    """Fails unless the midpoints and legs are replay's. A worker's clock runs on after the market's end."""

    def is_due(line: bytes) -> bool:
        record = orjson.loads(line)
        return record["type"] in ("midpoint", "premium_leg") and parse_ts(record["ts"]) < market.end

    release.check(list(filter(is_due, published)), list(filter(is_due, replayed)))


def _time_measured_seconds(market: LiveMarket, program: Program, others: Sequence[Program], broker_pid: int) -> Usage:
    _sleep_until(market.measured_from)
    usage = start_timing([program], others, broker_pid)
    _sleep_until(market.measured_from + market.load.seconds * SECOND)
    return usage()


def _sleep_until(ts: int) -> None:
    time.sleep(max(0, ts - time.time_ns()) / SECOND)


def _next_market(lead: int, load: Load) -> LiveMarket:
    earliest = time.time_ns() // SECOND + lead
    markets = (LiveMarket(second * SECOND, load) for second in count(earliest))
    market = next(market for market in markets if market.is_possible)
    if wait := market.start // SECOND - earliest:
        report.progress(f"  waiting {wait} s for the trade date to roll, or for Chicago's clocks to change")
        time.sleep(wait)
    return market
