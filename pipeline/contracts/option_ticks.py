"""Rule 452A01.C: the prices at which an option or a spread may trade."""

from collections.abc import Iterable, Sequence
from datetime import date
from enum import IntEnum
from fractions import Fraction
from functools import lru_cache

from pipeline import events
from pipeline.contracts.catalog import ProductDay
from pipeline.contracts.option_series import in_cycle, quarterly_from, rules_of
from pipeline.contracts.symbols import is_quarterly, month_of
from pipeline.events import Month
from schemas.decimals import Nanos, round_half_up, to_nanos
from schemas.series import Cycle, TickRules


class TickClass(IntEnum):
    """The groups of options that share a tick rule, from the finest to the coarsest."""

    # C.1: the nearest quarterly, once no serial expires before it.
    FINE = 1
    # C.1 and C.2: the two nearest quarterlies otherwise, and every serial.
    FINE_WHEN_CHEAP = 2
    # C.3: other quarterlies, and every mid-curve.
    STANDARD = 3


@lru_cache(maxsize=1024)
def tick_class(product_day: ProductDay, underlying: Month, expiry: date) -> TickClass:
    """The tick class of an option today. One on any future but that of its own quarter is a mid-curve."""
    month = month_of(expiry)
    if underlying != quarterly_from(month):
        return TickClass.STANDARD
    if not is_quarterly(month):
        return TickClass.FINE_WHEN_CHEAP
    near = in_cycle(product_day, Cycle(quarterlies=_tick_rules(product_day).fine_quarterlies, serials=1))
    if month not in (series.month for series in near):
        return TickClass.STANDARD
    return TickClass.FINE if month == min(series.month for series in near) else TickClass.FINE_WHEN_CHEAP


def outright_tick(rules: TickRules, option: TickClass, premium: Nanos | Fraction) -> Nanos:
    """C.1 to C.3: the step at this premium. Any option may trade at one fine tick."""
    fine_up_to = to_nanos(rules.fine if option is TickClass.STANDARD else rules.fine_up_to)
    return to_nanos(rules.fine if option is TickClass.FINE or premium <= fine_up_to else rules.standard)


def spread_tick(rules: TickRules, legs: Iterable[TickClass], net_premium: Nanos) -> Nanos:
    """C.4: the step of a spread or combination at this net premium."""
    coarsest = max(legs)
    is_cheap = coarsest is TickClass.FINE_WHEN_CHEAP and abs(net_premium) <= to_nanos(rules.fine_up_to)
    return to_nanos(rules.fine if coarsest is TickClass.FINE or is_cheap else rules.standard)


def round_premiums(
    product_day: ProductDay, instrument: events.OptionInstrument, exact: Sequence[Fraction]
) -> list[Nanos]:
    """Each leg's premium in nanos, rounded by itself, halves up, to a price at which the instrument may trade."""
    rules = _tick_rules(product_day)
    option = tick_class(product_day, instrument.month, instrument.expiry)
    if len(instrument.legs) == 1:
        return [_nearest_outright_price(rules, option, exact[0])]
    # The net premium that decides the tick is the one that would be booked, so the fine tick is tried first.
    on_fine_tick = [round_half_up(premium, to_nanos(rules.fine)) for premium in exact]
    net_premium = sum(leg.ratio * premium for leg, premium in zip(instrument.legs, on_fine_tick, strict=True))
    tick = spread_tick(rules, [option], net_premium)
    return [round_half_up(premium, tick) for premium in exact]


def _nearest_outright_price(rules: TickRules, option: TickClass, premium: Fraction) -> Nanos:
    price = round_half_up(premium, to_nanos(rules.fine))
    return round_half_up(premium, outright_tick(rules, option, price))


def _tick_rules(product_day: ProductDay) -> TickRules:
    rules = rules_of(product_day).ticks
    assert rules is not None, "only a product with tick rules has tick classes"
    return rules
