"""What the calendar and the latest reference data say of today: its hours and windows, and what it still lacks."""

from collections import deque
from datetime import date
from typing import Final, NamedTuple

from consumers.history.sampler import Records, validated
from pipeline.admission import Validator
from pipeline.contracts.calendar import ONE_DAY
from pipeline.contracts.catalog import Catalog
from pipeline.events import LeadMonth, Rate, Session, SuppliedPrice
from pipeline.reference.store import LOOKBACK_DAYS
from pipeline.settlement.readiness import Readiness, readiness
from pipeline.settlement.schedule import Schedule, trading_hours

MOST_MESSAGES: Final = 20_000

_Message = SuppliedPrice | Rate | LeadMonth | Session
_LOOKBACK = LOOKBACK_DAYS * ONE_DAY


class Today(NamedTuple):
    """By root. A product that does not trade on the date has no hours, no window and no readiness."""

    trade_date: date
    hours: dict[str, range]
    windows: dict[str, range]
    readiness: dict[str, Readiness]


class Reference:
    def __init__(self, catalog: Catalog, validator: Validator) -> None:
        self._catalog = catalog
        self._validator = validator
        self._messages: deque[_Message] = deque(maxlen=MOST_MESSAGES)
        self._agenda: Today | None = None
        self._holds_for = range(0)

    def take(self, records: Records) -> None:
        if messages := [each for each in validated(records, self._validator) if isinstance(each, _Message)]:
            self._messages += messages
            self._agenda = None

    def agenda(self, now: int) -> Today:
        if self._agenda is None or now not in self._holds_for:
            self._agenda = self._agenda_at(now)
            self._holds_for = range(now, self._catalog.calendar.span(self._agenda.trade_date)[1])
        return self._agenda

    def _agenda_at(self, now: int) -> Today:
        schedules = self._schedules(self._catalog.calendar.trade_date(now))
        # A `session` message can open a holiday, or close a business day.
        today = min(schedule.calendar.trade_date(now) for schedule in schedules.values())
        recent = [each for each in self._messages if today - _LOOKBACK <= each.trade_date <= today]
        products = readiness(recent, today, self._catalog)
        windows = {root: schedules[root].window(today, "settlement") for root in products}
        hours = {root: trading_hours(self._catalog.product_day(root, today), windows[root].stop) for root in products}
        return Today(today, hours, windows, products)

    def _schedules(self, near: date) -> dict[str, Schedule]:
        schedules = {root: Schedule(root, self._catalog, {}) for root in self._catalog.engine_roots}
        for message in self._messages:
            if isinstance(message, Session) and abs(message.trade_date - near) <= _LOOKBACK:
                for root, schedule in schedules.items():
                    if message.product in (None, root):
                        schedule.amend(message)
        return schedules
