"""Rule 813: which evidence a window gathers, and which procedure turns it into one month's price."""

from collections.abc import Sequence
from typing import Literal, get_args

from pipeline.contracts.catalog import ProductDay
from pipeline.events import Quote
from pipeline.market.closing_range import ClosingRange
from pipeline.market.decision import Decision
from pipeline.market.time_weighting import QuoteLog
from pipeline.market.window import Window
from pipeline.settlement.tiers import Thresholds, Tiers, trade_feed_is_silent, weigh_tiers
from pipeline.state.registry import Saved, SavedState
from schemas.config import Staleness
from schemas.decimals import to_nanos
from schemas.records import Caveat
from schemas.timestamps import SECOND

Purpose = Literal["settlement", "fixing", "final_price"]

_BY_CLOSING_RANGE = ("time_and_sales", "last_quote", "bid_ask_midpoint")
_WINDOWS = {purpose: Saved(purpose, Window) for purpose in get_args(Purpose)}
_RANGE = Saved("closing-range", ClosingRange)


class Procedure:
    """A product's own procedure for its settlement; the tiered one for its fixing and a final price."""

    def __init__(
        self, purpose: Purpose, span: range, product_day: ProductDay, staleness: Staleness, saved: SavedState
    ) -> None:
        product = product_day.product
        self.purpose = purpose
        self.window = _WINDOWS[purpose].restore(saved, lambda: Window(span.start, span.stop))
        self.name = product.procedure if purpose == "settlement" else "tiered"
        self.staleness = staleness
        self._thresholds = Thresholds(product.min_trades, product.min_samples, product.tier_1_counts == "contracts")
        if rule := {"settlement": None, "fixing": product.fixing, "final_price": product.final_price}[purpose]:
            widest = None if rule.max_spread is None else to_nanos(rule.max_spread)
            self._thresholds = Thresholds(rule.min_trades, rule.min_samples, max_spread=widest)
        self._range = _RANGE.restore(saved) if self.name in _BY_CLOSING_RANGE else None
        by_time = purpose == "settlement" and self.name == "tiered" and product.tier_2 == "time_weighted"
        self._log = QuoteLog(self.window, saved) if by_time else None

    def add_every_quote(self, quotes: Sequence[Quote]) -> None:
        """For the procedures to which the last quote of each second is not enough. `quotes` is in time order."""
        if self._range:
            for quote in quotes:
                self._range.add_quote(quote, self.window)
        elif self._log and quotes[-1].ts >= self.window.start and quotes[0].ts < self.window.end:
            for quote in quotes:
                self._log.add(quote)

    def add_sale(self, ts: int, month: int, price: int, size: int) -> None:
        self.window.add_sale(ts, month, price, size)
        if self._range:
            self._range.add_sale(ts, month, price, size, self.window)

    def weigh(self, month: int, until: int, prior: int | None) -> Tiers:
        """The tiers stand on every record. Under another procedure, the decision and warnings are its own."""
        tiers = weigh_tiers(self.window, month, until, self._thresholds, self.staleness, self._log)
        if self.name == "tiered":
            return tiers
        decision = self._decide(month, prior)
        warnings = []
        if decision and decision.rests_on_book and tiers.last_quote_ts and self._is_stale(tiers.last_quote_ts, until):
            warnings.append(Caveat.STALE_BOOK)
        if decision and decision.method == "last_quote" and trade_feed_is_silent(self.window, until, self.staleness):
            warnings.append(Caveat.SILENT_TRADE_FEED)
        if self.staleness.counts_as_absent and Caveat.STALE_BOOK in warnings:
            decision = None
        return tiers._replace(decision=decision, warnings=warnings)

    def save(self) -> dict[str, bytes]:
        entries = _WINDOWS[self.purpose].pack(self.window)
        entries |= self._log.save() if self._log else {}
        return entries | (_RANGE.pack(self._range) if self._range else {})

    def _decide(self, month: int, prior: int | None) -> Decision | None:
        if self._range is None or not self._range.is_complete(month):
            return None
        if self.name == "bid_ask_midpoint":
            return self._range.bid_ask_midpoint(month, self.window.carried_in(month))
        by_trades = self._range.time_and_sales(month) if self.name == "time_and_sales" else None
        return by_trades or self._range.last_quote(month, prior)

    def _is_stale(self, quote_ts: int, until: int) -> bool:
        return until - quote_ts > self.staleness.book_seconds * SECOND
