"""A month's price when it did not trade in the window: an earlier price kept inside its book, or the book's middle."""

from dataclasses import dataclass
from fractions import Fraction

from msgspec.structs import replace

from pipeline.contracts.calendar import time_of_day
from pipeline.events import Month
from pipeline.market.books import Book
from pipeline.settlement.derivation import Attempt, Curve, Evidence
from pipeline.settlement.markets import Quotes, clamped, own_market
from pipeline.settlement.procedure import SettlementInputs, Tier
from pipeline.settlement.rounding import on_tick
from schemas import limits
from schemas.decimals import format_figure, format_nanos
from schemas.records import Caveat

LAST_TRADE_IS_LOST = f"its last {limits.LAST_SALES} trades were all busted, and the one before them is no longer kept"


@dataclass(frozen=True, kw_only=True)
class LastTrade(Tier):
    """The trade date's last trade before the window's end, clamped to the month's quotes."""

    method = "last_trade"
    title = "the last trade"
    quotes: Quotes = "closing_book"

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        window = inputs.window
        if (sale := window.last_sale(month)) is None:
            lost = window.last_sale_is_lost(month)
            finding = LAST_TRADE_IS_LOST if lost else "it has not traded on this trade date"
            return replace(self.found(finding), ends_the_search=lost)
        price = format_nanos(sale.price)
        attempt = replace(
            self.found(f"the last trade, at {time_of_day(sale.ts)}, was at {price}"),
            exact=Fraction(sale.price),
            figures={"last_trade": price},
            evidence=(Evidence("last_trade", window, (month,), 1),),
        )
        return on_tick(clamped(attempt, own_market(month, inputs, self.quotes)), month, inputs)


@dataclass(frozen=True, kw_only=True)
class PriorSettlement(Tier):
    """The prior settlement, clamped to the month's quotes."""

    method = "prior"
    title = "the prior settlement"
    quotes: Quotes = "closing_book"

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        if (priors := inputs.priors(month)) is None:
            return self.found("there is no prior settlement")
        price = format_nanos(priors.prices[0])
        attempt = replace(
            self.found(f"the settlement of {priors.trade_date} was {price}"),
            exact=Fraction(priors.prices[0]),
            figures={"prior": price},
        ).with_priors((month,), priors)
        return on_tick(clamped(attempt, own_market(month, inputs, self.quotes)), month, inputs)


@dataclass(frozen=True, kw_only=True)
class LastMidpoint(Tier):
    """The midpoint of the window's last two-sided book, which may have been carried in."""

    method = "midpoint"
    title = "the last two-sided book"

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        window = inputs.window
        if (quote := window.quote_range(month, inputs.until).last_two_sided) is None:
            return self.found("the window has no two-sided book")
        book = Book(quote.bid, quote.ask)
        assert book.midpoint is not None
        attempt = replace(
            self.found(f"the midpoint of the last two-sided book is {format_figure(book.midpoint)}"),
            exact=book.midpoint,
            working=(f"The book of {time_of_day(quote.ts)}: {book.in_words()}.",),
            evidence=(Evidence("quote_range", window, (month,), 1),),
        )
        return on_tick(
            attempt.warning_if(window.book_is_stale(quote.ts, inputs.until), Caveat.STALE_BOOK), month, inputs
        )
