"""A block's rows held by columns, so that most work is done by `map`, or once for each distinct value."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence, Set
from itertools import chain, filterfalse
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


class Rows:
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
        self._columns: dict[Key, Column] = {}
        self._distinct: dict[Key, Set[Any]] = {}

    def __getitem__(self, key: Key) -> Column:
        if key not in self._columns:
            self._columns[key] = self._fetch(key)
        return self._columns[key]

    def __setitem__(self, key: Key, column: Column) -> None:
        self._columns[key] = column
        self._distinct.pop(key, None)

    def distinct(self, key: Key) -> Set[Any]:
        """The values that a column holds."""
        if key not in self._distinct:
            column = self[key]
            self._distinct[key] = {column[0]} if _is_constant(column) else set(column)
        return self._distinct[key]

    def integers(self, key: Key) -> Sequence[int] | None:
        """The column as integers, if the file stores it so and none is missing."""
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
        self[key] = values = list[object]()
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
        varying = [at for at, column in enumerate(columns) if self.count > 1 and not _is_constant(column)]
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
        if len(parts) == 1:
            places, messages = parts[0][0], parts[0][1].messages
        else:
            places = list(chain.from_iterable(some for some, _ in parts))
            order = sorted(range(len(places)), key=places.__getitem__)
            places = pick(places, order)
            messages = pick(list(chain.from_iterable(built.messages for _, built in parts)), order)
        self.set_aside.sort(key=itemgetter(0))
        return Block(
            numbers if places is self.places else pick(numbers, places),
            messages,
            [(numbers[at], as_written(at), why) for at, why in self.set_aside if isinstance(why, Refusal)],
            [why for _, why in self.set_aside if isinstance(why, str)],
            one_sided=any(built.one_sided for _, built in parts),
            json="some" if any(built.has_json for _, built in parts) else "none",
        )


class _SomeRows(Rows):
    def __init__(self, whole: Rows, indexes: Sequence[int]) -> None:
        super().__init__(len(indexes), lambda key: pick(whole[key], indexes))
        self.places = indexes if whole.places == range(whole.count) else pick(whole.places, indexes)
        self.set_aside = whole.set_aside
        self._whole = whole
        self._indexes = indexes

    def integers(self, key: Key) -> Sequence[int] | None:
        integers = self._whole.integers(key)
        return integers and pick(integers, self._indexes)


def rows_of(table: Sequence[Sequence[str]]) -> Rows:
    """The rows that are each given as their cells. A short one is taken to end in empty cells."""
    return Rows(len(table), lambda index: [row[index] if index < len(row) else "" for row in table])


def pick(values: Sequence[T] | dict[Any, T], keys: Sequence[Any]) -> Sequence[T]:
    """`values[key]` for each key."""
    # Given only one key, `itemgetter` would return its value bare.
    return itemgetter(*keys)(values) if len(keys) > 1 else [values[key] for key in keys]


def _is_constant(column: Column) -> bool:
    return len(column) > 0 and column[0] == column[-1] and column.count(column[0]) == len(column)


def _outcome(fault: Refusal | LeftOut) -> Refusal | str:
    # Its traceback would keep the whole block in a cycle.
    return fault.name if isinstance(fault, LeftOut) else fault.with_traceback(None)
