"""Turns a table's rows into messages, a column at a time."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import repeat
from operator import itemgetter
from typing import Any, NamedTuple

from msgspec import Struct

from producers.files.blocks import PartialQuote
from producers.files.building import Built, build
from producers.files.columnar import LeftOut, Part, Rows
from producers.files.layouts.layout import names_of
from producers.files.layouts.rules import RuledTypes
from producers.files.tables.columns import (
    EMPTY,
    FIELDS_OF,
    SIDES,
    Row,
    are_bars,
    bars,
    candidates,
    find_column,
    is_a_value,
    maps_for,
    no_column,
    one_each,
    plain,
    value_in,
)
from producers.files.tables.row_contracts import RowContracts
from producers.files.tables.row_times import RowTimes
from producers.files.tables.row_types import InferredTypes
from producers.files.values.conventions import DATES, NUMBERS, PRICES, CellParser, ValueConventions
from producers.files.values.dates import leading_date
from producers.files.values.symbols import Named
from schemas.errors import VolsettleError, quoted
from schemas.memo import Memo

_ON_A_TAPE = frozenset({"trade", "trade_bust", "quote"})
_SETTLEMENTS = frozenset({"official_settlement", "own_settlement"})
_NO_SETTLEMENT = EMPTY | {"-", "--", "---", "----", "\u2014", "UNCH", "#N/A", "#N/A N/A"}
_OTHER_REMEDIES = {
    "symbol": ", or name the contract with --symbol",
    "size": ", or for settlements --map settle=COLUMN, or for other prices a `type` column",
}
_COUNTS = frozenset({"size", "qty", *SIDES.values()})
_CACHED_CELLS = 8192
_CACHED_SCALES = 256
_ABSENT = dict.fromkeys(EMPTY)


class _Plan(NamedTuple):
    """How to make one kind of row into a message. Each of `prices` and `others` starts with a field and its column."""

    is_partial_quote: bool
    # Whether its contract is on a tape of trades and quotes, or None if it has no symbol.
    on_a_tape: bool | None
    has_trade_date: bool
    prices: list[tuple[str, int]]
    others: list[tuple[str, int, CellParser]]


class _Contract(Struct, gc=False):
    """A row's symbol, if it has one, and by each cell the price that it means for that contract."""

    symbol: str | None
    product: Named
    prices: Memo[str, object]


class RowReader:
    """Turns each row under one header into a message, by the file's layout if it has one."""

    def __init__(self, header: Sequence[str], conventions: ValueConventions) -> None:
        self._header = header
        self._conventions = conventions
        self._reading = reading = conventions.reading
        maps = maps_for(header, reading.options.maps)
        self.mapped = frozenset(maps)
        # `--map type=trade` and `--map date=2024-03-05` say that of every row.
        fixed = {
            field: maps.pop(field)
            for field, value in [*maps.items()]
            if is_a_value(field, value) and value not in header
        }
        self._fixed_type = fixed.get("type")
        self._columns = columns = one_each(reading.name, header, candidates(header, self._layouts_columns() | maps))
        if "settle" in columns:
            columns.setdefault("price", columns["settle"])
        self._ruled_kinds: set[str | None] = {rule.kind for rule in reading.layout.rows} if reading.layout else set()
        self._types: RuledTypes | InferredTypes
        if reading.layout and reading.layout.rows:
            self._types = RuledTypes(reading.layout, header, reading)
        else:
            self._types = InferredTypes(header, columns, self._fixed_type, conventions)
        self._sources = [index for index, title in enumerate(header) if "source" in plain(title)]
        self._times = RowTimes(header, columns, fixed.get("date"), conventions)
        self._contracts = RowContracts(header, columns, conventions)
        self._telling = [(field, index) for field, index in columns.items() if field in {*NUMBERS, *DATES, "ts"}]
        self._prices: Memo[Named, Memo[str, object]] = Memo(self._prices_of, _CACHED_SCALES)
        self._met: set[tuple[int, str]] = set()
        self._by_name = Memo(self._contract_of, _CACHED_CELLS)
        self._numbers = Memo(partial(_unless_empty, conventions.number), _CACHED_CELLS)
        self._counts = Memo(partial(_unless_empty, conventions.count), _CACHED_CELLS)
        self._plans = {kind: self._plan(kind) for kind in (*FIELDS_OF, *SIDES, "empty_book", "quote_update")}

    def _layouts_columns(self) -> dict[str, str]:
        layout = self._reading.layout
        return {
            field: name
            for field, column in (layout.columns.items() if layout else ())
            for name in reversed(names_of(column))
            if find_column(name, self._header)
        }

    def require_whole_table(self) -> None:
        """Refuses a table of bars, or one that lacks a column that every row needs: one error, not one for each row."""
        name, is_ruled = self._reading.name, isinstance(self._types, RuledTypes)
        has_no_type = not (is_ruled or self._fixed_type or self._columns.keys() & {"type", "settle"})
        if has_no_type and "price" in self._columns and are_bars(self._header):
            raise bars(name)
        for field in self._needed_fields():
            if field not in self._columns:
                if column := self._reading.options.maps.get(field):
                    raise no_column(name, column)
                names = quoted(", ".join(self._header))
                otherwise = _OTHER_REMEDIES.get(field, "")
                raise VolsettleError(f"{name} has no `{field}` among {names}. Add --map {field}=COLUMN{otherwise}.")

    def _needed_fields(self) -> Iterator[str]:
        has = self._columns.keys()
        kinds = self._ruled_kinds or {self._fixed_type}
        if {"trade", "quote"} <= kinds:
            # One layout may serve a vendor's files of trades and those of quotes.
            kinds = {"trade" if "price" in has else "quote"}
        # Beside a trade's price, a bid and an ask with no sizes are only what prevailed.
        shows_quotes = has & set(SIDES.values()) or (has & SIDES.keys() and "price" not in has)
        is_one_sided = {"side", "price"} <= has and not shows_quotes
        if ("quote" in kinds and not is_one_sided) or (None in kinds and shows_quotes):
            yield from (*SIDES, *SIDES.values())
        may_be_reference = "settle" in has or {"type", "trade_date"} <= has
        if kinds & {"trade", *SIDES} or (None in kinds and "price" in has and not may_be_reference):
            yield from ("price", "size")
        if has & {"price", "bid"} and not self._contracts.given:
            yield "symbol"

    def learn(self, rows: Rows) -> None:
        """Looks through the rows for what shows how to read them, such as the date order and the decimal mark."""
        for field, index in self._telling:
            if not rows.integers(index):
                self._conventions.learn(field, rows.distinct(index) if field in NUMBERS else rows[index])
        for part in (self._types, self._times, self._contracts):
            part.learn(rows)

    def is_new(self, row: Row) -> bool:
        """Whether `learn` could find anything in the row that it did not in those that were new before."""
        cells = {(at, row[at] if field in NUMBERS else leading_date(row[at][:20])) for field, at in self._telling}
        if isinstance(self._types, InferredTypes):
            cells.update((at, row[at]) for at in self._types.unused if not row[at][:1].isdigit())
        if cells <= self._met:
            return self._contracts.could_learn_from(row)
        if len(self._met) > _CACHED_CELLS:
            self._met.clear()
        self._met |= cells
        return True

    def messages(self, rows: Rows) -> list[Part]:
        """The messages of each kind of row. A row that gives none is set aside."""
        rows = self._types.read(rows)
        if not _SETTLEMENTS.isdisjoint(rows.distinct("kind")):
            rows = self._sort_out_settlements(rows)
        on_a_tape = rows.each("kind", lambda kind: self._plans[kind].on_a_tape)
        rows = rows.read_alike("contract", self._contract, [on_a_tape, *(rows[at] for at in self._contracts.indexes)])
        known, priced = len(self._reading.scales), list[tuple[Rows, int]]()
        parts = [self._messages_of(kind, some, priced) for kind, some in rows.groups("kind")]
        if len(self._reading.scales) > known + 1:
            self._conventions.prices.note_in_order(known, _row_by_row(priced))
        return parts

    def _sort_out_settlements(self, rows: Rows) -> Rows:
        """Sets aside the settlements that have no price, and gives volsettle's own their type.

        The mark is looked for here, and not by a layout's rule, so that no layout or flag can make them official.
        """
        if (index := self._columns.get("settle", self._columns.get("price"))) is not None:
            rows = rows.read("kind", _require_a_settlement, rows["kind"], rows[index])
        for source in self._sources:
            rows = rows.read("kind", _own_if_marked, rows["kind"], rows[source])
        self._reading.has_own_settlements |= "own_settlement" in rows.distinct("kind")
        return rows

    def _contract(self, row: list[Any]) -> _Contract:
        on_a_tape, *cells = row
        return self._by_name[None if on_a_tape is None else self._contracts.read(cells, on_a_tape=on_a_tape)]

    def _contract_of(self, named: Named | None) -> _Contract:
        product = Named("", named.root, named.scale) if named else Named("")
        return _Contract(named.symbol if named else None, product, self._prices[product])

    def _prices_of(self, product: Named) -> Memo[str, object]:
        return Memo(partial(_unless_empty, lambda cell: self._conventions.prices.read(cell, product)), _CACHED_CELLS)

    def _messages_of(self, kind: str, rows: Rows, priced: list[tuple[Rows, int]]) -> Part:
        """The messages of rows of one kind. Adds to `priced` each column of prices, with the rows that got to it."""
        plan = self._plans[kind]
        rows = self._times.read(rows, has_trade_date=plan.has_trade_date)
        fields = ["ts"]
        if plan.on_a_tape is not None:
            rows["symbol"] = [contract.symbol for contract in rows["contract"]]
            fields.append("symbol")
        rows["prices"] = [contract.prices for contract in rows["contract"]]
        for field, index in plan.prices:
            priced.append((rows, index))
            rows = self._read_price(rows, field, index)
            fields.append(field)
        for field, index, parse in plan.others:
            if field in _COUNTS and (counts := rows.integers(index)):
                rows[field] = counts
            elif parse is str:
                rows[field] = list(map(_ABSENT.get, rows[index], rows[index]))
            else:
                rows = rows.read(field, parse, rows[index])
            fields.append(field)
        if plan.has_trade_date and "last_day" in self._columns:
            trade_dates = rows["trade_date"] if "trade_date" in fields else repeat(None)
            rows = rows.read("last_day", self._require_unexpired, rows[self._columns["last_day"]], trade_dates)
        columns = {field: rows[field] for field in fields}
        if not plan.is_partial_quote:
            return rows.places, build(kind, columns, rows.count)
        sides = (columns.get(field, repeat(None)) for field in FIELDS_OF["quote"])
        return rows.places, Built(list(map(PartialQuote, repeat(kind), *sides)), one_sided=rows.count > 0)

    def _read_price(self, rows: Rows, field: str, index: int) -> Rows:
        rows = rows.read(field, dict.__getitem__, rows["prices"], rows[index])
        if field in SIDES and SIDES[field] in self._columns and not all(rows[field]):
            # A size with NaN for its price is a fault, not an empty side.
            rows[field] = [
                price or (cell if cell and value_in(size).strip("0.,") else None)
                for price, cell, size in zip(rows[field], rows[index], rows[self._columns[SIDES[field]]], strict=True)
            ]
        return rows

    def _parser(self, field: str) -> CellParser:
        """The function that gives a cell's value, or None if it is empty. For text that is kept as it is, `str`."""
        if field in _COUNTS:
            return self._counts.__getitem__
        if (parse := self._conventions.reader(field)) is self._conventions.number:
            return self._numbers.__getitem__
        return str if parse is str else partial(_unless_empty, parse)

    def _require_unexpired(self, last_day: str, trade_date: str | None) -> None:
        if last_day not in EMPTY and self._conventions.date(last_day) < (trade_date or ""):
            raise LeftOut("settlements of expired futures")

    def _plan(self, kind: str) -> _Plan:
        """The plan for a type of message, or for a row that changes part of the book, like `bid`."""
        columns, fields = dict(self._columns), FIELDS_OF.get(kind, ())
        # Later rows of one side take the other from a whole quote.
        is_partial_quote = kind not in FIELDS_OF or (
            kind == "quote" and bool(self._ruled_kinds & {"quote_update", *SIDES})
        )
        if kind not in FIELDS_OF:
            of_side = {kind: "price", SIDES[kind]: "size"} if kind in SIDES else {}
            if kind == "quote_update":
                of_side = {field: field for field in (*SIDES, *SIDES.values())}
            columns = {field: columns[source] for field, source in of_side.items() if source in columns}
            fields = ("symbol", *of_side)
        if "trade_date" in fields and "settle" in columns:
            columns["price"] = columns["settle"]
        wanted = [(field, columns[field]) for field in fields if field in columns and field not in ("ts", "symbol")]
        return _Plan(
            is_partial_quote,
            on_a_tape=(is_partial_quote or kind in _ON_A_TAPE) if "symbol" in fields else None,
            has_trade_date="trade_date" in fields,
            prices=[(field, index) for field, index in wanted if field in PRICES],
            others=[(field, index, self._parser(field)) for field, index in wanted if field not in PRICES],
        )


def _row_by_row(priced: list[tuple[Rows, int]]) -> list[tuple[str, Named]]:
    """The cells of these columns, each with its product, in the order of the file."""
    cells = [each for rows, index in priced for each in zip(rows.places, rows[index], rows["contract"], strict=True)]
    return [(cell, contract.product) for _, cell, contract in sorted(cells, key=itemgetter(0)) if cell not in EMPTY]


def _require_a_settlement(kind: str, price: str) -> str:
    if kind in _SETTLEMENTS and price in _NO_SETTLEMENT:
        raise LeftOut("rows with no settlement price")
    return kind


def _own_if_marked(kind: str, source: str) -> str:
    return "own_settlement" if kind == "official_settlement" and "volsettle" in plain(source) else kind


def _unless_empty(parse: CellParser, cell: str) -> object:
    return None if cell in EMPTY else parse(cell)
