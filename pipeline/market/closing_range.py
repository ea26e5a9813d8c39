"""One instrument's trades and books in and before a window, as Rules 813.1 to 813.3 need them."""

from bisect import insort
from operator import itemgetter

from msgspec import Struct

from pipeline.events import Quote
from schemas import limits
from schemas.decimals import Nanos
from schemas.timestamps import Timestamp

_BOOKS_BEFORE_PRUNING = 64
# Far more different books than can matter in a real market. Past it, a month gets no price from its quotes.
_BOOKS_KEPT = 1000

# Time, bid and offer.
TimedBook = tuple[Timestamp, Nanos | None, Nanos | None]


class ClosingRange(Struct, forbid_unknown_fields=True):
    """The sales and books in a window and before it, each list in time order.

    Of two books with the same prices only the later can matter, so only it is kept.
    """

    earlier_sales: list[tuple[Timestamp, Nanos]] = []
    sales: list[tuple[Timestamp, Nanos]] = []
    earlier_books: list[TimedBook] = []
    books: list[TimedBook] = []
    # The time of the latest sale that there was no room to keep.
    forgotten_sale_ts: Timestamp = 0
    books_overflowed: bool = False

    def add_quote(self, quote: Quote, window_start: Timestamp) -> None:
        """Keeps the quote's book, unless it is crossed. Past `_BOOKS_KEPT`, it gives up all books for good."""
        if quote.is_crossed or self.books_overflowed:
            return
        books = self.books if quote.ts >= window_start else self.earlier_books
        for index in reversed(range(len(books))):
            if books[index][1:] == (quote.bid, quote.ask):
                if books[index][0] > quote.ts:
                    return
                del books[index]
                break
        insort(books, (quote.ts, quote.bid, quote.ask), key=itemgetter(0))
        if len(self.earlier_books) > _BOOKS_BEFORE_PRUNING:
            del self.earlier_books[: _first_that_matters(self.earlier_books)]
        if len(books) > _BOOKS_KEPT:
            self.books, self.earlier_books, self.books_overflowed = [], [], True

    def add_sale(self, ts: Timestamp, price: Nanos, size: int, window_start: Timestamp) -> None:
        """Adds a sale or, with a negative size, takes a busted one out again."""
        sales = self.sales if ts >= window_start else self.earlier_sales
        if size > 0:
            insort(sales, (ts, price), key=itemgetter(0))
            if len(self.earlier_sales) > limits.LAST_SALES:
                self.forgotten_sale_ts = max(self.forgotten_sale_ts, self.earlier_sales.pop(0)[0])
        elif (ts, price) in sales:
            sales.remove((ts, price))


def _first_that_matters(books: list[TimedBook]) -> int:
    """The index of the oldest book that can still affect Rule 813.2's price.

    Once the later books have no price inside them all, they lead to one price whatever came before.
    """
    highest_bid, lowest_offer = float("-inf"), float("inf")
    for index in reversed(range(len(books))):
        _, bid, ask = books[index]
        highest_bid = highest_bid if bid is None else max(highest_bid, bid)
        lowest_offer = lowest_offer if ask is None else min(lowest_offer, ask)
        if highest_bid >= lowest_offer:
            return index
    return 0
