"""Reads CME's daily settlement file."""

import re
from collections.abc import Sequence

from pipeline.contracts.symbols import format_symbol
from producers.files.tables.columns import plain
from producers.files.tables.rows import Fields, Row
from producers.files.values.conventions import ValueConventions

_COLUMNS = ("bizdt", "sym", "sectyp", "mmy", "settleprice")
_MONTH = re.compile(r"([0-9]{4})(0[1-9]|1[0-2])(?:00)?")
_ROOT = re.compile(r"[A-Z0-9]{1,8}")


def is_settlement_file(header: Sequence[str]) -> bool:
    return set(_COLUMNS) <= set(map(plain, header))


class SettlementRowReader:
    """Turns each future's row into an `official_settlement`. It stands in for `RowReader`."""

    def __init__(self, header: Sequence[str], conventions: ValueConventions) -> None:
        names = list(map(plain, header))
        self._indexes = [names.index(column) for column in _COLUMNS]
        self._last_day = names.index("lasttrddt") if "lasttrddt" in names else None
        self._conventions = conventions

    def learn(self, rows: Sequence[Row]) -> None:
        """Looks through the rows for values that show the date order and the decimal mark."""
        for field, index in (("date", self._indexes[0]), ("date", self._last_day), ("price", self._indexes[-1])):
            if index is not None:
                self._conventions.learn(field, (row[index] for row in rows))

    def message(self, row: Row) -> Fields | str:
        """The row's message, or the name under which to count a row that has none."""
        day, root, security_type, month, price = (row[index] for index in self._indexes)
        if security_type != "FUT":
            return "options in CME's settlement file"
        contract = _MONTH.fullmatch(month)
        if not (contract and price and _ROOT.fullmatch(root)):
            return "futures with no contract month or no price in CME's settlement file"
        trade_date = self._conventions.date(day)
        if (
            self._last_day is not None
            and row[self._last_day]
            and self._conventions.date(row[self._last_day]) < trade_date
        ):
            return "expired futures in CME's settlement file"
        # Two digits for the year, since ten years of Eurodollars are listed at once.
        symbol = format_symbol(root, int(contract[1]) * 12 + int(contract[2]) - 1, year_digits=2)
        return {
            "type": "official_settlement",
            "symbol": self._conventions.symbol(symbol),
            "trade_date": trade_date,
            "price": self._conventions.number(price),
        }
