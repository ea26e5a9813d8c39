"""The closes of today and of the week before it."""

from collections.abc import Callable, Iterable
from datetime import date
from typing import Literal

from pipeline.contracts.catalog import Catalog
from pipeline.contracts.schedule import Schedule
from pipeline.events import Option
from pipeline.reference.store import ReferenceData
from pipeline.settlement.daily import DailySettlement
from pipeline.state.registry import SavedState, entries_under
from schemas.records import DecidedBy


class RecentSettlements:
    def __init__(
        self,
        root: str,
        catalog: Catalog,
        schedule: Schedule,
        reference: ReferenceData,
        held: Callable[[], Iterable[Option]],
        saved: SavedState,
    ) -> None:
        self._root = root
        self._catalog = catalog
        self._schedule = schedule
        self._reference = reference
        self._held = held
        self._closes: dict[date, DailySettlement] = {}
        # A past close is left packed until something needs it.
        names = {name.split("/")[1] for name in saved if name.startswith("closes/")}
        self._packed = {date.fromisoformat(name): entries_under(f"closes/{name}", saved) for name in sorted(names)}

    def of(self, day: date) -> DailySettlement:
        if day not in self._closes:
            product_day, windows = self._catalog.product_day(self._root, day), self._schedule.windows(day)
            saved = self._packed.pop(day, {})
            self._closes[day] = DailySettlement(product_day, windows, self._catalog, self._reference, self._held, saved)
        return self._closes[day]

    def put_away(self, today: date, oldest: date) -> None:
        for day in [day for day in self._closes if day != today]:
            self._packed[day] = self._closes.pop(day).save()
        self._packed = {day: entries for day, entries in self._packed.items() if day >= oldest}

    def first_business_day_from(self, day: date) -> date:
        calendar = self._schedule.calendar
        return day if calendar.is_business_day(day) else calendar.next_business_day(day)

    def window_ends(self, day: date) -> tuple[int, int]:
        if close := self._existing(day):
            return close.settlement.window.end, close.fixing.window.end
        windows = self._schedule.windows(day)
        return windows.settlement.stop, windows.fixing.stop

    def deciding_price(self, day: date, month: int, *, by_fixing: bool) -> tuple[int, DecidedBy] | None:
        """The official price wins over ours."""
        official: Literal["official_fixing", "official_settlement"] = (
            "official_fixing" if by_fixing else "official_settlement"
        )
        if (price := self._reference.supplied(official, day).get(month)) is not None:
            return price, official
        close = self._existing(day)
        price = (close.state.fixed if by_fixing else close.state.settled).get(month) if close else None
        return None if price is None else (price, "fixing" if by_fixing else "settlement")

    def save(self) -> dict[str, bytes]:
        by_day = self._packed | {day: close.save() for day, close in self._closes.items()}
        return {f"closes/{day}/{name}": entry for day, entries in by_day.items() for name, entry in entries.items()}

    def _existing(self, day: date) -> DailySettlement | None:
        return self.of(day) if day in self._closes or day in self._packed else None
