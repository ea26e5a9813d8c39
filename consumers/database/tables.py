"""The tables as this release's records call for them. The migrations make them, and a test holds the two equal."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import Any, Final, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.types import TypeEngine

from consumers.database import values
from consumers.database.decoding import UNREAD_FIELD
from consumers.history.store import Published, price_id, trade_date_of
from pipeline.contracts.calendar import Calendar
from schemas import records
from schemas.records import Record
from schemas.records.columns import Column, Kind, columns_of

METADATA: Final = sa.MetaData()

_NAMES: dict[type[Record], str] = {
    records.Settlement: "settlements",
    records.OptionSettlement: "option_settlements",
    records.AlternateMark: "alternate_marks",
    records.PremiumLeg: "premium_legs",
    records.HedgeAllocation: "hedge_allocations",
    records.Exercise: "exercises",
    records.ExerciseSummary: "exercise_summaries",
    records.OrderStatus: "order_statuses",
    records.TopOfBook: "tops_of_book",
    records.VolMatch: "vol_matches",
    records.StrikeListing: "listings",
    records.Alert: "alerts",
    records.DeadLetter: "dead_letters",
    records.Midpoint: "midpoints",
}
_KEYS = ("id", "root", "symbol", "underlying", "account", "trade_id", "reverses")
_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_JSON = sa.Text().with_variant(JSONB(), "postgresql")
# In SQLite, a column of any type but TEXT would turn a price into a float.
_BY_KIND: dict[Kind, tuple[TypeEngine[Any], Callable[[Any], object]]] = {
    "text": (sa.Text(), values.text),
    "integer": (sa.BigInteger(), values.integer),
    "boolean": (sa.Boolean(), bool),
    "date": (sa.Date(), date.isoformat),
    "decimal": (sa.Text().with_variant(sa.Numeric(), "postgresql"), values.figure),
    "instant": (sa.Text().with_variant(sa.DateTime(timezone=True), "postgresql"), values.microseconds),
    "texts": (_JSON, values.json),
    "json": (_JSON, values.json),
}


class _Field(NamedTuple):
    """A table's column, the function that takes its value from a record, and the one that makes that fit to store."""

    name: str
    type: TypeEngine[Any]
    value_of: Callable[[Any], Any]
    stored: Callable[[Any], object]

    def of(self, batch: Sequence[Record]) -> list[object] | None:
        """The column's values for these records, or None if they have none."""
        found = list(map(self.value_of, batch))
        if self.type is _JSON:
            return [None if value is None else values.json(value) for value in found]
        # Most columns hold few different values.
        stored = {value: self.stored(value) for value in set(found) if value is not None}
        return list(map(stored.get, found)) if stored else None


class RecordTable:
    """The table of one class of record: `seq` in the order of storing, the fields, and the whole `record`.

    An instant has a second column with its nanoseconds, and a record that names no trade date gets that of its time.
    """

    def __init__(self, name: str, record_class: type[Record]) -> None:
        columns = (column for column in columns_of(record_class) if column.name != UNREAD_FIELD)
        self._fields = [field for column in columns for field in _fields_for(column)]
        self._is_dated = any(field.name == "trade_date" for field in self._fields)
        self.sql = sa.Table(
            name,
            METADATA,
            sa.Column("seq", _SERIAL, primary_key=True),
            *(sa.Column(field.name, field.type) for field in self._fields),
            *([] if self._is_dated else [sa.Column("trade_date", sa.Date)]),
            sa.Column("record", sa.Text),
        )

    def columns(self, published: Sequence[Published], calendar: Calendar) -> dict[str, list[Any]]:
        """By name, each column that has a value. Raises ValueError if a record holds what its column cannot."""
        batch = [each.record for each in published]
        columns = {field.name: found for field in self._fields if (found := field.of(batch))}
        if not self._is_dated:
            columns["trade_date"] = [(day := trade_date_of(each, calendar)) and day.isoformat() for each in batch]
        return columns | {"record": [each.json.decode() for each in published]}


def _fields_for(column: Column) -> Iterator[_Field]:
    sql_type, stored = _BY_KIND[column.kind]
    yield _Field(column.name, sql_type, column.value_of, values.key if column.name in _KEYS else stored)
    if column.kind == "instant":
        yield _Field(f"{column.name}_ns", sa.BigInteger(), column.value_of, values.nanoseconds)
    if column.name == "revision":
        yield _Field("price_id", sa.Text(), _price_id, values.key)


def _price_id(record: records.Settlement) -> str | None:
    return None if record.status == "indicative" else price_id(record)


RECORD_TABLES: Final = {record_class: RecordTable(name, record_class) for record_class, name in _NAMES.items()}

OFFSETS: Final = sa.Table(
    "offsets",
    METADATA,
    sa.Column("topic", sa.Text, primary_key=True),
    sa.Column("partition", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("topic_id", sa.Text),
    sa.Column("next_offset", sa.BigInteger),
)

# Whatever was published and has no row in its own table.
SET_ASIDE: Final = sa.Table(
    "set_aside",
    METADATA,
    sa.Column("seq", _SERIAL, primary_key=True),
    *(sa.Column(name, sa.Text) for name in ("reason", "type", "id", "root")),
    sa.Column("trade_date", sa.Date),
    sa.Column("digest", sa.Text),
    sa.Column("record", sa.LargeBinary),
)
