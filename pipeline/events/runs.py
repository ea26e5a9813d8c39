"""Consecutive quotes and trades of one second, sorted out by product so that each engine takes its own together."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence

from msgspec import Struct

from pipeline.events import DerivedQuoted, DerivedTraded, Event, Quote, Trade
from pipeline.events.ordering import time_of
from schemas.timestamps import Timestamp

_KINDS = (Quote, Trade, DerivedQuoted, DerivedTraded)
# Well under `limits.OTHER_TRADE_IDS`, so that no trade of a run is forgotten before the run's end.
_LONGEST = 2048


class Run(Struct):
    """One product's quotes and trades, and those of its derived products, each list in time order."""

    quotes: list[Quote] = []
    trades: list[Trade] = []
    derived: list[DerivedQuoted | DerivedTraded] = []


def runs_from(events: Sequence[Event], start: int, before: Timestamp) -> tuple[dict[str, Run], int]:
    """By root, the quotes and trades from the index `start` on; and how many they are.

    They end at the first event of another kind, or at the time `before`.
    """
    if type(events[start]) not in _KINDS or events[start].ts >= before:
        return {}, 0
    runs: dict[str, Run] = defaultdict(Run)
    for event in events[start : bisect_left(events, before, start, min(start + _LONGEST, len(events)), key=time_of)]:
        if type(event) is Quote:
            runs[event.root].quotes.append(event)
        elif type(event) is Trade:
            runs[event.root].trades.append(event)
        elif type(event) is DerivedQuoted or type(event) is DerivedTraded:
            runs[event.root].derived.append(event)
        else:
            break
    return runs, sum([len(run.quotes) + len(run.trades) + len(run.derived) for run in runs.values()])
