"""A seeded stream of six currencies: 90% quotes, 10% trades, and a vol trade every 1,000 messages."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, time
from pathlib import Path
from random import Random
from typing import Any

import orjson

from pipeline.contracts.calendar import Calendar, instant
from schemas.config import Sessions
from schemas.decimals import format_nanos
from schemas.timestamps import MILLISECOND, SECOND, format_ts

Message = dict[str, Any]

FIRST_DAY = date(2008, 4, 15)

# Tick in nanos, and the price in ticks at which each root starts.
ROOTS = {
    "6A": (100_000, 9_211),
    "6B": (100_000, 19_588),
    "6C": (100_000, 9_784),
    "6E": (100_000, 15_778),
    "6J": (1_000, 9_836),
    "6S": (100_000, 9_881),
}
_MEAN_GAP = MILLISECOND
_SHORTEST_SESSION = 60 * SECOND
_LONGEST_SESSION = 20 * 3600 * SECOND

TIME_FORMS = {"RFC 3339 times": False, "integer times": True}


def market(
    seed: int, messages: int, days: int = 1, *, integer_times: bool = False, roots: Sequence[str] = tuple(ROOTS)
) -> Iterator[bytes]:
    """JSON lines in time order: each day's priors, its share of the messages up to 14:00:05, and a clock.

    A day runs at 1,000 messages a second, or slower if that would not fill a minute. Up to 30 days.
    """
    random, calendar = Random(seed), Calendar(Sessions())
    bids = {root: start for root, (_, start) in ROOTS.items() if root in roots}
    stamp = int if integer_times else format_ts
    day, each_day = FIRST_DAY, messages // days
    for _ in range(days):
        yield from map(orjson.dumps, priors(calendar.previous_business_day(day), bids))
        end = instant(day, time(14, 0, 5))
        gap = min(max(each_day * _MEAN_GAP, _SHORTEST_SESSION), _LONGEST_SESSION) // each_day
        last_trade = None
        for number in range(each_day):
            ts = stamp(end - (each_day - number) * gap + random.randrange(gap))
            root = random.choice(roots)
            if number % 1000 == 999:
                message = vol_trade(random, root, bids[root], f"V{number}")
            elif number % 5000 == 2500 and last_trade:
                message = {"type": "trade_bust", "symbol": last_trade["symbol"], "trade_id": last_trade["trade_id"]}
            elif random.random() < 0.1:
                message = last_trade = trade(random, root, bids[root], f"T{number}")
            else:
                bids[root] += random.choice((-1, 0, 0, 0, 0, 0, 0, 1))
                message = quote(random, root, bids[root])
            yield orjson.dumps({"type": message["type"], "ts": ts} | message)
        yield orjson.dumps({"type": "clock", "ts": stamp(end + SECOND)})
        day = calendar.next_business_day(day)


def write_lines(path: Path, lines: Iterable[bytes]) -> Path:
    with path.open("wb") as file:
        file.writelines(line + b"\n" for line in lines)
    return path


def count_quotes(path: Path) -> int:
    with path.open("rb") as file:
        return sum(line.startswith(b'{"type":"quote"') for line in file)


def price_of(root: str, ticks: int) -> str:
    return format_nanos(ticks * ROOTS[root][0])


def priors(day: date, bids: Mapping[str, int]) -> Iterator[Message]:
    official = {"type": "official_settlement", "trade_date": day}
    yield official | {"symbol": "GEM8", "price": "97.32"}
    for root, bid in bids.items():
        yield official | {"symbol": f"{root}M8", "price": price_of(root, bid)}
        yield official | {"symbol": f"{root}U8", "price": price_of(root, bid - 26)}


def quote(random: Random, root: str, bid: int) -> Message:
    return {
        "type": "quote",
        "symbol": f"{root}M8",
        "bid": price_of(root, bid),
        "bid_size": random.randint(1, 200),
        "ask": price_of(root, bid + random.choice((1, 1, 1, 2))),
        "ask_size": random.randint(1, 200),
    }


def trade(random: Random, root: str, bid: int, trade_id: str) -> Message:
    price = price_of(root, bid + random.randint(0, 1))
    return {"type": "trade", "symbol": f"{root}M8", "price": price, "size": random.randint(1, 30), "trade_id": trade_id}


def vol_trade(random: Random, root: str, bid: int, trade_id: str) -> Message:
    series = {"underlying": root + random.choice(("M8", "U8")), "expiry": "2008-06-06", "style": "american"}
    strike = price_of(root, bid // 50 * 50)
    return {
        "type": "vol_trade",
        "trade_id": trade_id,
        "vol": format_nanos(random.randint(320, 640) * 25_000_000),
        "legs": [series | {"right": right, "strike": strike} for right in ("call", "put")[: random.randint(1, 2)]],
        "aggressor": {"order_id": "A", "account": "SIM-TAKER", "side": random.choice(("buy", "sell"))},
        "resting": [
            {"order_id": f"R{order}", "account": f"SIM-MAKER{order}", "qty": random.randint(1, 50)}
            for order in range(random.randint(1, 4))
        ],
    }
