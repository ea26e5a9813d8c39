"""Turns a table, however it is stored, into messages a block at a time."""

from collections.abc import Callable, Sequence

from producers.databento.text import TextRows
from producers.files.blocks import Block
from producers.files.columnar import Rows
from producers.files.layouts.layout import Layout
from producers.files.reading import Reading
from producers.files.tables.columns import are_bars, bars, candidates, maps_for
from producers.files.tables.rows import RowReader
from producers.files.values.conventions import ValueConventions
from schemas.errors import VolsettleError, quoted

_TIMES = frozenset({"ts", "date", "trade_date", "milliseconds"})
_CONTENTS = frozenset({"type", "price", "bid", "ask", "settle", "spot", "rate"})
_OF_AN_INDEX = frozenset({"root", "trade_date", "level"})


def is_header(cells: Sequence[str], reading: Reading) -> bool:
    """Whether the cells name a time and some content, such as a price. Refuses the header of bars."""
    maps = reading.options.maps
    fields = candidates(cells, maps_for(cells, maps)).keys() | ({"type"} & maps.keys())
    if fields & _TIMES and fields & _CONTENTS:
        return True
    if fields & _TIMES and are_bars(cells):
        raise bars(reading.name)
    return fields >= _OF_AN_INDEX


def no_header(reading: Reading, likeliest: str) -> VolsettleError:
    """The error for a table with no header. `likeliest` is the line that came nearest."""
    if layout := reading.named_layout:
        return does_not_fit(layout, f"{reading.name}, whose nearest line is {quoted(likeliest)}")
    return VolsettleError(
        f"{reading.name} is not JSON, and has no header that names a time and a price; the nearest is "
        f"{quoted(likeliest)}. Name the columns, like --map ts=When --map price=Level, or number them, like --map ts=1 "
        "--map price=2. For a vendor's file, `volsettle layouts` lists what --layout can name."
    )


def does_not_fit(layout: Layout, where: str) -> VolsettleError:
    """The error for a --layout that the input does not have."""
    named = layout.recognised_by[0] if layout.translator else [names[0] for names in layout.named_columns()]
    wanted = ", ".join(dict.fromkeys(layout.headers[0] if layout.headers else named))
    return VolsettleError(
        f"The layout {layout.name} does not fit {where}. It reads the columns {wanted}. Check --layout"
        f"{', and remove any header that has other names' if layout.headers else ''}."
    )


class Table:
    """Reads the blocks of rows under one header. `usual_mark` is the decimal mark, unless the file shows another."""

    def __init__(self, header: Sequence[str], reading: Reading, usual_mark: str | None) -> None:
        self._reading = reading
        conventions = ValueConventions(reading, usual_mark)
        self._rows: RowReader | TextRows
        if reading.layout and reading.layout.translator:
            self._rows = TextRows(header, conventions)
        else:
            self._rows = RowReader(header, conventions)
            self._rows.require_whole_table()
        self.mapped = self._rows.mapped

    def messages(self, numbers: Sequence[int], rows: Rows, as_written: Callable[[int], bytes]) -> Block:
        """The rows' messages. `as_written` gives the row at an index, for a dead letter."""
        self._rows.learn(rows)
        block = rows.block(self._rows.messages(rows), numbers, as_written)
        self._reading.require_mostly_read(len(block.messages), block.refused_rows)
        return block._replace(mapped=self.mapped) if self.mapped else block
