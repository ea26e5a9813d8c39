"""Works out which contract each row is about."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import PurePath

from pipeline.contracts.symbols import is_future, is_option, parse_calendar_spread, parse_symbol
from producers.files.columnar import LeftOut, Rows
from producers.files.options import Unrecognised
from producers.files.tables.columns import EMPTY, Row, plain
from producers.files.values.conventions import ValueConventions
from producers.files.values.symbols import Named, described_as_another, elsewhere, month_suffix
from schemas.errors import Reason, VolsettleError, quoted

_CACHED_CONTRACTS = 8192
_PARTS = ("symbol", "month", "year", "exchange", "description")
# Such a column tells contracts apart, but not which month each is: crude stops in the month before its own.
_OF_AN_EXPIRY = re.compile(r"expir|maturity|delivery|contractmonth")
_END_OF_A_WORD = re.compile(r"(?<=[0-9A-Za-z])(?![0-9A-Za-z])")


class RowContracts:
    """Reads the contracts under one header: from a symbol, from a product's code and a month, or from --symbol."""

    def __init__(self, header: Sequence[str], columns: Mapping[str, int], conventions: ValueConventions) -> None:
        self._reading = reading = conventions.reading
        self._symbols = conventions.symbols
        self._columns = [(field, columns[field]) for field in _PARTS if field in columns]
        self.indexes = [index for _, index in self._columns]
        self.given = (None if "symbol" in columns else self._named_by_file()) or reading.options.symbol
        # The columns that would show --symbol to be standing for several contracts, and their first two values.
        telling = [index for index, title in enumerate(header) if _tells_contracts_apart(plain(title))]
        telling += [columns["symbol"]] if "symbol" in columns else []
        self._seen: dict[int, list[str]] = {index: [] for index in telling} if self.given else {}
        self._header = header
        self._has_stood_in = False
        # A value of each column named `month`, which may be the contract's or only the row's own.
        self._months: dict[str, str] = {}
        self._month_columns = [index for index, title in enumerate(header) if self.given and plain(title) == "month"]
        self._named = lru_cache(_CACHED_CONTRACTS)(self._contract)

    def learn(self, rows: Rows) -> None:
        """Looks through the rows for more contracts than one, for which one --symbol cannot stand."""
        for index, seen in self._seen.items():
            cells = (cell.upper() for cell in dict.fromkeys(rows[index]) if cell not in EMPTY)
            seen[:] = list(dict.fromkeys([*seen, *cells]))[:2]
        for index in self._month_columns if rows.count else ():
            self._months[self._header[index]] = rows[index][-1]
        if self._has_stood_in:
            self._require_one_contract()

    def could_learn_from(self, row: Row) -> bool:
        """Whether `learn` would find in the row a contract or a month that it has not seen."""
        return any(row[index] != self._months.get(self._header[index]) for index in self._month_columns) or any(
            len(seen) < 2 and row[index] not in EMPTY and row[index].upper() not in seen
            for index, seen in self._seen.items()
        )

    def read(self, cells: Sequence[str], *, on_a_tape: bool) -> Named | None:
        """The contract that a row's cells at `indexes` name, if any. Raises `LeftOut` if it is another exchange's."""
        named = self._named(on_a_tape, *cells)
        if named and named.left_out:
            raise LeftOut(named.left_out)
        return named

    def _named_by_file(self) -> str | None:
        """The contract that a vendor's file is named after, like `6E 03-24.Last.txt`.

        --symbol wins if it can be meant only for this file.
        """
        reading = self._reading
        if reading.layout is None or (reading.is_alone and reading.options.symbol):
            return None
        name = PurePath(reading.name).name
        for start in (name[: match.end()] for match in _END_OF_A_WORD.finditer(name)):
            if (named := self._symbols.read(start)).root and is_future(named.symbol):
                return start
        return None

    def _contract(self, on_a_tape: bool, *cells: str) -> Named | None:
        parts = {field: cell for (field, _), cell in zip(self._columns, cells, strict=True) if cell not in EMPTY}
        named = self._written(parts, on_a_tape)
        if named is None or not is_future(named.symbol):
            return named
        root, is_exact = parse_symbol(named.symbol).root, self._reading.layout is not None
        if "exchange" in parts:
            return named._replace(left_out=elsewhere(root, parts["exchange"], is_exact=is_exact))
        if "description" in parts and not on_a_tape:
            return named._replace(left_out=described_as_another(root, parts["description"], is_exact=is_exact))
        return named

    def _written(self, parts: dict[str, str], on_a_tape: bool) -> Named | None:
        text = parts.get("symbol", "")
        named = self._symbols.read(text, on_a_tape) if text else None
        if on_a_tape and self._reading.options.symbol:
            self._reading.symbols_written.add(text.upper())
        if "month" in parts and not (named and named.is_well_formed) and (text or self.given):
            return self._of_month(text, "/".join(parts[key] for key in ("month", "year") if key in parts), on_a_tape)
        if self.given and (named is None or self._gives_way(named, on_a_tape)):
            self._has_stood_in = True
            self._require_one_contract()
            given = self._symbols.read(self.given)
            if named:
                self._require_same_month(given)
                self._reading.respellings[text] = given.symbol
            return given
        if named and not named.is_well_formed:
            raise Unrecognised(
                Reason.BAD_SYMBOL,
                f"{quoted(text)} is not a futures symbol with a month and a year. Write it like 6EM8. --symbol can "
                "stand for it only if the files hold no other, and it shows no other product or month.",
            )
        return named

    def _of_month(self, code: str, month: str, on_a_tape: bool) -> Named:
        """The contract of a product's code and a month. --symbol may name the product, but never pools its months."""
        if (suffix := month_suffix(month)) is None:
            raise Unrecognised(Reason.BAD_SYMBOL, f"{quoted(month)} is not a contract month. Write it like 2024-03.")
        named = self._symbols.read(code + suffix, on_a_tape) if code else None
        if self.given and (named is None or self._gives_way(named._replace(symbol=code), on_a_tape)):
            given = self._symbols.read(self.given)
            if is_future(given.symbol):
                return given._replace(symbol=parse_symbol(given.symbol).root + suffix)
        return named or self._symbols.read(suffix)

    def _gives_way(self, named: Named, on_a_tape: bool) -> bool:
        """Whether --symbol stands for this symbol: the only one there is, which is not understood."""
        symbol, reading = named.symbol, self._reading
        is_understood = named.root and (is_future(symbol) or not named.is_well_formed)
        if is_understood or parse_calendar_spread(symbol) or is_option(symbol):
            return False
        if len(self._seen[dict(self._columns)["symbol"]]) > 1:
            return False
        is_meant = reading.has_the_only_symbol if on_a_tape else reading.is_alone
        return is_meant and not self._symbols.contradicts(symbol, self._symbols.read(self.given or ""))

    def _require_same_month(self, given: Named) -> None:
        for title, cell in self._months.items():
            if month_suffix(cell) and self._symbols.contradicts(cell, given):
                raise VolsettleError(
                    f"{self._reading.name} has {quoted(cell)} in its column {quoted(title)}, which is not the month of "
                    "--symbol. If that column holds contract months, add --map month=COLUMN. Otherwise remove it."
                )

    def _require_one_contract(self) -> None:
        for index, seen in self._seen.items():
            if len(seen) > 1:
                raise VolsettleError(
                    f"{self._reading.name} holds several contracts, since its column {quoted(self._header[index])} has "
                    f"both {quoted(seen[0])} and {quoted(seen[1])}, and --symbol names only one. Split the file, or if "
                    "that column holds contract months, add --map month=COLUMN."
                )


def _tells_contracts_apart(title: str) -> bool:
    return _OF_AN_EXPIRY.search(title) is not None and not title.startswith(("order", "daysto", "timeto"))
