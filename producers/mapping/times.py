"""Reads FIX's times and dates, and the times of a feed that gives no offset."""

import re
from collections.abc import Sequence
from datetime import UTC
from typing import Any

from producers.files.options import NeedsFlag
from producers.files.values.dates import DateParser
from producers.files.values.times import TimeParser, parse_zone
from schemas.errors import Reason, Refusal, quoted

_FIX_TIME = re.compile(r"\d{8}-\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d(?::\d\d)?)?", re.ASCII)
_NO_OFFSET = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?", re.ASCII)
_FIX_OR_NO_OFFSET = re.compile(f"{_FIX_TIME.pattern}|{_NO_OFFSET.pattern}", re.ASCII)
_FIX_DATE = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)", re.ASCII)
_DATES = ("trade_date", "expiry")


class Times:
    """One feed's way of writing times. With no `timezone`, FIX's are in UTC, and any other needs its offset."""

    def __init__(self, timezone: str | None, *, is_typed: bool) -> None:
        """Plain JSON with no offset is left for the worker to refuse."""
        self._to_rewrite = _FIX_OR_NO_OFFSET if is_typed or timezone else _FIX_TIME
        self._timezone = timezone
        zone = parse_zone(timezone, "A feed's `timezone`") if timezone else UTC
        self._parser = TimeParser(DateParser(None), zone, lambda _: None)

    def standardize(self, objects: Sequence[dict[str, Any]]) -> None:
        """Rewrites the time of a message, which is the first of its objects, and the dates of them all."""
        ts = objects[0].get("ts")
        if isinstance(ts, str) and self._to_rewrite.fullmatch(ts):
            objects[0]["ts"] = self._with_offset(ts)
        for fields in objects:
            for name in _DATES:
                if name in fields and (match := _FIX_DATE.fullmatch(str(fields[name]))):
                    fields[name] = "-".join(match.groups())

    def _with_offset(self, text: str) -> str:
        if self._timezone is None and _NO_OFFSET.fullmatch(text):
            detail = f"The time {quoted(text)} has no offset. Give the feed a `timezone`, like America/Chicago."
            raise Refusal(Reason.BAD_TIMESTAMP, detail)
        try:
            return self._parser.read(text)
        except NeedsFlag as doubt:
            detail = f"The time {quoted(text)} falls in a clock change of {self._timezone}. Give it an offset."
            raise Refusal(doubt.reason, detail) from None
