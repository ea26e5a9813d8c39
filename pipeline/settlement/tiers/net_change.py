"""A month's price as its prior settlement plus another month's change today, and the quotes that may then move it."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from msgspec.structs import replace

from pipeline.events import Month
from pipeline.market.books import Book
from pipeline.settlement.derivation import Attempt, Curve
from pipeline.settlement.markets import Market, best_of, citing, clamped, implied_markets, own_market, taken_from
from pipeline.settlement.procedure import SettlementInputs, Tier
from pipeline.settlement.rounding import on_tick_from_others
from schemas.decimals import format_figure, format_nanos
from schemas.records import Caveat
from schemas.text import plus


def previous_months(month: Month, inputs: SettlementInputs, settled: Curve) -> list[Month]:
    """The priced months on the lead month's side of this one or, with none there, on the other; the closest first."""
    priced = sorted(other for other, derivation in settled.items() if derivation.price is not None)
    earlier, later = [other for other in reversed(priced) if other < month], [each for each in priced if each > month]
    return (later or earlier) if month < inputs.lead_month else (earlier or later)


def by_net_change(
    tier: Tier, month: Month, others: Iterable[Month], inputs: SettlementInputs, settled: Curve
) -> Attempt:
    """The month's prior plus the change of the first of `others` that has one, not yet rounded."""
    symbol = inputs.product_day.symbol
    if inputs.priors(month) is None:
        return tier.found("it has no prior settlement")
    for other in others:
        if other in settled and (price := settled[other].price) is not None and (priors := inputs.priors(month, other)):
            prior, other_prior = priors.prices
            change, exact = format_nanos(price - other_prior), format_nanos(prior + price - other_prior)
            working = (
                f"{symbol(other)} has moved from {format_nanos(other_prior)} on {priors.trade_date} to "
                f"{format_nanos(price)}. {plus(format_nanos(prior), change)} = {exact}."
            )
            attempt = replace(
                tier.found(f"the prior settlement plus {symbol(other)}'s net change of {change} is {exact}"),
                exact=Fraction(prior + price - other_prior),
                working=(working,),
                figures={"net_change": change},
                rests_on={other: price},
            )
            has_no_spreads = not inputs.window.has_seen_a_spread
            return attempt.with_priors((month, other), priors).warning_if(has_no_spreads, Caveat.NO_SPREAD_MARKET)
    return tier.found("no month before it has both a price and a prior settlement of the same day as its own")


@dataclass(frozen=True, kw_only=True)
class NetChange(Tier):
    """The prior settlement plus the previous month's net change."""

    method = "net_change"
    title = "net change"
    # Whether `Adjustment` follows. It then decides instead, if any quote moves the price.
    is_adjusted: bool = False
    inside_own_book: bool = False
    warning: Caveat | None = None

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        attempt = by_net_change(self, month, previous_months(month, inputs, settled), inputs, settled)
        if attempt.exact is None:
            return attempt
        if self.is_adjusted and clamped(attempt, *_tightest_first(month, inputs, settled)).exact != attempt.exact:
            return replace(attempt, outcome="used")
        attempt = clamped(attempt, own_market(month, inputs) if self.inside_own_book else None)
        attempt = attempt.warning_if(True, self.warning) if self.warning else attempt
        return on_tick_from_others(attempt, month, inputs, settled)


@dataclass(frozen=True, kw_only=True)
class Adjustment(Tier):
    """What `NetChange` gives, moved to honour the spreads' quotes and the month's own, the tightest first."""

    method = "adjusted_net_change"
    title = "net change, inside the quotes"

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt | None:
        attempt = by_net_change(self, month, previous_months(month, inputs, settled), inputs, settled)
        if attempt.exact is None:
            return None
        attempt = clamped(replace(attempt, working=()), *_tightest_first(month, inputs, settled))
        return on_tick_from_others(attempt, month, inputs, settled)


@dataclass(frozen=True, kw_only=True)
class InsideImpliedMarket(Tier):
    """The price between the best bid and ask, own or implied, whose net change is nearest the previous month's.

    A month with no change to follow starts from the midpoint, or else from its prior settlement.
    """

    method = "implied_market"
    title = "net change, inside the implied market"
    # The calendar spreads that count, by the months between their legs.
    spans: frozenset[int]

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        own = list(filter(None, [own_market(month, inputs)]))
        markets = own + implied_markets(month, inputs, settled, self.spans)
        attempt = by_net_change(self, month, previous_months(month, inputs, settled), inputs, settled)
        if best_of(markets).is_crossed:
            attempt = citing(attempt, markets[len(own) :])
            crossed = "The implied market is crossed, so only the month's own book counts."
            attempt, markets = replace(attempt, working=(*attempt.working, crossed)), own

        best, priors = best_of(markets), inputs.priors(month)
        if attempt.exact is not None:
            attempt = clamped(attempt, *markets)
        elif best.midpoint is not None:
            finding = f"with no net change to follow, the midpoint is {format_figure(best.midpoint)}"
            attempt = taken_from(citing(replace(attempt, finding=finding), markets), best.midpoint, best, markets)
        elif priors:
            finding = f"with no net change to follow, the prior settlement is {format_nanos(priors.prices[0])}"
            attempt = replace(attempt, finding=finding, exact=Fraction(priors.prices[0]))
            attempt = clamped(attempt.with_priors((month,), priors), *markets)
        else:
            return replace(attempt, finding="it has neither a two-sided market nor a prior settlement")
        return on_tick_from_others(_kept_inside(attempt, best, month, inputs), month, inputs, settled)


def _kept_inside(attempt: Attempt, market: Book, month: Month, inputs: SettlementInputs) -> Attempt:
    """The attempt, moved to the nearest tick inside the market if rounding could take it outside.

    A spread to a month with a finer tick can imply a bid or an ask between two of this month's ticks.
    """
    assert attempt.exact is not None
    ticks = market.inner_ticks(inputs.product_day.settlement_tick_of(month))
    if ticks.is_crossed or (exact := ticks.clamp(attempt.exact)) == attempt.exact:
        return attempt
    return replace(
        attempt, finding=f"{attempt.finding}; the nearest tick inside is {format_figure(exact)}", exact=exact
    )


def _tightest_first(month: Month, inputs: SettlementInputs, settled: Curve) -> list[Market]:
    """Every market for the month, one-sided ones last. On a tie its own book goes first, then the closer leg."""

    def rank(market: Market) -> tuple[bool, int, int]:
        width = market.book.width
        return width is None, width or 0, abs(month - next(iter(market.rests_on), month))

    return sorted(filter(None, [own_market(month, inputs), *implied_markets(month, inputs, settled)]), key=rank)
