"""An equity index future's price from its index, carried to the future's last trading day."""

from dataclasses import dataclass
from fractions import Fraction

from msgspec.structs import replace

from pipeline.events import Month
from pipeline.settlement.derivation import Attempt, Curve
from pipeline.settlement.markets import clamped, own_market
from pipeline.settlement.procedure import SettlementInputs, Tier
from pipeline.settlement.rounding import on_tick_from_others
from schemas.decimals import PAR, format_figure, format_nanos
from schemas.records import Caveat
from schemas.text import plus

_DAYS_A_YEAR = 365


@dataclass(frozen=True, kw_only=True)
class Carry(Tier):
    """Index × (1 + rate × days ÷ 365), from the day's `index_close` and the month's `carry_rate`.

    Given a basis, the other months take the lead's settlement less the basis for their index.
    """

    method = "carry"
    title = "carry"
    # Whether the futures settle at another time than the index closes, so that its level is out of date by then.
    needs_basis: bool
    inside_own_book: bool = False

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        product_day, is_lead = inputs.product_day, month == inputs.lead_month
        close, rate, last_day = inputs.index_close, inputs.carry_rates.get(month), product_day.last_trade_date(month)
        assert last_day is not None
        if close is None or rate is None:
            lacking = ["`index_close`"] * (close is None) + ["`carry_rate`"] * (rate is None)
            return self.found(f"carry needs the day's {' and '.join(lacking)}, which nobody has supplied")

        attempt, index = replace(self.found(""), shows_market=is_lead), close.level
        if close.basis is not None and not is_lead and (lead := settled[inputs.lead_month]).price is not None:
            index = lead.price - close.basis
            by_basis = plus(format_nanos(lead.price), format_nanos(-close.basis))
            working = (
                f"The index is {product_day.symbol(lead.month)} less the basis: {by_basis} = {format_nanos(index)}."
            )
            attempt = replace(attempt, working=(working,), rests_on={lead.month: lead.price})
        else:
            attempt = attempt.warning_if(self.needs_basis, Caveat.NO_CARRY_INPUTS)

        days = (last_day - product_day.trade_date).days
        exact = index * (1 + Fraction(rate * days, PAR * _DAYS_A_YEAR))
        formula = f"{format_nanos(index)} × (1 + {format_nanos(rate)}% × {days} ÷ {_DAYS_A_YEAR})"
        attempt = replace(
            attempt,
            finding=f"the index, carried to {last_day}, is {format_figure(exact)}",
            working=(*attempt.working, f"{formula} = {format_figure(exact)}."),
            figures={"index": format_nanos(index), "carry_rate": format_nanos(rate), "days": days},
            exact=exact,
        )
        attempt = clamped(attempt, own_market(month, inputs) if self.inside_own_book else None)
        return on_tick_from_others(attempt, month, inputs, settled)
