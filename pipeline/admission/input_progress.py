"""How far a finished input goes, when its last reference data has no time of its own."""

from collections.abc import Iterable
from datetime import date

from pipeline.contracts.catalog import Catalog
from pipeline.settlement.schedule import Schedule
from schemas.timestamps import Timestamp


def end_of_input(catalog: Catalog, shown_end: Timestamp, unstamped: Iterable[tuple[date, Timestamp]]) -> Timestamp:
    """The time to which a finished input goes: `shown_end`, or just past its last messages without `ts`.

    Such a message, like the last day's official prices, counts only if the input has passed every window of its trade
    date. Going on to it could otherwise end a window whose trades are not in the input. `unstamped` gives each one's
    trade date, and the time from which it counts.
    """
    later = {(day, ts) for day, ts in unstamped if ts >= shown_end}
    return max((ts + 1 for day, ts in later if _last_window_end(catalog, day) <= shown_end), default=shown_end)


def _last_window_end(catalog: Catalog, day: date) -> Timestamp:
    schedules = (Schedule(root, catalog, {}) for root in catalog.engine_roots)
    return max((window.stop for schedule in schedules for window in schedule.windows(day).values()), default=0)
