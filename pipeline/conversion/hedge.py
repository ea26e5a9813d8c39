"""Rule 584, steps 2 and 3: how many futures each party gets."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Final

from schemas.decimals import divide_half_up, format_scaled

DELTA_PLACES: Final = 8
WHOLE_DELTA: Final[int] = 10**DELTA_PLACES


def round_delta(delta: Fraction | float) -> int:
    """The delta in units of the eighth decimal. Halves go away from zero, so buyer and seller see the same figure."""
    numerator, denominator = delta.as_integer_ratio()
    units = divide_half_up(abs(numerator) * WHOLE_DELTA, denominator)
    return -units if numerator < 0 else units


def format_delta(units: int) -> str:
    """The decimal text of a delta from `round_delta`."""
    return format_scaled(units, DELTA_PLACES)


def allocate_futures(net_delta: int, resting_quantities: Sequence[int]) -> list[int]:
    """Each resting order's futures. The incoming order takes their sum, which is |Δ| × Q to the nearest."""
    shares = [divmod(abs(net_delta) * quantity, WHOLE_DELTA) for quantity in resting_quantities]
    futures = [whole for whole, _ in shares]
    left_over = divide_half_up(abs(net_delta) * sum(resting_quantities), WHOLE_DELTA) - sum(futures)
    # The sort is stable, so equal remainders stay oldest first.
    for order in sorted(range(len(shares)), key=lambda order: -shares[order][1])[:left_over]:
        futures[order] += 1
    return futures
