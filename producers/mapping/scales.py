"""Brings a feed's figures to our units, in decimal arithmetic."""

import re
from decimal import Context, Decimal
from typing import Any

from pipeline.contracts.catalog import Catalog
from pipeline.contracts.option_codes import root_of_code
from pipeline.contracts.symbols import parse_symbol, root_of_composite
from producers.codecs.codec import Unsent
from producers.mapping.items import as_text
from schemas import limits
from schemas.bridge import Feed
from schemas.errors import Reason, Refusal, quoted

_FUTURES_PRICES = ("bid", "ask", "price")
_PRICES = (*_FUTURES_PRICES, "strike", "premium")
_COUNTS = frozenset({"size", "bid_size", "ask_size", "qty", "ts"})
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_EXPONENT = re.compile(r"[+-]?\d{1,2}", re.ASCII)
_EXACT = Context(prec=4 * limits.NUMBER_CHARACTERS)


class Scales:
    """One feed's scales."""

    def __init__(self, feed: Feed, catalog: Catalog) -> None:
        self._feed = feed
        self._catalog = catalog

    def apply(self, fields: dict[str, Any], vendors_scale: Decimal | int) -> None:
        """Scales one object's figures. The feed's own scales win over that of its vendor."""
        scales = self._feed.scales
        if price_scale := self._price_scale(fields):
            scales = dict.fromkeys(_PRICES, price_scale) | scales
        elif vendors_scale != 1:
            scales = dict.fromkeys(_FUTURES_PRICES, Decimal(vendors_scale)) | scales
        for name, scale in scales.items():
            if name in fields:
                fields[name] = _scaled(name, fields[name], scale)

    def _price_scale(self, fields: dict[str, Any]) -> Decimal | None:
        feed = self._feed
        if feed.product_price_scales and (root := self._root_of(fields)) in feed.product_price_scales:
            return feed.product_price_scales[root]
        return feed.price_scale

    def _root_of(self, fields: dict[str, Any]) -> str:
        # Only an option has a strike. Its `symbol` may then be the firm's own name for it.
        first, second = ("underlying", "symbol") if "strike" in fields else ("symbol", "underlying")
        named = fields.get(first) or fields.get(second) or self._translated(self._feed.constants.get("symbol"))
        if isinstance(option := fields.get("option"), dict):
            named = option.get("underlying") or option.get("symbol")
        elif isinstance(option, str):
            named = self._translated(option)
        if not isinstance(named, str):
            return str(fields.get("root"))
        root = root_of_composite(named) or parse_symbol(named).root
        return root_of_code(root, self._catalog) or root

    def _translated(self, symbol: object) -> object:
        return self._feed.symbols.get(symbol, symbol) if isinstance(symbol, str) else symbol


def with_exponent(name: str, mantissa: object, exponent: object, sign: int) -> object:
    """The mantissa times ten to the power of `sign` times the exponent."""
    if mantissa is None or isinstance(mantissa, Unsent):
        return mantissa
    if _EXPONENT.fullmatch(text := as_text(exponent)) is None:
        raise Refusal(
            Reason.MALFORMED,
            f"The exponent of the {name} is {quoted(text)}, not a small whole number. Check `exponents`.",
        )
    return _scaled(name, mantissa, Decimal(f"1e{sign * int(text)}"))


def _scaled(name: str, value: object, scale: Decimal) -> object:
    if value is None or isinstance(value, Unsent):
        return value
    text = as_text(value)
    if len(text) > limits.NUMBER_CHARACTERS or _NUMBER.fullmatch(text) is None:
        raise Refusal(
            Reason.MALFORMED, f"The {name} {quoted(text)} is not a number, so it cannot be scaled. Check the mapping."
        )
    product = _EXACT.multiply(Decimal(text), scale).normalize(_EXACT)
    return int(product) if name in _COUNTS and product == int(product) else format(product, "f")
