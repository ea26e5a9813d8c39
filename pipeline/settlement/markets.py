"""What a window's trades and quotes say of one month: by themselves, or through a calendar spread to another month."""

from collections.abc import Container, Iterable
from fractions import Fraction
from typing import Literal, NamedTuple

from msgspec.structs import replace

from pipeline.contracts.symbols import spread_key, spread_months
from pipeline.events import InstrumentKey, Month
from pipeline.market.books import Book
from pipeline.market.last_sales import Sale
from pipeline.market.window import Sales, WindowEvidence
from pipeline.settlement.derivation import Attempt, Curve, Evidence
from pipeline.settlement.procedure import SettlementInputs
from schemas.decimals import Nanos, format_figure, format_nanos
from schemas.records import Caveat
from schemas.text import plural, plus

# Which of a window's quotes bound a price: the book at its end, or its lowest bid and highest ask.
Quotes = Literal["closing_book", "quote_range"]

_IN_WORDS = {"closing_book": "closing book", "quote_range": "lowest bid and highest ask"}


class Market(NamedTuple):
    """A bid and an ask for a month: its own, or those that a spread's imply from the other leg's settlement."""

    book: Book
    # Where it comes from, as a sentence without its full stop.
    source: str
    evidence: Evidence
    is_stale: bool
    rests_on: dict[Month, Nanos]


class CalendarSpread:
    """The market in a month's price less that of `base`, whichever way round its messages named and priced it."""

    def __init__(self, month: Month, base: Month, inputs: SettlementInputs) -> None:
        self.base = base
        self._inputs = inputs
        self._window = inputs.window
        near, far = sorted((month, base))
        self.symbol = f"{inputs.product_day.symbol(near)}-{inputs.product_day.symbol(far)}"
        is_far_less_near = inputs.product_day.product.spread_sign == "far_less_near"
        # What turns the price of `symbol`, as the exchange quotes it, into the month's less the base's, and back.
        self.sign = 1 if (month == far) == is_far_less_near else -1
        signs = {spread_key(near, far): self.sign, spread_key(far, near): self.sign if is_far_less_near else -self.sign}
        self._signs = {key: sign for key, sign in signs.items() if self._window.has_seen(key)}

    @property
    def sales(self) -> Sales:
        """The totals of its trades in the window."""
        each = [(self._window.of(key).sales, sign) for key, sign in self._signs.items()]
        return Sales(
            trades=sum(sales.trades for sales, _ in each),
            volume=sum(sales.volume for sales, _ in each),
            notional=sum(sign * sales.notional for sales, sign in each),
        )

    @property
    def vwap(self) -> Fraction | None:
        sales = self.sales
        return Fraction(sales.notional, sales.volume) if sales.volume else None

    @property
    def turns_a_sign(self) -> bool:
        """Whether any of its trades in the window was priced the other way round."""
        return any(sign < 0 and self._window.of(key).sales.volume for key, sign in self._signs.items())

    @property
    def last_sale(self) -> Sale | None:
        """Its last trade of the trade date, before the window's end."""
        each = [(self._window.last_sale(key), sign) for key, sign in self._signs.items()]
        sales = [replace(sale, price=sign * sale.price) for sale, sign in each if sale]
        return None if self.last_sale_is_lost else max(sales, key=lambda sale: sale.ts, default=None)

    @property
    def last_sale_is_lost(self) -> bool:
        return any(map(self._window.last_sale_is_lost, self._signs))

    def evidence(self, kind: Literal["trades", "last_trade"]) -> tuple[Evidence, ...]:
        """Its trades in the window or its last trade, for an attempt to cite. Nothing if it had no market all day."""
        counted = self.sales.trades if kind == "trades" else int(self.last_sale is not None)
        return (Evidence(kind, self._window, tuple(self._signs), counted),) if self._signs else ()

    def quoted(self, difference: Fraction | Nanos) -> str:
        """The month's price less the base's, written as the exchange quotes the spread."""
        return format_figure(self.sign * difference)

    def trades_in_words(self) -> str:
        """Its trades in the window, like "CLF7-CLG7 traded 5 contracts at -0.21", or that it had none."""
        if (vwap := self.vwap) is None:
            return f"{self.symbol} did not trade in the window"
        return f"{self.symbol} traded {plural(self.sales.volume, 'contract')} at {self.quoted(vwap)}"

    def implied_market(self, base_price: Nanos, quotes: Quotes = "closing_book") -> Market | None:
        """The bid and ask that its quotes imply for the month, if it has any."""
        inputs, book = self._inputs, Book()
        books = {key: each for key in self._signs if (each := _book(self._window, key, quotes, inputs)).is_quote}
        for key, each in books.items():
            book = book.best_with(each if self._signs[key] > 0 else each.turned())
        if not book.is_quote:
            return None
        symbol = inputs.product_day.symbol
        as_quoted = (f"{'-'.join(map(symbol, spread_months(key)))} ({each.in_words()})" for key, each in books.items())
        source = (
            f"The {_IN_WORDS[quotes]} of {' and '.join(as_quoted)}, with "
            f"{symbol(self.base)} at {format_nanos(base_price)}: {book.plus(base_price).in_words()}"
        )
        evidence = Evidence(quotes, self._window, tuple(books), len(books))
        return Market(book.plus(base_price), source, evidence, _any_stale(books, inputs), {self.base: base_price})


def own_market(month: Month, inputs: SettlementInputs, quotes: Quotes = "closing_book") -> Market | None:
    """The month's own bid and ask, if it has either."""
    book = _book(inputs.window, month, quotes, inputs)
    if not book.is_quote:
        return None
    source = f"The {_IN_WORDS[quotes]} of {inputs.product_day.symbol(month)}: {book.in_words()}"
    return Market(book, source, Evidence(quotes, inputs.window, (month,), 1), _any_stale([month], inputs), {})


def implied_markets(
    month: Month, inputs: SettlementInputs, settled: Curve, spans: Container[int] | None = None
) -> list[Market]:
    """The markets that the closing books of the month's spreads imply, by their other legs, the earliest first.

    With `spans`, only the spreads whose legs are so many months apart count.
    """
    markets = (
        CalendarSpread(month, leg, inputs).implied_market(price)
        for leg, price in inputs.settled_legs(month, settled).items()
        if spans is None or abs(month - leg) in spans
    )
    return list(filter(None, markets))


def best_of(markets: Iterable[Market]) -> Book:
    """The highest bid and the lowest ask of all the markets, which may cross."""
    best = Book()
    for market in markets:
        best = best.best_with(market.book)
    return best


def citing(attempt: Attempt, markets: Iterable[Market]) -> Attempt:
    """The attempt, with the markets added to its working, its evidence and the prices that it rests on."""
    for market in markets:
        attempt = replace(
            attempt,
            working=(*attempt.working, f"{market.source}."),
            evidence=(*attempt.evidence, market.evidence),
            rests_on={**attempt.rests_on, **market.rests_on},
        )
    return attempt


def plus_spread(attempt: Attempt, base: Month, price: Nanos, difference: Fraction, inputs: SettlementInputs) -> Attempt:
    """The attempt with the figure that another month's price and the spread to it give."""
    shown, exact = format_figure(difference), format_figure(price + difference)
    working = f"From {inputs.product_day.symbol(base)}: {plus(format_nanos(price), shown)} = {exact}."
    return replace(
        attempt,
        finding=f"{attempt.finding}, giving {exact}",
        working=(*attempt.working, working),
        figures={**attempt.figures, "spread": shown},
        rests_on={base: price},
        exact=price + difference,
    )


def taken_from(attempt: Attempt, exact: Fraction, best: Book, markets: Iterable[Market]) -> Attempt:
    """The attempt at a figure that the book `best` gives. It warns if a market behind that book is stale."""
    figures = {name: format_nanos(side) for name, side in best._asdict().items() if side is not None}
    is_stale = any(each.is_stale and each.book.shares_a_side_with(best) for each in markets)
    return replace(attempt, exact=exact, figures={**attempt.figures, **figures}).warning_if(is_stale, Caveat.STALE_BOOK)


def clamped(attempt: Attempt, *markets: Market | None) -> Attempt:
    """The attempt with its figure moved inside the markets. One that contradicts those before it is skipped."""
    assert attempt.exact is not None
    exact, best, taken = attempt.exact, Book(), []
    for market in filter(None, markets):
        if best.best_with(market.book).is_crossed:
            attempt = citing(attempt, [market._replace(source=f"{market.source}. That contradicts the above")])
        else:
            attempt, best = citing(attempt, [market]), best.best_with(market.book)
            taken.append(market)
    if (inside := best.clamp(exact)) == exact:
        return attempt
    side, way = (
        (Book(bid=best.bid), "raised to the bid") if inside > exact else (Book(ask=best.ask), "lowered to the ask")
    )
    moved = replace(attempt, finding=f"{attempt.finding}, which is {way}, {format_figure(inside)}")
    return taken_from(moved, inside, side, taken)


def _book(window: WindowEvidence, key: InstrumentKey, quotes: Quotes, inputs: SettlementInputs) -> Book:
    if quotes == "closing_book":
        return window.closing_book(key, inputs.until)
    seen = window.quote_range(key, inputs.until)
    return Book(seen.lowest_bid, seen.highest_ask)


def _any_stale(instruments: Iterable[InstrumentKey], inputs: SettlementInputs) -> bool:
    quotes = [inputs.window.of(key).last_quote for key in instruments]
    return any(quote and inputs.window.book_is_stale(quote.ts, inputs.until) for quote in quotes)
