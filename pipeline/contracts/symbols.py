"""Globex symbols, and contract months as plain integers that count from year 0."""

import re
from collections.abc import Container
from datetime import date
from typing import Literal, NamedTuple

from pipeline.events import InstrumentKey, Month
from schemas.errors import Reason, Refusal, quoted

_MONTH_CODES = "FGHJKMNQUVXZ"
# Brokers put a slash before a future, and charting programs a space after its root.
_FUTURE = rf"/?([A-Z0-9]{{1,8}}?) ?([{_MONTH_CODES}])([0-9]{{1,2}})"
_SYMBOL = re.compile(_FUTURE)
_OPTION = re.compile(rf"({_FUTURE}) *([CP])([0-9]{{1,9}})")
# Calendar spreads, options and other strategies: 6EU8-6EM8, ESU4 C5500, CL:BF F5-G5-H5.
_COMPOSITE = re.compile(rf"(?:{_FUTURE}[- ]|([A-Z0-9]{{1,8}}):)[A-Z0-9][A-Z0-9 :.-]{{0,80}}")
_MONTHS_IN_A_KEY = 100_000
# The names in the filings, which clearing files still use.
_FILING_NAMES = {"AD": "6A", "BP": "6B", "CD": "6C", "EC": "6E", "JY": "6J", "SF": "6S", "ED": "GE"}


class Symbol(NamedTuple):
    """A symbol taken apart. Which year its digits mean depends on the trade date."""

    text: str
    root: str
    month_of_year: int
    year_digits: str


class OptionSymbol(NamedTuple):
    """An option's symbol taken apart. The `root` of its `series` is an option code, like EUU."""

    text: str
    series: Symbol
    right: Literal["call", "put"]
    strike_digits: int


def parse_symbol(text: str) -> Symbol:
    match = _SYMBOL.fullmatch(text)
    if match is None:
        raise Refusal(
            Reason.BAD_SYMBOL,
            f"{quoted(text)} is not a futures symbol. Write root, month code and year, like 6EM8 or 6EM08.",
        )
    root, code, digits = match.groups()
    return Symbol(text, root, _MONTH_CODES.index(code) + 1, digits)


def parse_option_symbol(text: str) -> OptionSymbol:
    """The parts of a symbol like EUUZ6 C1095. Case and the number of spaces do not matter."""
    match = _match_option(text)
    if match is None:
        raise Refusal(
            Reason.BAD_SYMBOL,
            f"{quoted(text)} is not an option's symbol. Write the series, C or P, and the strike's digits, like "
            "EUUZ6 C1095.",
        )
    series, *_, right, digits = match.groups()
    return OptionSymbol(
        f"{series} {right}{digits}", parse_symbol(series), "call" if right == "C" else "put", int(digits)
    )


def is_option(text: str) -> bool:
    """Whether the text is written as an option's symbol, of a known code or not."""
    return _match_option(text) is not None


def _match_option(text: str) -> re.Match[str] | None:
    return _OPTION.fullmatch(" ".join(text.upper().split()))


def root_of_future(symbol: str) -> str:
    """The root of a future's symbol as records write it. A micro's is its own, and not its parent's."""
    return symbol.rstrip("0123456789")[:-1]


def is_future(text: str) -> bool:
    return _SYMBOL.fullmatch(text) is not None


def true_root(root: str, configured: Container[str]) -> str:
    """The Globex root for a filing's name, unless the user has a product of that name."""
    return root if root in configured else _FILING_NAMES.get(root, root)


def respelled(text: str, configured: Container[str]) -> str:
    """A future or a calendar spread as Globex writes it. Anything else is left as it is."""
    if not is_future(text) and parse_calendar_spread(text) is None:
        return text
    legs = map(parse_symbol, text.split("-"))
    return "-".join(
        f"{true_root(leg.root, configured)}{_MONTH_CODES[leg.month_of_year - 1]}{leg.year_digits}" for leg in legs
    )


def root_of_composite(text: str) -> str | None:
    """The root of a spread's, an option's or a strategy's symbol, or None for any other text."""
    match = _COMPOSITE.fullmatch(text)
    return match and (match[1] or match[4])


def parse_calendar_spread(text: str) -> tuple[Symbol, Symbol] | None:
    """The legs of A-B, which is priced as A less B, or None unless they are two futures of one root."""
    legs = text.split("-")
    if len(legs) != 2 or not all(map(_SYMBOL.fullmatch, legs)):
        return None
    first, second = map(parse_symbol, legs)
    return (first, second) if first.root == second.root else None


def spread_key(first: Month, second: Month) -> InstrumentKey:
    """One integer for the calendar spread of two months. It is larger than any month, so the two never clash."""
    return first * _MONTHS_IN_A_KEY + second


def spread_months(key: InstrumentKey) -> tuple[Month, ...]:
    """The two months of a calendar spread's key, or none for a future's."""
    return divmod(key, _MONTHS_IN_A_KEY) if is_spread_key(key) else ()


def is_spread_key(key: InstrumentKey) -> bool:
    return key >= _MONTHS_IN_A_KEY


def format_symbol(root: str, month: Month, year_digits: int) -> str:
    return f"{root}{_MONTH_CODES[month % 12]}{month // 12 % 10**year_digits:0{year_digits}}"


def month_of(day: date) -> Month:
    return day.year * 12 + day.month - 1


def month_from(symbol: Symbol, year: int) -> Month:
    """The first month, in this year or a later one, that the symbol's month code and digits fit."""
    years_on = (int(symbol.year_digits) - year) % int(10 ** len(symbol.year_digits))
    return (year + years_on) * 12 + symbol.month_of_year - 1


def year_and_month(month: Month) -> tuple[int, int]:
    return month // 12, month % 12 + 1


def format_month(month: Month) -> str:
    """The month like 2008-06."""
    return "{}-{:02}".format(*year_and_month(month))


def month_code(month: Month) -> str:
    """The month's letter, like M for June."""
    return _MONTH_CODES[month % 12]


def is_quarterly(month: Month) -> bool:
    return month % 3 == 2
