"""One product's daily settlements, of today and of the week before, since an override may come that late."""

from collections.abc import Callable, Iterable
from datetime import date
from typing import Literal

from pipeline.contracts.catalog import Catalog
from pipeline.events import Month, Option
from pipeline.reference.store import ReferenceData
from pipeline.settlement.daily import DailySettlement
from pipeline.settlement.schedule import Schedule
from pipeline.state.registry import SavedState, entries_under
from schemas.decimals import Nanos
from schemas.records import DecidedBy, Record
from schemas.timestamps import Timestamp


class RecentSettlements:
    """Each trade date's `DailySettlement`. A past one stays as it was saved until something needs it."""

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
        self._open: dict[date, DailySettlement] = {}
        self._packed: dict[date, dict[str, bytes]] = {}
        for name, entry in saved.items():
            if name.startswith("closes/"):
                self._packed.setdefault(date.fromisoformat(name.split("/")[1]), {})[name] = entry

    def of(self, day: date) -> DailySettlement:
        if day not in self._open:
            product_day, windows = self._catalog.product_day(self._root, day), self._schedule.windows(day)
            saved = entries_under(f"closes/{day}", self._packed.pop(day, {}))
            self._open[day] = DailySettlement(product_day, windows, self._catalog, self._reference, self._held, saved)
        return self._open[day]

    def publish_due(self, ts: Timestamp, now: Timestamp) -> list[Record]:
        """The revisions that the event stamped `ts` has called for. Earlier days go first: they give later priors."""
        return [record for day in sorted(self._open) for record in self._open[day].publish_due(ts, now)]

    def after(self, day: date) -> list[DailySettlement]:
        """The kept settlements of the trade dates after `day`, which may take their priors or rate from that day."""
        return [self.of(each) for each in sorted({*self._open, *self._packed}) if each > day]

    def had_volatilities(self, day: date) -> bool:
        """Whether any option was traded, quoted or given a premium on a trade date that is still kept."""
        return (daily := self._existing(day)) is not None and len(daily.volatilities) > 0

    def roll(self, today: date, oldest: date) -> None:
        """Packs every day but `today`, and forgets those before `oldest`."""
        for day in [day for day in self._open if day != today]:
            self._packed[day] = _packed(self._open.pop(day))
        self._packed = {day: entries for day, entries in self._packed.items() if day >= oldest}

    def first_business_day_from(self, day: date) -> date:
        calendar = self._schedule.calendar
        return day if calendar.is_business_day(day) else calendar.next_business_day(day)

    def window_ends(self, day: date) -> tuple[Timestamp, Timestamp]:
        """The ends of the day's settlement window and fixing window, or 0 where there is none."""
        if daily := self._existing(day):
            return daily.window("settlement").stop, daily.window("fixing").stop
        windows = self._schedule.windows(day)
        return windows.get("settlement", range(0)).stop, windows.get("fixing", range(0)).stop

    def deciding_price(self, day: date, month: Month, *, by_fixing: bool) -> tuple[Nanos, DecidedBy] | None:
        """The price that decides an option's exercise, and whose it is. The official price wins over ours."""
        official: Literal["official_fixing", "official_settlement"] = (
            "official_fixing" if by_fixing else "official_settlement"
        )
        if (price := self._reference.supplied(official, day).get(month)) is not None:
            return price, official
        ours: Literal["fixing", "settlement"] = "fixing" if by_fixing else "settlement"
        price = daily.prices(ours).get(month) if (daily := self._existing(day)) else None
        return None if price is None else (price, ours)

    def save(self) -> dict[str, bytes]:
        entries: dict[str, bytes] = {}
        for of_day in (*self._packed.values(), *map(_packed, self._open.values())):
            entries |= of_day
        return entries

    def _existing(self, day: date) -> DailySettlement | None:
        return self.of(day) if day in self._open or day in self._packed else None


def _packed(daily: DailySettlement) -> dict[str, bytes]:
    folder = f"closes/{daily.product_day.trade_date}"
    return {f"{folder}/{name}": entry for name, entry in daily.save().items()}
