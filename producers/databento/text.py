"""Reads the rows of Databento's CSV, JSON and Parquet as its records, with pretty values or raw ones."""

import re
from collections.abc import Callable, Sequence, Set
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from types import SimpleNamespace

from pipeline.contracts.symbols import is_future
from producers.databento import records
from producers.databento.translator import Translator, definition_of
from producers.files.columnar import Part, Rows
from producers.files.layouts.layout import names_of
from producers.files.options import NeedsFlag, Unrecognised
from producers.files.tables.columns import EMPTY, find_column, maps_for, value_in
from producers.files.values.conventions import ValueConventions
from producers.files.values.numbers import bare_digits
from producers.files.values.shapes import shapes_of
from producers.files.values.times import plain_samples
from schemas.decimals import NANO
from schemas.errors import Reason, Refusal, VolsettleError, quoted
from schemas.memo import Memo
from schemas.timestamps import parse_each_ts, parse_ts

_PRICES = ("price", "bid_px_00", "ask_px_00", "min_price_increment")
_TIMES = ("ts_event", "ts_recv", "ts_ref", "expiration")
_WORDS = ("action", "raw_symbol", "instrument_class", "stype_out_symbol", "err")
_BOOK = ("flags", "bid_px_00", "ask_px_00", "bid_sz_00", "ask_sz_00")
# By `rtype`, the fields without which a record would be misread.
_NEEDED = {
    records.TRADE: ("price", "size"),
    records.ORDER: ("action", "price", "size"),
    **dict.fromkeys((*records.EVERY_BOOK, records.BOOK_AT_TRADE), ("action", "price", "size", *_BOOK)),
    **dict.fromkeys(records.INTERVAL_BOOKS, ("ts_recv", *_BOOK)),
    records.STATISTIC: ("ts_recv", "ts_ref", "price", "stat_type", "update_action", "stat_flags"),
}
# No future has a price this high, and none so low that it is fewer billionths: the yen's has been three million.
_RAW_FROM = 10**6
# A continuous or parent symbol, or an id, does not say which contract it stands for.
_NAMES_NO_CONTRACT = re.compile(r"\w+\.([cnv]\.\d+|FUT|OPT)|\d*", re.IGNORECASE)
_ROUNDED_BY_A_SPREADSHEET = re.compile(r"-?\d(?:[.,]\d{1,8})?E\+\d+")
_ONLY_A_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_RAW_SYMBOL = re.compile(r"[A-Za-z0-9 :.+/-]+", re.ASCII)
_CACHED_VALUES = 8192
_MOST_DIGITS = 20


class TextRows:
    """Turns the rows under one header into messages. The layout says which column holds which field of a record."""

    def __init__(self, header: Sequence[str], conventions: ValueConventions) -> None:
        self._conventions = conventions
        self._reading = reading = conventions.reading
        assert reading.layout
        self._translator = Translator(reading)
        # The other columns are known, so a --map that was needed for them before is accepted, and changes nothing.
        maps = maps_for(header, reading.options.maps)
        self.mapped = frozenset(maps)
        self._columns = {
            field: index
            for field, column in (reading.layout.columns | {key: maps[key] for key in maps.keys() & {"symbol"}}).items()
            for name in reversed(names_of(column))
            for index in find_column(name, header)[:1]
        }
        self._read_time = conventions.time_reader()
        price, whole = Memo(self._price, _CACHED_VALUES).__getitem__, Memo(self._whole, _CACHED_VALUES).__getitem__
        readers: dict[str, Callable[[str], object]] = dict.fromkeys(reading.layout.columns, whole)
        readers |= dict.fromkeys(_PRICES, price) | dict.fromkeys(_TIMES, self._time) | dict.fromkeys(_WORDS, str)
        del readers["symbol"]
        self._readers = {field: read for field, read in readers.items() if field in self._columns}
        self._absent = {field: read("") for field, read in readers.items() if field not in self._columns} | (
            {} if "action" in self._columns else {"action": "T"}
        )
        self._whole_number = whole
        self._symbols = Memo(_contract_named, _CACHED_VALUES)
        self._is_raw: bool | None = None

    def learn(self, rows: Rows) -> None:
        """Looks through the rows for their schema, their decimal mark, and whether their prices are in billionths."""
        cells = set[str]().union(*(rows.distinct(self._columns[field]) for field in _PRICES if field in self._columns))
        self._conventions.learn("price", cells)
        kinds = []
        for rtype, action in set(zip(self._cells(rows, "rtype"), self._cells(rows, "action"), strict=True)):
            with suppress(Refusal):
                kinds.append((self._whole_number(rtype), action))
        for field in (field for rtype, _ in kinds for field in _NEEDED.get(rtype, ()) if field not in self._columns):
            raise VolsettleError(f"{self._reading.name} is Databento's, but lacks `{field}`. Export every column.")
        self._translator.look_ahead(kinds)
        if self._is_raw is None:
            self._is_raw = self._shows_raw(cells, rows)
            self._translator.note_scale(is_in_billionths=bool(self._is_raw))

    def messages(self, rows: Rows) -> list[Part]:
        """The rows' messages. A row that gives none is set aside."""
        for field in self._readers:
            rows = self._read(rows, field)
        rows = rows.read("written", self._symbols.__getitem__, self._cells(rows, "symbol"))
        for field, value in self._absent.items():
            rows[field] = [value] * rows.count
        times = zip(rows["ts_recv"], rows["ts_event"], strict=True)
        rows["ts_recv"] = [event if received == records.UNDEF_TIMESTAMP else received for received, event in times]
        if not rows.distinct("rtype") <= records.MARKET:
            fields = [*self._readers, *self._absent]
            values = zip(*(rows[field] for field in fields), strict=True)
            rows["record"] = wholes = [SimpleNamespace(**dict(zip(fields, each, strict=True))) for each in values]
            self._reading.definitions += [definition_of(each) for each in wholes if each.rtype == records.DEFINITION]
        return self._translator.messages(rows, rows["written"])

    def _cells(self, rows: Rows, field: str) -> Sequence[str]:
        return rows.each(self._columns[field], value_in) if field in self._columns else [""] * rows.count

    def _read(self, rows: Rows, field: str) -> Rows:
        """Adds a field's column, and returns the rows in which it could be read."""
        index = self._columns[field]
        if field in _TIMES:
            times = rows.integers(index) or rows[index]
            if samples := plain_samples(times):
                rows[field] = parse_each_ts(list(map(int, times) if samples[0].isdecimal() else times))
                if all(rows[field]):
                    return rows
        elif field not in (*_PRICES, *_WORDS) and (numbers := rows.integers(index)):
            rows[field] = numbers
            return rows
        elif field == "sequence" and _are_only_digits(rows[index]):
            # It hardly repeats, so no cache helps.
            return rows.read(field, int, rows[index])
        return rows.read(field, self._readers[field], rows[index])

    def _shows_raw(self, cells: Set[str], rows: Rows) -> bool | None:
        """Whether prices are whole billionths, or None if these do not show it. A spreadsheet drops a price's zeros."""
        prices = []
        for cell in cells - EMPTY:
            with suppress(Refusal):
                prices.append((abs(self._decimal(cell)), cell))
        if any(price >= _RAW_FROM and price % 1 == 0 for price, _ in prices):
            return True
        if any(price % 1 or (price and not cell.lstrip("-").isdecimal()) for price, cell in prices):
            return False
        # A spread's few billionths look like a whole price, but an outright's never do.
        symbols = {cell or self._reading.options.symbol or "" for cell in self._cells(rows, "symbol")}
        return False if any(price for price, _ in prices) and any(map(is_future, symbols)) else None

    def _decimal(self, text: str) -> Decimal:
        _require_unrounded(text)
        with suppress(InvalidOperation):
            if (number := Decimal(self._conventions.number(text))).is_finite() and abs(
                number.adjusted()
            ) < _MOST_DIGITS:
                return number
        raise Unrecognised(Reason.MALFORMED, f"{quoted(text)} is not a number. Export the file again.")

    def _whole(self, text: str) -> int:
        if (number := Decimal(0) if text in EMPTY else self._decimal(text)) % 1:
            raise Unrecognised(Reason.MALFORMED, f"{quoted(text)} is not a whole number. Export the file again.")
        return int(number)

    def _price(self, text: str) -> int:
        if text in EMPTY:
            return records.UNDEF_PRICE
        if (price := self._decimal(text)) and self._is_raw is None:
            raise NeedsFlag(
                Reason.MALFORMED,
                f"The price {quoted(text)} could be whole, or in billionths. Export the file with decimal prices.",
            )
        nanos = round(price if self._is_raw else price * NANO)
        # A data frame turns the mark for no price into a float.
        return records.UNDEF_PRICE if nanos >= records.UNDEF_PRICE - _RAW_FROM else nanos

    def _time(self, text: str) -> int:
        if text in EMPTY or text == str(records.UNDEF_TIMESTAMP):
            return records.UNDEF_TIMESTAMP
        _require_unrounded(text)
        # A data frame writes `ts_ref` as a date alone.
        return parse_ts(self._read_time(f"{text} 0:00Z" if _ONLY_A_DATE.fullmatch(text) else bare_digits(text)))


def _contract_named(cell: str) -> str:
    """The contract's symbol in a cell, or "" if it names none."""
    if _NAMES_NO_CONTRACT.fullmatch(cell):
        return ""
    if not _RAW_SYMBOL.fullmatch(cell):
        raise Unrecognised(Reason.BAD_SYMBOL, f"{quoted(cell)} is no exchange's symbol. Write it like ESU4.")
    return cell.upper()


def _are_only_digits(cells: Sequence[str]) -> bool:
    return all(0 < len(shape) <= _MOST_DIGITS and not shape.strip("0") for shape in shapes_of(cells))


def _require_unrounded(text: str) -> None:
    if "E" in text and _ROUNDED_BY_A_SPREADSHEET.fullmatch(text):
        raise NeedsFlag(
            Reason.MALFORMED, f"A spreadsheet has rounded {quoted(text)}, and digits are lost. Use the file as it came."
        )
