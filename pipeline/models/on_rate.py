"""Rule 452A01.C: options on a rate future, whose volatility is that of the rate, 100 less the price."""

from pipeline.models.implied import implied_vol
from pipeline.models.scalar import Right, Style, Valuation, value_option

_PAR = 100.0
# The price rises as the rate falls, so a call on one is a put on the other.
_RIGHT_ON_RATE: dict[Right, Right] = {"call": "put", "put": "call"}


def value_rate_option(
    right: Right, style: Style, underlying: float, strike: float, vol: float, rate: float, years: float
) -> Valuation:
    """Rule 584's models: the premium from the rate's volatility, and the delta with respect to the price."""
    premium, delta_on_rate, model = value_option(
        _RIGHT_ON_RATE.get(right, right), style, *_as_rates(underlying, strike), vol, rate, years
    )
    # CME's published deltas are those of a model on the price at the same premium: see docs/rules/rate-options.md.
    try:
        vol_of_price = implied_vol(right, style, underlying, strike, premium, rate, years)
    except ValueError:
        # A premium with no time value implies no volatility, and there both models have the same delta.
        return Valuation(premium, 0.0 - delta_on_rate, model)
    return Valuation(premium, value_option(right, style, underlying, strike, vol_of_price, rate, years).delta, model)


def implied_rate_vol(
    right: Right, style: Style, underlying: float, strike: float, premium: float, rate: float, years: float
) -> float:
    """Rule 813.8: the volatility, as a fraction, at which `value_rate_option` gives this premium."""
    return implied_vol(_RIGHT_ON_RATE.get(right, right), style, *_as_rates(underlying, strike), premium, rate, years)


def _as_rates(underlying: float, strike: float) -> tuple[float, float]:
    for name, price in (("future's price", underlying), ("strike", strike)):
        if price >= _PAR:
            raise ValueError(
                f"A {name} of {price} means a rate of zero or less, which has no percentage volatility. "
                "Trade this option in premium terms."
            )
    return _PAR - underlying, _PAR - strike
