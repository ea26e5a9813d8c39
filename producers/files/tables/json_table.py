"""Reads JSON objects that have a layout, as the rows of a table."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, repeat
from typing import Any

from producers.files.blocks import Block, undecoded
from producers.files.columnar import Rows
from producers.files.layouts.matching import layout_of_header
from producers.files.lines import NOT_DATA, Lines
from producers.files.reading import Reading
from producers.files.tables.columns import Fields, find_column
from producers.files.tables.json_objects import as_cells, is_a_message, is_a_remark, parse_object
from producers.files.tables.table import Table
from schemas.errors import Reason, Refusal
from schemas.memo import Memo

_OBJECTS_TO_SHOW_A_LAYOUT = 100
_DEEPEST = 4
_CONTAINERS = frozenset({dict, list})


def read_by_layout(blocks: Iterator[Lines], reading: Reading) -> tuple[bool, Iterator[Block]]:
    """Whether the objects have a layout. If so, their messages, and if not, their lines as they were."""
    first = next((block for block in blocks if block.texts), None)
    if first is None:
        return False, iter(())
    blocks = chain([first], blocks)
    objects = filter(None, map(parse_object, first.texts[:_OBJECTS_TO_SHOW_A_LAYOUT]))
    if (head := next(objects, None)) is None or is_a_message(head):
        return False, map(undecoded, blocks)
    header = list(dict.fromkeys(key for each in (head, *objects) for key in _flattened(each)))
    reading.layout = layout_of_header(header, reading, may_come_later=True)
    if reading.layout is None:
        return False, map(undecoded, blocks)
    header += [names[0] for names in reading.layout.named_columns() if not any(find_column(n, header) for n in names)]
    header = list(dict.fromkeys(header))
    return True, map(partial(_messages, Table(header, reading, "point"), header, reading), blocks)


def _messages(table: Table, header: list[str], reading: Reading, block: Lines) -> Block:
    numbers, objects, lines, refused_rows, skipped = [], [], [], [], []
    for number, line in zip(block.numbers, block.texts, strict=True):
        if is_a_remark(line):
            skipped.append(NOT_DATA)
            continue
        if (fields := parse_object(line)) is None:
            refused_rows.append((number, line, Refusal(Reason.MALFORMED, "The line is not one JSON object. Mend it.")))
            continue
        numbers.append(number)
        objects.append(_flattened(fields))
        lines.append(line)
    rows = _ObjectRows(objects, header, reading.options.decimal)
    return table.messages(numbers, rows, lines.__getitem__).after(refused_rows, skipped)


class _ObjectRows(Rows):
    """Flattened objects as rows. A column's values become text only if something asks for that."""

    def __init__(self, objects: list[Fields], header: list[str], decimal_mark: str | None) -> None:
        values: Memo[int, list[Any]] = Memo(
            lambda index: list(map(dict.get, objects, repeat(header[index]))), len(header)
        )
        super().__init__(len(objects), lambda index: as_cells(values[index], decimal_mark))
        self._values = values

    def integers(self, index: int) -> Sequence[int] | None:
        return self._values[index] if {*map(type, self._values[index])} == {int} else None


def _flattened(fields: Fields, prefix: str = "") -> Fields:
    """The object's values, each under its path, like `hd.ts_event` or `levels.0.bid_px`."""
    values: Fields = {}
    for key, value in fields.items():
        if type(value) in _CONTAINERS and prefix.count(".") < _DEEPEST:
            inner: Any = value
            named = inner if type(inner) is dict else {str(index): each for index, each in enumerate(inner)}
            values |= _flattened(named, f"{prefix}{key}.")
        else:
            values[prefix + key] = value
    return values
