"""Which contract a symbol means, and which prices it can have."""

from collections.abc import Mapping
from copy import copy
from datetime import date
from functools import lru_cache, partial

from msgspec import Struct
from msgspec.structs import replace

from pipeline.contracts.catalog import Catalog, ProductDay
from pipeline.contracts.plausible import PriceRange
from pipeline.contracts.symbols import (
    Symbol,
    is_future,
    parse_calendar_spread,
    parse_symbol,
    root_of_composite,
    spread_key,
    true_root,
)
from pipeline.events import InstrumentKey
from pipeline.settlement.families.registry import procedure_for
from schemas.decimals import Nanos, parse_as_given, parse_nanos, parse_on_tick
from schemas.errors import Reason, Refusal, quoted
from schemas.memo import Memo
from schemas.messages import Number
from schemas.timestamps import Timestamp

_CACHED_DAYS = 4
_CACHED_SYMBOLS = 4096
_CACHED_PRICES = 8192


class Skip(Exception):
    """Raised for a valid message that volsettle does not use. It is counted under `name`, and gets no dead letter."""

    def __init__(self, root: str, name: str) -> None:
        self.root = root
        self.name = name


class OfDerivedProduct(Skip):
    """The symbol is an E-mini's or a bundle's, whose price comes from its parent, `root`."""

    def __init__(self, root: str, derived: str) -> None:
        super().__init__(root, f"{derived} (priced from {root})")
        self.derived = derived


class PriceParser:
    """Parses one product's prices into nanos, or with no tick a spread's. It caches them, as markets repeat a few."""

    def __init__(self, tick: Nanos | None, allow_nonpositive: bool, plausible: PriceRange | None = None) -> None:
        self._tick = tick
        self._allow_nonpositive = allow_nonpositive
        self._plausible = plausible
        # Each price in nanos. One that is off the tick is refused.
        self.on_tick = Memo(self._on_tick, _CACHED_PRICES)

    def as_given(self, value: Number) -> Nanos:
        """The price, which need not be on the tick."""
        return self._possible(parse_as_given(value, "price", self._tick), value) if self._tick else self.on_tick[value]

    def _on_tick(self, value: Number) -> Nanos:
        try:
            price = parse_on_tick(value, "price", self._tick) if self._tick else parse_as_given(value, "price")
        except Refusal as refusal:
            # A price on a wrong scale is often off the tick too, but the scale is what its sender must hear of.
            if self._plausible and refusal.reason is Reason.OFF_TICK:
                self._plausible.require(parse_nanos(value, "price"), reason=refusal.reason)
            raise
        return self._possible(price, value)

    def _possible(self, price: Nanos, value: Number) -> Nanos:
        if self._plausible:
            self._plausible.require(price)
        if price <= 0 and not self._allow_nonpositive:
            raise Refusal(
                Reason.BAD_PRICE,
                f"The price {value} is not above zero. Correct it, or set the product's `allow_nonpositive`.",
            )
        return price


class Contract(Struct, frozen=True):
    """The future or calendar spread that a symbol means on one trade date, from `start` until `end`."""

    start: Timestamp
    end: Timestamp
    root: str
    instrument: InstrumentKey
    prices: PriceParser
    product_day: ProductDay


class Symbols(Struct, frozen=True):
    """By symbol, what a quote or a trade is of on one trade date, from `start` until `end`. A bad symbol is refused.

    Most of a whole exchange's feed may be of no use, so a `Skip` is kept like a contract, and not raised.
    """

    start: Timestamp
    end: Timestamp
    quoted: Mapping[str, Contract | Skip]
    traded: Mapping[str, Contract | Skip]
    # For any other message, which can name only a future. It raises its `Skip`.
    futures: Mapping[str, Contract]


class Resolver:
    """Finds the contract that a symbol means. It raises `Refusal` for a bad symbol, and `Skip` for an unused one."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self._prices = lru_cache(maxsize=256)(PriceParser)
        self._symbols_on = lru_cache(maxsize=_CACHED_DAYS)(self._new_symbols)
        self._symbols = Symbols(0, 0, {}, {}, {})

    def at(self, text: str, ts: Timestamp) -> Contract:
        """The future that a symbol means at `ts`."""
        return self.symbols_at(ts).futures[text]

    def on(self, text: str, day: date, *, may_give_the_rate: bool = False) -> Contract:
        """The future that a symbol means on a trade date. A spread or an option is skipped.

        With `may_give_the_rate`, a rate future is found even if the config's `only` leaves it out.
        """
        if root := root_of_composite(text):
            raise Skip(self.configured(root), f"{root} spreads and options")
        symbol = parse_symbol(text)
        root = true_root(symbol.root, self.catalog.config.products)
        if not (may_give_the_rate and root in self.catalog.only_for_the_rate):
            root = self.configured(symbol.root)
        return self._future(symbol, self.catalog.product_day(root, day))

    def derived_on(self, text: str, day: date) -> Contract | None:
        """The E-mini's or micro's future that a symbol means on a trade date, or None if it means no such thing."""
        if not is_future(text) or (symbol := parse_symbol(text)).root not in self.catalog.parents:
            return None
        try:
            return self._future(symbol, self.catalog.product_day(symbol.root, day))
        except Refusal:
            return None

    def symbols_at(self, ts: Timestamp) -> Symbols:
        """What symbols mean on the trade date of `ts`."""
        if not self._symbols.start <= ts < self._symbols.end:
            self._symbols = self._symbols_on(self.catalog.calendar.trade_date(ts))
        return self._symbols

    def traded_at(self, text: str, ts: Timestamp) -> Contract:
        """What a trade's symbol means at `ts`."""
        if isinstance(meaning := self.symbols_at(ts).traded[text], Skip):
            raise copy(meaning)
        return meaning

    def _new_symbols(self, day: date) -> Symbols:
        quoted, traded = (Memo(partial(self._meaning, day, kind), _CACHED_SYMBOLS) for kind in ("quote", "trade"))
        return Symbols(
            *self.catalog.calendar.span(day), quoted, traded, Memo(partial(self.on, day=day), _CACHED_SYMBOLS)
        )

    def _meaning(self, day: date, kind: str, text: str) -> Contract | Skip:
        """A future; or a calendar spread, if the product's procedure reads that kind of message for spreads."""
        try:
            if "-" in text and (legs := parse_calendar_spread(text)):
                if kind == "trade":
                    # A trade's legs are checked even where it is not used.
                    self._spread_on(legs, day)
                procedure = procedure_for(self.catalog.product_day(self.configured(legs[0].root), day), "settlement")
                if procedure.reads_spread_trades if kind == "trade" else procedure.reads_spread_quotes:
                    return self._spread_on(legs, day)
            return self.on(text, day)
        except Skip as skip:
            return skip.with_traceback(None)

    def _future(self, symbol: Symbol, product_day: ProductDay) -> Contract:
        prices = self._prices(product_day.tick, product_day.product.allow_nonpositive, product_day.price_range)
        return Contract(
            product_day.start, product_day.end, product_day.root, product_day.resolve(symbol), prices, product_day
        )

    def _spread_on(self, legs: tuple[Symbol, Symbol], day: date) -> Contract:
        first, second = (self.on(leg.text, day) for leg in legs)
        key = spread_key(first.instrument, second.instrument)
        # A spread may trade in finer steps than its legs, so any price in whole nanos will do.
        return replace(first, instrument=key, prices=self._prices(None, True))

    def configured(self, root: str) -> str:
        """The root as the config spells it. Skips a product that is not configured, or is a derived product."""
        if not (root.isascii() and root.isalnum() and root == root.upper()):
            raise Refusal(Reason.BAD_SYMBOL, f"{quoted(root)} is not a product root. Write it like 6E.")
        root = true_root(root, self.catalog.config.products)
        if root not in self.catalog.config.products or root in self.catalog.only_for_the_rate:
            raise Skip(root, f"{root} ({'not in `only`' if self.catalog.config.only else 'not configured'})")
        if root in self.catalog.parents:
            raise OfDerivedProduct(self.catalog.parents[root], root)
        return root
