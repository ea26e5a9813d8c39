"""Exact figures: integer billionths ("nanos") inside, plain decimal strings outside."""

import re
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Final

from schemas import limits
from schemas.errors import Reason, Refusal, quoted

# A price, or any other exact figure, in billionths.
Nanos = int

NANO: Final = 10**9
PAR: Final = 100 * NANO

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_PLAIN_NUMBER = re.compile(r"(\d{1,9})\.(\d{1,9})", re.ASCII)
_NOISE_PER_TICK = Fraction(1, 10**6)
# With no tick to measure by, a figure is taken to have been meant to six decimals or more.
_FINEST_TICK = 1000


def parse_nanos(value: str | float, name: str, tick: Nanos = _FINEST_TICK) -> Fraction:
    """The exact value in nanos, less any float noise under a millionth of a tick."""
    text = value if isinstance(value, str) else repr(value)
    if len(text) > limits.NUMBER_CHARACTERS or _NUMBER.fullmatch(text) is None:
        fractions = " A file may have a product's own 32nds or eighths, like 111'165 or 397'2." * ("'" in text)
        raise Refusal(
            Reason.MALFORMED, f"The {name} {quoted(value)} is not a decimal number. Write it like 1.5752.{fractions}"
        )
    nanos = Fraction(Decimal(text)) * NANO
    if abs(nanos) >= limits.PRICE * NANO:
        raise Refusal(Reason.OVER_LIMIT, f"The {name} {text} is past the limit of {limits.PRICE:,}. Check its scale.")
    on_tick = round(nanos / tick) * tick
    return Fraction(on_tick) if abs(nanos - on_tick) < tick * _NOISE_PER_TICK else nanos


def parse_on_tick(value: str | float, name: str, tick: Nanos) -> Nanos:
    """A price in nanos, refused unless it is a multiple of `tick`. `name` is what the refusal calls it."""
    # Fractions are slow, and most prices are plain text that is exactly on the tick.
    if isinstance(value, str) and (plain := _PLAIN_NUMBER.fullmatch(value)):
        exact = int(plain[1] + plain[2].ljust(9, "0"))
        if exact % tick == 0:
            return exact
    nanos = parse_nanos(value, name, tick)
    if nanos % tick:
        raise Refusal(
            Reason.OFF_TICK,
            f"The {name} {value} is not a multiple of the tick, {format_nanos(tick)}. "
            "Correct it, or the product's tick in the config.",
        )
    return int(nanos)


def parse_as_given(value: str | float, name: str, tick: Nanos = _FINEST_TICK) -> Nanos:
    """A figure in nanos that need not be on a tick, such as a strike or an official price."""
    nanos = parse_nanos(value, name, tick)
    if abs(nanos - round(nanos)) >= _FINEST_TICK * _NOISE_PER_TICK:
        raise Refusal(Reason.BAD_PRICE, f"The {name} {value} has more than nine decimals. Round it.")
    return round(nanos)


@lru_cache(maxsize=256)
def to_nanos(value: Decimal) -> Nanos:
    return int(Fraction(value) * NANO)


def divide_half_up(dividend: int, divisor: int) -> int:
    """The quotient to the nearest integer. A half goes up."""
    # Dividing only once, in integers, keeps a tie exact.
    return (2 * dividend + divisor) // (2 * divisor)


def round_half_up(exact: Fraction | int, step: int) -> int:
    """The nearest multiple of `step`. A half goes up."""
    return divide_half_up(exact.numerator, exact.denominator * step) * step


def format_scaled(units: int, places: int) -> str:
    """`units` divided by ten to the power `places`, with every decimal shown: 1250 and 3 give "1.250"."""
    digits = str(abs(units)).zfill(places + 1)
    return f"{'-' if units < 0 else ''}{digits[:-places]}.{digits[-places:]}"


@lru_cache(maxsize=4096)
def format_nanos(nanos: Nanos) -> str:
    """A figure as a decimal string, without trailing zeros."""
    return _trimmed(nanos, 9)


def format_optional(nanos: Nanos | None) -> str | None:
    """As `format_nanos`, but None stays None."""
    return None if nanos is None else format_nanos(nanos)


def format_mean(total_nanos: Nanos, count: int) -> str:
    """A mean or VWAP, to ten decimals."""
    return format_scaled(divide_half_up(total_nanos * 10, count), 10)


def format_unrounded(nanos: Fraction) -> str:
    """A figure that has not yet been brought to a tick, to ten decimals."""
    return format_mean(*nanos.as_integer_ratio())


def format_figure(nanos: Fraction | Nanos) -> str:
    """A figure for a sentence: to ten decimals at most, without trailing zeros."""
    return _trimmed(divide_half_up(10 * nanos.numerator, nanos.denominator), 10)


@lru_cache(maxsize=4096)
def format_exact_half(doubled_nanos: Nanos) -> str:
    """Half of `doubled_nanos` as an exact decimal string, such as the midpoint from a bid plus an ask."""
    return _trimmed(doubled_nanos * 5, 10)


def format_fine(nanos: Fraction) -> str:
    """A figure that may be finer than a nano, to eighteen decimals at most."""
    return _trimmed(round(nanos * NANO), 18)


def format_product(first: Nanos, second: Nanos) -> str:
    """The exact product of two figures, such as a price and a contract's size."""
    return _trimmed(first * second, 18)


def _trimmed(units: int, places: int) -> str:
    return format_scaled(units, places).rstrip("0").removesuffix(".")
