"""One product's market on one trade date. A new one replaces it at the roll."""

from typing import assert_never

from pipeline import events
from pipeline.contracts.symbols import is_spread_key
from pipeline.conversion.converter import Converter
from pipeline.engine.alerts import price_alert
from pipeline.events import FuturesEvent, OptionEvent, Quote, Trade
from pipeline.events.runs import Run
from pipeline.market.midpoints import Midpoints
from pipeline.market.trade_index import TradeIndex
from pipeline.reference.store import ReferenceData
from pipeline.settlement.daily import WHOLE_DAY, DailySettlement
from pipeline.state.registry import Saved, SavedState
from pipeline.vol_market.market import VolMarket
from schemas.config import Staleness
from schemas.records import Alert, Record
from schemas.timestamps import SECOND, Timestamp, end_of_second

_ALERTED = Saved("alerts", list[str])


class TradingDay:
    """Passes each market event to midpoints, conversion, the order book and settlement, as each needs it."""

    def __init__(
        self,
        settlement: DailySettlement,
        span: range,
        reference: ReferenceData,
        staleness: Staleness,
        saved: SavedState,
    ) -> None:
        self.settlement = settlement
        self.product_day = product_day = settlement.product_day
        self.start, self.end = span.start, span.stop
        self.midpoints = Midpoints(product_day, saved)
        self.converter = Converter(product_day, settlement.volatilities, self.midpoints, reference, staleness, saved)
        self.trade_index = TradeIndex(settlement.is_in_a_window, saved)
        self._reference = reference
        self._vol_market = VolMarket(product_day, self.converter, settlement.volatilities, saved)
        self._alerted = _ALERTED.restore(saved)

    @property
    def open_items(self) -> int:
        """The number of waiting matches, resting orders, options with a volatility, and seconds in the window."""
        of_options = self.converter.waiting + self._vol_market.book.resting_orders + len(self.settlement.volatilities)
        return of_options + len(self.settlement.window("settlement")[::SECOND])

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

    def add_quotes(self, quotes: list[Quote], *, in_order: bool = False) -> None:
        """Takes quotes in time order. The windows sample each second's last, which `advance` gives them.

        With `in_order`, no match will come late, so none can be priced on a two-sided book that another has replaced.
        """
        books = list({quote.instrument: quote for quote in quotes}.values())
        self.midpoints.add(books)
        if self.product_day.product.options:
            suffice = in_order and all(book.doubled_mid is not None for book in books)
            self.converter.quotes.add(books if suffice else quotes)
        self.settlement.add_quotes(quotes)

    def has_no_news_in(self, run: Run) -> bool:
        """Whether the run makes no settlement due, and has no trade that may be refused, mend one or raise an alert."""
        settlement, trades = self.settlement, run.trades
        return (
            settlement.is_required
            and (not run.derived or all(map(settlement.is_active, {event.product for event in run.derived})))
            and not (settlement.has_refused_trades and any(map(settlement.was_refused, trades)))
            and not (self.product_day.product.limits.price and any(map(self._new_alert, trades)))
            and (not trades or self.trade_index.has_room_and_knows_none(trades))
        )

    def add_trades(self, trades: list[Trade]) -> int:
        """Takes trades of one second in time order. Returns how many were dropped, as repeats of others among them."""
        new = self.trade_index.add(trades)
        if sales := [trade for trade in new if trade.is_sale]:
            self.settlement.add_sales(sales)
            if self.product_day.product.options:
                self.midpoints.add_sales(sales)
        return len(trades) - len(new)

    def apply_futures(self, event: FuturesEvent, now: Timestamp) -> list[Record]:
        """Takes any event of the futures market, after which the product must be settled today."""
        settlement = self.settlement
        settlement.require()
        match event:
            case Trade():
                settlement.mend_refused(event)
                self.add_trades([event])
                if alert := self._new_alert(event):
                    self._alerted.append(alert.id)
                    return [alert]
            case Quote():
                self.add_quotes([event])
                if event.ts < now:
                    # Its second may already have ended.
                    settlement.add_book(event)
            case events.OtcQuote():
                settlement.add_otc_quote(event)
            case events.TradeBust():
                if (busted := self.trade_index.bust(event)).is_sale:
                    settlement.remove_sale(busted)
                    self.midpoints.remove_sale(busted.instrument, busted.ts, busted.price)
            case events.DerivedQuoted() | events.DerivedTraded():
                settlement.add_derived_activity(event.product)
            case _:
                assert_never(event)
        return []

    def apply_options(self, event: OptionEvent, now: Timestamp) -> list[Record]:
        """Takes any event of the options market, and returns its legs, hedges and reports."""
        match event:
            case events.VolTrade():
                records = self.converter.convert(event, now)
            case events.VolBust():
                records = self._vol_market.announce_bust(event) + self.converter.bust(event)
                self.settlement.note_option_change(WHOLE_DAY, "bust")
            case events.VolOrder():
                records = self._vol_market.enter(event.order, now)
            case events.VolCancel():
                records = self._vol_market.cancel(event.order_id, event.ts, now)
            case events.OptionPremium():
                self.converter.imply(event, now)
                records = []
            case _:
                assert_never(event)
        self.settlement.note_option_change(event.ts)
        return records

    def advance(self, since: Timestamp, until: Timestamp) -> list[Record]:
        """The records that fall due after `since` and by `until`: midpoints, settlements and expired orders."""
        second_end = end_of_second(since)
        if until < second_end:
            return []
        for quote in self.midpoints.fresh.values():
            self.settlement.add_book(quote)
        records: list[Record] = [*self.midpoints.close_second(second_end), *self.settlement.advance(since, until)]
        return records + self._vol_market.expire_orders(self.end) if until >= self.end else records

    def save(self) -> dict[str, bytes]:
        parts = (self.midpoints, self.trade_index, self.converter, self._vol_market.book)
        entries = {name: entry for part in parts for name, entry in part.save().items()}
        return entries | (_ALERTED.pack(self._alerted) if self._alerted else {})

    def _new_alert(self, trade: Trade) -> Alert | None:
        """The alert for a sale that has passed a price limit, unless it has been raised before."""
        if not (self.product_day.product.limits.price and trade.is_sale) or is_spread_key(trade.instrument):
            return None
        priors = self._reference.priors((trade.instrument,), self.product_day.trade_date, trade.ts)
        alert = price_alert(self.product_day, trade, priors)
        return None if alert is None or alert.id in self._alerted else alert
