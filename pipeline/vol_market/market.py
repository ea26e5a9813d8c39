"""One trade date's market in volatility: orders are matched, converted, and reported without their hedge."""

from pipeline.contracts.catalog import ProductDay
from pipeline.conversion.converter import Converter
from pipeline.conversion.records import reversal
from pipeline.events import Order, VolBust
from pipeline.market.volatilities import Volatilities
from pipeline.state.registry import SavedState
from pipeline.vol_market.order_book import OrderBook, Top, book_of
from pipeline.vol_market.records import Reports
from schemas.records import Record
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
        reports = Reports(self._product_day, order.instrument, order.ts)
        return [
            *map(reports.of_match, matches),
            *map(reports.of_order, changed),
            *self._top(reports, before, now),
            *bookings,
        ]

    def cancel(self, order_id: str, ts: Timestamp, now: Timestamp) -> list[Record]:
        """Cancels a resting order. Returns its status, and the top of its book if that has changed."""
        instrument = self.book.find(order_id).order.instrument
        before, reports = self.book.top(instrument), Reports(self._product_day, instrument, ts)
        return [reports.of_order(self.book.end(order_id, "cancelled")), *self._top(reports, before, now)]

    def announce_bust(self, bust: VolBust) -> list[Record]:
        """The reversal of a match's report, if the busted match was made in this book."""
        if (match := self._converter.book_match(bust.trade_id)) is None:
            return []
        return [reversal(Reports(self._product_day, match.instrument, match.ts).of_match(match), bust.ts)]

    def expire_orders(self, ts: Timestamp) -> list[Record]:
        """Ends every resting order at the roll. Returns their statuses, and the tops of the emptied books."""
        books = {standing.key: book_of(standing.order.instrument) for standing in self.book.resting()}
        tops = {book: self.book.top(book) for book in books.values()}
        reports = {book: Reports(self._product_day, book, ts) for book in tops}
        records: list[Record] = [reports[book].of_order(self.book.end(key, "expired")) for key, book in books.items()]
        return records + [record for book, before in tops.items() for record in self._top(reports[book], before, ts)]

    def _top(self, reports: Reports, before: Top, now: Timestamp) -> list[Record]:
        """The report of the top of the book, if it has changed. An outright's midpoint is noted for Rule 813.8."""
        instrument = reports.instrument
        top = self.book.top(instrument)
        if top == before:
            return []
        if len(instrument.legs) == 1 and instrument.legs[0].ratio == 1:
            midpoint = (top.bid.vol + top.ask.vol) // 2 if top.bid and top.ask else None
            self._volatilities.set_quoted(instrument.options()[0], now, midpoint)
        return [reports.of_top(top, self.book.changes)]
