"""Rules 813.1 to 813.3: a month's price from the closing range's trades, bids and offers."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from msgspec.structs import replace

from pipeline.events import Month
from pipeline.market.closing_range import ClosingRange, TimedBook
from pipeline.settlement.derivation import Attempt, Curve, Evidence
from pipeline.settlement.procedure import SettlementInputs, Tier
from pipeline.settlement.rounding import on_tick
from schemas.decimals import Nanos, format_nanos, format_unrounded
from schemas.records import Caveat


@dataclass(frozen=True, kw_only=True)
class _ByClosingRange(Tier):
    """What the three rules share: the evidence that they cite, their rounding, and their treatment of a stale book."""

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        window = inputs.window
        market = window.of(month).closing_range or ClosingRange()
        if market.books_overflowed:
            attempt = self.found("the book changed too often for every bid and offer that matters to be kept")
        else:
            attempt = self._figure(market, month, inputs)
        evidence = (
            Evidence("trades", window, (month,), window.of(month).sales.trades),
            Evidence("samples", window, (month,), window.mean_midpoint(month, inputs.until).usable_samples),
        )
        attempt = replace(attempt, evidence=evidence)
        if attempt.exact is None:
            return attempt
        if inputs.staleness.counts_as_absent and Caveat.STALE_BOOK in attempt.warnings:
            warnings = tuple(caveat for caveat in attempt.warnings if caveat is not Caveat.STALE_PRIOR)
            return replace(attempt, finding="the book is stale, and counts as absent", warnings=warnings)
        return on_tick(attempt, month, inputs)

    @abstractmethod
    def _figure(self, market: ClosingRange, month: Month, inputs: SettlementInputs) -> Attempt:
        """The rule's exact figure, or what it lacks."""

    def _midway(self, high: Nanos, low: Nanos, finding: str, how: str) -> Attempt:
        exact, figures = Fraction(high + low, 2), {"high": format_nanos(high), "low": format_nanos(low)}
        working = f"{how}: ({figures['high']} + {figures['low']}) ÷ 2 = {format_unrounded(exact)}."
        return replace(self.found(finding.format_map(figures)), exact=exact, figures=figures, working=(working,))


@dataclass(frozen=True, kw_only=True)
class TimeAndSales(_ByClosingRange):
    """Rule 813.1: midway between the extremes of the first trade and each later trade, higher bid and lower offer."""

    method = "time_and_sales"
    title = "closing range"

    def _figure(self, market: ClosingRange, month: Month, inputs: SettlementInputs) -> Attempt:
        if not market.sales:
            return self.found("the window had no trade to start a closing range")
        later = [book for book in market.books if book[0] > market.sales[0][0]]
        traded = [price for _, price in market.sales]
        return self._midway(
            max([*traded, *_bids(later)]),
            min([*traded, *_offers(later)]),
            "the price is the middle of the closing range, {low} to {high}",
            "The high and low of the first trade and each later trade, higher bid and lower offer",
        )


@dataclass(frozen=True, kw_only=True)
class LastQuote(_ByClosingRange):
    """Rule 813.2: the last trade, or else the prior settlement, as each later higher bid or lower offer moves it."""

    method = "last_quote"
    title = "last price"

    def _figure(self, market: ClosingRange, month: Month, inputs: SettlementInputs) -> Attempt:
        sales, priors = market.sales or market.earlier_sales, inputs.priors(month)
        since, start = sales[-1] if sales else (0, priors.prices[0] if priors else None)
        if start is None:
            return self.found("there is neither a trade of the day nor a prior settlement to start from")
        if since < market.forgotten_sale_ts:
            return self.found("busts have gone back past the trades that were kept, so the last trade is unknown")
        price = start
        for ts, bid, ask in (*market.earlier_books, *market.books):
            if ts > since:
                price = bid if bid is not None and bid > price else ask if ask is not None and ask < price else price

        source = "the day's last trade" if sales else "the prior settlement"
        attempt = replace(
            self.found(f"the last price, as moved by later bids and offers, is {format_nanos(price)}"),
            exact=Fraction(price),
            figures={"last_trade" if sales else "prior_settlement": format_nanos(start)},
            working=(
                f"From {source}, {format_nanos(start)}, each later bid above or offer below moves the price. "
                f"It ends at {format_unrounded(Fraction(price))}.",
            ),
        )
        return (
            attempt.warning_if(price != start and _book_is_stale(month, inputs), Caveat.STALE_BOOK)
            .warning_if(inputs.window.trade_feed_is_silent(inputs.until), Caveat.SILENT_TRADE_FEED)
            .warning_if(not sales and priors and priors.stale, Caveat.STALE_PRIOR)
        )


@dataclass(frozen=True, kw_only=True)
class BidAskMidpoint(_ByClosingRange):
    """Rule 813.3: midway between the window's lowest bid and highest offer. The book at its opening counts too."""

    method = "bid_ask_midpoint"
    title = "bids and offers"

    def _figure(self, market: ClosingRange, month: Month, inputs: SettlementInputs) -> Attempt:
        books = list(market.books)
        if (carried_in := inputs.window.of(month).carried_in) and not carried_in.is_crossed:
            books.append((carried_in.ts, carried_in.bid, carried_in.ask))
        bids, offers = _bids(books), _offers(books)
        if not bids or not offers:
            return self.found("the window did not have both a bid and an offer")
        attempt = self._midway(
            max(offers),
            min(bids),
            "the price is midway between the lowest bid, {low}, and the highest offer, {high}",
            "The highest offer and the lowest bid",
        )
        return attempt.warning_if(_book_is_stale(month, inputs), Caveat.STALE_BOOK)


def _book_is_stale(month: Month, inputs: SettlementInputs) -> bool:
    quoted_at = inputs.window.mean_midpoint(month, inputs.until).last_quote_ts
    return quoted_at is not None and inputs.window.book_is_stale(quoted_at, inputs.until)


def _bids(books: Iterable[TimedBook]) -> list[Nanos]:
    return [bid for _, bid, _ in books if bid is not None]


def _offers(books: Iterable[TimedBook]) -> list[Nanos]:
    return [ask for _, _, ask in books if ask is not None]
