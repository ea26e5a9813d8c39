"""Typed values as the text that our messages take.

None of these raises. A value that is out of range becomes text that no field of ours accepts, so it refuses its
message only if the mapping uses it.
"""

import math
import struct
from datetime import date, timedelta
from decimal import Context, Decimal
from functools import lru_cache

from producers.files.values.numbers import mended_float32
from schemas import limits
from schemas.timestamps import format_ts

_EXACT = Context(prec=4 * limits.NUMBER_CHARACTERS)
_FLOAT32 = struct.Struct("f")


@lru_cache(maxsize=4096)
def _short_decimal_text(unscaled: int, scale: int) -> str:
    return format(Decimal(unscaled).scaleb(-scale, _EXACT).normalize(_EXACT), "f")


def decimal_text(unscaled: int, scale: int) -> str:
    """`unscaled` over ten to the power `scale`, exactly and without trailing zeros."""
    if abs(scale) > limits.NUMBER_CHARACTERS or unscaled.bit_length() > 8 * limits.NUMBER_CHARACTERS:
        return "a decimal of too many digits"
    return _short_decimal_text(unscaled, scale)


def instant_text(nanoseconds: int) -> str:
    """A time since 1970 in RFC 3339. As a number, its unit would have to be told again from its size."""
    try:
        return format_ts(nanoseconds)
    except OverflowError:
        return f"{nanoseconds} ns since 1970"


def date_text(days: int) -> str:
    try:
        return (date(1970, 1, 1) + timedelta(days)).isoformat()
    except OverflowError:
        return f"{days} days since 1970"


def double(value: float) -> float | str | None:
    """The number, or None for NaN, by which feeds mean that there is none."""
    if math.isfinite(value):
        return value
    return None if math.isnan(value) else str(value)


@lru_cache(maxsize=4096)
def float32(value: float) -> float | str | None:
    """The shortest decimal that has this float32's value: 1.5753, and not 1.575299978256."""
    if not math.isfinite(value) or abs(value) > 1e38:
        return double(value)
    texts = (f"{value:.{digits}g}" for digits in range(6, 10))
    shortest = next(text for text in texts if _FLOAT32.unpack(_FLOAT32.pack(float(text)))[0] == value)
    return mended_float32(format(Decimal(shortest), "f"), value)


def bytes_text(value: bytes) -> str:
    """Bytes in hexadecimal after 0x, so that a decimal which is not marked as one cannot pass for a number."""
    return f"0x{value.hex()}"


def as_key_text(value: bytes | None) -> str | None:
    """A Kafka key or header as text, if it is UTF-8."""
    try:
        return None if value is None else value.decode()
    except UnicodeError:
        return bytes_text(value or b"")
