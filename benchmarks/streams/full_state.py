"""A trade date that takes products past every limit on their state, and the dead letters that prove it."""

from collections.abc import Iterator, Sequence
from datetime import time
from itertools import count, cycle, islice
from random import Random
from typing import Any, NamedTuple

import orjson

from benchmarks.market import FIRST_DAY, ROOTS, Message, price_of, priors, quote, trade, vol_trade
from pipeline.contracts.calendar import ONE_DAY, instant
from schemas import limits
from schemas.timestamps import MILLISECOND, SECOND, format_ts

_WINDOW_OPENS = instant(FIRST_DAY, time(13, 59, 30))
_AFTER_THE_CLOSE = instant(FIRST_DAY, time(14, 0, 5))
_BEFORE_THE_ROLL = instant(FIRST_DAY, time(16, 59))
# Packed entries are no smaller than this, so sending by these figures passes the limits in bytes.
_LEAST_VOL_TRADE_BYTES = 190
_LEAST_ORDER_BYTES = 80
_HOLDERS = limits.NOTICES_A_SERIES + 1


class Proof(NamedTuple):
    """A limit is full if a message that holds `text` was refused for `reason`."""

    limit: str
    reason: str
    text: str


PROOFS = (
    Proof(f"{limits.POSITIONS:,} positions", "over_limit", '"type":"position"'),
    Proof(f"{limits.NOTICES_A_SERIES:,} exercise notices, on one series", "over_limit", '"type":"exercise_notice"'),
    Proof(f"{limits.ORDERS_IN_THE_BOOK:,} resting orders", "over_limit", '"order_id":"RESTS'),
    Proof(f"{limits.VOL_ORDER_BYTES >> 20} MB of orders", "over_limit", '"order_id":"BRIEF'),
    Proof(f"{limits.VOL_TRADE_BYTES >> 20} MB of vol trades", "over_limit", '"type":"vol_trade"'),
    Proof(f"{limits.OPTIONS_WITH_PREMIUMS:,} options with premiums", "over_limit", '"type":"option_premium"'),
    Proof(f"{limits.WINDOW_TRADE_IDS:,} trade ids in the window", "over_limit", '"type":"trade"'),
    Proof(f"{limits.OTHER_TRADE_IDS:,} other trade ids", "unknown_trade", '"trade_id":"EARLY0"'),
    Proof(f"{limits.KEPT_QUOTES:,} kept quotes", "too_late", '"type":"option_premium"'),
)
# This one shows as a warning on the settlement, so the config forces a time-weighted Tier 2.
WINDOW_QUOTES = f"{limits.WINDOW_QUOTES:,} quotes in the window"


def config(roots: Sequence[str]) -> dict[str, Any]:
    return {"products": {root: {"tier_2": "time_weighted", "min_trades": 10**9} for root in roots}}


def filling(roots: Sequence[str]) -> Iterator[bytes]:
    """The messages that fill every limit, from noon until just after the close."""
    yield from map(orjson.dumps, priors(FIRST_DAY - ONE_DAY, {root: ROOTS[root][1] for root in roots}))
    gap = 10 * MILLISECOND // len(roots)
    yield from _stamped(map(_before_the_window, roots), instant(FIRST_DAY, time(12)), gap)
    gap = 29 * SECOND // (2 * (max(limits.WINDOW_QUOTES, limits.WINDOW_TRADE_IDS) + 1000) * len(roots))
    yield from _stamped(map(_in_the_window, roots), _WINDOW_OPENS, gap)
    yield from _ending(roots, _AFTER_THE_CLOSE, "FULL")


def late_premiums(roots: Sequence[str]) -> Iterator[bytes]:
    """Premiums of under five minutes before the close, which only the number of quotes since can make too late."""
    for root in roots:
        yield orjson.dumps({"ts": format_ts(_WINDOW_OPENS + SECOND)} | _premium(root, 0))


def more_input(roots: Sequence[str], messages: int) -> Iterator[bytes]:
    """The rest of the trade date: quotes, trades and vol trades as in the ordinary market, but cheaper to make."""
    random, gap = Random(2), min(MILLISECOND, (_BEFORE_THE_ROLL - _AFTER_THE_CLOSE - 2 * SECOND) // messages)
    templates = []
    for number in range(1000 * len(roots)):
        root = roots[number // 1000 if number % 1000 == 999 else random.randrange(len(roots))]
        bid = ROOTS[root][1] + random.randint(-3, 3)
        if number % 1000 == 999:
            message = vol_trade(random, root, bid, "MORE%(ts)d")
        else:
            message = trade(random, root, bid, "MORE%(ts)d") if number % 10 == 0 else quote(random, root, bid)
        templates.append(orjson.dumps({"ts": 0} | message).replace(b'"ts":0', b'"ts":%(ts)d'))
    for ts, template in zip(count(_AFTER_THE_CLOSE + SECOND, gap), islice(cycle(templates), messages)):
        yield template % {b"ts": ts}
    yield from _ending(roots, _BEFORE_THE_ROLL, "MORE")


def _ending(roots: Sequence[str], ts: int, name: str) -> Iterator[bytes]:
    """A bust of no trade in each product, and a clock. Its dead letter shows that all before it has been applied."""
    for root in roots:
        yield orjson.dumps({"type": "trade_bust", "ts": ts, "symbol": f"{root}M8", "trade_id": f"END-{name}"})
    yield orjson.dumps({"type": "clock", "ts": ts + SECOND})


def _stamped(products: Iterator[Iterator[Message]], start: int, gap: int) -> Iterator[bytes]:
    messages = (message for together in zip(*products, strict=True) for message in together)
    for ts, message in zip(count(start, gap), messages):
        yield orjson.dumps({"ts": ts} | message)


def _before_the_window(root: str) -> Iterator[Message]:
    random, bid = Random(1), ROOTS[root][1]
    yield quote(random, root, bid)
    for number in range(limits.OTHER_TRADE_IDS + 1000):
        yield trade(random, root, bid, f"EARLY{number}")
    yield {"type": "trade_bust", "symbol": f"{root}M8", "trade_id": "EARLY0"}

    for number in range(limits.POSITIONS + 1):
        option = _option(root, number // _HOLDERS)
        yield {"type": "position", "account": f"SIM{number % _HOLDERS}", "option": option, "qty": 5}
    for number in range(_HOLDERS):
        notice = {"account": f"SIM{number}", "option": _option(root, 0), "qty": 1, "notice_id": number}
        yield {"type": "exercise_notice"} | notice

    for number in range(limits.OPTIONS_WITH_PREMIUMS + 1):
        yield _premium(root, number)
    for number in range(limits.VOL_TRADE_BYTES // _LEAST_VOL_TRADE_BYTES):
        yield vol_trade(random, root, bid, f"V{number}")

    for number in range(limits.ORDERS_IN_THE_BOOK + 1):
        yield _order(root, f"RESTS{number}", number)
    # One place is freed, and orders come and go through it until the day's bytes run out.
    yield {"type": "vol_cancel", "root": root, "order_id": "RESTS0"}
    for number in range((limits.VOL_ORDER_BYTES // _LEAST_ORDER_BYTES - limits.ORDERS_IN_THE_BOOK) // 2):
        yield _order(root, f"BRIEF{number}", number)
        yield {"type": "vol_cancel", "root": root, "order_id": f"BRIEF{number}"}


def _in_the_window(root: str) -> Iterator[Message]:
    random, bid = Random(1), ROOTS[root][1]
    for number in range(max(limits.WINDOW_QUOTES, limits.WINDOW_TRADE_IDS) + 1000):
        yield quote(random, root, bid)
        yield trade(random, root, bid, f"T{number}")


def _option(root: str, number: int) -> Message:
    """A call near the money. There are 500 strikes for each expiry."""
    strike, expiry = ROOTS[root][1] - 250 + number % 500, FIRST_DAY + (15 + number // 500) * ONE_DAY
    terms = {"underlying": f"{root}M8", "right": "call", "style": "american"}
    return terms | {"expiry": expiry, "strike": price_of(root, strike)}


def _premium(root: str, number: int) -> Message:
    return {"type": "option_premium", "option": _option(root, number), "premium": price_of(root, 300)}


def _order(root: str, order_id: str, number: int) -> Message:
    """Bids at 50 levels in each of 100 options."""
    bid = {"account": f"SIM{number % 100}", "side": "buy", "qty": 10, "vol": f"{8 + number // 100 % 50 / 10:.1f}"}
    return {"type": "vol_order", "order_id": order_id, "legs": [_option(root, number % 100)]} | bid
