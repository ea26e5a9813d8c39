"""One trade date's market in volatility: orders are matched, converted, and reported without their hedge."""

from pipeline.contracts.catalog import ProductDay
from pipeline.conversion.converter import Converter
from pipeline.conversion.records import reversal
from pipeline.events import OptionInstrument, Order, VolBust
from pipeline.market.volatilities import Volatilities
from pipeline.state.registry import SavedState
from pipeline.vol_market.order_book import OrderBook, Top, book_of
from pipeline.vol_market.records import match_report, status_report, top_report
from schemas.records import OrderState, OrderStatus, Record
from schemas.timestamps import Timestamp


class VolMarket:
    """Runs the order book, has its matches converted, and reports each change."""

    def __init__(
        self, product_day: ProductDay, converter: Converter, volatilities: Volatilities, saved: SavedState
    ) -> None:
        self.book = OrderBook(saved)
        self._product_day = product_day
        self._converter = converter
        self._volatilities = volatilities

    def enter(self, order: Order, now: Timestamp) -> list[Record]:
        """Matches an order and rests what is left. Returns the reports, and then the legs and hedges.

        Everything that can refuse the order comes before the book changes.
        """
        matches = self.book.matches_for(order)
        bookings = self._converter.convert_own(order, matches, now)
        before = self.book.top(order.instrument)
        changed = self.book.enter(order, matches)
        return [
            *(match_report(self._product_day, match) for match in matches),
            *(status_report(self._product_day, standing, order.ts) for standing in changed),
            *self._top(order.instrument, before, order.ts, now),
            *bookings,
        ]

    def cancel(self, order_id: str, ts: Timestamp, now: Timestamp) -> list[Record]:
        """Cancels a resting order. Returns its status, and the top of its book if that has changed."""
        instrument = self.book.find(order_id).order.instrument
        before = self.book.top(instrument)
        return [self._end(order_id, "cancelled", ts), *self._top(instrument, before, ts, now)]

    def announce_bust(self, bust: VolBust) -> list[Record]:
        """The reversal of a match's report, if the busted match was made in this book."""
        match = self._converter.book_match(bust.trade_id)
        return [reversal(match_report(self._product_day, match), bust.ts)] if match else []

    def expire_orders(self, ts: Timestamp) -> list[Record]:
        """Ends every resting order at the roll. Returns their statuses, and the tops of the emptied books."""
        resting = self.book.resting()
        tops = {book: self.book.top(book) for book in (book_of(standing.order.instrument) for standing in resting)}
        records: list[Record] = [self._end(standing.key, "expired", ts) for standing in resting]
        return records + [record for book, before in tops.items() for record in self._top(book, before, ts, ts)]

    def _end(self, order_id: str, how: OrderState, ts: Timestamp) -> OrderStatus:
        return status_report(self._product_day, self.book.end(order_id, how), ts)

    def _top(self, instrument: OptionInstrument, before: Top, ts: Timestamp, now: Timestamp) -> list[Record]:
        """The report of the top of the book, if it has changed. An outright's midpoint is noted for Rule 813.8."""
        bid, ask = top = self.book.top(instrument)
        if top == before:
            return []
        if len(instrument.legs) == 1 and instrument.legs[0].ratio == 1:
            midpoint = (bid.vol + ask.vol) // 2 if bid and ask else None
            self._volatilities.set_quoted(instrument.options()[0], now, midpoint)
        return [top_report(self._product_day, instrument, top, self.book.changes, ts)]
