"""Reads futures' symbols as vendors write them, and gives them as Globex does."""

import re
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from pipeline.contracts.symbols import (
    is_future,
    month_code,
    parse_symbol,
    respelled,
    root_of_composite,
    true_root,
)
from producers.files.reading import Reading
from producers.files.values.dates import month_number
from producers.files.values.numbers import bare_digits
from producers.files.values.vendors import Vendor, vendors

_CACHED_SYMBOLS = 8192
_RESPELLINGS_NOTED = 10
# A shorter code often belongs to another product as well, such as TU on NYMEX, or C and W on ICE.
_SHORTEST_BARE_CODE = {True: 2, False: 3}
_SAYS_NOTHING = re.compile(
    r"\b(?:JAN|FEB|MAR|APR|MAY|JU[NL]|AUG|SEP|OCT|NOV|DEC|FUT|SETTLE)[A-Z]*"
    r"|\b(?:CME|DAILY|FINAL|OFFICIAL|PRIOR|PRICE|CONTRACT)\b|[FGHJKMNQUVXZ]?\d+|[\W_]"
)
_MONTH = re.compile(
    r"(?P<year>(?:19|20)\d\d|\d?\d)(?P<month>0[1-9]|1[0-2])(?:00)?|(?P<year2>\d{4})[-/](?P<month2>\d\d?)"
    r"|(?P<month3>[FGHJKMNQUVXZ]|[A-Z]{3,9}|\d\d?(?=[-/ ]))[-/ ]?(?P<year3>\d{4}|\d\d?)"
)
# How a spreadsheet may save 202403.
_GROUPED_MONTH = re.compile(r"(?:19|20)\d[,. \xa0\u202f]\d{3}")
_SHOWS_A_CONTRACT = re.compile(
    r"(?P<spelled>(?:JAN|FEB|MAR|APR|MAY|JU[NL]|AUG|SEP|OCT|NOV|DEC)[- ]?(?:20)?\d\d"
    r"|\b\d\d[-/](?:20)?\d\d|20\d\d-?\d\d)\b"
    r"|\b(?P<code>[A-Z0-9]{1,5}?)_?(?P<month>[FGHJKMNQUVXZ](?:20\d\d|\d\d?))\b"
)


class Named(NamedTuple):
    """What a symbol in a file stands for."""

    # As Globex writes it, or else as the file does.
    symbol: str
    # The configured product that it belongs to, if any.
    root: str | None = None
    # What the file's prices are multiplied by.
    scale: Decimal = Decimal(1)
    # Why it is of no use, if it is a vendor's symbol for some other product.
    left_out: str | None = None

    @property
    def is_well_formed(self) -> bool:
        return bool(self.left_out or is_future(self.symbol) or root_of_composite(self.symbol))


class SymbolParser:
    """Parses one file's symbols, by its layout's codes if it has any, and else by those of every known vendor."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._products = reading.catalog.config.products
        self._layout = layout = reading.layout
        self._own = vendors().by_name[layout.symbols] if layout and layout.symbols else None
        self._own_codes = {code.upper(): root.upper() for code, root in layout.codes.items()} if layout else {}
        self.read = lru_cache(_CACHED_SYMBOLS)(self._read)

    def _read(self, text: str, on_a_tape: bool = True) -> Named:
        """What the symbol stands for. A tape of trades and quotes holds few products, unlike a settlement file."""
        symbol = " ".join(text.upper().split())
        named = self._future(symbol, on_a_tape) or self._spread(symbol, on_a_tape)
        if named is None:
            root = root_of_composite(symbol)
            return Named(symbol, root if root in self._products else None)
        if named.root and named.symbol != symbol and len(self._reading.respellings) < _RESPELLINGS_NOTED:
            self._reading.respellings[text] = named.symbol
        return named

    def contradicts(self, text: str, named: Named) -> bool:
        """Whether a symbol in no known form still shows another month than the future's, or another product."""
        if not is_future(named.symbol):
            return False
        future, text = parse_symbol(named.symbol), text.upper()
        shown = _SHOWS_A_CONTRACT.search(text)
        codes = {*re.findall("[A-Z0-9]+", text), shown["code"] if shown else None}
        if any(
            true_root(code, self._products) in self._products.keys() - {future.root} for code in filter(None, codes)
        ):
            return True
        suffix = shown and month_suffix(shown["month"] or shown["spelled"])
        return bool(
            suffix and (suffix[0], suffix[-1]) != (month_code(future.month_of_year - 1), future.year_digits[-1])
        )

    def _spread(self, symbol: str, on_a_tape: bool) -> Named | None:
        legs = [self._future(leg, on_a_tape) for leg in symbol.split("-")] if symbol.count("-") == 1 else [None, None]
        first, second = legs
        if first is None or second is None:
            return None
        return first._replace(symbol=f"{first.symbol}-{second.symbol}", left_out=first.left_out or second.left_out)

    def _future(self, symbol: str, on_a_tape: bool) -> Named | None:
        for name, vendor in vendors().by_name.items():
            for pattern in vendor.patterns:
                if match := re.fullmatch(pattern, symbol):
                    return self._of_vendor(name, vendor, match.groupdict(""), symbol)
        if not is_future(symbol):
            return None
        parts = parse_symbol(symbol)
        root, vendor_of_code = self._bare_root(parts.root, on_a_tape)
        return self._named(root, parts.month_of_year, parts.year_digits, vendor_of_code)

    def _of_vendor(self, name: str, vendor: Vendor, parts: dict[str, str], symbol: str) -> Named:
        code = parts["code"] + parts.get("sector", "")
        root = self._own_codes.get(code) or self._own_codes.get(parts["code"]) or vendor.root_of(code)
        # A product that does not ship may be configured under the vendor's code.
        if root is None and (bare := parts["code"].lstrip("@")) in self._products.keys() - vendors().products.keys():
            root = bare
        if root is None:
            return Named(symbol, left_out=f"{code} of {name} (not configured)")
        if (exchange := parts.get("exchange")) and (why_not := elsewhere(root, exchange, is_exact=True)):
            return Named(symbol, left_out=why_not)
        return self._named(root, _month_of_year(parts["month"]), parts.get("decade", "") + parts["year"], vendor)

    def _bare_root(self, code: str, on_a_tape: bool) -> tuple[str, Vendor | None]:
        """The root that a plain symbol's code stands for, and the vendor whose code it is."""
        if code in self._own_codes:
            return self._own_codes[code], self._own
        if self._own and code not in self._products:
            return self._own.root_of(code) or code, self._own
        is_known = true_root(code, self._products) in self._products
        if not (is_known or self._own) and len(code) >= _SHORTEST_BARE_CODE[on_a_tape]:
            for vendor in vendors().by_name.values():
                if vendor.may_be_bare and code in vendor.codes:
                    return vendor.codes[code], vendor
        return code, self._own

    def _named(self, root: str, month_of_year: int, year: str, vendor: Vendor | None) -> Named:
        symbol = respelled(f"{root}{month_code(month_of_year - 1)}{year}", self._products)
        root = true_root(root, self._products)
        return Named(symbol, root, self._scale(root, vendor)) if root in self._products else Named(symbol)

    def _scale(self, root: str, vendor: Vendor | None) -> Decimal:
        """What turns the file's prices into the product's unit. A layout's own scale wins over its vendor's."""
        layout = self._layout
        own = {key.upper(): scale for key, scale in layout.price_scales.items()} if layout else {}
        if layout and (root in own or layout.price_scale != 1):
            return own.get(root, layout.price_scale)
        scale = vendor.price_scales.get(root, Decimal(1)) if vendor else Decimal(1)
        listing, tick = vendors().products.get(root), self._products[root][-1][1].tick
        if listing and (usual := listing.usual_tick):
            # A user's own table may have the product in the vendor's unit already, such as corn in dollars.
            return Decimal(1) if abs((tick * scale / usual).log10()) < abs((tick / usual).log10()) else scale
        return scale


def elsewhere(root: str, exchange: str, *, is_exact: bool) -> str | None:
    """The name under which to count a row whose exchange does not list the product, or None if it may.

    Unless `is_exact`, CME may stand for any of its exchanges, NYMEX for COMEX, and an unknown name tells nothing.
    """
    listing, named = vendors().products.get(root), vendors().exchange_named(exchange)
    if listing is None or named in (listing.exchange, "CME Group"):
        return None
    if not is_exact and (named in (None, "CME") or (named, listing.exchange) == ("NYMEX", "COMEX")):
        return None
    return f"{root} of another exchange than {listing.exchange}"


def described_as_another(root: str, description: str, *, is_exact: bool) -> str | None:
    """The name under which to count a row that describes some other product, or None if it may be this one.

    Unless `is_exact`, or the code is known to have a namesake, the text may be any remark. It then counts only if it
    speaks of some product.
    """
    listing = vendors().products.get(root)
    if listing is None or listing.fits(description) or not _SAYS_NOTHING.sub("", description.upper().replace(root, "")):
        return None
    if not (is_exact or listing.has_namesake or vendors().speaks_of_a_product(description)):
        return None
    return f"{root} that is described as another product"


def month_suffix(text: str) -> str | None:
    """The end of a symbol, like H24, for a contract month like 202403, 2403, 2024-03, 03/2024, MAR24 or H24."""
    text = text[:3] + text[4:] if _GROUPED_MONTH.fullmatch(text) else bare_digits(text)
    if match := _MONTH.fullmatch(text.upper()):
        year, month = (next(filter(None, match.group(key, f"{key}2", f"{key}3"))) for key in ("year", "month"))
        with suppress(ValueError):
            if 1 <= (month_of_year := _month_of_year(month)) <= 12:
                # A spreadsheet saves 0803 as 803.
                return month_code(month_of_year - 1) + (year[-2:].zfill(2) if match["year"] else year[-2:])
    return None


def _month_of_year(text: str) -> int:
    return parse_symbol(f"X{text}0").month_of_year if len(text) == 1 and text.isalpha() else month_number(text)
