"""Rules 813.1 to 813.3: prices from the closing range's trades, bids and offers."""

from bisect import insort
from collections.abc import Iterable
from fractions import Fraction
from operator import itemgetter

from msgspec import Struct

from pipeline.events import Quote
from pipeline.market.decision import Decision
from pipeline.market.window import Window

# Enough trades from before the window to find the last one again after a run of busts.
_EARLIER_SALES_KEPT = 100
_BOOKS_BEFORE_PRUNING = 64
# Far more different books than can matter in a real market. Past it, a month gets no price from its quotes.
_BOOKS_KEPT = 1000

# Time, bid and offer.
_Book = tuple[int, int | None, int | None]


class _Month(Struct, forbid_unknown_fields=True):
    """In time order. Of two books with the same prices only the later one can matter, so only it is kept."""

    earlier_sales: list[tuple[int, int]] = []
    sales: list[tuple[int, int]] = []
    earlier_books: list[_Book] = []
    books: list[_Book] = []
    # The time of the latest sale that there was no room to keep.
    forgotten_sale_ts: int = 0
    books_overflowed: bool = False


class ClosingRange(Struct, forbid_unknown_fields=True):
    months: dict[int, _Month] = {}

    def add_quote(self, quote: Quote, window: Window) -> None:
        if quote.ts >= window.end or quote.is_crossed:
            return
        month = self.months.setdefault(quote.month, _Month())
        if month.books_overflowed:
            return
        books = month.books if quote.ts >= window.start else month.earlier_books
        for index in reversed(range(len(books))):
            if books[index][1:] == (quote.bid, quote.ask):
                if books[index][0] > quote.ts:
                    return
                del books[index]
                break
        insort(books, (quote.ts, quote.bid, quote.ask), key=itemgetter(0))
        if len(month.earlier_books) > _BOOKS_BEFORE_PRUNING:
            del month.earlier_books[: _first_that_matters(month.earlier_books)]
        if len(books) > _BOOKS_KEPT:
            month.books, month.earlier_books, month.books_overflowed = [], [], True

    def add_sale(self, ts: int, of_month: int, price: int, size: int, window: Window) -> None:
        """A negative size takes a busted sale out again."""
        if ts >= window.end:
            return
        month = self.months.setdefault(of_month, _Month())
        sales = month.sales if ts >= window.start else month.earlier_sales
        if size > 0:
            insort(sales, (ts, price), key=itemgetter(0))
            if len(month.earlier_sales) > _EARLIER_SALES_KEPT:
                month.forgotten_sale_ts = max(month.forgotten_sale_ts, month.earlier_sales.pop(0)[0])
        elif (ts, price) in sales:
            sales.remove((ts, price))

    def is_complete(self, of_month: int) -> bool:
        """Whether every book that could matter was kept."""
        return not self.months.get(of_month, _Month()).books_overflowed

    def time_and_sales(self, of_month: int) -> Decision | None:
        """813.1: midway between the extremes of the first trade and each later trade, higher bid and lower offer."""
        month = self.months.get(of_month, _Month())
        if not month.sales:
            return None
        later = [book for book in month.books if book[0] > month.sales[0][0]]
        traded = [price for _, price in month.sales]
        high, low = max([*traded, *_bids(later)]), min([*traded, *_offers(later)])
        return Decision("time_and_sales", Fraction(high + low, 2), high=high, low=low)

    def last_quote(self, of_month: int, prior: int | None) -> Decision | None:
        """813.2: the last trade, or else the prior settlement, as each later higher bid or lower offer moves it."""
        month = self.months.get(of_month, _Month())
        sales = month.sales or month.earlier_sales
        since, start = sales[-1] if sales else (0, prior)
        # Busts can go back past what was kept, and then the last trade is unknown.
        if start is None or since < month.forgotten_sale_ts:
            return None
        price = start
        for ts, bid, ask in (*month.earlier_books, *month.books):
            if ts > since:
                price = bid if bid is not None and bid > price else ask if ask is not None and ask < price else price
        return Decision("last_quote", Fraction(price), rests_on_prior=not sales, rests_on_book=price != start)

    def bid_ask_midpoint(self, of_month: int, carried_in: Quote | None) -> Decision | None:
        """813.3: midway between the window's lowest bid and highest offer."""
        books = list(self.months.get(of_month, _Month()).books)
        if carried_in and not carried_in.is_crossed:
            books.append((carried_in.ts, carried_in.bid, carried_in.ask))
        bids, offers = _bids(books), _offers(books)
        if not bids or not offers:
            return None
        high, low = max(offers), min(bids)
        return Decision("bid_ask_midpoint", Fraction(high + low, 2), high=high, low=low, rests_on_book=True)


def _bids(books: Iterable[_Book]) -> list[int]:
    return [bid for _, bid, _ in books if bid is not None]


def _offers(books: Iterable[_Book]) -> list[int]:
    return [ask for _, _, ask in books if ask is not None]


def _first_that_matters(books: list[_Book]) -> int:
    """Once a run of books has no price inside them all, it leads to one price from wherever it starts."""
    highest_bid, lowest_offer = float("-inf"), float("inf")
    for index in reversed(range(len(books))):
        _, bid, ask = books[index]
        highest_bid = highest_bid if bid is None else max(highest_bid, bid)
        lowest_offer = lowest_offer if ask is None else min(lowest_offer, ask)
        if highest_bid >= lowest_offer:
            return index
    return 0
