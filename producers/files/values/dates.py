"""Parses dates in any usual order."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import Final

from producers.files.options import NeedsFlag, Unrecognised
from producers.files.values.numbers import bare_digits
from producers.files.values.shapes import shapes_of
from schemas.errors import Reason, quoted
from schemas.memo import Memo
from schemas.timestamps import FIRST_YEAR

# Spelled out, since the standard library's names follow the locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_PART = r"(?:[0-9]{1,4}|[A-Za-z]{3,9})"
DATE: Final = rf"[0-9]{{8}}|{_PART}[-/. ]{{1,2}}{_PART}[-/., ]{{1,2}}[0-9]{{1,4}}"

_LEADING_DATE = re.compile(DATE)
_PARTS = re.compile(_PART)
# Spreadsheets and data frames add midnight to a date.
_WHOLE_DATE = re.compile(rf"({DATE})(?:[T ]0?0:00(?::00(?:\.0+)?)?(?:Z|[+-]\d\d:?00)?)?")
_CACHED_DATES = 1024


class DateParser:
    """Parses one file's dates. 01/02/2024 is read by the flag, or else as the file's other dates show."""

    def __init__(self, order: str | None) -> None:
        self._order = order
        self._shown: set[str] = set()
        # What `read` gives for each text, as YYYY-MM-DD.
        self.in_iso: Memo[str, str] = Memo(lambda text: self.read(text).isoformat(), _CACHED_DATES)

    def learn(self, texts: Iterable[str]) -> None:
        """Notes the order of each date that has only one reading. A text may be a time that starts with a date."""
        for day in set(map(leading_date, texts)) - {""}:
            if len(readings := _readings(day)) == 1 and "" not in readings and readings.keys() - self._shown:
                self._shown.update(readings)
                self.in_iso.clear()

    def read(self, text: str) -> date:
        """The date. Raises NeedsFlag if it could be more than one."""
        match = _WHOLE_DATE.fullmatch(bare_digits(text))
        readings = _readings(match[1]) if match else {}
        if self._order and "" not in readings:
            readings = {order: day for order, day in readings.items() if order == self._order}
        if not readings:
            in_order = f" in the order {self._order}" if self._order else ""
            raise Unrecognised(
                Reason.BAD_TIMESTAMP, f"{quoted(text)} is not a date{in_order}. Write it like 2008-04-15."
            )
        days = sorted(set(readings.values()))
        if len(days) == 1:
            return days[0]
        if len(self._shown) == 1 and (day := readings.get(next(iter(self._shown)))):
            return day
        raise NeedsFlag(
            Reason.BAD_TIMESTAMP,
            f"The date {quoted(text)} could be {' or '.join(map(str, days))}. "
            f"Say which with {' or '.join(f'--date-order {order}' for order in readings)}.",
        )


def leading_date(text: str) -> str:
    """The date that the text starts with, or "" if there is none."""
    return match[0] if (match := _LEADING_DATE.match(text)) else ""


def may_show_an_order(texts: Collection[str]) -> bool:
    """Whether any of the texts may start with a date that does not start with its year."""
    in_order = sorted(texts)
    if not texts or ((year := in_order[0][:4]).isdigit() and len(year) == 4 and in_order[-1].startswith(year)):
        return False
    return any(not shape.startswith("0000") and leading_date(shape) for shape in shapes_of(texts))


@lru_cache(maxsize=_CACHED_DATES)
def _readings(text: str) -> dict[str, date]:
    """By order, what the text would mean. The order is "" where a leading year or a month's name settles it."""
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else _PARTS.findall(text)
    if len(parts[0]) == 4 and parts[0].isdigit():
        orders = {"": "ymd"}
    elif parts[0].isalpha() or parts[1].isalpha():
        orders = {"": "mdy" if parts[0].isalpha() else "dmy"}
    else:
        orders = {order: order for order in ("dmy", "mdy", "ymd")}
    readings = {}
    for name, order in orders.items():
        named = dict(zip(order, parts, strict=True))
        with suppress(ValueError):
            readings[name] = date(_year(named["y"]), month_number(named["m"]), int(named["d"]))
    return readings


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) if len(text) == 4 else FIRST_YEAR + (int(text) - FIRST_YEAR) % 100


def month_number(text: str) -> int:
    """The month that a name or a number stands for. Raises ValueError for other text."""
    return next((number for number, name in enumerate(_MONTHS, 1) if name.startswith(text.lower())), 0) or int(text)
