"""Reads each row's time, from one column or from a date and a time of day."""

import re
from collections.abc import Callable, Mapping, Sequence, Set
from datetime import date
from itertools import product
from math import prod

from pipeline.contracts.calendar import calendar_day
from producers.files.columnar import Rows
from producers.files.options import NeedsFlag, Unrecognised
from producers.files.tables.columns import EMPTY, says_utc, value_in
from producers.files.values.conventions import ValueConventions
from producers.files.values.numbers import bare_digits
from producers.files.values.times import plain_samples
from schemas.errors import Reason, Refusal, quoted
from schemas.timestamps import parse_ts

# A trade date may follow the calendar's by a long weekend.
_DAYS_APART = 5
_MILLISECONDS = re.compile(r"(\d{1,8})(?:[.,](\d{1,6}))?", re.ASCII)
_MILLISECONDS_A_DAY = 86_400_000


class RowTimes:
    """Reads the times under one header. `fixed_day` is the date of every row, where a flag gives it."""

    def __init__(
        self, header: Sequence[str], columns: Mapping[str, int], fixed_day: str | None, conventions: ValueConventions
    ) -> None:
        self._columns = columns
        self._fixed_day = fixed_day
        self._conventions = conventions
        self._clock = columns.get("milliseconds", columns.get("ts"))
        self._has_day = bool(fixed_day) or "date" in columns
        self._days = [columns[field] for field in ("date", "trade_date") if field in columns]
        layout = conventions.reading.layout
        # The most digits yet seen in a time like 135931250. A spreadsheet drops its leading zeros.
        self._digits = len(layout.clock) if layout and layout.clock else 0
        # A lone `date` may hold the time too.
        column = columns.get("date") if self._clock is None else self._clock
        self._read = conventions.time_reader(in_utc=column is not None and says_utc(header[column]))

    def learn(self, rows: Rows) -> None:
        """Looks through the rows for the length of a time that is only digits."""
        if self._digits and self._clock is not None:
            longest = max(map(len, filter(str.isdecimal, map(bare_digits, rows[self._clock]))), default=0)
            self._digits = max(self._digits, -(-longest // 3) * 3)

    def read(self, rows: Rows, *, has_trade_date: bool) -> Rows:
        """Adds the column `ts`, with None where a row gives no time, and returns the rows whose time could be read.

        A message that `has_trade_date` takes a lone date as that instead.
        """
        read: Callable[..., str | None]
        if self._clock is not None:
            is_checked = (self._has_day or self._days) and not has_trade_date
            clock, read, days = self._clock, self._time_on_day if is_checked else self._time, self._days
        elif "date" in self._columns and not has_trade_date:
            clock, read, days = self._columns["date"], self._lone_time, []
        else:
            rows["ts"] = [None] * rows.count
            return rows
        times = rows.integers(clock) or rows[clock]
        if rows.count > 1 and _are_as_written(times, read, [rows.distinct(day) for day in days]):
            rows["ts"] = times
            return rows
        return rows.read("ts", read, rows[clock], *(rows[day] for day in days))

    def _lone_time(self, cell: str) -> str | None:
        return None if cell in EMPTY else self._read(cell)

    def _time(self, cell: str, *days: str) -> str | None:
        """The time in a cell. `days` are the row's cells for `date` and `trade_date`, of those that the table has."""
        if (text := bare_digits(cell)) in EMPTY:
            return None
        if not (clock := self._time_of_day(text)):
            return self._read(text)
        if self._has_day:
            clock = f"{self._conventions.date(self._fixed_day or value_in(days[0]))} {clock}"
        return self._read(clock)

    def _time_on_day(self, cell: str, *days: str) -> str | None:
        """As `_time`, but refuses a number that is far from the row's date, and so cannot be a count from 1970."""
        ts = self._time(cell, *days)
        if not (ts and ts.isdecimal()):
            return ts
        try:
            day = date.fromisoformat(self._conventions.date(self._fixed_day or next(filter(value_in, days), "")))
        except (Refusal, ValueError):
            return ts
        if abs((calendar_day(parse_ts(ts)) - day).days) > _DAYS_APART:
            raise NeedsFlag(
                Reason.BAD_TIMESTAMP,
                f"The time {quoted(bare_digits(cell))}, counted from 1970, is not on the row's date. "
                "Write it like 13:59:31.25.",
            )
        return ts

    def _time_of_day(self, text: str) -> str | None:
        """The text as a time like 13:59:31.25, or None if it is not a time of day alone."""
        if "milliseconds" in self._columns:
            return _from_milliseconds(text)
        if not self._has_day:
            return None
        if ":" in text[:3]:
            return text
        if self._digits and text.isdecimal():
            text = f"{(text := text.zfill(self._digits))[:6]}.{text[6:]}"
        return f"{text[:2]}:{text[2:4]}:{text[4:]}" if len(text.partition(".")[0]) == 6 else None


def _are_as_written(times: Sequence[str] | Sequence[int], read: Callable[..., object], days: list[Set[str]]) -> bool:
    """Whether `read` would leave each of the times as it is, beside any of these days."""
    samples = plain_samples(times)
    if not samples or prod(map(len, days)) > len(times):
        return False
    try:
        return all(read(*cells) == cells[0] for cells in product(samples, *days))
    except Refusal:
        return False


def _from_milliseconds(text: str) -> str:
    match = _MILLISECONDS.fullmatch(text)
    if match is None or int(match[1]) >= _MILLISECONDS_A_DAY:
        raise Unrecognised(
            Reason.BAD_TIMESTAMP, f"{quoted(text)} is not a number of milliseconds since midnight. Check the column."
        )
    seconds, milliseconds = divmod(int(match[1]), 1000)
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}.{milliseconds:03}{match[2] or ''}"
