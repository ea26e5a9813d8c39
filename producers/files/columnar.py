"""A block's rows held by columns, so that most work is done by `map`, or once for each distinct value."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence, Set
from itertools import chain, filterfalse, zip_longest
from operator import itemgetter
from typing import Any, TypeVar

from producers.files.blocks import Block
from producers.files.building import Built
from schemas.errors import Refusal
from schemas.memo import Memo

T = TypeVar("T")
Column = Sequence[Any]
# The index of a column of the file, or the name of one that was read from those.
Key = int | str
# The places of some rows in their block, and a message for each.
Part = tuple[Sequence[int], Built]


class LeftOut(Exception):
    """Raised for a sound row that stands for no message. It is counted under `name`, and gets no dead letter."""

    def __init__(self, name: str) -> None:
        self.name = name


class Rows(dict[Key, Column]):
    """Some rows of a block. `rows[key]` is a column, which is fetched from `column` only when it is wanted.

    Reading goes in steps. Each sets aside the rows that it cannot use and returns the rest, so a row's first fault
    is its only one.
    """

    def __init__(self, count: int, column: Callable[[Any], Column]) -> None:
        self.count = count
        # Where each row is in the whole block.
        self.places: Sequence[int] = range(count)
        # For the whole block: the place of each row that was set aside, and its refusal or the name to count it under.
        self.set_aside: list[tuple[int, Refusal | str]] = []
        self._fetch = column
        self._distinct: dict[Key, Set[Any]] = {}

    def __missing__(self, key: Key) -> Column:
        column = self[key] = self._fetch(key)
        return column

    def distinct(self, key: Key) -> Set[Any]:
        """The values that a column holds."""
        if self.count == 1:
            return {*self[key]}
        if key not in self._distinct:
            column = self[key]
            self._distinct[key] = {column[0]} if _is_constant(column) else set(column)
        return self._distinct[key]

    def integers(self, index: int) -> Sequence[int] | None:
        """A column of the file as integers, if it is stored so and none is missing."""
        return None

    def each(self, key: Key, function: Callable[[Any], Hashable]) -> Column:
        """`function` of each of a column's values. It is called once for each distinct one, and may not refuse it."""
        if len(distinct := self.distinct(key)) == 1:
            return [function(*distinct)] * self.count
        results = list(map(function, distinct))
        if len(set(results)) == 1:
            return results[:1] * self.count
        return pick(dict(zip(distinct, results, strict=True)), self[key])

    def holds_none_of(self, key: Key, values: Set[Any]) -> Sequence[bool]:
        """For each row, whether its value in a column is not one of these."""
        if values.isdisjoint(self.distinct(key)):
            return [True] * self.count
        return [value not in values for value in self[key]]

    def read(self, key: Key, function: Callable[..., object], *columns: Iterable[Any]) -> "Rows":
        """Adds the column `map(function, *columns)`, and returns the rows for which that raised nothing."""
        results, failed = map(function, *columns), set()
        values: list[object] = []
        self[key] = values
        self._distinct.pop(key, None)
        # After a fault, `extend` has kept what came before it, and `map` goes on with the next row.
        while True:
            try:
                values.extend(results)
            except (Refusal, LeftOut) as fault:
                self.set_aside.append((self.places[len(values)], _outcome(fault)))
                failed.add(len(values))
                values.append(None)
            else:
                return self._without(failed) if failed else self

    def read_alike(self, key: Key, function: Callable[[list[Any]], object], columns: Sequence[Column]) -> "Rows":
        """As `read`, for columns that repeat. `function` takes a list of a row's values, once for each distinct row."""
        if not self.count:
            self[key] = []
            return self
        row = [column[0] for column in columns]
        varying = [at for at, column in enumerate(columns) if not _is_constant(column)] if self.count > 1 else []
        faults = []

        def attempt(cells: Any) -> object:
            for at, cell in enumerate([cells] if len(varying) == 1 else cells):
                row[varying[at]] = cell
            try:
                return function(row)
            except (Refusal, LeftOut) as fault:
                faults.append(fault.with_traceback(None))
                return fault

        if varying:
            alike = columns[varying[0]] if len(varying) == 1 else zip(*pick(columns, varying), strict=True)
            self[key] = values = list(map(Memo(attempt, self.count).__getitem__, alike))
        else:
            self[key] = values = [attempt(())] * self.count
        if not faults:
            return self
        failed = {at: each for at, each in enumerate(values) if isinstance(each, (Refusal, LeftOut))}
        self.set_aside += [(self.places[at], _outcome(fault)) for at, fault in failed.items()]
        return self._without(failed)

    def groups(self, key: Key) -> list[tuple[Any, "Rows"]]:
        """Each distinct value of a column, with the rows that have it."""
        if len(self.distinct(key)) == 1:
            return [(self[key][0], self)]
        indexes = defaultdict(list)
        for index, value in enumerate(self[key]):
            indexes[value].append(index)
        return [(value, self.only(some)) for value, some in indexes.items()]

    def only(self, indexes: Sequence[int]) -> "Rows":
        """The rows at these indexes, which must rise."""
        return self if len(indexes) == self.count else _SomeRows(self, indexes)

    def _without(self, indexes: Collection[int]) -> "Rows":
        return self.only(list(filterfalse(indexes.__contains__, range(self.count))))

    def block(self, parts: Sequence[Part], numbers: Sequence[int], as_written: Callable[[int], bytes]) -> Block:
        """The block that all these rows became. `numbers` and `as_written` give each row's line and its text."""
        places, built = parts[0] if len(parts) == 1 else _in_order(parts)
        refused_rows, skipped = [], []
        for place, why in sorted(self.set_aside, key=itemgetter(0)):
            if isinstance(why, str):
                skipped.append(why)
            else:
                refused_rows.append((numbers[place], as_written(place), why))
        return Block(
            numbers if places is self.places else pick(numbers, places),
            built.messages,
            refused_rows,
            skipped,
            one_sided=built.one_sided,
            json="some" if built.has_json else "none",
        )


class _SomeRows(Rows):
    def __init__(self, whole: Rows, indexes: Sequence[int]) -> None:
        super().__init__(len(indexes), lambda key: pick(whole[key], indexes))
        self.places = indexes if whole.places == range(whole.count) else pick(whole.places, indexes)
        self.set_aside = whole.set_aside
        self._whole = whole
        self._indexes = indexes

    def integers(self, index: int) -> Sequence[int] | None:
        integers = self._whole.integers(index)
        return integers and pick(integers, self._indexes)


def rows_of(table: Sequence[Sequence[str]], width: int) -> Rows:
    """The rows that are each given as their cells. A short one is taken to end in empty cells."""
    columns = list(zip_longest(*table, fillvalue=""))
    columns += [("",) * len(table)] * (width - len(columns))
    return Rows(len(table), columns.__getitem__)


def pick(values: Sequence[T] | dict[Any, T], keys: Sequence[Any]) -> Sequence[T]:
    """`values[key]` for each key."""
    # Given only one key, `itemgetter` would return its value bare.
    return itemgetter(*keys)(values) if len(keys) > 1 else [values[key] for key in keys]


def _in_order(parts: Sequence[Part]) -> Part:
    """The parts as one, by place. Messages of one place stay in the order of their parts."""
    places = list(chain.from_iterable(some for some, _ in parts))
    messages = list(chain.from_iterable(built.messages for _, built in parts))
    order = sorted(range(len(places)), key=places.__getitem__)
    has_json, one_sided = any(each.has_json for _, each in parts), any(each.one_sided for _, each in parts)
    return pick(places, order), Built(pick(messages, order), has_json, one_sided)


def _is_constant(column: Column) -> bool:
    return len(column) > 0 and column[0] == column[-1] and column.count(column[0]) == len(column)


def _outcome(fault: Refusal | LeftOut) -> Refusal | str:
    # Its traceback would keep the whole block in a cycle.
    return fault.name if isinstance(fault, LeftOut) else fault.with_traceback(None)
