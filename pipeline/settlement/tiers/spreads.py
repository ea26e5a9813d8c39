"""Rules 813.4 and 813.6: a month's price as another month's plus the spread between them."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from msgspec.structs import replace

from pipeline.contracts.symbols import spread_key
from pipeline.events import Month
from pipeline.reference.store import Priors
from pipeline.settlement.derivation import Attempt, Curve, Evidence
from pipeline.settlement.procedure import SettlementInputs, Tier
from pipeline.settlement.tiers.otc import synthetic_price
from pipeline.settlement.tiers.outright import Vwap
from schemas.decimals import Nanos, format_fine, format_nanos, format_unrounded
from schemas.records import Caveat
from schemas.text import plus


class Spread(NamedTuple):
    """A month's price less another's, as one source gives it. Without `exact`, `working` says what was lacking."""

    method: str
    # The source's own paragraph, where that is not the tier's.
    rule: str | None
    working: str
    exact: Fraction | None = None
    evidence: tuple[Evidence, ...] = ()
    # Both months' prior settlements, if it is their difference.
    priors: Priors | None = None
    warnings: tuple[Caveat, ...] = ()


# Given a month and the month that it follows, returns the spread between them.
SpreadSource = Callable[[Month, Month, SettlementInputs], Spread]


def traded_spread(month: Month, base: Month, inputs: SettlementInputs) -> Spread:
    """Rule 813.4: the VWAP of the calendar spread in the window, whichever way round it was named."""
    window, symbol = inputs.window, inputs.product_day.symbol
    keys = spread_key(month, base), spread_key(base, month)
    over, under = (window.of(key).sales for key in keys)
    evidence = (Evidence("trades", window, keys, over.trades + under.trades),)
    lacking = Spread("traded_spread", "Rule 813.4", "The calendar spread did not trade in the window.", None, evidence)
    if not (volume := over.volume + under.volume):
        return lacking
    exact = Fraction(over.notional - under.notional, volume)
    working = (
        f"By the VWAP of the calendar spread, {symbol(month)} less {symbol(base)} is "
        f"{format_nanos(over.notional - under.notional)} ÷ {volume} = {format_unrounded(exact)}."
    )
    if under.volume:
        working += f" Trades of {symbol(base)}-{symbol(month)} count with their sign turned."
    return lacking._replace(exact=exact, working=working)


def forward_spread(month: Month, base: Month, inputs: SettlementInputs) -> Spread:
    """CME's later procedure for FX back months: the difference that the two months' forward points make."""
    window, otc = inputs.window, inputs.product_day.product.otc
    lacking = Spread("forward_points", "CME's later procedure", "The two months do not both have forward points.")
    own, of_base = (window.usable_otc_quote(each, inputs.until) for each in (month, base))
    if otc is None or own is None or of_base is None:
        return lacking
    # Both are taken at one spot, or a move between the two quotes would pass for a spread.
    exact = synthetic_price(otc, of_base.spot, own.forward_points) - of_base.synthetic
    is_stale = any(window.otc_quote_is_stale(quote, inputs.until) for quote in (own, of_base))
    return lacking._replace(
        exact=exact,
        working=f"Both months' forward points, at the lead month's spot, differ by {format_unrounded(exact)}.",
        evidence=(Evidence("otc_quotes", window, (base, month), 2),),
        warnings=(Caveat.STALE_OTC_QUOTE,) if is_stale else (),
    )


def prior_spread(month: Month, base: Month, inputs: SettlementInputs) -> Spread:
    """Rule 813.6: the difference between the two months' prior settlements."""
    priors, symbol = inputs.priors(month, base), inputs.product_day.symbol
    lacking = Spread("spread", None, "The two months have no prior settlements of the same day.")
    if priors is None:
        return lacking
    own, of_base = priors.prices
    working = (
        f"In the settlements of {priors.trade_date} ({priors.source}), {symbol(month)} less {symbol(base)} was "
        f"{format_nanos(own)} − {format_nanos(of_base)} = {format_nanos(own - of_base)}."
    )
    warnings = (Caveat.STALE_PRIOR,) if priors.stale else ()
    return lacking._replace(exact=Fraction(own - of_base), working=working, priors=priors, warnings=warnings)


@dataclass(frozen=True, kw_only=True)
class LeadPlusSpread(Tier):
    """The lead month's price plus a spread, from the first of `sources` that has one."""

    method = "spread"
    title = "spread"
    sources: tuple[SpreadSource, ...]

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt | None:
        lead = settled[inputs.lead_month]
        if lead.price is None:
            return replace(self.found("the lead month has no price to add a spread to"), rests_on={lead.month: None})
        return self._add_spread(month, lead.month, lead.price, lead.warnings, inputs)

    def _add_spread(
        self, month: Month, base: Month, base_price: Nanos, inherited: tuple[Caveat, ...], inputs: SettlementInputs
    ) -> Attempt:
        """The base month's price plus the spread. The result carries the base's warnings."""
        product_day, tried = inputs.product_day, []
        for source in self.sources:
            tried.append(spread := source(month, base, inputs))
            if spread.exact is not None:
                break
        attempt = replace(
            self.found(f"no spread to {product_day.symbol(base)} is known"),
            working=tuple(each.working for each in tried),
            evidence=tuple(item for each in tried for item in each.evidence),
            rests_on={base: base_price},
        )
        if spread.exact is None:
            return attempt

        exact = base_price + spread.exact
        shown = format_fine(spread.exact) if spread.priors else format_unrounded(spread.exact)
        figures = {"spread": shown} | ({"lead_prior": format_nanos(spread.priors.prices[1])} if spread.priors else {})
        attempt = replace(
            attempt,
            method=spread.method,
            rule=spread.rule or self.rule,
            finding=f"{product_day.symbol(base)} is at {format_nanos(base_price)}, and the spread to it is {shown}",
            working=(*attempt.working, f"{plus(format_nanos(base_price), shown)} = {format_fine(exact)}."),
            figures=figures,
            priors=spread.priors,
            exact=exact,
            warnings=tuple(dict.fromkeys((*inherited, *spread.warnings))),
        )
        decided = attempt.rounded(product_day.tick, spread.priors or inputs.priors(month))
        if decided.roundings[-1].price <= 0 and not product_day.product.allow_nonpositive:
            return replace(attempt, finding="the spread gives a price that is not above zero", warnings=())
        return decided.warning_if(spread.priors and decided.price != exact, Caveat.OFF_TICK_PRIOR)


@dataclass(frozen=True, kw_only=True)
class NextMonthVwap(Vwap):
    """The first step to an expiring future's final price: the next quarterly's VWAP in the final window."""

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        following = inputs.product_day.next_in_cycle(month)
        attempt = super().attempt(following, inputs, settled)
        whose = f"These are the trades of the next quarterly, {inputs.product_day.symbol(following)}."
        return replace(
            attempt,
            outcome="not_enough" if attempt.price is None else "used",
            working=(whose, *attempt.working),
            rests_on={following: None},
        )


@dataclass(frozen=True, kw_only=True)
class NextMonthPlusSpread(LeadPlusSpread):
    """The second step to an expiring future's final price: what `vwap` gives, plus the spread between the two."""

    vwap: NextMonthVwap

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt | None:
        following, base = inputs.product_day.next_in_cycle(month), self.vwap.attempt(month, inputs, settled)
        if base.price is None or base.exact is None:
            return None
        attempt = self._add_spread(month, following, base.price, base.warnings, inputs)
        sales = inputs.window.of(following).sales
        of_base = {"vwap": format_unrounded(base.exact), "trades": sales.trades, "volume": sales.volume}
        return replace(attempt, method="final_price", figures={**attempt.figures, **of_base})
