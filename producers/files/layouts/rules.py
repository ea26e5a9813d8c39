"""Tells what each row is by a layout's rules."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from itertools import islice
from pathlib import PurePath

from producers.files.columnar import Column, LeftOut, Rows
from producers.files.layouts.layout import Layout, Rule, Test
from producers.files.options import Unrecognised
from producers.files.reading import Reading
from producers.files.tables.columns import find_column
from schemas.errors import Reason, Refusal, VolsettleError, quoted

_KINDS = {"cancel": "trade_bust"}
_CACHED_CELLS = 1024

_Condition = Callable[[Rows], Column]


class RuledTypes:
    """Gives each row the type of the first rule that it meets."""

    def __init__(self, layout: Layout, header: Sequence[str], reading: Reading) -> None:
        self._layout = layout
        self._file = reading.name
        self._header = header
        self._rules = [
            (rule, [self._condition(column, test) for column, test in rule.when.items()])
            for rule in layout.rows
            if rule.unless_mapped not in reading.options.maps
            and re.search(rule.when_file_matches or "", PurePath(reading.name).name, re.IGNORECASE)
        ]
        self._tested = {name: index for rule, _ in self._rules for name in rule.when for index in self._found(name)}

    def learn(self, rows: Rows) -> None:
        """Does nothing, since the rules say it all."""

    def read(self, rows: Rows) -> Rows:
        """Adds each row's type as the column `kind`, and returns the rows that stand for a message."""
        met = [holds(rows) for _, conditions in self._rules for holds in conditions]
        rows = rows.read_alike("kind", self._type_of, met)
        if None not in rows.distinct("kind"):
            return rows
        return rows.read("kind", self._require_a_rule, rows["kind"], *(rows[index] for index in self._tested.values()))

    def _type_of(self, met: list[bool]) -> str | None:
        """The type of a row that meets these of all the rules' conditions, or None if no rule is for it."""
        each = iter(met)
        for rule, conditions in self._rules:
            if False not in list(islice(each, len(conditions))):
                return self._outcome(rule)
        return None

    def _require_a_rule(self, kind: str | None, *row: str) -> str:
        if kind:
            return kind
        cells = ", ".join(f"{column} {quoted(cell)}" for column, cell in zip(self._tested, row, strict=True))
        raise Unrecognised(
            Reason.UNKNOWN_TYPE,
            f"No rule of the layout {self._layout.name} says what a row is with {cells}. "
            "Add one to a layout of your own.",
        )

    def _outcome(self, rule: Rule) -> str:
        if rule.kind == "left_out":
            raise LeftOut(rule.because or f"rows that the layout {self._layout.name} leaves out")
        if rule.kind == "refused":
            raise Refusal(Reason.MALFORMED, rule.because)
        if rule.kind == "stop":
            raise VolsettleError(f"{self._file}: {rule.because}")
        return _KINDS.get(rule.kind, rule.kind)

    def _found(self, column: str) -> list[int]:
        return find_column(column, self._header)[:1]

    def _condition(self, column: str, test: str | int | list[str | int] | Test) -> _Condition:
        """A function that says which rows meet the condition. A column that the file lacks is taken to be empty."""
        passes = lru_cache(_CACHED_CELLS)(lambda cell: _passes(" ".join(cell.split()), test))
        differs_from = test.differs_from if isinstance(test, Test) else None
        found, others = self._found(column), self._found(differs_from) if differs_from else []
        if not found or (differs_from and not others):
            return lambda rows: [passes("") and not differs_from] * rows.count
        if others:
            return lambda rows: [
                other not in ("", cell) and passes(cell) and not _same(cell, other)
                for cell, other in zip(rows[found[0]], rows[others[0]], strict=True)
            ]
        return lambda rows: rows.each(found[0], passes)


def _passes(cell: str, test: str | int | list[str | int] | Test) -> bool:
    if not isinstance(test, Test):
        return any(_same(cell, str(each)) for each in (test if isinstance(test, list) else [test]))
    if test.has_bits is not None and not ((bits := _number(cell)) and int(bits) & test.has_bits == test.has_bits):
        return False
    return test.matches is None or re.fullmatch(test.matches, cell, re.IGNORECASE) is not None


def _same(first: str, second: str) -> bool:
    """Whether two cells are equal, as numbers or in any letter case, since a spreadsheet saves 01 as 1."""
    return first.lower() == second.lower() or (_number(first) is not None and _number(first) == _number(second))


def _number(cell: str) -> Decimal | None:
    try:
        number = Decimal(cell.replace(",", "."))
    except InvalidOperation:
        return None
    return number if number.is_finite() and abs(number.adjusted()) < 50 else None
