"""Rule 584, steps 2 and 3: how many futures each party gets."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Final

from schemas.decimals import divide_half_up, format_scaled

DELTA_PLACES: Final = 8
WHOLE_DELTA: Final[int] = 10**DELTA_PLACES


def round_delta(delta: Fraction | float) -> int:
    """The delta in units of the eighth decimal. Halves go away from zero, so buyer and seller see the same figure."""
    return _in_units(*delta.as_integer_ratio())


def round_net_delta(legs: Iterable[tuple[int, float]]) -> int:
    """As `round_delta`, for the exact sum of each leg's ratio times its delta."""
    numerator, denominator = 0, 1
    for ratio, delta in legs:
        top, bottom = delta.as_integer_ratio()
        numerator, denominator = numerator * bottom + ratio * top * denominator, denominator * bottom
    return _in_units(numerator, denominator)


def format_delta(units: int) -> str:
    """The decimal text of a delta from `round_delta`."""
    return format_scaled(units, DELTA_PLACES)


def allocate_futures(net_delta: int, resting_quantities: Sequence[int]) -> list[int]:
    """Each resting order's futures. The incoming order takes their sum, which is |Δ| × Q to the nearest."""
    size, futures, remainders = abs(net_delta), [], []
    for quantity in resting_quantities:
        whole, remainder = divmod(size * quantity, WHOLE_DELTA)
        futures.append(whole)
        remainders.append(remainder)
    if left_over := divide_half_up(sum(remainders), WHOLE_DELTA):
        # The sort is stable, so equal remainders stay oldest first.
        for order in sorted(range(len(futures)), key=remainders.__getitem__, reverse=True)[:left_over]:
            futures[order] += 1
    return futures


def _in_units(numerator: int, denominator: int) -> int:
    units = divide_half_up(abs(numerator) * WHOLE_DELTA, denominator)
    return -units if numerator < 0 else units
