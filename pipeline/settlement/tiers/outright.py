"""Rule 813.6, Tiers 1 and 2: a month's price from its own trades, or from its own book."""

from dataclasses import dataclass
from fractions import Fraction

from msgspec.structs import replace

from pipeline.contracts.calendar import time_of_day
from pipeline.events import Month
from pipeline.market.window import MeanMidpoint
from pipeline.settlement.derivation import Attempt, Curve, Evidence
from pipeline.settlement.procedure import SettlementInputs, Tier
from pipeline.settlement.rounding import on_tick
from schemas.decimals import Nanos, format_nanos, format_unrounded
from schemas.records import Caveat
from schemas.text import plural
from schemas.timestamps import SECOND

# Rule 813.6 asks for this many observations of the book. With fewer there is still a price, and a warning.
_OBSERVATIONS_REQUIRED = 30


@dataclass(frozen=True, kw_only=True)
class Vwap(Tier):
    """The volume-weighted average price of the window's trades, if there are at least `needed`."""

    method = "vwap"
    title = "the window's trades"
    needed: int
    # Whether `needed` counts contracts, and not trades.
    counts_contracts: bool = False
    # A step to which the VWAP is rounded before it is rounded to the tick.
    first_step: Nanos | None = None

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        window, sales = inputs.window, inputs.window.of(month).sales
        unit, counted = ("contract", sales.volume) if self.counts_contracts else ("trade", sales.trades)
        vwap = Fraction(sales.notional, sales.volume) if sales.volume else None
        working = [
            f"Trades that count: {sales.trades}. Contracts: {sales.volume}. The minimum is {self.needed}, in {unit}s."
        ]
        if vwap is not None:
            working.append(f"VWAP = {format_nanos(sales.notional)} ÷ {sales.volume} = {format_unrounded(vwap)}.")
        few = f"only {plural(counted, unit)}" if counted else "no trades"
        attempt = replace(
            self.found(f"the window {_had(inputs)} {few}, and {self.name} needs {self.needed}"),
            exact=vwap,
            working=tuple(working),
            figures={"trades": sales.trades, "contracts": sales.volume},
            thresholds={f"{unit}s_needed": self.needed},
            evidence=(Evidence("trades", window, (month,), sales.trades),),
        )
        if vwap is None or counted < self.needed:
            return attempt.warning_if(window.trade_feed_is_silent(inputs.until), Caveat.SILENT_TRADE_FEED)
        finding = f"the volume-weighted average of {plural(sales.volume, 'contract')} is {format_unrounded(vwap)}"
        attempt = replace(attempt, finding=finding)
        if self.first_step:
            attempt = attempt.rounded(self.first_step, inputs.priors(month))
        return on_tick(attempt, month, inputs)


@dataclass(frozen=True, kw_only=True)
class Midpoint(Tier):
    """The mean midpoint of the book, if at least `needed` of the window's one-second samples are two-sided."""

    method = "midpoint"
    title = "the samples"
    needed: int

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        window = inputs.window
        book = window.mean_midpoint(month, inputs.until)
        working = [
            "A sample is the book in force just before each second ends. "
            f"Usable: {book.usable_samples}. The minimum is {self.needed}."
        ]
        if book.mean is not None:
            working.append(f"{_HOW_WEIGHTED[book.weighting]} {format_unrounded(book.mean)}.")
        attempt = replace(
            self.found(self._shortfall(book, inputs)),
            exact=book.mean,
            working=tuple(working),
            figures={"samples": book.usable_samples},
            thresholds={"samples_needed": self.needed},
            evidence=(Evidence("samples", window, (month,), book.usable_samples),),
        )
        if book.mean is None or book.usable_samples < self.needed:
            return attempt

        mean = f"the mean of {plural(book.usable_samples, 'sample')} of the book's midpoint"
        if book.weighting == "by_time":
            mean = "the time-weighted midpoint of the book"
        attempt = (
            replace(attempt, finding=f"{mean} is {format_unrounded(book.mean)}")
            .warning_if(book.usable_samples < _observations_expected(inputs), Caveat.FEW_SAMPLES)
            .warning_if(book.any_stale, Caveat.STALE_BOOK)
            .warning_if(book.weighting == "overflowed", Caveat.NOT_TIME_WEIGHTED)
        )
        return on_tick(attempt, month, inputs)

    def _shortfall(self, book: MeanMidpoint, inputs: SettlementInputs) -> str:
        last = "no quote came"
        if book.last_quote_ts is not None:
            last = f"the last quote was at {time_of_day(book.last_quote_ts)}"
        needs = f"{self.name} needs {plural(self.needed, 'sample')} of a two-sided book"
        return f"{needs}, and {_had(inputs)} {book.usable_samples or 'none'}: {last}"


_HOW_WEIGHTED = {
    "sampled": "The mean of their midpoints is",
    "by_time": "Every midpoint, weighted by how long it stood, gives",
    "overflowed": "The window held too many quotes to keep each one. The mean of the samples' midpoints is",
}


def _had(inputs: SettlementInputs) -> str:
    return "has had" if inputs.until < inputs.window.end else "had"


def _observations_expected(inputs: SettlementInputs) -> int:
    """How many samples give no warning. While the window is open, that is one for each second so far."""
    if inputs.until == inputs.window.end:
        return _OBSERVATIONS_REQUIRED
    return min(_OBSERVATIONS_REQUIRED, (inputs.until - inputs.window.start) // SECOND)
