"""A procedure's exact figure, and how it comes to a tick."""

from fractions import Fraction
from typing import NamedTuple

from schemas.decimals import round_half_up


class Decision(NamedTuple):
    method: str
    exact: Fraction
    tier: int | None = None
    high: int | None = None
    low: int | None = None
    rests_on_prior: bool = False
    rests_on_book: bool = False


def is_half_tick(exact: Fraction, tick: int) -> bool:
    return 2 * (exact % tick) == tick


def round_to_tick(exact: Fraction, tick: int, prior: int | None) -> int:
    """To the nearest tick. An exact half goes toward the prior settlement, and up if there is none."""
    if is_half_tick(exact, tick) and prior is not None and prior < exact:
        return exact // tick * tick
    return round_half_up(exact, tick)
