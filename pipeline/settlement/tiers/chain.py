"""The chain's first two tiers: a month's price from all its spreads to the months that are already settled."""

from dataclasses import dataclass
from fractions import Fraction

from msgspec.structs import replace

from pipeline.events import Month
from pipeline.settlement.derivation import Attempt, Curve
from pipeline.settlement.markets import CalendarSpread, best_of, citing, implied_markets, own_market, taken_from
from pipeline.settlement.procedure import SettlementInputs, Tier
from pipeline.settlement.rounding import on_tick_from_others
from schemas.decimals import format_figure, format_nanos
from schemas.text import plural


@dataclass(frozen=True, kw_only=True)
class TradedSpreads(Tier):
    """The weighted mean of the prices that the spreads' trades imply, if they come to `needed` contracts."""

    method = "traded_spreads"
    title = "the spreads' trades"
    needed: int
    # Whether a spread's volume is divided by the months between its legs.
    weighs_by_months: bool

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        attempt = replace(self.found("no spread to a settled month traded in the window"), shows_market=False)
        volume, weights, total = 0, Fraction(), Fraction()
        for leg, price in inputs.settled_legs(month, settled).items():
            spread = CalendarSpread(month, leg, inputs)
            if (vwap := spread.vwap) is None:
                continue
            contracts, months = spread.sales.volume, abs(month - leg) if self.weighs_by_months else 1
            weight = Fraction(contracts, months)
            volume, weights, total = volume + contracts, weights + weight, total + weight * (price + vwap)
            working = (
                f"{spread.trades_in_words()}. With "
                f"{inputs.product_day.symbol(leg)} at {format_nanos(price)}, that implies "
                f"{format_figure(price + vwap)}, with a weight of {contracts}{f' ÷ {months}' if months > 1 else ''}."
            )
            attempt = replace(
                attempt,
                working=(*attempt.working, working),
                evidence=attempt.evidence + spread.evidence("trades"),
                rests_on={**attempt.rests_on, leg: price},
            )
        attempt = replace(attempt, figures={"contracts": volume}, thresholds={"contracts_needed": self.needed})
        if volume < self.needed:
            few = f"its spreads traded only {plural(volume, 'contract')}, and {self.name} needs {self.needed}"
            # Too few trades are too few at any price of the other legs.
            return replace(attempt, finding=few, working=(), rests_on={}) if volume else attempt
        finding = (
            f"{plural(volume, 'contract')} of its spreads imply a weighted mean of {format_figure(total / weights)}"
        )
        return on_tick_from_others(replace(attempt, finding=finding, exact=total / weights), month, inputs, settled)


@dataclass(frozen=True, kw_only=True)
class QuotedSpreads(Tier):
    """The midpoint of the best bid and ask that the spreads' closing books imply, if they are close enough."""

    method = "quoted_spreads"
    title = "the spreads' quotes"
    widest_ticks: int
    with_own_book: bool

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        markets = implied_markets(month, inputs, settled)
        if self.with_own_book and (own := own_market(month, inputs)):
            markets.append(own)
        if not markets:
            return replace(self.found("no spread to a settled month is quoted at the close"), shows_market=False)
        best = best_of(markets)
        attempt = replace(self.found(""), thresholds={"widest_ticks": self.widest_ticks}, shows_market=False)
        attempt, market = citing(attempt, markets), f"the best market, {best.in_words()},"
        if best.width is None or best.midpoint is None:
            return replace(attempt, finding=f"{market} is {'crossed' if best.is_crossed else 'one-sided'}")
        if best.width > self.widest_ticks * inputs.product_day.tick:
            return replace(attempt, finding=f"{market} is wider than {plural(self.widest_ticks, 'tick')}")
        attempt = replace(attempt, finding=f"{market} has the midpoint {format_figure(best.midpoint)}")
        return on_tick_from_others(taken_from(attempt, best.midpoint, best, markets), month, inputs, settled)
