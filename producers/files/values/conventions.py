"""How one file writes its values, field by field."""

import re
from collections.abc import Callable, Collection
from datetime import UTC, tzinfo
from functools import lru_cache, partial
from typing import Any, Final

import orjson

from pipeline.contracts.symbols import is_future, is_option, respelled, true_root
from pipeline.settlement.families.registry import is_settled_by_carry
from producers.files.reading import Reading
from producers.files.values.dates import DateParser, may_show_an_order
from producers.files.values.numbers import NumberParser
from producers.files.values.prices import PriceParser
from producers.files.values.symbols import Named, SymbolParser
from producers.files.values.times import TimeParser, parse_zone
from schemas.errors import Reason, Refusal, quoted

PRICES: Final = frozenset({"price", "bid", "ask", "settle"})
_OPTION_PRICES = frozenset({"premium", "strike"})
NUMBERS: Final = (
    PRICES
    | _OPTION_PRICES
    | {"size", "bid_size", "ask_size", "spot", "forward_points", "rate", "qty", "vol", "level", "basis"}
)
DATES: Final = frozenset({"trade_date", "expiry", "date", "last_day"})
_OPTIONS = frozenset({"legs", "option"})
NESTED: Final = _OPTIONS | {"aggressor", "resting"}
_SYMBOLS = frozenset({"symbol", "underlying"})
_KEYWORDS = frozenset({"side", "of"})
_CACHED_VALUES = 8192
_PLAIN_COUNT = re.compile("0|[1-9][0-9]{0,8}")

CellParser = Callable[[str], object]


class ValueConventions:
    """One file's parsers, which share what its values, its layout and the flags say of how it writes them."""

    def __init__(self, reading: Reading, usual_mark: str | None = None) -> None:
        self.reading = reading
        options, layout = reading.options, reading.layout
        self._roots = reading.catalog.config.products
        self._numbers = NumberParser(options.decimal, usual_mark)
        self._dates = DateParser(options.date_order or (layout.date_order if layout else None))
        zone = options.timezone or (layout.timezone if layout else None)
        self._times = TimeParser(self._dates, None if zone is None else parse_zone(zone), self._note_zone)
        self.number = lru_cache(_CACHED_VALUES)(self._numbers.read)
        self.symbols = SymbolParser(reading)
        self.prices = PriceParser(self._numbers, reading)
        # The numbers, and the prices, that have already shown what they can.
        self._learnt: dict[bool, set[str]] = {False: set(), True: set()}

    def _note_zone(self, zone: tzinfo) -> None:
        self.reading.zone = zone

    def learn(self, field: str, texts: Collection[str]) -> None:
        """Looks ahead for values that can be read only one way, and so show how to read the others."""
        if field in NUMBERS:
            learnt = self._learnt[field in PRICES]
            if learnt.issuperset(texts):
                return
            new = set(texts) - learnt
            self._numbers.learn(new)
            self.prices.learn(new if field in PRICES else ())
            if len(learnt) > _CACHED_VALUES:
                learnt.clear()
            learnt |= new
        elif (field in DATES or field == "ts") and may_show_an_order(texts):
            self._dates.learn({text[:20] for text in set(texts) if text[4:5] != "-"})

    def count(self, text: str) -> int | str:
        """A size or a quantity: an integer if it is plainly one, and otherwise text, for its message to judge."""
        number = self.number(text)
        return int(number) if _PLAIN_COUNT.fullmatch(number) else number

    def date(self, text: str) -> str:
        """The date as YYYY-MM-DD."""
        return self._dates.in_iso[text]

    def names_a_carried_future(self, text: str) -> bool:
        """Whether the cell names a future that is settled by carry. A rate beside it is then that future's own."""
        named = self.symbols.read(text)
        return bool(named.root and is_future(named.symbol) and is_settled_by_carry(named.root, self.reading.catalog))

    def time_reader(self, *, in_utc: bool = False) -> Callable[[str], str]:
        """The function that reads a time. With `in_utc`, one that has no offset is in UTC whatever the flags say."""
        return (TimeParser(self._dates, UTC, self._note_zone) if in_utc else self._times).read

    def reader(self, field: str) -> CellParser:
        """The function that turns a cell into that field's value, for any field but a price or a row's symbol."""
        if field == "ts":
            return self._times.read
        if field in _OPTION_PRICES:
            return lambda text: self.prices.read(text, Named(""))
        if field in NUMBERS:
            return self.number
        if field in DATES:
            return self.date
        if field == "underlying":
            return lambda text: self.symbols.read(text).symbol
        if field == "root":
            return lambda text: true_root(text.upper(), self._roots)
        if field in NESTED:
            return partial(self._nested, field)
        return str.lower if field in _KEYWORDS else str

    def learn_json(self, value: object) -> None:
        """Calls `learn` on every string field of a JSON object, at any depth."""
        for key, inner in value.items() if isinstance(value, dict) else ():
            if isinstance(inner, str):
                self.learn(key, [inner])
            elif isinstance(inner, (dict, list)):
                for part in inner if isinstance(inner, list) else [inner]:
                    self.learn_json(part)

    def normalize(self, value: Any, key: str = "") -> Any:
        """The JSON value with its times, dates, symbols and fractions in standard form, and nothing else mended."""
        if isinstance(value, dict):
            return {name: self.normalize(inner, name) for name, inner in value.items()} | self._of_future(value)
        if isinstance(value, list):
            return [self.normalize(inner) for inner in value]
        if not isinstance(value, str):
            return value
        if key in _SYMBOLS:
            return respelled(value, self._roots)
        if key == "root":
            return true_root(value, self._roots)
        return self.reader(key)(value) if key in ("ts", "trade_date", "expiry") else value

    def is_respelled(self, symbol: str) -> bool:
        """Whether a message's symbol is some vendor's for a configured product."""
        named = self.symbols.read(symbol, False)
        return named.root is not None and named.symbol != respelled(symbol.upper().strip(), self._roots)

    def _of_future(self, fields: dict[str, Any]) -> dict[str, str]:
        """A message's symbol, if it is a vendor's, and those of its prices that are fractions or on another scale."""
        if not isinstance(symbol := fields.get("symbol"), str) or not (named := self.symbols.read(symbol, False)).root:
            return {}
        changed = {"symbol": named.symbol} if self.is_respelled(symbol) else {}
        for field in PRICES.intersection(fields):
            text = f"{fields[field]:.9f}" if type(fields[field]) in (int, float) else fields[field]
            if isinstance(text, str) and (named.scale != 1 or self.prices.is_a_fraction(text, named)):
                changed[field] = self.prices.read(text, named)
        return changed

    def _nested(self, field: str, text: str) -> object:
        """A cell's JSON value. An option, or a single leg, may be its Globex symbol instead."""
        if field in _OPTIONS and is_option(text):
            return text if field == "option" else [text]
        # A fill's `aggressor` is true or false, which spreadsheets write in capitals.
        if field == "aggressor" and text.lower() in ("true", "false"):
            return text.lower() == "true"
        try:
            return self.normalize(orjson.loads(text))
        except (orjson.JSONDecodeError, RecursionError):
            or_symbol = ", or as one symbol like EUUZ6 C1095" if field in _OPTIONS else ""
            raise Refusal(Reason.MALFORMED, f"`{field}` holds {quoted(text)}. Write it as JSON{or_symbol}.") from None
