"""Rule 813.6, Tier 3: a month's price from the OTC market's spot rate and forward points."""

from dataclasses import dataclass
from fractions import Fraction

from msgspec.structs import replace

from pipeline.contracts.calendar import time_of_day
from pipeline.events import Month
from pipeline.settlement.derivation import Attempt, Curve, Evidence
from pipeline.settlement.procedure import SettlementInputs, Tier
from pipeline.settlement.rounding import on_tick
from schemas.config import OtcRule
from schemas.decimals import NANO, format_fine, format_unrounded
from schemas.records import Caveat


def synthetic_price(rule: OtcRule, spot: Fraction, forward_points: Fraction) -> Fraction:
    """Spot plus points, inverted where the OTC market quotes per dollar. All three figures are in nanos."""
    outright = spot + forward_points * Fraction(rule.point)
    return NANO * NANO / outright if rule.inverted and outright else outright


@dataclass(frozen=True, kw_only=True)
class Synthetic(Tier):
    """The price that the last OTC quote before the window's end implies."""

    method = "synthetic"
    title = "the OTC market"

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        quote = inputs.window.usable_otc_quote(month, inputs.until)
        if quote is None:
            return self.found(f"{self.name} has no usable OTC quote")
        spot, points, price = format_fine(quote.spot), format_fine(quote.forward_points), quote.synthetic
        otc = inputs.product_day.product.otc or OtcRule()
        outright = f"{spot} + {points} × {otc.point:f}"
        formula = f"1 ÷ ({outright})" if otc.inverted else outright
        attempt = replace(
            self.found(f"OTC spot of {spot} and {points} forward points give {format_unrounded(price)}"),
            exact=price,
            working=(f"Spot and forward points at {time_of_day(quote.ts)}: {formula} = {format_unrounded(price)}.",),
            figures={"spot": spot, "forward_points": points},
            evidence=(Evidence("otc_quotes", inputs.window, (month,), 1),),
        )
        is_stale = inputs.window.otc_quote_is_stale(quote, inputs.until)
        return on_tick(attempt.warning_if(is_stale, Caveat.STALE_OTC_QUOTE), month, inputs)
