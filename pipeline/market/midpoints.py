"""Each contract's book, and the mean of its last thirty one-second samples."""

from msgspec import Struct

from pipeline.contracts.catalog import ProductDay
from pipeline.contracts.symbols import is_spread_key
from pipeline.events import InstrumentKey, Month, Quote, Trade
from pipeline.state.registry import Saved, SavedState
from schemas.decimals import Nanos, format_exact_half, format_mean, format_optional
from schemas.records import Midpoint
from schemas.timestamps import SECOND, Timestamp, format_second

_SAMPLES = 30
_RECENT = 300 * SECOND


class _Rolling(Struct, forbid_unknown_fields=True):
    """Doubled midpoints, newest last. The book has not changed since the sample at `sampled_at`."""

    quote: Quote
    sampled_at: Timestamp
    samples: list[Nanos | None]


class _State(Struct, forbid_unknown_fields=True):
    """By instrument, the latest quote of the second now running, and the samples of the seconds before."""

    fresh: dict[InstrumentKey, Quote] = {}
    rolling: dict[InstrumentKey, _Rolling] = {}
    # The time and price of the last sale, for a product with options.
    last_sales: dict[InstrumentKey, tuple[Timestamp, Nanos]] = {}


_SAVED = Saved("midpoints", _State)


class Midpoints:
    """Makes a `Midpoint` record for each future in each second in which it was quoted."""

    def __init__(self, product_day: ProductDay, saved: SavedState) -> None:
        self._product_day = product_day
        self._id_prefix = f"midpoint:{product_day.root}:{product_day.trade_date}"
        self._state = _SAVED.restore(saved)
        # Each instrument's latest quote, if it came in the second now running.
        self.fresh = self._state.fresh

    def add(self, books: list[Quote]) -> None:
        """Takes the latest quote of some instruments. A late one becomes the book only if nothing newer has."""
        for quote in books:
            rolling = self._state.rolling.get(quote.instrument)
            if quote.ts >= self.fresh.get(quote.instrument, rolling.quote if rolling else quote).ts:
                self.fresh[quote.instrument] = quote

    def close_second(self, end: Timestamp) -> list[Midpoint]:
        """Ends the second at `end`, and returns a record for each future that was quoted in it."""
        records = [self._sample(self.fresh[key], end) for key in sorted(self.fresh) if not is_spread_key(key)]
        self.fresh.clear()
        return records

    def add_sales(self, sales: list[Trade]) -> None:
        """Takes trades that count, in time order."""
        last_sales = self._state.last_sales
        for instrument, sale in {sale.instrument: sale for sale in sales}.items():
            if (last := last_sales.get(instrument)) is None or sale.ts >= last[0]:
                last_sales[instrument] = sale.ts, sale.price

    def remove_sale(self, instrument: InstrumentKey, ts: Timestamp, price: Nanos) -> None:
        if self._state.last_sales.get(instrument) == (ts, price):
            del self._state.last_sales[instrument]

    def recent_prices(self, month: Month, ts: Timestamp) -> list[Nanos]:
        """The future's last sampled midpoints and its last sale, if they are from within minutes of `ts`."""
        rolling, (sold_at, price) = self._state.rolling.get(month), self._state.last_sales.get(month, (0, 0))
        samples = rolling.samples if rolling and abs(ts - rolling.sampled_at) <= _RECENT else ()
        return [each // 2 for each in samples if each is not None] + [price] * (abs(ts - sold_at) <= _RECENT)

    def last_quote_ts(self) -> Timestamp | None:
        quotes = [*self.fresh.values(), *(each.quote for each in self._state.rolling.values())]
        return max((quote.ts for quote in quotes), default=None)

    def save(self) -> dict[str, bytes]:
        return _SAVED.pack(self._state)

    def _sample(self, quote: Quote, end: Timestamp) -> Midpoint:
        instrument, doubled_mid = quote.instrument, quote.doubled_mid
        if rolling := self._state.rolling.get(instrument):
            samples = rolling.samples
            if (quiet_seconds := (end - rolling.sampled_at) // SECOND - 1) > 0:
                samples += samples[-1:] * min(quiet_seconds, _SAMPLES)
            del samples[: 1 - _SAMPLES]
            samples.append(doubled_mid)
        else:
            samples = [doubled_mid]
        self._state.rolling[instrument] = _Rolling(quote, end, samples)

        usable = len(samples) - samples.count(None)
        symbol, second = self._product_day.symbol(instrument), end // SECOND
        return Midpoint(
            id=f"{self._id_prefix}:{symbol}:{second}",
            ts=f"{format_second(second)}.000000000Z",
            root=quote.root,
            symbol=symbol,
            bid=format_optional(quote.bid),
            ask=format_optional(quote.ask),
            mid=None if doubled_mid is None else format_exact_half(doubled_mid),
            mean_30s=format_mean(sum(filter(None, samples)), 2 * usable) if usable else None,
        )
