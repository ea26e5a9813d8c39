"""Rule 584, Appendix A: the premium and delta of one option on a future.

Calls and puts share each formula through `sign`, which is +1 for a call and -1 for a put.
Where the filing misprints the put, Barone-Adesi and Whaley (1987) is followed.
"""

from math import erfc, exp, expm1, inf, log, pi, sqrt
from typing import Literal, NamedTuple

Right = Literal["call", "put"]
Style = Literal["american", "european"]
Model = Literal["black", "whaley", "intrinsic"]

# Appendix A, notes 1 and 2.
NEWTON_TOLERANCE = 1e-6
MAX_NEWTON_STEPS = 10_000

# The normal distribution is N(x) = erfc(-x * SQRT_HALF) / 2, which keeps its digits far into the tails.
SQRT_HALF = sqrt(0.5)
SQRT_TWO_PI = sqrt(2.0 * pi)


class Valuation(NamedTuple):
    """An unrounded premium, its delta, and the model that really gave them."""

    premium: float
    delta: float
    model: Model


def value_option(
    right: Right, style: Style, underlying: float, strike: float, vol: float, rate: float, years: float
) -> Valuation:
    """Rule 584: the premium and delta, by Black for European style and Whaley for American.

    `vol` and `rate` are fractions. Raises `ValueError` for inputs that cannot be priced.
    """
    _require_valid(right, style, underlying, strike, vol, rate, years)
    sign = 1.0 if right == "call" else -1.0
    try:
        discount = exp(-rate * years)
    except OverflowError:
        discount = inf
    if discount * underlying == inf or discount * strike == inf:
        raise ValueError(
            f"A rate of {rate} over {years} years gives a premium too large to represent. "
            "Give the rate as a fraction, such as -0.005 for -0.5%."
        )

    may_exercise_early = style == "american" and rate > 0.0
    moneyness = sign * (underlying - strike)
    deviation = vol * sqrt(years)
    if deviation == 0.0:
        return _intrinsic(sign, moneyness, 1.0 if may_exercise_early else discount)

    log_moneyness = log(underlying) - log(strike)
    centre = log_moneyness / deviation
    signed_n1 = sign * 0.5 * erfc(-sign * SQRT_HALF * (centre + 0.5 * deviation))
    signed_n2 = sign * 0.5 * erfc(-sign * SQRT_HALF * (centre - 0.5 * deviation))
    delta = discount * signed_n1
    premium = discount * (underlying * signed_n1 - strike * signed_n2)
    if premium <= 0.0:
        # Far out of the money, the difference can round to just below zero.
        premium = 0.0

    boundary = _exercise_boundary(sign, vol, rate, years) if may_exercise_early else None
    if boundary is None:
        return Valuation(premium, delta, "black")

    log_critical, exponent, delta_shortfall = boundary
    log_distance = log_moneyness - log_critical
    if sign * log_distance >= 0.0:
        delta = sign
    else:
        # The paper's A·q·(U/S*)^q / U, with A written out so that no factor can overflow.
        early_delta = sign * delta_shortfall * exp((exponent - 1.0) * log_distance)
        premium += early_delta * underlying / exponent
        delta += early_delta
        if sign * delta > 1.0:
            delta = sign
    # Newton stops short of the true S*, so near it either branch can miss a no-arbitrage bound by up to
    # the tolerance. Past S* this picks intrinsic value, unless the European premium is higher still.
    if premium < moneyness:
        premium = moneyness
    ceiling = underlying if sign > 0.0 else strike
    return Valuation(premium if premium < ceiling else ceiling, delta, "whaley")


def _intrinsic(sign: float, moneyness: float, discount: float) -> Valuation:
    """The valuation with no volatility or time left. Only an option strictly in the money has a premium or delta."""
    if moneyness > 0.0:
        return Valuation(discount * moneyness, discount * sign, "intrinsic")
    return Valuation(0.0, 0.0, "intrinsic")


def _exercise_boundary(sign: float, vol: float, rate: float, years: float) -> tuple[float, float, float] | None:
    """Appendix A: ln(S*/K), the exponent q and 1 - |European delta at S*|, or None without convergence."""
    deviation = vol * sqrt(years)
    discount = exp(-rate * years)
    interest = -expm1(-rate * years)
    try:
        rate_to_variance = 2.0 * rate / (vol * vol)
        critical = _starting_critical(sign, deviation, _exponent_excess(rate_to_variance))
        excess = _exponent_excess(rate_to_variance / interest)
        exponent = 1.0 + excess if sign > 0.0 else -excess
        weight = (excess if sign > 0.0 else -1.0 - excess) / exponent  # 1 - 1/q
        density_weight = discount / (SQRT_TWO_PI * deviation * sign * exponent)

        # Prices are in units of the strike. One pass more than the steps, because the start is tested too.
        for _ in range(MAX_NEWTON_STEPS + 1):
            if not 0.0 < critical < inf:
                return None
            log_critical = log(critical)
            d1 = log_critical / deviation + 0.5 * deviation
            # Each is 1 - discount·N(±d), summed from small parts so that a tiny rate is not lost.
            shortfall_1 = interest + 0.5 * discount * erfc(sign * SQRT_HALF * d1)
            shortfall_2 = interest + 0.5 * discount * erfc(sign * SQRT_HALF * (d1 - deviation))
            gap = critical * weight * shortfall_1 - shortfall_2  # ±(LHS - RHS) / K
            if -NEWTON_TOLERANCE < gap < NEWTON_TOLERANCE:
                return log_critical, exponent, shortfall_1
            critical -= gap / (weight * shortfall_1 + density_weight * exp(-0.5 * d1 * d1))
    except ZeroDivisionError:
        return None
    return None


def _exponent_excess(ratio: float) -> float:
    """The positive root of x² + x = ratio: with b = 0 and ratio = M/k, the paper's q2 - 1 and its -q1."""
    return ratio / (0.5 + sqrt(0.25 + ratio))


def _starting_critical(sign: float, deviation: float, perpetual_excess: float) -> float:
    """The paper's first guess at S*/K, between the strike and a perpetual option's critical price."""
    if sign > 0.0:
        return 1.0 - expm1(-2.0 * deviation * perpetual_excess) / perpetual_excess
    return (perpetual_excess + exp(-2.0 * deviation * (1.0 + perpetual_excess))) / (1.0 + perpetual_excess)


def _require_valid(
    right: str, style: str, underlying: float, strike: float, vol: float, rate: float, years: float
) -> None:
    if right not in ("call", "put"):
        raise ValueError(f"The right {right!r} is unknown. Use 'call' or 'put'.")
    if style not in ("american", "european"):
        raise ValueError(f"The style {style!r} is unknown. Use 'american' or 'european'.")
    if not 0.0 < underlying < inf:
        raise ValueError(f"An underlying price of {underlying} cannot be priced. Give a finite one above 0.")
    if not 0.0 < strike < inf:
        raise ValueError(f"A strike of {strike} cannot be priced. Give a finite one above 0.")
    if not 0.0 <= vol < inf:
        raise ValueError(f"A volatility of {vol} cannot be priced. Give a fraction of 0 or more: 12% is 0.12.")
    if not -inf < rate < inf:
        raise ValueError(f"A rate of {rate} cannot be priced. Give a finite fraction: 3% is 0.03.")
    if not 0.0 <= years < inf:
        raise ValueError(f"A time of {years} years cannot be priced. Give a finite time to expiry, 0 or more.")
