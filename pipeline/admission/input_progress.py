"""How far a finished input goes, when its last reference data has no time of its own."""

from collections.abc import Iterable
from datetime import date

from pipeline import events
from pipeline.contracts.catalog import Catalog
from pipeline.settlement.schedule import Schedule
from schemas.timestamps import Timestamp


def product_in_use(event: events.Event) -> str | None:
    """The product that the event shows to be in use. Settlements show none: their files hold a whole exchange."""
    match event:
        case events.SuppliedPrice(kind="official_settlement" | "own_settlement" | "official_fixing"):
            return None
        case events.SuppliedPrice() | events.Override() | events.IndexClose():
            return event.product
    return None if isinstance(event, events.Reference | events.RefusedTrade) else event.root


def end_of_input(
    catalog: Catalog, in_use: Iterable[str | None], shown_end: Timestamp, unstamped: Iterable[tuple[date, Timestamp]]
) -> Timestamp:
    """The time to which a finished input goes: `shown_end`, or just past its last messages without `ts`.

    Such a message, like the last day's official prices, counts only if the input has passed its trade date's windows,
    of every product `in_use` or in `settle`. Going on to it could otherwise end a window whose trades are not in the
    input. `unstamped` gives each one's trade date, and the time from which it counts.
    """
    roots = {*in_use, *catalog.config.settle}
    schedules = [Schedule(root, catalog, {}) for root in catalog.engine_roots if root in roots]

    def is_passed(day: date) -> bool:
        ends = (window.stop for schedule in schedules for window in schedule.windows(day).values())
        return max(ends, default=catalog.calendar.span(day)[0] + 1) <= shown_end

    later = {(day, ts) for day, ts in unstamped if ts >= shown_end}
    return max((ts + 1 for day, ts in later if is_passed(day)), default=shown_end)
