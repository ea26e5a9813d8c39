"""Rule 813.8: the volatility that a premium implies."""

from bisect import bisect_left
from collections.abc import Callable
from math import exp, isfinite, ulp

from pipeline.models.scalar import Right, Style, value_option

# As a fraction: far beyond any market, yet small enough for the models to keep their digits.
_HIGHEST_VOL = 1024.0
_HALVINGS = 40

# Finds where a rising function crosses zero between two bounds.
Solver = Callable[[Callable[[float], float], float, float], float]


def by_halving(excess: Callable[[float], float], low: float, high: float) -> float:
    """The zero of `excess`, by bisection. The engine uses it: importing scipy would stall a worker, and cost 45 MB."""
    step: float = (high - low) / 2**_HALVINGS
    first_above = bisect_left(range(2**_HALVINGS), 0.0, key=lambda steps: excess(low + steps * step))
    return low + (first_above - 0.5) * step


def by_brent(excess: Callable[[float], float], low: float, high: float) -> float:
    """The zero of `excess`, by scipy's Brent solver. It imports scipy on first use."""
    from scipy.optimize import brentq

    return brentq(excess, low, high, xtol=1e-14, maxiter=500)


def implied_vol(
    right: Right,
    style: Style,
    underlying: float,
    strike: float,
    premium: float,
    rate: float,
    years: float,
    solve: Solver = by_halving,
) -> float:
    """Rule 813.8: the volatility, as a fraction, at which `value_option` gives this premium."""

    def premium_at(vol: float) -> float:
        return value_option(right, style, underlying, strike, vol, rate, years).premium

    floor = premium_at(0.0)
    if years == 0.0:
        raise ValueError("At expiry every volatility gives the same premium. Use a premium from before then.")
    ceiling = underlying if right == "call" else strike
    if style == "european" or rate <= 0.0:
        ceiling *= exp(-rate * years)
    # Decimal prices are inexact as floats: 1.2 - 1.1 is below 0.1, which must not pass for time value.
    noise = 4.0 * ulp(max(underlying, strike, ceiling))
    _require_time_value(premium, floor, noise if floor > 0.0 else 0.0)
    if premium >= ceiling - noise:
        raise ValueError(
            f"A premium of {premium} is not below {ceiling:.12g}, the most that this {right} can be worth. "
            "Check that the premium, the strike and the underlying price are in the same units."
        )

    low, high = 0.0, 0.25
    while premium_at(high) < premium:
        if high >= _HIGHEST_VOL:
            raise ValueError(
                f"No volatility up to {_HIGHEST_VOL:.0%} gives a premium of {premium}. "
                "Check the premium and the time to expiry."
            )
        low, high = high, 2.0 * high
    return solve(lambda vol: premium_at(vol) - premium, low, high)


def _require_time_value(premium: float, floor: float, noise: float) -> None:
    if not isfinite(premium):
        raise ValueError(f"A premium of {premium} implies no volatility. Give a finite premium.")
    if premium < floor - noise:
        raise ValueError(
            f"A premium of {premium} is below {floor:.12g}, the option's value with no volatility. "
            "Check that the premium and the underlying price are from the same moment."
        )
    if premium <= floor + noise:
        raise ValueError(
            f"A premium of {premium} has no time value, so no single volatility explains it. "
            "Take the volatility from a strike nearer the money."
        )
