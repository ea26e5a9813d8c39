"""A product's option series as the config gives them (Rule 452A01)."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from schemas.messages import MidCurve
from schemas.table import ConfigTable

ListingRule = Literal["current", "1989"]
SeriesKind = Literal["quarterly", "serial", "weekly"]
_SeriesCount = Annotated[int, Meta(ge=0, le=40)]

_STEPS_EACH_WAY = 500


class Cycle(ConfigTable, frozen=True):
    """The nearest so many expiries of each kind, for standard options or for one mid-curve."""

    mid_curve: MidCurve = 0
    quarterlies: _SeriesCount = 0
    serials: _SeriesCount = 0
    weeklies: _SeriesCount = 0


class Termination(ConfigTable, frozen=True):
    """Rule 452A01.J: when options stop."""

    # Counted back from the third Wednesday: 5 is the Friday before it, and 12 the Friday before that.
    days_before: Literal[5, 12] = 5
    quarterlies_with_future: bool = False
    on_holiday: Literal["earlier", "later"] = "earlier"
    # Days on which the market was due to open and did not. These always put an expiry off.
    unscheduled_closures: frozenset[date] = frozenset()


class TickRules(ConfigTable, frozen=True):
    """Rule 452A01.C: the steps in which premiums trade."""

    standard: Decimal
    fine: Decimal
    fine_up_to: Decimal
    settlement: Decimal
    fine_quarterlies: _SeriesCount = 2

    def __post_init__(self) -> None:
        self._require_steps("standard", "fine", "fine_up_to", "settlement")
        if self.standard % self.fine or self.fine_up_to % self.standard:
            raise ValueError("`standard` must be a multiple of `fine`, and `fine_up_to` of `standard`")


class StrikeBand(ConfigTable, frozen=True):
    """Every multiple of `step` that lies `within` so many points of the central strike."""

    step: Decimal
    within: Decimal
    from_months: Annotated[int, Meta(ge=0)] = 0
    # Empty means every series.
    only: tuple[Cycle, ...] = ()

    def __post_init__(self) -> None:
        self._require_steps("step", "within")
        if self.within > self.step * _STEPS_EACH_WAY:
            raise ValueError(f"`within` may be at most {_STEPS_EACH_WAY} times `step`")


class StrikeRules(ConfigTable, frozen=True):
    """Rule 452A01.E and its 1989 interpretation. Central and on-demand strikes are multiples of `step`."""

    step: Decimal
    bands: tuple[StrikeBand, ...]
    bands_1989: tuple[StrikeBand, ...] = ()

    def __post_init__(self) -> None:
        self._require_steps("step")
        if not self.bands:
            raise ValueError("`bands` is empty: give at least one, with its `step` and `within`")


class SeriesRules(ConfigTable, frozen=True):
    """Which options a product has, when they stop, and their ticks and strikes."""

    cycles: tuple[Cycle, ...] = (Cycle(),)
    listed_from: date | None = None
    listed_until: date | None = None
    # After `listed_until`, options on a future that stops by this day stay listed to their own end.
    run_off_until: date | None = None
    termination: Termination = Termination()
    ticks: TickRules | None = None
    strikes: StrikeRules | None = None
    listing_rule: ListingRule = "current"

    def __post_init__(self) -> None:
        if len({cycle.mid_curve for cycle in self.cycles}) < len(self.cycles):
            raise ValueError("two `cycles` have the same `mid_curve`: keep one")
        if self.listing_rule == "1989" and not (self.strikes and self.strikes.bands_1989):
            raise ValueError('`listing_rule = "1989"` needs `strikes.bands_1989`')
