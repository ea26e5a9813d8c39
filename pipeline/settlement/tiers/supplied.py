"""A month's price as a reference message supplies it: Rules 813.5 and 813.10, and final prices."""

from dataclasses import dataclass
from fractions import Fraction

from msgspec.structs import replace

from pipeline.events import Month
from pipeline.settlement.derivation import Attempt, Curve
from pipeline.settlement.procedure import SettlementInputs, Tier
from pipeline.settlement.rounding import on_tick
from schemas.decimals import format_nanos


@dataclass(frozen=True, kw_only=True)
class CashPrice(Tier):
    """Rule 813.5: the day's `cash_price`, rounded to the tick."""

    method = "cash"
    title = "supplied price"
    # A last resort is not mentioned in a derivation unless a cash price was sent.
    is_last_resort: bool = False
    # For a month that its own market may not price: that market's tiers. If none of them has a price either, the
    # record shows their figures and warnings, as the lead month's would.
    warns_as: tuple[Tier, ...] = ()

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt | None:
        price = inputs.supplied("cash_price").get(month)
        if price is None:
            return None if self.is_last_resort else self.found("no `cash_price` has been supplied")
        own = [attempt for tier in self.warns_as if (attempt := tier.attempt(month, inputs, settled))]
        has_own_price = any(attempt.price is not None for attempt in own)
        warnings = () if has_own_price else tuple(caveat for attempt in own for caveat in attempt.warnings)
        attempt = replace(
            self.found(""),
            exact=Fraction(price),
            figures={"cash_price": format_nanos(price)},
            warnings=warnings,
            shows_market=not has_own_price,
            is_supplied=True,
        )
        attempt = on_tick(attempt, month, inputs)
        rounded = format_nanos(attempt.roundings[-1].price)
        return replace(attempt, finding=f"the supplied `cash_price` stands, on a tick: {rounded}")


@dataclass(frozen=True, kw_only=True)
class ExternalPrice(Tier):
    """Rule 813.10: another marketplace's price, exactly as the day's `external_price` gives it."""

    method = "external"
    title = "supplied price"

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        price = inputs.supplied("external_price").get(month)
        if price is None:
            return self.found("no `external_price` has been supplied")
        finding = f"another marketplace's price stands, as its `external_price` gave it: {format_nanos(price)}"
        return replace(self.found(finding), outcome="decided", exact=Fraction(price), price=price, is_supplied=True)


@dataclass(frozen=True, kw_only=True)
class FinalPrice(Tier):
    """An expiring month's price, exactly as its `final_price` message gives it."""

    method = "supplied_final_price"
    title = "supplied price"
    # Whether other tiers can price the month. This one is then not mentioned unless a price was sent.
    is_optional: bool = True

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt | None:
        price = inputs.supplied("final_price").get(month)
        if price is None:
            lacking = "its final price does not come from the market, and no `final_price` has been supplied"
            return None if self.is_optional else self.found(lacking)
        attempt = replace(self.found(f"the supplied `final_price` stands: {format_nanos(price)}"), shows_market=False)
        return replace(attempt, outcome="decided", exact=Fraction(price), price=price, is_supplied=True)
