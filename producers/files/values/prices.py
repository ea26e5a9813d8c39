"""Parses prices as traders write them: decimals, 32nds and eighths, on any scale."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal, DecimalException
from fractions import Fraction
from functools import lru_cache
from typing import Literal

from pipeline.settlement.families.registry import is_settled_by_carry
from producers.files.options import NeedsFlag
from producers.files.reading import Reading
from producers.files.values.numbers import NumberParser
from producers.files.values.symbols import Named
from schemas.errors import Reason, Refusal, quoted

_CACHED_PRICES = 8192
_MARKS = "'\u2019\u2032`^"
_WHOLE = rf"(?P<sign>[+-]?)(?:(?P<whole>\d{{1,4}})[{_MARKS}-]|[{_MARKS}])"
_THIRTY_SECONDS = re.compile(
    rf"{_WHOLE}(?P<count>[012]\d|3[01])"
    rf"(?:[{_MARKS}]?(?P<digit>[0-35-8])|(?P<plus>\+)|"
    r"(?:[.,]|(?=\d\d))(?P<decimals>\d{1,3})| (?P<part>[1-7]/[248]))?\"?",
    re.ASCII,
)
_EIGHTHS = re.compile(rf"{_WHOLE}(?P<count>[0-7])", re.ASCII)
_SPELLED_OUT = re.compile(r"([+-]?)(\d{1,6})[ -](\d{1,3}(?:\.\d{1,3})?)/(2|4|8|16|32|64|128|256)", re.ASCII)
_VULGAR = re.compile(" ?([\u00bc-\u00be\u215b-\u215e])")
_MAY_BE_EITHER = re.compile(rf"[+-]?(\d{{1,3}})[{_MARKS}](?:[012]\d|3[01])[0-35-8]", re.ASCII)
_GROUPED = re.compile(rf"[{_MARKS}](?:\d{{3}}[.,{_MARKS}]\d|(?:3[2-9]|[4-9]\d)\d$)", re.ASCII)
# CME shows a part of a 32nd by the first digit of its decimal, so 2 is a quarter, 5 a half and 7 three quarters.
_EIGHTHS_BY_DIGIT = {digit: eighths for eighths, digit in enumerate("01235678")}

Notation = Literal["32nds", "eighths"]


class PriceParser:
    """Parses one file's prices. The product's tick decides what a mark within a price means."""

    def __init__(self, numbers: NumberParser, reading: Reading) -> None:
        self._numbers = numbers
        self._reading = reading
        self._groups_thousands = False
        self._shows_plus = False
        self.read = lru_cache(_CACHED_PRICES)(self._read)

    def learn(self, texts: Iterable[str]) -> None:
        """Notes a price that can only have a thousands mark, or that writes a half as +."""
        for text in texts:
            self._groups_thousands |= _GROUPED.search(text) is not None
            self._shows_plus |= text.endswith("+")

    def is_a_fraction(self, text: str, named: Named) -> bool:
        """Whether the text is a price in the product's own fractions."""
        return self._fraction(text, self._notation(named.root), named) is not None

    def note_in_order(self, known: int, prices: Iterable[tuple[str, Named]]) -> None:
        """Puts the scales that were noted after the first `known` in the order in which these prices show them."""
        noted = self._reading.scales
        self._reading.scales = dict.fromkeys(list(noted)[:known])
        for text, named in dict.fromkeys(prices):
            with suppress(Refusal):
                self._read(text, named)

    def _read(self, text: str, named: Named) -> str:
        """The price as a decimal in the product's unit. Other text is left for the validator to refuse."""
        notation = self._notation(named.root)
        if (fraction := self._fraction(text, notation, named)) is not None:
            self._reading.scales[f"{named.root} in {notation}"] = None
            return f"{Decimal(fraction.numerator) / fraction.denominator:f}"
        if notation == "32nds" and re.search(f"[{_MARKS}]", text):
            return text
        if (either := _MAY_BE_EITHER.fullmatch(text)) and not self._has_thousands(int(either[1]), named):
            if named.root is None:
                return text
            raise NeedsFlag(
                Reason.MALFORMED,
                f"The price {quoted(text)} could be in 32nds or have a thousands mark, and the tick of {named.root} is "
                "no part of a 32nd. Write it as a decimal with no such mark, or correct the product's `tick`.",
            )
        number = self._numbers.read(text)
        if named.scale == 1:
            return number
        self._reading.scales[f"{named.root} prices × {named.scale:f}"] = None
        try:
            scaled = (Decimal(number) * named.scale).normalize()
        except DecimalException:
            return number
        return f"{scaled:f}" if abs(scaled.adjusted()) < 30 else number

    def _notation(self, root: str | None) -> Notation | None:
        if root is None:
            return None
        catalog = self._reading.catalog
        ticks = 1 / Fraction(catalog.config.products[root][-1][1].tick)
        if ticks in (32, 64, 128, 256):
            return "32nds"
        # An equity index trades in quarters too, but is never written in eighths.
        return "eighths" if ticks in (2, 4, 8) and not is_settled_by_carry(root, catalog) else None

    def _has_thousands(self, whole: int, named: Named) -> bool:
        """Whether the mark in a price like 1'250 is shown to stand between thousands, by the file or the product."""
        if self._groups_thousands or named.root is None:
            return self._groups_thousands
        catalog = self._reading.catalog
        plausible = catalog.config.products[catalog.parents.get(named.root, named.root)][-1][1].plausible
        return bool(plausible and plausible.range and whole + 1 < plausible.range[0])

    def _fraction(self, text: str, notation: Notation | None, named: Named) -> Fraction | None:
        text = _VULGAR.sub(lambda match: " " + unicodedata.normalize("NFKC", match[1]).replace("\u2044", "/"), text)
        text = text.replace("−", "-")
        if notation == "32nds" and (match := _THIRTY_SECONDS.fullmatch(text)):
            part = (int(match["count"]) + self._part_of_a_32nd(match, named)) / 32
        elif notation == "eighths" and (match := _EIGHTHS.fullmatch(text)):
            part = Fraction(int(match["count"]), 8)
        elif notation and (match := _SPELLED_OUT.fullmatch(text)) and (part := Fraction(match[3]) / int(match[4])) < 1:
            return (int(match[2]) + part) * (-1 if match[1] == "-" else 1)
        else:
            return None
        return (int(match["whole"] or 0) + part) * (-1 if match["sign"] == "-" else 1)

    def _part_of_a_32nd(self, match: re.Match[str], named: Named) -> Fraction:
        if not (digit := match["digit"]):
            return Fraction("1/2" if match["plus"] else match["part"] or f"0.{match['decimals'] or 0}")
        assert named.root
        in_eighths = self._reading.catalog.config.products[named.root][-1][1].tick * 256 == 1
        if self._shows_plus and in_eighths and digit in "567" and "-" in match[0][1:]:
            # The cash market, which writes a half as +, counts eighths in that digit.
            raise NeedsFlag(
                Reason.MALFORMED,
                f"The last digit of {quoted(match[0])} could be {_EIGHTHS_BY_DIGIT[digit]}/8 of a 32nd, as CME writes "
                f"it, or {digit}/8, as the cash market does. Write the price as a decimal.",
            )
        return Fraction(_EIGHTHS_BY_DIGIT[digit], 8)
