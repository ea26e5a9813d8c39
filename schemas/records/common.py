"""What several kinds of record share."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Final, Literal

from schemas.fields import (
    Expiry,
    Strike,
    Underlying,
    doc,
)
from schemas.messages import Right, Style

PriorSource = Literal["official", "own", "mixed"]


class Caveat(StrEnum):
    """Something that weakens a figure, as it appears in `warnings`."""

    STALE_BOOK = "stale_book"
    STALE_OTC_QUOTE = "stale_otc_quote"
    STALE_PRIOR = "stale_prior"
    SILENT_TRADE_FEED = "silent_trade_feed"
    FEW_SAMPLES = "few_samples"
    MONTHS_WITHOUT_SPREAD = "months_without_spread"
    NO_MIDPOINT = "no_midpoint"
    OFF_TICK_PRIOR = "off_tick_prior"
    MODEL_FALLBACK = "model_fallback"
    ZERO_PREMIUM = "zero_premium"
    NOT_TIME_WEIGHTED = "not_time_weighted"
    EXTRAPOLATED_VOL = "extrapolated_vol"
    HEDGE_WITHIN_ONE = "hedge_within_one"
    APPROXIMATE_PROCEDURE = "approximate_procedure"
    NO_CARRY_INPUTS = "no_carry_inputs"
    NO_SPREAD_MARKET = "no_spread_market"
    UNLISTED_SERIES = "unlisted_series"
    STRAY_PRINT = "stray_print"
    STRAY_QUOTE = "stray_quote"
    FAR_FROM_PRIOR = "far_from_prior"
    FAR_FROM_COMPUTED = "far_from_computed"
    FAR_FROM_LEAD = "far_from_lead"
    OUTSIDE_RANGE = "outside_range"
    HIGH_RATE = "high_rate"
    FRACTIONAL_VOL = "fractional_vol"


# The warnings that a figure may rest on a slip, as against thin or stale input.
IMPROBABLE: Final[tuple[Caveat, ...]] = (
    Caveat.STRAY_PRINT,
    Caveat.STRAY_QUOTE,
    Caveat.FAR_FROM_PRIOR,
    Caveat.FAR_FROM_COMPUTED,
    Caveat.FAR_FROM_LEAD,
    Caveat.OUTSIDE_RANGE,
    Caveat.HIGH_RATE,
    Caveat.FRACTIONAL_VOL,
)

Warnings = Annotated[list[Caveat], doc("Whatever weakens the figure. Later releases may add codes.")]
WhosePrior = Annotated[PriorSource | None, doc("Whether the prior settlements are the exchange's or volsettle's.")]


@dataclass(kw_only=True)
class OptionName:
    """An option series."""

    underlying: Underlying
    expiry: Expiry
    right: Right
    strike: Strike
    style: Style


def record_id(*parts: object) -> str:
    """A record's id: its parts joined by colons. Colons inside a part are escaped, so different parts never collide."""
    return ":".join([id_part(str(part)) for part in parts])


def id_part(text: str) -> str:
    """The text as one part of an id. An id that is made for every message escapes only its free text, by this."""
    return text.replace("%", "%25").replace(":", "%3A")
