"""What the market showed in and before one closing window, for every contract month.

Every month is followed, since a late message can still change which one leads.
"""

from typing import NamedTuple

from msgspec import Struct

from pipeline.contracts.symbols import is_spread_key
from pipeline.events import OtcQuote, Quote
from schemas.timestamps import SECOND

_CARRIED_IN = -1


class Sales(Struct, array_like=True):
    trades: int = 0
    volume: int = 0
    notional: int = 0


class Sample(NamedTuple):
    taken_at: int
    quote: Quote


class Window(Struct, forbid_unknown_fields=True):
    """From `start` up to, not including, `end`. Nothing here depends on the order of arrival."""

    start: int
    end: int
    sales: dict[int, Sales] = {}
    # By month, each second's last quote.
    quotes: dict[int, dict[int, Quote]] = {}
    otc_quotes: dict[int, OtcQuote] = {}
    day_volume: dict[int, int] = {}
    last_trade_ts: int = 0

    def add_quote(self, quote: Quote) -> None:
        if quote.ts < self.end:
            by_second = self.quotes.setdefault(quote.month, {})
            second = max(_CARRIED_IN, (quote.ts - self.start) // SECOND)
            if quote.ts >= by_second.get(second, quote).ts:
                by_second[second] = quote

    def add_otc_quote(self, quote: OtcQuote) -> None:
        if self.otc_quotes.get(quote.month, quote).ts <= quote.ts < self.end:
            self.otc_quotes[quote.month] = quote

    def add_sale(self, ts: int, month: int, price: int, size: int) -> None:
        """A negative size takes a busted sale out again."""
        if ts >= self.end:
            return
        self.day_volume[month] = self.day_volume.get(month, 0) + size
        if ts > self.last_trade_ts:
            self.last_trade_ts = ts
        if ts >= self.start:
            sales = self.sales.setdefault(month, Sales())
            sales.trades += 1 if size > 0 else -1
            sales.volume += size
            sales.notional += price * size

    def carried_in(self, month: int) -> Quote | None:
        return self.quotes.get(month, {}).get(_CARRIED_IN)

    def samples(self, month: int, until: int) -> list[Sample]:
        """The book in force just before the end of each second up to `until`."""
        by_second = self.quotes.get(month, {})
        samples = []
        book = by_second.get(_CARRIED_IN)
        for second in range((until - self.start) // SECOND):
            if book := by_second.get(second, book):
                samples.append(Sample(self.start + (second + 1) * SECOND, book))
        return samples

    def months_seen(self) -> set[int]:
        return {month for month in (*self.quotes, *self.otc_quotes, *self.day_volume) if not is_spread_key(month)}
