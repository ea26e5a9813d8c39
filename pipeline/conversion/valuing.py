"""Calls the floating-point models with exact prices, and turns their results back into exact figures."""

from datetime import date
from fractions import Fraction

from pipeline.contracts.catalog import ProductDay
from pipeline.events import Option, OptionInstrument
from pipeline.models.implied import implied_vol
from pipeline.models.on_rate import implied_rate_vol, value_rate_option
from pipeline.models.scalar import Model, value_option
from schemas import limits
from schemas.decimals import NANO, PAR, Nanos
from schemas.errors import Reason, Refusal

_DAYS_A_YEAR = 365
_IMPLIED_VOL_STEP = 1000


def intrinsic_value(option: Option, underlying: Nanos) -> Nanos:
    return max(0, underlying - option.strike if option.right == "call" else option.strike - underlying)


def require_time_value(expiry: date, trade_date: date) -> None:
    """Refuses an option on its last day, since the models need some time to expiry."""
    if expiry <= trade_date:
        raise Refusal(
            Reason.INELIGIBLE,
            f"The option expires on its trade date, {trade_date}, when the models give no time value. "
            "Trade it in premium terms.",
        )


def value_exactly(
    product_day: ProductDay, option: Option, underlying: Nanos, vol: Nanos, rate: Nanos
) -> tuple[Fraction, float, Model]:
    """The unrounded premium in nanos, the delta and the model. `vol` and `rate` are nanos of a percent."""
    value = value_rate_option if _quoted_on_rate(product_day) else value_option
    try:
        premium, delta, model = value(
            option.right,
            option.style,
            underlying / NANO,
            option.strike / NANO,
            vol / PAR,
            rate / PAR,
            _years(product_day, option),
        )
    except ValueError as error:
        raise Refusal(Reason.BAD_PRICE, str(error)) from None
    if premium >= limits.PRICE:
        raise Refusal(
            Reason.OVER_LIMIT, f"The premium is past the limit of {limits.PRICE:,}. Check the strike and the rate."
        )
    if model == "whaley" and abs(delta) == 1:
        # Use the exact intrinsic value, or float noise would decide which way a half tick rounds.
        return Fraction(intrinsic_value(option, underlying)), delta, model
    numerator, denominator = premium.as_integer_ratio()
    return Fraction(numerator * NANO, denominator), delta, model


def require_priceable(
    product_day: ProductDay, instrument: OptionInstrument, underlying: Nanos, vol: Nanos, rate: Nanos
) -> None:
    """Refuses an instrument of which `value_exactly` would refuse a leg.

    Unless the rate is negative, no premium exceeds both the underlying price and the strike. So the models are tried
    only where one of those is near a limit.
    """
    surely_priceable = PAR if _quoted_on_rate(product_day) else limits.PRICE * NANO // 2
    for number, leg in enumerate(instrument.legs):
        if rate < 0 or underlying >= surely_priceable or leg.strike >= surely_priceable:
            value_exactly(product_day, instrument.options()[number], underlying, vol, rate)


def imply_vol(product_day: ProductDay, option: Option, underlying: Nanos, premium: Nanos, rate: Nanos) -> Nanos:
    """The volatility that the premium implies, in nanos of a percent.

    It is rounded to a millionth of a percent, so that the last bits of a root finder cannot show.
    """
    imply = implied_rate_vol if _quoted_on_rate(product_day) else implied_vol
    try:
        vol = imply(
            option.right,
            option.style,
            underlying / NANO,
            option.strike / NANO,
            premium / NANO,
            rate / PAR,
            _years(product_day, option),
        )
    except ValueError as error:
        raise Refusal(Reason.BAD_PRICE, str(error)) from None
    return round(vol * PAR / _IMPLIED_VOL_STEP) * _IMPLIED_VOL_STEP


def _years(product_day: ProductDay, option: Option) -> float:
    return (option.expiry - product_day.trade_date).days / _DAYS_A_YEAR


def _quoted_on_rate(product_day: ProductDay) -> bool:
    return product_day.product.options is not None and product_day.product.options.quoted_on_rate
