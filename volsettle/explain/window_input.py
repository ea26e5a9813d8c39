"""The trades and quotes behind one settlement, gathered again from the input, and listed as tables."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from pipeline.contracts.calendar import time_of_day
from pipeline.contracts.catalog import Catalog, ProductDay
from pipeline.contracts.symbols import parse_calendar_spread, spread_key
from pipeline.events import CarryRate, Event, IndexClose, InstrumentKey, OtcQuote, Quote, Session, Trade, TradeBust
from pipeline.market.books import Book
from pipeline.market.trade_index import IndexedTrade, TradeIndex, key_of
from pipeline.market.window import WindowEvidence, WindowRule
from pipeline.reference.store import ReferenceData
from pipeline.settlement.schedule import Schedule
from schemas.decimals import format_exact_half, format_fine, format_nanos, format_optional
from schemas.errors import Refusal
from schemas.records.derivation import Evidence
from schemas.timestamps import Timestamp
from volsettle.explain.steps import Step
from volsettle.history.fields import month_named

Row = tuple[object, ...]


@dataclass
class _Print:
    """A trade in a window, with whether it counted toward the record and when it was busted."""

    trade: Trade
    counts: bool
    busted_at: Timestamp | None = None

    @property
    def note(self) -> str | None:
        """The remark for the trade's row, if it was not a Globex sale or was busted."""
        if not self.trade.is_sale:
            return "not counted: not a Globex sale"
        if self.busted_at is None:
            return None
        busted = f"busted at {time_of_day(self.busted_at)}"
        return f"counted: {busted}, after this record" if self.counts else f"not counted: {busted}"


@dataclass
class WindowInput:
    """A product's windows as they stood at `until`, less the trades that were busted before `busts_before`.

    The busts of the very last instant wait for `apply_next_bust`, since each of them may have had its own revision.
    """

    product_day: ProductDay
    catalog: Catalog
    # By name, each window's rule and its span of event time.
    wanted: Mapping[str, tuple[WindowRule, range]]
    until: Timestamp
    busts_before: Timestamp

    def start(self) -> None:
        staleness = self.catalog.config.staleness
        self.windows = {name: WindowEvidence(name, *each, staleness, {}) for name, each in self.wanted.items()}
        self._prints: dict[InstrumentKey, list[_Print]] = {}
        self._by_id: dict[str, _Print] = {}
        self._last_busted: deque[IndexedTrade] = deque()
        self._index = TradeIndex(self._is_in_a_window, {})
        self._schedule = Schedule(self.product_day.root, self.catalog, {})
        self._day_start = self.product_day.start
        # The inputs of carry, as they were known when the record was published.
        self.carry = ReferenceData(self.product_day.root, self.catalog, {})

    def see_events(self, events: Sequence[Event]) -> None:
        product_day = self.product_day
        for event in events:
            if isinstance(event, Session):
                self._follow_session(event)
            elif (
                isinstance(event, IndexClose | CarryRate)
                and event.ts < self.busts_before
                and self.carry.concerns(event)
            ):
                self.carry.add(event)
            if event.root != product_day.root or not self._day_start <= event.ts < product_day.end:
                continue
            if isinstance(event, Trade | TradeBust):
                # A trade or bust that the index refuses was a dead letter in the engine too, so it did not count.
                with suppress(Refusal):
                    self._see_trade(event)
            elif isinstance(event, Quote) and event.ts < self.until:
                for window in self.windows.values():
                    window.add_quotes([event])
                    window.add_book(event)
            elif isinstance(event, OtcQuote) and event.ts < self.until:
                for window in self.windows.values():
                    window.add_otc_quote(event)

    def apply_next_bust(self) -> bool:
        """Takes out one more trade that was busted at the last instant, and says whether there was one."""
        if not self._last_busted:
            return False
        self._take_out(self._last_busted.popleft())
        return True

    def table(self, evidence: Evidence, symbol: str) -> Step:
        """The trades, books or OTC quotes that an attempt cites. Rows name their instrument, unless it is `symbol`."""
        window, instruments = self.windows.get(evidence.window), list(map(self._instrument, evidence.symbols))
        title, columns, rows = {
            "trades": ("The window's trades", ("time", "price", "size", "trade id", "note"), self._trades),
            "samples": ("The book, each second", ("sample", "quoted", "bid", "ask", "midpoint", "note"), self._samples),
            "otc_quotes": ("The OTC quotes", ("quoted", "spot", "points"), self._otc_quote),
            "last_trade": ("The last trade", ("time", "price", "trade id"), self._last_trade),
            "closing_book": ("The closing book", ("quoted", "bid", "ask"), self._closing_book),
            "quote_range": ("The window's quotes", ("lowest bid", "highest ask", "last two-sided"), self._quote_range),
        }[evidence.kind]
        if window is None:
            return Step(title, "", [], columns)
        if evidence.kind == "samples" and window.standing_midpoints(instruments[0], window.start) is not None:
            title, columns, rows = "Each midpoint", ("quoted", "midpoint", "seconds standing"), self._midpoints
        if evidence.symbols == [symbol]:
            return Step(title, "", [], columns, list(rows(window, instruments[0])))
        of_each = zip(evidence.symbols, instruments, strict=True)
        named = [(name, *row) for name, instrument in of_each for row in rows(window, instrument)]
        return Step(title, "", [], ("symbol", *columns), named)

    def _trades(self, window: WindowEvidence, instrument: InstrumentKey) -> Iterator[Row]:
        for each in sorted(self._prints.get(instrument, ()), key=lambda each: each.trade.ts):
            if (trade := each.trade).ts in window.span:
                yield time_of_day(trade.ts), format_nanos(trade.price), trade.size, trade.trade_id, each.note

    def _samples(self, window: WindowEvidence, instrument: InstrumentKey) -> Iterator[Row]:
        for taken_at, quote, fault in window.samples(instrument, min(self.until, window.end)):
            book = format_optional(quote.bid), format_optional(quote.ask)
            mid = None if quote.doubled_mid is None else format_exact_half(quote.doubled_mid)
            yield time_of_day(taken_at), time_of_day(quote.ts), *book, mid, fault and f"not used: {fault}"

    def _midpoints(self, window: WindowEvidence, instrument: InstrumentKey) -> Iterator[Row]:
        for ts, doubled_mid, stood in window.standing_midpoints(instrument, min(self.until, window.end)) or ():
            yield time_of_day(ts), format_exact_half(doubled_mid), format_nanos(stood)

    def _otc_quote(self, window: WindowEvidence, month: InstrumentKey) -> Iterator[Row]:
        if quote := window.of(month).otc_quote:
            yield time_of_day(quote.ts), format_fine(quote.spot), format_fine(quote.forward_points)

    def _last_trade(self, window: WindowEvidence, instrument: InstrumentKey) -> Iterator[Row]:
        if sale := window.last_sale(instrument):
            yield time_of_day(sale.ts), format_nanos(sale.price), sale.trade_id

    def _closing_book(self, window: WindowEvidence, instrument: InstrumentKey) -> Iterator[Row]:
        if quote := window.of(instrument).last_quote:
            yield time_of_day(quote.ts), format_optional(quote.bid), format_optional(quote.ask)

    def _quote_range(self, window: WindowEvidence, instrument: InstrumentKey) -> Iterator[Row]:
        seen = window.quote_range(instrument, min(self.until, window.end))
        last = seen.last_two_sided and Book(seen.last_two_sided.bid, seen.last_two_sided.ask).in_words()
        yield format_optional(seen.lowest_bid), format_optional(seen.highest_ask), last

    def _instrument(self, symbol: str) -> InstrumentKey:
        legs = parse_calendar_spread(symbol)
        return spread_key(*map(self.product_day.resolve, legs)) if legs else month_named(symbol, self.product_day)

    def _is_in_a_window(self, ts: Timestamp) -> bool:
        return any(window.start <= ts < window.end for window in self.windows.values())

    def _follow_session(self, session: Session) -> None:
        """Applies a `session` message that came before its trade date began.

        Opening or closing a day in advance moves the start of the next trade date.
        """
        begins, _ = self._schedule.calendar.span(session.trade_date)
        if session.product in (None, self.product_day.root) and session.ts < begins:
            self._schedule.amend(session)
            self._day_start, _ = self._schedule.calendar.span(self.product_day.trade_date)

    def _see_trade(self, event: Trade | TradeBust) -> None:
        if isinstance(event, TradeBust):
            if not self._index.is_repeat(event):
                self._bust(event)
        elif event.ts < self.until and not self._index.is_repeat(event):
            self._index.add([event])
            if event.is_sale:
                for window in self.windows.values():
                    window.add_sale(event.ts, event.instrument, event.price, event.size, event.trade_id)
            if self._is_in_a_window(event.ts):
                self._prints.setdefault(event.instrument, []).append(each := _Print(event, counts=event.is_sale))
                if event.trade_id is not None:
                    self._by_id[key_of(event.instrument, event.trade_id)] = each

    def _bust(self, bust: TradeBust) -> None:
        busted = self._index.bust(bust)
        if known := self._by_id.get(busted.key):
            known.busted_at = bust.ts
        if bust.ts == self.busts_before - 1:
            self._last_busted.append(busted)
        elif bust.ts < self.busts_before:
            self._take_out(busted)

    def _take_out(self, busted: IndexedTrade) -> None:
        for window in self.windows.values() if busted.is_sale else ():
            window.add_sale(busted.ts, busted.instrument, busted.price, -busted.size, busted.trade_id)
        if known := self._by_id.get(busted.key):
            known.counts = False
