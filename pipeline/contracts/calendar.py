"""Business days and trade dates, in Chicago time."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from functools import cache, lru_cache
from typing import Final
from zoneinfo import ZoneInfo

import holidays

from schemas.config import ROLL, Sessions
from schemas.timestamps import SECOND, Timestamp, from_datetime, to_datetime

CHICAGO: Final = ZoneInfo("America/Chicago")
ONE_DAY: Final = timedelta(days=1)

# The stock exchange observes the same holidays, but also closes for storms and funerals.
_EXCHANGE_HOLIDAYS = (
    "New Year's Day",
    "Martin Luther King",
    "Washington's Birthday",
    "Good Friday",
    "Memorial Day",
    "Juneteenth",
    "Independence Day",
    "Labor Day",
    "Thanksgiving",
    "Christmas Day",
)
_BANK_ONLY_HOLIDAYS = ("Columbus Day", "Veterans Day")


class Calendar:
    """The exchange's business days: weekdays other than its holidays, as the config's `sessions` amends them."""

    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self._trade_date_of_second = lru_cache(maxsize=16)(self._find_trade_date)

    def is_business_day(self, day: date) -> bool:
        if day in self._sessions.open:
            return True
        return day.weekday() < 5 and day not in self._sessions.closed and day not in _closures(day.year)

    def next_business_day(self, day: date) -> date:
        return _step(day, ONE_DAY, self.is_business_day)

    def previous_business_day(self, day: date) -> date:
        return _step(day, -ONE_DAY, self.is_business_day)

    def business_days_between(self, first: date, last: date) -> int:
        """How many business days lie strictly between the two."""
        return sum(self.is_business_day(first + ONE_DAY * step) for step in range(1, (last - first).days))

    def trade_date(self, ts: Timestamp) -> date:
        """The trade date of `ts`. It rolls at 17:00, and a weekend or holiday belongs to the next business day."""
        return self._trade_date_of_second(ts // SECOND)

    def span(self, trade_date: date) -> tuple[Timestamp, Timestamp]:
        """A trade date's first instant, and the first instant past it."""
        return instant(self.previous_business_day(trade_date), ROLL), instant(trade_date, ROLL)

    def _find_trade_date(self, second: int) -> date:
        moment = to_datetime(second * SECOND).astimezone(CHICAGO)
        day = moment.date()
        return day if moment.time() < ROLL and self.is_business_day(day) else self.next_business_day(day)


def instant(day: date, clock: time) -> Timestamp:
    """The timestamp of a Chicago time of day on `day`."""
    return from_datetime(datetime.combine(day, clock, CHICAGO))


def calendar_day(ts: Timestamp) -> date:
    """The date in Chicago at `ts`. Unlike the trade date, it changes at midnight."""
    return to_datetime(ts).astimezone(CHICAGO).date()


def time_of_day(ts: Timestamp) -> str:
    """Chicago's time of day, with as much of a fraction as it has, like 13:59:30.25."""
    second, fraction = divmod(ts, SECOND)
    return f"{to_datetime(second * SECOND).astimezone(CHICAGO):%H:%M:%S}.{fraction:09}".rstrip("0").removesuffix(".")


def third_wednesday(year: int, month_of_year: int) -> date:
    fifteenth = date(year, month_of_year, 15)
    return fifteenth + ONE_DAY * ((2 - fifteenth.weekday()) % 7)


def is_london_business_day(day: date) -> bool:
    return day.weekday() < 5 and day not in _london_closures(day.year)


def is_bank_holiday(day: date) -> bool:
    """Whether American banks are closed on a day when the exchange is open."""
    return day in _bank_closures(day.year)


def _step(day: date, step: timedelta, counts: Callable[[date], bool]) -> date:
    day += step
    while not counts(day):
        day += step
    return day


@cache
def _closures(year: int) -> frozenset[date]:
    return _named(holidays.financial_holidays("XNYS", years=year, language="en_US"), _EXCHANGE_HOLIDAYS)


@cache
def _bank_closures(year: int) -> frozenset[date]:
    federal = holidays.country_holidays("US", years=year, language="en_US", categories=("government",))
    return _named(federal, _BANK_ONLY_HOLIDAYS)


@cache
def _london_closures(year: int) -> frozenset[date]:
    return frozenset(holidays.country_holidays("GB", subdiv="ENG", years=year))


def _named(calendar: holidays.HolidayBase, names: tuple[str, ...]) -> frozenset[date]:
    return frozenset(day for day, title in calendar.items() if title.startswith(names))
