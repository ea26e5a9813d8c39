"""One product's trade dates and windows: the calendar, as `session` messages have amended it."""

from datetime import date, time
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from pipeline.contracts.calendar import ONE_DAY, Calendar, instant
from pipeline.contracts.catalog import Catalog
from pipeline.events import Session
from pipeline.state.registry import Saved, SavedState
from schemas.config import ROLL


class Windows(NamedTuple):
    """The nanoseconds of a trade date's windows. One that the product does not have is empty."""

    settlement: range
    fixing: range
    final_price: range


class _Amendments(Struct, omit_defaults=True, forbid_unknown_fields=True):
    open: dict[date, bool] = {}
    early_close: dict[date, time] = {}


_SAVED = Saved("sessions", _Amendments)


class Schedule:
    def __init__(self, root: str, catalog: Catalog, saved: SavedState) -> None:
        self._root = root
        self._catalog = catalog
        self._amendments = _SAVED.restore(saved)
        self.calendar = self._amended_calendar()

    def amend(self, session: Session) -> None:
        if session.early_close is not None:
            self._amendments.early_close[session.trade_date] = session.early_close
        if session.open is not None:
            self._amendments.open[session.trade_date] = session.open
            self.calendar = self._amended_calendar()

    def already_has(self, session: Session) -> bool:
        """Whether the session would change nothing."""
        day = session.trade_date
        same_windows = self.windows(day, session.early_close) == self.windows(day)
        return same_windows and session.open in (None, self.calendar.is_business_day(day))

    def forget_before(self, day: date) -> None:
        for amended in (self._amendments.open, self._amendments.early_close):
            for past in [each for each in amended if each < day]:
                del amended[past]
        self.calendar = self._amended_calendar()

    def windows(self, trade_date: date, early_close: time | None = None) -> Windows:
        """An early close moves a window that would end after it, whole."""
        product_day, sessions = self._catalog.product_day(self._root, trade_date), self._catalog.config.sessions
        product = product_day.product
        closes_at = (
            early_close
            or self._amendments.early_close.get(trade_date)
            or sessions.early_close.get(trade_date)
            or sessions.early_closes.get(product.early_closes or "", {}).get(trade_date)
            or ROLL
        )
        final_price = (
            product.final_price if product_day.stops_today(product_day.front_month(product_day.start)) else None
        )
        times = (
            None if product.procedure == "none" else product.window,
            product.fixing and product.fixing.window,
            final_price and final_price.window,
        )
        return Windows(*(_window(trade_date, *edges, closes_at) if edges else range(0) for edges in times))

    def save(self) -> dict[str, bytes]:
        return _SAVED.pack(self._amendments)

    def _amended_calendar(self) -> Calendar:
        if not self._amendments.open:
            return self._catalog.calendar
        sessions = self._catalog.config.sessions
        opened = {day for day, is_open in self._amendments.open.items() if is_open}
        closed = self._amendments.open.keys() - opened
        return Calendar(replace(sessions, open=(sessions.open | opened) - closed, closed=sessions.closed | closed))


def _window(trade_date: date, start: time, end: time, closes_at: time) -> range:
    # An evening window falls on the calendar day before its trade date.
    first = instant(trade_date - ONE_DAY if start >= ROLL else trade_date, start)
    last = instant(trade_date - ONE_DAY if end > ROLL else trade_date, end)
    early_by = max(0, last - instant(trade_date, closes_at))
    return range(first - early_by, last - early_by)
