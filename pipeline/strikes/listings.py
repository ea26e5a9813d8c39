"""Rule 452A01.E, day by day: each series' strikes only ever grow, and each addition is published once."""

from collections.abc import Callable, Iterable
from datetime import date
from typing import Final

from msgspec import Struct

from pipeline.contracts.catalog import ProductDay
from pipeline.contracts.option_series import OptionSeries, find_series, listed_series, rules_of
from pipeline.contracts.symbols import format_month
from pipeline.events import Month
from pipeline.reference.store import Priors
from pipeline.state.registry import Saved, SavedState
from pipeline.strikes.rules import central_strike, required_strikes, strike_rules
from schemas.decimals import Nanos, format_nanos, to_nanos
from schemas.errors import Reason, Refusal
from schemas.records import StrikeListing, record_id
from schemas.timestamps import Timestamp, format_ts

# Several times what a series gathers in its life. It bounds what requests can add to the saved state.
MOST_STRIKES_ON_DEMAND: Final = 500

# Evenly spaced strikes: the first, the gap to the next, and how many there are.
_Run = tuple[Nanos, Nanos, int]


class _Listed(Struct, array_like=True):
    """One series' strikes so far, and how many records have announced them."""

    last_trade_date: date
    records: int = 0
    runs: list[_Run] = []

    def strikes(self) -> set[Nanos]:
        return {first + gap * index for first, gap, length in self.runs for index in range(length)}


_SAVED = Saved("listings", dict[str, _Listed])


class StrikeListings:
    """The strikes listed so far for one product."""

    def __init__(self, saved: SavedState) -> None:
        self._listed = _SAVED.restore(saved)
        self._packed: dict[str, bytes] | None = None
        # These only spare repeated work within a day, so they are not saved.
        self._product_day: ProductDay | None = None
        self._series: list[OptionSeries] = []
        self._centres: dict[OptionSeries, Nanos] = {}

    def list_day(
        self, product_day: ProductDay, prior_of: Callable[[Month], Priors | None], ts: Timestamp
    ) -> list[StrikeListing]:
        """E.1 and E.2: lists the strikes that each future's prior calls for. A series without a prior waits."""
        rules = product_day.product.series
        if rules is None or rules.strikes is None:
            return []
        if product_day is not self._product_day:
            self._start_day(product_day)
        priors = {month: prior_of(month) for month in {series.underlying for series in self._series}}
        records = []
        for series in self._series:
            if (prior := priors[series.underlying]) is None:
                continue
            centre = central_strike(rules.strikes, prior.prices[0])
            if self._centres.get(series) != centre:
                self._centres[series] = centre
                records += self._add(
                    product_day, series, required_strikes(product_day, series, prior.prices[0]), prior, ts
                )
        return records

    def add_on_demand(
        self, product_day: ProductDay, month: Month, mid_curve: int, week: int | None, strike: Nanos, ts: Timestamp
    ) -> list[StrikeListing]:
        """E.3: one more quarter-point strike for a listed series. One that is there already adds nothing."""
        step = to_nanos(strike_rules(product_day).step)
        series = _listed_today(product_day, month, mid_curve, week)
        if strike <= 0 or strike % step:
            raise Refusal(
                Reason.OFF_TICK,
                f"A strike of {format_nanos(strike)} cannot be listed on demand. "
                f"Ask for a multiple of {format_nanos(step)} above zero.",
            )
        known = self._listed[series.name].strikes() if series.name in self._listed else set()
        if strike not in known and len(known) >= MOST_STRIKES_ON_DEMAND:
            raise Refusal(
                Reason.OVER_LIMIT,
                f"{product_day.root} {series.name} has {len(known)} strikes, and none is added on demand "
                f"past {MOST_STRIKES_ON_DEMAND}. Use a listed one.",
            )
        return self._add(product_day, series, [strike], None, ts)

    def save(self) -> dict[str, bytes]:
        if not self._listed:
            return {}
        self._packed = self._packed or _SAVED.pack(self._listed)
        return self._packed

    def _start_day(self, product_day: ProductDay) -> None:
        self._product_day, self._series, self._centres = product_day, listed_series(product_day), {}
        # A closure can move a last day after the series was first listed.
        last_days = {series.name: series.last_trade_date for series in self._series}
        for name, listed in self._listed.items():
            listed.last_trade_date = last_days.get(name, listed.last_trade_date)
        self._listed = {
            name: each for name, each in self._listed.items() if each.last_trade_date >= product_day.trade_date
        }
        self._packed = None

    def _add(
        self, product_day: ProductDay, series: OptionSeries, wanted: list[Nanos], prior: Priors | None, ts: Timestamp
    ) -> list[StrikeListing]:
        listed = self._listed.get(series.name) or _Listed(series.last_trade_date)
        known = listed.strikes()
        added = [strike for strike in wanted if strike not in known]
        if not added:
            return []
        record = StrikeListing(
            id=record_id("listing", product_day.root, product_day.trade_date, series.name, listed.records),
            ts=format_ts(ts),
            root=product_day.root,
            trade_date=product_day.trade_date,
            series=series.name,
            kind=series.kind,
            contract_month=format_month(series.month),
            mid_curve=series.mid_curve,
            week=series.week,
            underlying=product_day.symbol(series.underlying),
            underlying_month=format_month(series.underlying),
            last_trade_date=series.last_trade_date,
            prior=format_nanos(prior.prices[0]) if prior else None,
            prior_date=prior.trade_date if prior else None,
            prior_source=prior.source if prior else None,
            listing_rule=rules_of(product_day).listing_rule,
            on_demand=prior is None,
            added=[format_nanos(strike) for strike in added],
            total=len(known) + len(added),
        )
        self._listed[series.name] = _Listed(series.last_trade_date, listed.records + 1, _runs(known.union(added)))
        self._packed = None
        return [record]


def _listed_today(product_day: ProductDay, month: Month, mid_curve: int, week: int | None) -> OptionSeries:
    listed = listed_series(product_day)
    # The calendar is only asked about months that it is sure to reach.
    if any(series.month == month for series in listed):
        series = find_series(product_day, month, mid_curve, week)
        if series in listed:
            return series
    raise Refusal(
        Reason.INELIGIBLE,
        f"That {product_day.root} option of {format_month(month)} is not listed on {product_day.trade_date}. "
        "Check its month, mid-curve and week with `volsettle series`.",
    )


def _runs(strikes: Iterable[Nanos]) -> list[_Run]:
    runs: list[_Run] = []
    for strike in sorted(strikes):
        if runs:
            first, gap, length = runs[-1]
            gap = gap or strike - first
            if strike == first + gap * length:
                runs[-1] = (first, gap, length + 1)
                continue
        runs.append((strike, 0, 1))
    return runs
