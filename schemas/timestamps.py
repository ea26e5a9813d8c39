"""Event time: integer nanoseconds since 1970 inside, RFC 3339 outside."""

import re
from bisect import bisect_left
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any, Final

from msgspec.json import Decoder

from schemas.errors import Reason, Refusal, quoted

# Nanoseconds since 1970 began, in UTC.
Timestamp = int

MILLISECOND: Final = 10**6
SECOND: Final = 10**9
DAY: Final = 86_400 * SECOND
# A message this much older than its arrival is history, which goes to a worker that ignores the wall clock.
AGE_OF_HISTORY: Final = 3600 * SECOND

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_RFC_3339 = re.compile(r"(\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d)(?:\.(\d{1,30}))?([Zz]|[+-]\d\d:\d\d)", re.ASCII)
_NANOSECONDS_PER_LAST_DIGIT: list[int] = [10 ** (9 - digits) for digits in range(10)]
_WORTH_READING_TOGETHER = 32
_decode_counts = Decoder(list[int]).decode


def from_datetime(moment: datetime) -> Timestamp:
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def to_datetime(ts: Timestamp) -> datetime:
    """The time in UTC, cut to whole microseconds."""
    return _EPOCH + timedelta(microseconds=ts // 1000)


# These bounds tell the four integer units apart, and keep dates inside the holiday calendars.
FIRST_YEAR: Final = 1972
LAST_YEAR: Final = 2079
EARLIEST: Final = from_datetime(datetime(FIRST_YEAR, 1, 1, tzinfo=UTC))
END_OF_TIME: Final = from_datetime(datetime(LAST_YEAR + 1, 1, 1, tzinfo=UTC))


def parse_ts(value: str | int | float) -> Timestamp:
    """The time in RFC 3339 text with an offset, or in an integer count of s, ms, µs or ns since 1970."""
    return _from_text(value) if isinstance(value, str) else _from_count(value)


def parse_each_ts(values: list[Any]) -> list[Timestamp]:
    """`parse_ts` for a batch, with 0 for a value that is absent or refused.

    A feed writes all its times in one way, so they are mostly read together: only one of many needs `parse_ts`.
    Where that does not hold, each is read by how it differs from the one before.
    """
    kinds = set(map(type, values)) if len(values) >= _WORTH_READING_TOGETHER else None
    if kinds == {str}:
        return _by_minute(values)
    return (_all_counts(values) if kinds == {int} else None) or _each_by_the_last(values)


def _all_counts(counts: list[int]) -> list[Timestamp] | None:
    """The times of counts that all have one unit, or None if they have not."""
    # Times are nearly in order, so sorting is quicker than `min` and `max`.
    in_order = sorted(counts)
    (earliest,) = _each_by_the_last(in_order[:1])
    if not earliest or in_order[-1] * (unit := earliest // in_order[0]) >= END_OF_TIME:
        return None
    return counts if unit == 1 else [count * unit for count in counts]


def _by_minute(texts: list[str]) -> list[Timestamp]:
    """The times of texts, each minute's together while there are many to a minute."""
    times: list[Timestamp] = []
    while (start := len(times)) < len(texts):
        # Texts that are out of order are cut in the wrong place, which `_all_of_one_minute` finds.
        stop = bisect_left(texts, texts[start][:17] + "6", start)
        if start and stop < min(start + _WORTH_READING_TOGETHER, len(texts)):
            stop = len(texts)
        some = texts[start : max(stop, start + 1)]
        times += _all_of_one_minute(some) or _each_by_the_last(some)
    return times


def _all_of_one_minute(texts: list[str]) -> list[Timestamp] | None:
    """The times of RFC 3339 texts that differ only in the digits of their seconds, or None if they differ in more."""
    (first_ts,), first = _each_by_the_last(texts[:1]), _RFC_3339.fullmatch(texts[0])
    count, width = len(texts), len(texts[0]) + 1
    lines = bytearray(",".join(texts) + ",", "ascii", "replace")
    if not first_ts or first is None or len(lines) != count * width:
        return None
    # The texts are read as a table of characters, a column at a time. Each number is a 1 and then the nanoseconds
    # within the minute, so 13:59:07.25 gives 107250000000.
    numbers, zeros = bytearray(b"100000000000," * count), b"0" * count
    for place, column in enumerate((17, 18, *range(20, 20 + min(9, len(first[2] or "")))), 1):
        if not (digits := lines[column::width]).isdigit():
            return None
        numbers[place::13], lines[column::width] = digits, zeros
    counts = _decode_counts(b"[" + numbers[:-1] + b"]")
    if lines != lines[:width] * count or numbers[1::13].translate(None, b"012345"):
        return None
    start = first_ts - counts[0]
    return [start + each for each in counts]


def _each_by_the_last(values: list[Any]) -> list[Timestamp]:
    """The times, of which each is parsed in full only if it differs from the one before in more than its fraction."""
    times = []
    head, zone, second, frame_length, unit = "", "", 0, -1, 1
    for value in values:
        if type(value) is str:
            fraction = value.removeprefix(head).removesuffix(zone)
            digits = len(fraction)
            if len(value) - digits == frame_length and digits <= 9 and fraction.isdigit() and fraction.isascii():
                times.append(second + int(fraction) * _NANOSECONDS_PER_LAST_DIGIT[digits])
                continue
        elif type(value) is int and EARLIEST <= (ts := value * unit) < END_OF_TIME:
            times.append(ts)
            continue
        try:
            ts = 0 if value is None else parse_ts(value)
        except Refusal:
            ts = 0
        times.append(ts)
        if ts and type(value) is int:
            unit = ts // value
        elif ts and type(value) is str and "." in value:
            head, zone = value[:20], value[20:].lstrip("0123456789")
            second, frame_length = ts - ts % SECOND, len(head + zone)
    return times


def end_of_second(ts: Timestamp) -> Timestamp:
    """The first whole second after `ts`."""
    return ts // SECOND * SECOND + SECOND


def format_ts(ts: Timestamp) -> str:
    """The time as records give it: RFC 3339 in UTC, with nine decimals."""
    second, fraction = divmod(ts, SECOND)
    return f"{format_second(second)}.{fraction:09}Z"


@lru_cache(maxsize=256)
def format_second(second: int) -> str:
    """A count of seconds since 1970 as a UTC date and time, without a fraction or a zone."""
    return (_EPOCH + timedelta(seconds=second)).isoformat()[:19]


def _from_text(text: str) -> Timestamp:
    if text.isascii() and text.isdigit() and len(text) < 30:
        return _from_count(int(text))
    match = _RFC_3339.fullmatch(text)
    if match is None:
        raise _bad(text, "is not RFC 3339 with an offset")
    clock, fraction, zone = match.groups()
    try:
        second = _second(clock, zone)
    except ValueError:
        raise _bad(text, "is not a real date and time") from None
    if not EARLIEST <= second < END_OF_TIME:
        raise _bad(text, f"is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    return second if fraction is None else second + int(fraction[:9].ljust(9, "0"))


@lru_cache(maxsize=256)
def _second(clock: str, zone: str) -> Timestamp:
    if zone[-2:] >= "60" and len(zone) > 1:
        raise ValueError(zone)
    return from_datetime(datetime.fromisoformat((clock + zone).upper()))


def _from_count(count: int | float) -> Timestamp:
    if isinstance(count, float) and not (count.is_integer() and abs(count) < 2**53):
        raise _bad(count, "is a floating-point number, which cannot hold a time exactly")
    for unit in (1, 1000, MILLISECOND, SECOND):
        if EARLIEST <= (ts := int(count) * unit) < END_OF_TIME:
            return ts
    raise _bad(count, f"is outside the years {FIRST_YEAR} to {LAST_YEAR} in every unit")


def _bad(value: object, fault: str) -> Refusal:
    return Refusal(
        Reason.BAD_TIMESTAMP,
        f"The time {quoted(value)} {fault}. Write it like 2008-04-15T13:59:31.25-05:00, "
        "or as a whole number of s, ms, µs or ns since 1970.",
    )
