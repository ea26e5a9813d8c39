"""An invented market that runs on the wall clock, to try a deployment on. No price or account in it is real.

It prints messages, one a line, for `volsettle feed -` or `mosquitto_pub -l`.
"""

import math
import signal
import time
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import click
import orjson
import tomli_w

from pipeline.contracts.calendar import CHICAGO, ONE_DAY, calendar_day, third_wednesday
from pipeline.contracts.catalog import Catalog, ProductDay
from pipeline.contracts.symbols import year_and_month
from pipeline.settlement.lead_month import front_quarterly
from schemas.config import ROLL
from schemas.decimals import NANO, format_nanos, to_nanos
from schemas.timestamps import SECOND, format_ts, to_datetime
from volsettle.config.loading import load_config

Message = dict[str, Any]

STEP = SECOND // 4
_WINDOW = 30 * SECOND
_VOL_TRADE_EVERY = 15 * SECOND


class _Currency(NamedTuple):
    prior: str
    # Tier 1 needs three lots in the window, so a product that trades less often than every 15 seconds misses it.
    seconds_between_trades: int
    has_book: bool = True


_CURRENCIES = {
    "6A": _Currency("0.66", 20),
    "6B": _Currency("1.3", 2),
    "6C": _Currency("0.72", 60, has_book=False),
    "6E": _Currency("1.15", 1),
    "6J": _Currency("0.0066", 2),
    "6S": _Currency("1.2", 30),
}


def config_for(closes_by: int) -> str:
    """Puts the close on the first half minute from then, and opens the market on any day of the next week."""
    end = -(-closes_by // _WINDOW) * _WINDOW
    window = [to_datetime(edge).astimezone(CHICAGO).time() for edge in (end - _WINDOW, end)]
    days = [calendar_day(end) + step * ONE_DAY for step in range(-1, 8)]
    return tomli_w.dumps(
        {
            "settle": list(_CURRENCIES),
            "max_delay_ms": 1000,
            "staleness": {"book_seconds": 10},
            "sessions": {"open": days, "early_close": {str(day): ROLL for day in days}},
            "products": {root: {"window": window} for root in _CURRENCIES},
        }
    )


def quotes_at(catalog: Catalog, ts: int) -> Iterator[Message]:
    for root, currency in _CURRENCIES.items():
        product_day = catalog.product_day_at(root, ts)
        for month in sorted({product_day.front_month(ts), _lead(product_day, ts)}):
            bid, about = _bid(product_day, ts), {"ts": format_ts(ts), "symbol": product_day.symbol(month)}
            if currency.has_book:
                sizes = {"bid_size": 5 + ts // STEP % 31, "ask_size": 5 + ts // STEP % 17}
                yield {
                    "type": "quote",
                    **about,
                    "bid": format_nanos(bid),
                    "ask": format_nanos(bid + product_day.tick),
                } | sizes
            elif ts % (2 * SECOND) == 0:
                yield {"type": "otc_quote", **about, "spot": f"{NANO / bid:.4f}", "forward_points": "-6.5"}


def trades_at(catalog: Catalog, ts: int) -> Iterator[Message]:
    for root, currency in _CURRENCIES.items():
        if ts % (currency.seconds_between_trades * SECOND) == 0:
            product_day, second = catalog.product_day_at(root, ts), ts // SECOND
            yield {
                "type": "trade",
                "ts": format_ts(ts),
                "symbol": product_day.symbol(_lead(product_day, ts)),
                "trade_id": f"SIM-{second}",
                "price": format_nanos(_bid(product_day, ts) + product_day.tick * (second % 3 == 0)),
                "size": 1 if currency.seconds_between_trades > 15 else 1 + second * 7 % 19,
            }
    if ts % _VOL_TRADE_EVERY == 0:
        yield _vol_trade(catalog.product_day_at(("6B", "6E", "6J")[ts // _VOL_TRADE_EVERY % 3], ts), ts)


def reference_for(catalog: Catalog, trade_date: date) -> Iterator[Message]:
    yield {"type": "rate", "trade_date": trade_date, "rate": "3.5"}
    yesterday = catalog.calendar.previous_business_day(trade_date)
    for root, currency in _CURRENCIES.items():
        product_day = catalog.product_day(root, trade_date)
        for quarter in range(3):
            yield {
                "type": "official_settlement",
                "symbol": product_day.symbol(product_day.front_month(product_day.start) + 3 * quarter),
                "trade_date": yesterday,
                "price": format_nanos(to_nanos(Decimal(currency.prior)) + 20 * quarter * product_day.tick),
            }


def _lead(product_day: ProductDay, ts: int) -> int:
    lead = front_quarterly(product_day, ts)
    return lead.month if lead else product_day.front_month(ts)


def _bid(product_day: ProductDay, ts: int) -> int:
    """It follows from the time alone, so that the two feeds agree without meeting."""
    seconds = ts / SECOND + 100 * ord(product_day.root[1])
    ticks = 6 * math.sin(seconds / 41) + 2 * math.sin(seconds / 7) + math.sin(seconds / 1.3)
    return to_nanos(Decimal(_CURRENCIES[product_day.root].prior)) + round(ticks) * product_day.tick


def _vol_trade(product_day: ProductDay, ts: int) -> Message:
    month, name = _lead(product_day, ts) + 3, f"SIM-V{ts // SECOND}"
    option = {
        "underlying": product_day.symbol(month),
        "expiry": third_wednesday(*year_and_month(month)) - 12 * ONE_DAY,
        "right": ("call", "put")[ts // _VOL_TRADE_EVERY % 2],
        "strike": _CURRENCIES[product_day.root].prior,
        "style": "european",
    }
    return {
        "type": "vol_trade",
        "ts": format_ts(ts),
        "trade_id": name,
        "vol": "8.5",
        "legs": [option],
        "aggressor": {"order_id": f"{name}-0", "account": "SIM-TAKER", "side": "buy"},
        "resting": [{"order_id": f"{name}-{n}", "account": f"SIM-MAKER{n}", "qty": 60 - 20 * n} for n in (1, 2)],
    }


def _play(messages_at: Callable[[int], Iterator[Message]]) -> None:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    for step in count(time.time_ns() // STEP + 1):
        time.sleep(max(0, step * STEP - time.time_ns()) / SECOND)
        for message in messages_at(step * STEP):
            print(orjson.dumps(message).decode(), flush=True)


_config_path = click.argument("path", metavar="CONFIG", type=click.Path(dir_okay=False, path_type=Path))


@click.group(help=__doc__)
def market() -> None:
    pass


@market.command()
@_config_path
@click.option("--close-in", type=click.IntRange(30, 36_000), default=150, show_default=True, metavar="SECONDS")
def config(path: Path, close_in: int) -> None:
    """Write a config with a close soon, unless the file exists."""
    if not path.exists():
        path.write_text(config_for(time.time_ns() + close_in * SECOND))


@market.command()
@_config_path
def quotes(path: Path) -> None:
    """Print quotes until interrupted."""
    catalog = Catalog(load_config(path))
    _play(lambda ts: quotes_at(catalog, ts))


@market.command()
@_config_path
def trades(path: Path) -> None:
    """Print each day's reference data, trades and vol trades until interrupted."""
    catalog, begun = Catalog(load_config(path)), set()

    def with_reference(ts: int) -> Iterator[Message]:
        if (today := catalog.calendar.trade_date(ts)) not in begun:
            begun.add(today)
            yield from reference_for(catalog, today)
        yield from trades_at(catalog, ts)

    _play(with_reference)


if __name__ == "__main__":
    market()
