"""Inputs that differ from one another in a single dimension."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import time
from itertools import chain, count
from random import Random
from typing import Any
from zlib import crc32

import orjson

from benchmarks.market import FIRST_DAY, ROOTS, market, price_of, priors, quote, vol_trade
from pipeline.contracts.calendar import ONE_DAY, instant
from schemas.timestamps import MILLISECOND, SECOND, format_ts

_NOON = instant(FIRST_DAY, time(12))
_BID = ROOTS["6E"][1]
_ORDERS_A_LEVEL = 10
# The next five monthly expiries, each with the future that it delivers.
_EXPIRIES = {
    "2008-05-09": "6EM8",
    "2008-06-06": "6EM8",
    "2008-07-03": "6EU8",
    "2008-08-08": "6EU8",
    "2008-09-05": "6EU8",
}
_TICKS_A_STRIKE = 50


@dataclass(frozen=True)
class Case:
    """The messages to time, and those that the worker has applied `before` the clock starts."""

    timed: list[bytes]
    before: list[bytes] = field(default_factory=list)
    config: dict[str, Any] = field(default_factory=dict)
    workers: int = 1


def ordinary(messages: int, roots: tuple[str, ...] = tuple(ROOTS)) -> Case:
    return Case(list(market(1, messages, roots=roots)))


def on_partitions(case: Case, partitions: int) -> Case:
    return replace(case, config=case.config | {"topics": {"partitions": partitions}})


def more_symbols(case: Case, copies: int) -> Case:
    """The same messages, dealt out among copies of each currency: 6E0, 6E1 and so on."""
    facts = {"family": "fx-quoted-in-vol", "size": 125_000}
    products = {
        f"{root}{copy}": facts | {"tick": price_of(root, 1), "options": {"premium_tick": "0.0000001"}}
        for root in ROOTS
        for copy in range(copies)
    }
    return Case(list(_dealt_out(case.timed, copies)), config={"products": products})


def resting_orders(messages: int, resting: int) -> Case:
    """A book of bids in one option, ten to a level. By turns, a sale takes the best one and a new bid replaces it."""
    levels = [number // _ORDERS_A_LEVEL for number in range(resting)]
    book = (_order(f"B{number}", "buy", level) for number, level in enumerate(levels))
    turns = (_order(f"T{number}", "buy" if number % 2 else "sell", levels[-1]) for number in range(messages))
    return _euro_case(book, turns)


def parties(messages: int, resting: int) -> Case:
    """Vol trades alone, each against so many resting orders."""
    random = Random(1)
    orders = _resting(random, resting)
    return _euro_case([], (vol_trade(random, "6E", _BID, f"V{n}") | {"resting": orders} for n in range(messages)))


def desk_matches(matches: int) -> Case:
    """Matches of three parties over five expiries and 21 strikes, each after a quote that has moved the future.

    Hardly any two price the same option at the same future and volatility, so a cache of premiums cannot help.
    """
    random, bid, messages = Random(1), _BID, []
    for number in range(matches):
        bid += random.choice((-1, 1))
        expiry = random.choice(list(_EXPIRIES))
        series = {"underlying": _EXPIRIES[expiry], "expiry": expiry, "style": "american"}
        strike = price_of("6E", (_BID // _TICKS_A_STRIKE + random.randint(-10, 10)) * _TICKS_A_STRIKE)
        rights = random.choice((["call"], ["put"], ["call", "put"], ["call", "put"]))
        legs = [series | {"right": right, "strike": strike} for right in rights]
        match = vol_trade(random, "6E", bid, f"V{number}") | {"legs": legs, "resting": _resting(random, 2)}
        messages += quote(random, "6E", bid), match
    return _euro_case([], messages)


def _resting(random: Random, orders: int) -> list[dict[str, Any]]:
    return [{"order_id": f"R{n}", "account": f"SIM-MAKER{n}", "qty": random.randint(1, 50)} for n in range(orders)]


def _dealt_out(lines: Iterable[bytes], copies: int) -> Iterator[bytes]:
    for line in lines:
        message = orjson.loads(line)
        # A bust goes where its trade went.
        numbers = [crc32(message.get("trade_id", "").encode() or line) % copies]
        root = message["legs"][0]["underlying"][:2] if "legs" in message else message.get("symbol", "")[:2]
        if root not in ROOTS:
            yield line
            continue
        for number in range(copies) if message["type"] == "official_settlement" else numbers:
            yield line.replace(f'"{root}'.encode(), f'"{root}{number}'.encode())


def _euro_case(before: Iterable[dict[str, Any]], timed: Iterable[dict[str, Any]]) -> Case:
    reference = map(orjson.dumps, priors(FIRST_DAY - ONE_DAY, {"6E": _BID}))
    setting = _stamped(chain([quote(Random(1), "6E", _BID)], before), _NOON)
    return Case(list(_stamped(timed, _NOON + 20 * SECOND)), [*reference, *setting])


def _stamped(messages: Iterable[dict[str, Any]], start: int) -> Iterator[bytes]:
    for ts, message in zip(count(start, MILLISECOND), messages):
        yield orjson.dumps({"ts": format_ts(ts)} | message)
    yield orjson.dumps({"type": "clock", "ts": format_ts(ts + SECOND)})


def _order(order_id: str, side: str, level: int) -> dict[str, Any]:
    leg = {"underlying": "6EM8", "expiry": "2008-06-06", "right": "call", "strike": "1.575", "style": "american"}
    order = {"order_id": order_id, "account": f"SIM-{side}", "side": side, "qty": 10, "vol": f"{5 + level / 40:.3f}"}
    return {"type": "vol_order", "legs": [leg]} | order
