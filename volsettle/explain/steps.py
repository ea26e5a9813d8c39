"""What an explanation is made of, and the step that says what its warnings mean."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

_CAVEATS = {
    "stale_book": "the book had not changed for longer than `staleness.book_seconds`",
    "stale_otc_quote": "the OTC quote was older than `staleness.otc_quote_seconds`",
    "stale_prior": "no recent official settlement stands behind the prior",
    "silent_trade_feed": "no trade came for longer than `staleness.trade_feed_seconds`, so the feed may be down",
    "few_samples": "fewer usable samples than the 30 that the rule asks for",
    "months_without_spread": "some months have no prior from the same day as the lead month's, and so no price",
    "no_midpoint": "there was no two-sided book, so the prior settlement stands in",
    "off_tick_prior": "a prior settlement is not on today's tick",
    "model_fallback": "Whaley's model did not apply, so Black's priced this American option",
    "zero_premium": "the premium rounds to nothing",
    "not_time_weighted": "the window held too many quotes to weigh by time, so the samples' mean stands in",
    "extrapolated_vol": "the strike lies outside those with a known volatility",
    "hedge_within_one": "the other resting orders are unknown, so the exchange's hedge may differ by one contract",
    "approximate_procedure": "CME's own procedure for this price is unknown or not built, so its price may differ",
    "no_carry_inputs": "the rule calls for carry, and an `index_close`, its `basis` or a `carry_rate` was missing",
    "no_spread_market": "no calendar spread was quoted or traded all day, so the feed may lack them",
    "unlisted_series": "no such series is listed, so check the expiry, the future and the strike",
    "stray_print": "a trade behind the price is far from the rest of its window, and counts until it is busted",
    "stray_quote": "a quote is far from the market around it",
    "far_from_prior": "the market and a prior settlement are far apart, so one of them may be wrong",
    "far_from_computed": "an override is far from the price that it replaces",
    "far_from_lead": "the month is much further from the lead month than it was, or than is likely",
    "outside_range": "an override is outside the product's plausible range",
    "high_rate": "the interest rate is above 20%",
    "fractional_vol": "the volatility is 1% or less, so it may have been sent as a fraction",
}


@dataclass
class Step:
    """One section of an explanation: a title, the rule that it applies, its sentences and perhaps a table."""

    title: str
    rule: str
    lines: list[str]
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()


@dataclass(kw_only=True)
class Explanation:
    """How a record or a match came about: a summary, the steps, and the published records that it explains."""

    type: str = "explanation"
    id: str
    summary: str
    steps: list[Step]
    # Where the figures worked out here are not those of the record.
    disagreements: list[str] = field(default_factory=list)
    # What could not be checked for want of input.
    unchecked: list[str] = field(default_factory=list)
    # As they were published.
    records: list[dict[str, Any]] = field(default_factory=list)


def meaning_of(warning: str) -> str:
    """A warning's code, and what it means."""
    return f"{warning}: {_CAVEATS.get(warning, 'see the documentation')}."


def warning_steps(warnings: Iterable[str]) -> list[Step]:
    """One step that explains each distinct warning code, or no step if there are none."""
    lines = list(map(meaning_of, dict.fromkeys(warnings)))
    return [Step("Warnings", "", lines)] if lines else []
