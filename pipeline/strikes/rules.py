"""Rule 452A01.E and its 1989 interpretation: the strikes that a settlement calls for."""

from pipeline.contracts.catalog import ProductDay
from pipeline.contracts.option_series import OptionSeries, in_cycle, rules_of
from pipeline.contracts.symbols import month_of
from schemas.decimals import Nanos, round_half_up, to_nanos
from schemas.errors import Reason, Refusal
from schemas.series import ListingRule, StrikeBand, StrikeRules


def strike_rules(product_day: ProductDay) -> StrikeRules:
    """The product's rules for listing strikes. Refuses a product that has none."""
    rules = rules_of(product_day).strikes
    if rules is None:
        raise Refusal(
            Reason.INELIGIBLE,
            f"{product_day.root} has no rule for listing strikes. "
            f"Give it one under [products.{product_day.root}.series.strikes] in the config.",
        )
    return rules


def central_strike(rules: StrikeRules, settlement: Nanos) -> Nanos:
    """E.1: the quarter-point strike nearest the settlement, the higher one on a tie."""
    return round_half_up(settlement, to_nanos(rules.step))


def required_strikes(
    product_day: ProductDay, series: OptionSeries, settlement: Nanos, rule: ListingRule | None = None
) -> list[Nanos]:
    """E.1 and E.2: today's range, ascending, given the future's prior settlement. `rule` overrides the product's."""
    rules = strike_rules(product_day)
    bands = rules.bands_1989 if (rule or rules_of(product_day).listing_rule) == "1989" else rules.bands
    if not bands:
        raise Refusal(Reason.INELIGIBLE, f"{product_day.root} has no 1989 listing rule. Use the current one.")
    centre = central_strike(rules, settlement)
    return sorted({strike for band in bands if _covers(band, product_day, series) for strike in _around(centre, band)})


def _covers(band: StrikeBand, product_day: ProductDay, series: OptionSeries) -> bool:
    months_away = max(series.month - month_of(product_day.trade_date), 0)
    if months_away < band.from_months:
        return False
    cycles = (cycle for cycle in band.only if cycle.mid_curve == series.mid_curve)
    return not band.only or any(series in in_cycle(product_day, cycle) for cycle in cycles)


def _around(centre: Nanos, band: StrikeBand) -> range:
    step, within = to_nanos(band.step), to_nanos(band.within)
    lowest = max(centre - within, step)
    return range(lowest + -lowest % step, centre + within + 1, step)
