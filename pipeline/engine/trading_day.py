"""One product's market on one trade date. It is thrown away at the roll."""

from collections.abc import Iterable
from typing import assert_never

from pipeline import events
from pipeline.contracts.symbols import is_spread_key
from pipeline.conversion.converter import Converter
from pipeline.engine.alerts import price_alert
from pipeline.events import FuturesEvent, OptionEvent, Quote, Trade
from pipeline.market.midpoints import Midpoints
from pipeline.market.trade_index import TradeIndex
from pipeline.reference.store import ReferenceData
from pipeline.settlement.daily import DailySettlement
from pipeline.state.registry import Saved, SavedState
from pipeline.vol_market.market import VolMarket
from schemas.config import Staleness
from schemas.records import Record, RevisionCause
from schemas.timestamps import SECOND, end_of_second

_ALERTED = Saved("alerts", list[str])


class TradingDay:
    def __init__(
        self, close: DailySettlement, span: range, reference: ReferenceData, staleness: Staleness, saved: SavedState
    ) -> None:
        self.close = close
        self.product_day = close.product_day
        self.start, self.end = span.start, span.stop
        self.converter = Converter(close, reference, staleness, saved)
        self._reference = reference
        self._vol_market = VolMarket(self.product_day, self.converter, close, saved)
        self.midpoints = Midpoints(self.product_day, saved)
        self.trade_index = TradeIndex([procedure.window for procedure in close.procedures], saved)
        self._alerted = _ALERTED.restore(saved)

    @property
    def open_items(self) -> int:
        """Waiting matches, resting orders, options with a volatility, and the window's seconds."""
        window = self.close.settlement.window
        of_options = self.converter.waiting + self._vol_market.book.resting_orders + len(self.close.volatilities)
        return of_options + (window.end - window.start) // SECOND

    def is_repeat(self, event: FuturesEvent | OptionEvent) -> bool:
        """Whether the event has already taken effect. Refuses one that never can."""
        match event:
            case Trade() | events.TradeBust():
                return self.trade_index.is_repeat(event)
            case events.VolTrade() | events.VolBust():
                return self.converter.is_repeat(event)
            case events.VolOrder():
                return self._vol_market.book.is_repeated_order(event.order)
            case events.VolCancel():
                return self._vol_market.book.is_repeated_cancel(event.order_id)
        return False

    def add_quotes(self, quotes: list[Quote]) -> None:
        """`quotes` is in time order. The windows need only each second's last, and get it when the second ends."""
        self.midpoints.add(quotes)
        self.converter.quotes.add(quotes)
        self.close.settlement.add_every_quote(quotes)

    def add_trade(self, trade: Trade) -> list[Record]:
        self.trade_index.add(trade)
        if not trade.is_sale:
            return []
        self._add_sale(trade.ts, trade.month, trade.price, trade.size)
        return self._price_alert(trade) if self.product_day.product.limits.price else []

    def apply_futures(self, event: FuturesEvent, now: int) -> list[Record]:
        close, belongs_at = self.close, event.ts
        records: list[Record] = []
        match event:
            case Trade():
                records += self.add_trade(event)
            case Quote():
                self.add_quotes([event])
                # It may be late, and then its second has already ended.
                self._show_windows([event])
            case events.OtcQuote():
                for procedure in close.procedures:
                    procedure.window.add_otc_quote(event)
            case events.TradeBust():
                busted = self.trade_index.bust(event.trade_id)
                if busted.is_sale:
                    self._add_sale(busted.ts, busted.month, busted.price, -busted.size)
                belongs_at = busted.ts
            case events.DerivedQuoted() | events.DerivedTraded():
                if event.product in close.state.children_active:
                    return records
                close.state.children_active.append(event.product)
                belongs_at = self.start
            case _:
                assert_never(event)
        if not close.state.due:
            close.state.due, belongs_at = True, self.start
        if close.has_ended_between(belongs_at, now):
            records += close.revise(event.ts, now, *_causes(event))
        return records

    def apply_options(self, event: OptionEvent, now: int) -> list[Record]:
        match event:
            case events.VolTrade():
                records = self.converter.convert(event, now)
            case events.VolBust():
                records = self.converter.bust(event)
            case events.VolOrder():
                records = self._vol_market.enter(event.order, now)
            case events.VolCancel():
                records = self._vol_market.cancel(event.order_id, event.ts, now)
            case events.OptionPremium():
                self.converter.imply(event, now)
                records = []
            case _:
                assert_never(event)
        if isinstance(event, events.VolBust) or event.ts < self.close.settlement.window.end:
            records += self.close.revise_options(event.ts, now, *_causes(event))
        return records

    def advance(self, since: int, until: int) -> list[Record]:
        second_end = end_of_second(since)
        if until < second_end:
            return []
        self._show_windows(self.midpoints.fresh.values())
        records: list[Record] = [*self.midpoints.close_second(second_end), *self.close.advance(since, until)]
        return records + self._vol_market.expire_orders(self.end) if until >= self.end else records

    def save(self) -> dict[str, bytes]:
        parts = (self.midpoints, self.trade_index, self.converter, self._vol_market.book)
        entries = {name: entry for part in parts for name, entry in part.save().items()}
        return entries | (_ALERTED.pack(self._alerted) if self._alerted else {})

    def _add_sale(self, ts: int, month: int, price: int, size: int) -> None:
        for procedure in self.close.procedures:
            if ts < procedure.window.end:
                procedure.add_sale(ts, month, price, size)

    def _show_windows(self, quotes: Iterable[Quote]) -> None:
        for quote in quotes:
            for procedure in self.close.procedures:
                procedure.window.add_quote(quote)

    def _price_alert(self, trade: Trade) -> list[Record]:
        if is_spread_key(trade.month):
            return []
        alert = price_alert(
            self.product_day, trade, self._reference.priors((trade.month,), self.product_day.trade_date, trade.ts)
        )
        if alert is None or alert.id in self._alerted:
            return []
        self._alerted.append(alert.id)
        return [alert]


def _causes(event: FuturesEvent | OptionEvent) -> list[RevisionCause]:
    return ["bust"] if isinstance(event, events.TradeBust | events.VolBust) else []
