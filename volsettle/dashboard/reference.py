"""The reference data of a few days: official prices, hours and windows, and what is still lacking."""

from datetime import date
from typing import NamedTuple

import msgspec

from consumers.history.following import retention_gap
from consumers.history.sampler import TopicSampler, validated
from pipeline.admission import Validator
from pipeline.contracts.calendar import ONE_DAY
from pipeline.contracts.catalog import Catalog
from pipeline.events import DerivedOfficial, LeadMonth, Rate, Session, SuppliedPrice
from pipeline.reference.store import LOOKBACK_DAYS
from pipeline.settlement.readiness import Readiness, readiness
from pipeline.settlement.schedule import Schedule, trading_hours
from schemas.decimals import Nanos
from schemas.timestamps import Timestamp
from schemas.topics import Topic
from transport.kafka.records import KafkaRecord
from volsettle.dashboard.reading import Reading

_Message = SuppliedPrice | Rate | LeadMonth | Session
_LOOKBACK = LOOKBACK_DAYS * ONE_DAY
_TYPE_OF = {"official_settlement": "settlement", "official_fixing": "fixing"}


class Today(NamedTuple):
    """The current trade date, with its trading hours, settlement windows and readiness to settle, each by root.

    A product that does not trade on the date has no hours, no window and no readiness.
    """

    trade_date: date
    hours: dict[str, list[range]]
    windows: dict[str, range]
    readiness: dict[str, Readiness]


class _Dated(msgspec.Struct):
    trade_date: date


_decode_date = msgspec.json.Decoder(_Dated).decode


def days_behind_today(near: date) -> tuple[date, date]:
    """The first and last day whose reference data `Reference.today` needs. A `session` message can move today."""
    return near - _LOOKBACK - ONE_DAY, near + _LOOKBACK


class Reference(Reading):
    """The messages on `reference` that are about the days from the first to the last. The whole topic is read."""

    def __init__(self, sampler: TopicSampler, catalog: Catalog, first: date, last: date) -> None:
        super().__init__()
        self._sampler = sampler
        self._catalog = catalog
        self._validator = Validator(catalog)
        self._days = first, last
        self._positions = dict.fromkeys(sampler.topic_partitions[Topic.REFERENCE], 0)
        self._messages: list[_Message] = []
        self._official: dict[tuple[date, str, str], SuppliedPrice | DerivedOfficial] = {}
        self._today: Today | None = None
        self._holds_for = range(0)
        self._amended: dict[str, Schedule] = {}

    async def read_on(self) -> None:
        before = self.changes
        async for _, records in self._sampler.read_on(self._positions):
            for event in validated(list(filter(self._may_be_near, records)), self._validator):
                self.add(event)
        if self.changes != before:
            self._today = None

    def gaps(self) -> list[str]:
        return [retention_gap([tp.topic]) for tp in self._positions if self._sampler.starts[tp]]

    def add(self, event: object) -> None:
        """Keeps the event if it is a supplied price, a rate, a lead month or a session."""
        if not isinstance(event, _Message | DerivedOfficial):
            return
        self.changes += 1
        if not isinstance(event, DerivedOfficial):
            self._messages.append(event)
        if isinstance(event, Session):
            self._amended = {}
        if isinstance(event, SuppliedPrice | DerivedOfficial) and event.product:
            kind = _TYPE_OF.get(getattr(event, "kind", "official_settlement"), "")
            key = event.trade_date, kind, self._catalog.product_day(event.product, event.trade_date).symbol(event.month)
            if kind and event.ts >= self._official.get(key, event).ts:
                self._official[key] = event

    def official(self, day: date, record_type: str, symbol: str | None) -> Nanos | None:
        """The exchange's own settlement or fixing, as last corrected."""
        found = self._official.get((day, record_type, symbol or ""))
        return found.price if found else None

    def is_business_day(self, root: str, day: date) -> bool:
        """Whether the product trades on the day, by the calendar as `session` messages have amended it."""
        schedule = self._schedules().get(root)
        return (schedule.calendar if schedule else self._catalog.calendar).is_business_day(day)

    def today(self, now: Timestamp) -> Today:
        """The trade date in which `now` falls. It is cached until that date ends or more reference data is read."""
        if self._today is None or now not in self._holds_for:
            self._today = self._today_at(now)
            self._holds_for = range(now, self._catalog.calendar.span(self._today.trade_date)[1])
        return self._today

    def _may_be_near(self, record: KafkaRecord) -> bool:
        """False if the message is plainly of another day, which is far quicker to tell than whether it is valid."""
        try:
            return self._days[0] <= _decode_date(record.value or b"").trade_date <= self._days[1]
        except (ValueError, RecursionError):
            return True

    def _today_at(self, now: Timestamp) -> Today:
        schedules = self._schedules()
        # A `session` message can open a holiday, or close a business day.
        trade_date = min(schedule.calendar.trade_date(now) for schedule in schedules.values())
        recent = [each for each in self._messages if trade_date - _LOOKBACK <= each.trade_date <= trade_date]
        products = readiness(recent, trade_date, self._catalog)
        windows = {root: schedules[root].window(trade_date, "settlement") for root in products}
        hours = {
            root: trading_hours(self._catalog.product_day(root, trade_date), windows[root].stop) for root in products
        }
        return Today(trade_date, hours, windows, products)

    def _schedules(self) -> dict[str, Schedule]:
        if not self._amended:
            self._amended = {root: Schedule(root, self._catalog, {}) for root in self._catalog.engine_roots}
            for message in self._messages:
                if isinstance(message, Session):
                    for root, schedule in self._amended.items():
                        if message.product in (None, root):
                            schedule.amend(message)
        return self._amended
