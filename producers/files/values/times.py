"""Parses times, with and without a zone."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import cast
from zoneinfo import ZoneInfo, available_timezones

from producers.files.options import NeedsFlag, Unrecognised
from producers.files.values.dates import DATE, DateParser
from producers.files.values.shapes import shapes_of
from schemas.errors import Reason, Refusal, VolsettleError, quoted
from schemas.timestamps import from_datetime, parse_ts

# RFC 3339, or a count of s, ms, µs or ns that falls in this century.
_PLAIN = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)|1[0-8]\d{8}(?:\d{3}){0,3}", re.ASCII
)
_CLOCK = r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([AP]M)?"
_DATE_AND_CLOCK = re.compile(
    rf"(?:({DATE})(?:T|,? +|[-_]))?{_CLOCK} ?([A-Z]{{0,5}}(?:[+-][\d:]+)?)", re.ASCII | re.IGNORECASE
)
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[T _-]?(\d\d)(\d\d)(?:(\d\d)(?:[. ](\d+)|(\d{3}))?)?(Z?)", re.ASCII)
_SECONDS_SINCE_1970 = re.compile(r"(\d{9,10})[.,](\d{1,9})", re.ASCII)
# A time of day in ms, µs or ns, or like 235959999, would be before this if it were counted from 1970.
_NO_TAPE_BEFORE = from_datetime(datetime(1978, 1, 1, tzinfo=UTC))
_MAY_BE_A_TIME_OF_DAY = re.compile(r"(?!(?:19|20)\d\d[01]\d[0-3]\d\Z)\d{1,15}", re.ASCII)
_MAY_BE_SECONDS_OR_DAYS = re.compile(r"\d{1,5}[.,]\d+", re.ASCII)
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])([01]?\d)(?::?([0-5]\d))?", re.ASCII)
_CACHED_MINUTES = 2048


def parse_zone(name: str, where: str = "--timezone") -> tzinfo:
    """The zone that a flag or a layout names: Area/City, UTC or an offset."""
    if zone := _fixed_zone(name):
        return zone
    # Only Area/City: a name like EST is a fixed offset to the library, though people mean New York by it.
    known = {each.lower(): each for each in available_timezones() if "/" in each}
    if name.lower() not in known:
        raise VolsettleError(f"{where} {quoted(name)} is not a zone. Write it like America/Chicago, UTC or -05:00.")
    return ZoneInfo(known[name.lower()])


class TimeParser:
    """Parses one file's times. `zone` is for those that have no offset."""

    def __init__(self, dates: DateParser, zone: tzinfo | None, on_zone_used: Callable[[tzinfo], object]) -> None:
        self._dates = dates
        self._zone = zone
        self._on_zone_used = on_zone_used
        # By a minute and the zone written after it, its offset. Clocks are changed only on the minute.
        self._offsets: dict[tuple[str, str], str] = {}

    def read(self, text: str) -> str:
        """The time as RFC 3339 or nanoseconds since 1970."""
        if _PLAIN.fullmatch(text):
            return text
        has_colon = ":" in text
        if not has_colon and (match := _COMPACT.fullmatch(text)):
            day, hour, minute, second, fraction, milliseconds, zone = match.groups("")
            return self._rfc_3339(text, day, (hour, minute, second), fraction or milliseconds, zone)
        if not has_colon and (match := _SECONDS_SINCE_1970.fullmatch(text)):
            return match[1] + match[2].ljust(9, "0")
        if match := _DATE_AND_CLOCK.fullmatch(text.replace("\u202f", " ").replace("\xa0", " ")):
            day, hour, minute, second, fraction, half, zone = match.groups("")
            if half and 1 <= int(hour) <= 12:
                hour = str(int(hour) % 12 + 12 * (half.upper() == "PM"))
            elif half:
                return _as_it_stands(text)
            return self._rfc_3339(text, day, (hour, minute, second), fraction, zone)
        return _as_it_stands(text)

    def _rfc_3339(self, text: str, day: str, clock: tuple[str, str, str], fraction: str, zone: str) -> str:
        if not day:
            raise NeedsFlag(
                Reason.BAD_TIMESTAMP,
                f"The time {quoted(text)} has no date. Name its column with --map date=COLUMN, "
                "or give it, like --map date=2024-03-05.",
            )
        hour, minute, second = clock[0].zfill(2), clock[1], clock[2] or "00"
        start = f"{self._dates.in_iso[day]}T{hour}:{minute}"
        if hour > "23" or minute > "59" or second > "59":
            raise Refusal(Reason.BAD_TIMESTAMP, f"{quoted(text)} is not a real time of day. Correct it.")
        if (offset := self._offsets.get((start, zone))) is None:
            if len(self._offsets) >= _CACHED_MINUTES:
                self._offsets.clear()
            moment = self._in_zone(text, datetime.fromisoformat(start), zone.upper())
            offset = self._offsets[start, zone] = moment.isoformat()[19:]
        return f"{start}:{second}{fraction and '.'}{fraction}{offset}"

    def _in_zone(self, text: str, local: datetime, zone: str) -> datetime:
        if zone and (fixed := _fixed_zone(zone)):
            return local.replace(tzinfo=fixed)
        if self._zone is None:
            # CST is also China's and Cuba's.
            fault = f"names the zone {zone}, which could be several" if zone else "has no zone"
            raise NeedsFlag(
                Reason.BAD_TIMESTAMP,
                f"The time {quoted(text)} {fault}. Give it an offset, or name the zone, "
                "like --timezone America/Chicago or --timezone UTC.",
            )
        self._on_zone_used(self._zone)
        moments = [local.replace(tzinfo=self._zone, fold=fold) for fold in (0, 1)]
        # CT stands for both CST and CDT.
        moments = [each for each in moments if zone in ("", name := each.tzname() or "", name[:1] + name[2:])]
        if not moments:
            raise Refusal(
                Reason.BAD_TIMESTAMP, f"The time {quoted(text)} is not one of {self._zone}. Check it, and --timezone."
            )
        offsets = sorted({moment.isoformat()[19:] for moment in moments})
        if len(offsets) > 1:
            raise NeedsFlag(
                Reason.BAD_TIMESTAMP,
                f"The time {quoted(text)} falls in a clock change of {self._zone}. "
                f"Give it an offset, or read such rows with --timezone={offsets[0]} or --timezone={offsets[1]}.",
            )
        return moments[0]


def plain_samples(times: Sequence[str] | Sequence[int]) -> list[str]:
    """A few times that stand for all of these, if `TimeParser.read` would leave every one as it is. Otherwise none.

    Of counts since 1970, they are the least and the greatest.
    """
    if not times:
        return []
    if isinstance(times[0], str):
        shapes = shapes_of(cast(Sequence[str], times))
        if all(map(_PLAIN.fullmatch, shapes)):
            return [times[0]]
        if len(shapes) > 1 or shapes.pop().strip("0"):
            return []
    # They are nearly always in order, and sorting then costs less than `min` and `max`.
    in_order = sorted(times)
    ends = [str(in_order[0]), str(in_order[-1])]
    return ends if len(ends[0]) == len(ends[1]) and all(map(_PLAIN.fullmatch, ends)) else []


def _as_it_stands(text: str) -> str:
    """The text, if a message may have it as its time and it cannot be a time of day."""
    try:
        if parse_ts(text) >= _NO_TAPE_BEFORE or not text.isdigit():
            return text
    except Refusal as refusal:
        if _MAY_BE_SECONDS_OR_DAYS.fullmatch(text):
            raise Unrecognised(
                refusal.reason,
                f"The time {quoted(text)} may be seconds since midnight, or a spreadsheet's count of days. Write it "
                "like 13:59:31.25, and give the date by its column or like --map date=2024-03-05.",
            ) from None
        if not _MAY_BE_A_TIME_OF_DAY.fullmatch(text):
            raise Unrecognised(refusal.reason, refusal.detail) from None
    raise NeedsFlag(
        Reason.BAD_TIMESTAMP,
        f"The time {quoted(text)} seems to count from midnight, not from 1970. If it is in milliseconds, use --map "
        "milliseconds=COLUMN in place of `ts`, and give the date by its column or like --map date=2024-03-05. "
        "Otherwise write it like 13:59:31.25.",
    )


def _fixed_zone(name: str) -> tzinfo | None:
    if name.upper() in ("Z", "UTC", "GMT"):
        return UTC
    if match := _OFFSET.fullmatch(name.upper()):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    return None
