"""One present-day trade date of every shipped product: priors, and quotes and trades through each one's windows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from heapq import merge
from math import ceil
from operator import itemgetter
from random import Random
from typing import NamedTuple

import orjson

from benchmarks.market import Message
from pipeline.contracts.catalog import Catalog, ProductDay
from pipeline.contracts.symbols import month_of
from pipeline.settlement.schedule import Schedule
from schemas.decimals import NANO, format_nanos
from schemas.timestamps import SECOND, format_ts

TRADE_DATE = date(2026, 11, 23)
FULL = 100
_PRIOR_DATE = date(2026, 11, 20)
_SECONDS_BEFORE_A_WINDOW = 5
_SECONDS_BETWEEN_TRADES = 20
_RATE_FUTURES = ("GE", "SR1", "SR3")
# In ticks, either side of the fair price. A wide market is too wide for the chain's second tier.
_NARROW, _WIDE = 1, 15


class Instrument(NamedTuple):
    """A future or a calendar spread, and the price around which it is quoted."""

    symbol: str
    fair: int
    tick: int
    half_width: int = _NARROW
    is_traded: bool = True

    @property
    def is_spread(self) -> bool:
        return "-" in self.symbol

    def quote(self, random: Random) -> Message:
        bid, ask = (self.fair + side * (self.half_width + random.randrange(2)) * self.tick for side in (-1, 1))
        sizes = {"bid_size": random.randint(1, 60), "ask_size": random.randint(1, 60)}
        return {"type": "quote", "symbol": self.symbol, "bid": format_nanos(bid), "ask": format_nanos(ask)} | sizes

    def trade(self, random: Random, ts: int) -> Message:
        sale = {"price": format_nanos(self.fair), "size": random.randint(3, 25), "trade_id": f"{self.symbol}-{ts}"}
        return {"type": "trade", "symbol": self.symbol} | sale


@dataclass(frozen=True)
class Exchange:
    """The instruments of each product, by root."""

    catalog: Catalog
    instruments: dict[str, list[Instrument]]

    @classmethod
    def of(cls, catalog: Catalog, size: int, roots: Iterable[str] | None = None) -> "Exchange":
        """A market with `size` instruments in each product that can list `FULL`, and in proportion in the others."""
        roots = roots or catalog.config.products
        return cls(catalog, {root: _instruments(catalog, root, size) for root in roots})

    @property
    def futures(self) -> dict[str, Instrument]:
        """Every month that is owed a settlement, by symbol."""
        return {each.symbol: each for listed in self.instruments.values() for each in listed if not each.is_spread}

    def lines(self) -> Iterator[bytes]:
        """Reference data, then the market in time order, then a clock."""
        yield from map(orjson.dumps, self.reference())
        ts = 0
        for ts, message in merge(*map(self._market, self.instruments), key=itemgetter(0)):
            yield orjson.dumps(message | {"ts": format_ts(ts)})
        yield orjson.dumps({"type": "clock", "ts": format_ts(ts + 2 * SECOND)})

    def reference(self) -> Iterator[Message]:
        """Each month's prior, and the equities' inputs for carry."""
        for root, instruments in self.instruments.items():
            if root in self.catalog.parents:
                continue
            futures = [each for each in instruments if not each.is_spread]
            for symbol, fair, tick, *_ in futures:
                prior = format_nanos(fair - 8 * tick)
                yield {"type": "official_settlement", "symbol": symbol, "trade_date": _PRIOR_DATE, "price": prior}
            if self.catalog.product_day(root, TRADE_DATE).product.procedure == "equity_index":
                level = format_nanos(futures[0].fair)
                yield {"type": "index_close", "root": root, "trade_date": TRADE_DATE, "level": level}
                for future in futures:
                    yield {"type": "carry_rate", "symbol": future.symbol, "trade_date": TRADE_DATE, "rate": "0.02"}

    def _market(self, root: str) -> Iterator[tuple[int, Message]]:
        """A quote a second in each instrument, through the product's windows or its parent's, and some trades."""
        random, instruments = Random(root), self.instruments[root]
        windows = Schedule(self.catalog.parents.get(root, root), self.catalog, {}).windows(TRADE_DATE).values()
        lead_in = _SECONDS_BEFORE_A_WINDOW * SECOND
        for second in sorted({ts for window in windows for ts in range(window.start - lead_in, window.stop, SECOND)}):
            for number, instrument in enumerate(instruments):
                ts = second + number * SECOND // len(instruments)
                yield ts, instrument.quote(random)
                if instrument.is_traded and (second // SECOND + number) % _SECONDS_BETWEEN_TRADES == 0:
                    yield ts, instrument.trade(random, ts)


def _instruments(catalog: Catalog, root: str, size: int) -> list[Instrument]:
    """The nearest months, two fifths of the whole if so many are listed, and then spreads, the shortest first.

    A derived product has no spreads, and those of its parent's months that it lists.
    """
    product_day = catalog.product_day(root, TRADE_DATE)
    parent = catalog.product_day(catalog.parents.get(root, root), TRADE_DATE)
    listed = _listed_months(parent)
    if (most := len(listed) * (len(listed) + 1) // 2) < FULL:
        size = ceil(most * size / FULL)
    months = listed[: max(2, size * 2 // 5)]
    tick = parent.tick_of(listed[-1])
    # Every fair price is a multiple of ten ticks, and so is on any derived product's tick too.
    level = 96 * NANO if root in _RATE_FUTURES else 20_000 * tick
    fair = {month: level + 10 * tick * (number // 4) for number, month in enumerate(months)}
    if root in catalog.parents:
        own = _listed_months(product_day)
        return [
            Instrument(product_day.symbol(month), fair[month], product_day.tick) for month in months if month in own
        ]

    # Of every four months, two trade, one is only quoted, and one is only quoted wide. Spreads go by their far leg.
    liquidity = {month: (_WIDE if n % 4 == 3 else _NARROW, n % 4 < 2) for n, month in enumerate(months)}
    sign = -1 if parent.product.spread_sign == "far_less_near" else 1
    futures = [Instrument(parent.symbol(month), fair[month], tick, *liquidity[month]) for month in months]
    spreads = [
        Instrument(
            f"{parent.symbol(near)}-{parent.symbol(far)}", sign * (fair[near] - fair[far]), tick, *liquidity[far]
        )
        for gap in range(1, len(months))
        for near, far in zip(months, months[gap:], strict=False)
    ]
    return [*futures, *spreads][:size]


def _listed_months(product_day: ProductDay) -> list[int]:
    """The months of the product's main cycle that trade today."""
    this_month = month_of(TRADE_DATE)
    months = range(this_month - 3, this_month + product_day.product.horizon_months + 1)
    return [month for month in months if product_day.is_in_cycle(month) and product_day.is_trading(month)]
