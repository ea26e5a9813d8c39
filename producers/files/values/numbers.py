"""Parses numbers with decimal commas, thousands separators and dollar signs."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from producers.files.options import NeedsFlag
from schemas.errors import Reason, Refusal, quoted


def _written_with(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:[{thousands} '\u2019][0-9]{{3}})+"
    return re.compile(rf"([+-]?)(?:\$ ?)?({whole})(?:[{decimal}]([0-9]*))?([eE][+-]?[0-9]+)?")


_PATTERNS = {"point": _written_with(".", ","), "comma": _written_with(",", ".")}
_NOT_DIGITS = re.compile("[^0-9]")
_DRESSED_COUNT = re.compile(r"([0-9]+)[.,]0+|([1-9][0-9]{0,2}([,. \xa0\u202f])[0-9]{3}(?:\3[0-9]{3})+)")


def bare_digits(text: str) -> str:
    """A time or date that is all digits, without the .0 or thousands marks that a spreadsheet gave it."""
    match = None if text.isdigit() or ":" in text else _DRESSED_COUNT.fullmatch(text)
    return _NOT_DIGITS.sub("", match[1] or match[2]) if match else text


class NumberParser:
    """Parses one file's numbers. 1,234 is read by the flag, or else as the file's other numbers show."""

    def __init__(self, mark: str | None, usual_mark: str | None = None) -> None:
        self._mark = mark
        self._usual_mark = usual_mark
        self._shown: set[str] = set()

    def learn(self, texts: Iterable[str]) -> None:
        """Notes the decimal mark of each number that has only one reading."""
        for text in texts:
            if not text.isdigit() and len(readings := _readings(text)) == 1:
                self._shown.update(readings)

    def read(self, text: str) -> str:
        """The number with a decimal point and no separators. Other text is left for the validator to refuse."""
        readings = _readings(text)
        if self._mark and readings and self._mark not in readings:
            raise Refusal(
                Reason.MALFORMED, f"The number {quoted(text)} has no decimal {self._mark}. Correct it, or --decimal."
            )
        if len(set(readings.values())) <= 1:
            return next(iter(readings.values()), text)
        if mark := self._mark or self._mark_shown(text):
            return readings[mark]
        raise NeedsFlag(
            Reason.MALFORMED,
            f"The number {quoted(text)} could be {readings['point']} or {readings['comma']}. "
            "Say which with --decimal point or --decimal comma.",
        )

    def _mark_shown(self, text: str) -> str | None:
        if self._shown:
            return next(iter(self._shown)) if len(self._shown) == 1 else None
        return self._usual_mark if "," not in text else None


def _readings(text: str) -> dict[str, str]:
    """By decimal mark, what the text would mean."""
    if not text.isascii():
        # Wide digits and no-break spaces, but not powers or fractions, which would change the value.
        if any(unicodedata.category(character) == "No" for character in text):
            return {}
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    readings = {}
    for mark, pattern in _PATTERNS.items():
        if (match := pattern.fullmatch(text)) and (match[2] or match[3]):
            sign, whole, fraction, exponent = match.groups("")
            readings[mark] = f"{sign}{_NOT_DIGITS.sub('', whole) or 0}{fraction and '.'}{fraction}{exponent}"
    return readings


def mended_float32(text: str, value: float | None) -> str:
    """A float32's shortest text, mended where its few digits would mislead."""
    if value is None or not math.isfinite(value):
        return text
    # It no longer holds every whole number, and the exponent keeps it from passing for a time.
    if abs(value) >= 2**24:
        return f"{Decimal(text):e}"
    # It holds a Treasury's price exactly, though in more digits than its shortest text has.
    return str(value) if abs(value) < 256 and not value.is_integer() and (value * 256).is_integer() else text
