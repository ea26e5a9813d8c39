"""`price` and `implied_vol`: the option models, for arrays. numpy is imported only when one is called."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TypedDict

from schemas.errors import VolsettleError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

_DAYS_A_YEAR = 365


class Prices(TypedDict):
    """What `price` returns: each option's premium and delta, and the name of the model that gave them."""

    premium: "NDArray[np.float64]"
    delta: "NDArray[np.float64]"
    model: "NDArray[np.str_]"


def price(
    *,
    right: "ArrayLike",
    style: "ArrayLike",
    underlying: "ArrayLike",
    strike: "ArrayLike",
    vol: "ArrayLike",
    rate: "ArrayLike",
    years: "ArrayLike | None" = None,
    days: "ArrayLike | None" = None,
    on_rate: bool = False,
) -> Prices:
    """Unrounded `premium`, `delta` and `model` by Rule 584's models, for arrays that broadcast together.

    `vol` and `rate` are in percent. Give the time to expiry as `years` or as calendar `days`.
    With `on_rate`, `vol` is that of 100 less the price, as options on GE and SR3 are quoted.
    """
    from pipeline.models.arrays import value_options, value_rate_options

    prices = _numbers("underlying", underlying), _numbers("strike", strike)
    fractions = _fraction("vol", vol, lowest=0), _fraction("rate", rate, lowest=-100)
    value = value_rate_options if on_rate else value_options
    try:
        premium, delta, model = value(right, style, *prices, *fractions, _years(years, days))
    except ValueError as error:
        raise VolsettleError(str(error)) from None
    return Prices(premium=premium, delta=delta, model=model)


def implied_vol(
    *,
    right: "ArrayLike",
    style: "ArrayLike",
    underlying: "ArrayLike",
    strike: "ArrayLike",
    premium: "ArrayLike",
    rate: "ArrayLike",
    years: "ArrayLike | None" = None,
    days: "ArrayLike | None" = None,
    on_rate: bool = False,
) -> "NDArray[np.float64]":
    """The volatility, in percent, at which `price` gives each premium.

    It is NaN where no single volatility does: for a premium with no time value, an impossible one, or a NaN.
    """
    import numpy as np

    from pipeline.models import implied
    from pipeline.models.on_rate import implied_rate_vol

    solved: Callable[..., float] = implied_rate_vol if on_rate else partial(implied.implied_vol, solve=implied.by_brent)

    def imply(*option: Any) -> float:
        try:
            return 100 * solved(*option)
        except ValueError:
            return float("nan")

    # Pricing refuses a bad option by name, which leaves NaN to mean a bad premium.
    terms: dict[str, Any] = {"right": right, "style": style, "underlying": underlying, "strike": strike}
    price(**terms, vol=0, rate=rate, years=years, days=days, on_rate=on_rate)
    prices = _numbers("underlying", underlying), _numbers("strike", strike), _numbers("premium", premium)
    inputs = (right, style, *prices, _fraction("rate", rate, lowest=-100), _years(years, days))
    try:
        with np.errstate(invalid="ignore"):
            return np.asarray(np.frompyfunc(imply, len(inputs), 1)(*map(np.asarray, inputs)), dtype=np.float64)
    except ValueError as error:
        raise VolsettleError(f"The premiums do not fit the options: {error}. Give one for each.") from None


def _numbers(name: str, values: "ArrayLike") -> "NDArray[np.float64]":
    import numpy as np

    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise VolsettleError(f"`{name}` is not a number or an array of numbers: {error}. Correct it.") from None


def _fraction(name: str, percent: "ArrayLike", *, lowest: int) -> "NDArray[np.float64]":
    """Percentages as fractions. They are checked here, since the models' own errors speak of fractions."""
    import numpy as np

    values = _numbers(name, percent)
    if (bad := values[~(np.isfinite(values) & (values >= lowest))]).size:
        raise VolsettleError(f"`{name}` holds {bad[0]}. Give a finite percentage of {lowest} or more, like 12.2.")
    return values / 100


def _years(years: "ArrayLike | None", days: "ArrayLike | None") -> "NDArray[np.float64]":
    import numpy as np

    time = days if years is None else years
    if time is None or (years is not None and days is not None):
        raise VolsettleError("Give the time to expiry once: `years` or `days`.")
    # numpy would read a difference of dates as a count of its own unit, such as nanoseconds.
    if np.asarray(time).dtype.kind in "mM":
        raise VolsettleError("Give the time to expiry as a number. For a column of durations, use .dt.days.")
    return _numbers("days", time) / _DAYS_A_YEAR if years is None else _numbers("years", time)
