"""How far a finished input goes, when its last reference data has no time of its own."""

from collections.abc import Iterable
from datetime import date

from pipeline.contracts.catalog import Catalog
from pipeline.settlement.schedule import Schedule


def end_of_input(catalog: Catalog, shown_end: int, unstamped: Iterable[tuple[date, int]]) -> int:
    """Just past the last day's official prices, unless going on to them would end a window that the input did not.

    `unstamped` gives the trade date of each message without `ts`, and the time from which it counts.
    """
    later = {(day, ts) for day, ts in unstamped if ts >= shown_end}
    return max((ts + 1 for day, ts in later if _last_window_end(catalog, day) <= shown_end), default=shown_end)


def _last_window_end(catalog: Catalog, day: date) -> int:
    schedules = (Schedule(root, catalog, {}) for root in catalog.engine_roots)
    return max((window.stop for schedule in schedules for window in schedule.windows(day).values()), default=0)
