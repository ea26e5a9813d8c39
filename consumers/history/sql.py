"""Reads published records back from the history database."""

from collections.abc import AsyncIterator, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import date
from typing import Any, cast

import sqlalchemy as sa

from consumers.database import values
from consumers.database.connection import Database, database_at
from consumers.database.faults import DatabaseFault
from consumers.database.schema import version_of
from consumers.database.tables import OFFSETS, RECORD_TABLES, SET_ASIDE
from consumers.history.store import Published, Query, RecordStore
from consumers.sinks.sink import Offsets, Position
from pipeline.contracts.calendar import Calendar
from schemas.config import Config
from schemas.errors import quoted
from schemas.records import Settlement
from schemas.records.decoding import RECORD_TYPES, decode_record
from schemas.text import plural
from schemas.timestamps import Timestamp
from transport.kafka import TopicPartition
from transport.tasks import own_thread

_LOCK_SECONDS = 10
_ROWS_AT_A_TIME = 250


def database_to_read(url: str) -> Database:
    """The database that the URL names, for a `SqlStore`. It is not reached yet."""
    return database_at(url, create=False, lock_seconds=_LOCK_SECONDS)


@contextmanager
def open_store(url: str, config: Config) -> Iterator[RecordStore]:
    """Opens the database as a `RecordStore` for the length of the block. It creates and changes nothing."""
    with closing(database_to_read(url)) as database:
        store = SqlStore(database, Calendar(config.sessions))
        with database.reading() as connection:
            store.tables_of(connection)
        yield store


class SqlStore:
    """A `RecordStore` that gives one table after another, each in the order of storing, all as of one moment.

    One that `follows` is for one query, and gives each record once: asked again, it gives those stored since.
    """

    def __init__(self, database: Database, calendar: Calendar, *, follows: bool = False) -> None:
        self._database = database
        self._calendar = calendar
        self._follows = follows
        self._given_until: dict[str, int] = {}
        self._tables: set[str] = set()
        self._set_aside = 0

    def tables_of(self, connection: sa.Connection) -> set[str]:
        """The database's tables, since an older schema may lack some. It refuses one that holds no history."""
        if not self._tables:
            if version_of(connection, self._database.name) is None:
                remedy = "Check the URL, or store some with `replay` or `bridge --database`"
                raise DatabaseFault(self._database.name, "it holds no history", remedy)
            self._tables = set(sa.inspect(connection).get_table_names())
        return self._tables

    async def last_close_before(self, day: date) -> date | None:
        """The latest trade date before `day` that has a settlement record, if any has."""
        dates = RECORD_TABLES[Settlement].sql.c.trade_date
        ((found,),) = await self._rows(sa.select(sa.func.max(dates)).where(dates < day))
        return cast(date | None, found)

    async def offsets(self) -> Offsets:
        """For each partition, the offset before which a sink has stored every record that it could read."""
        rows = await self._rows(OFFSETS.select())
        return {TopicPartition(topic, partition): Position(*position) for topic, partition, *position in rows}

    async def last_stored(self) -> Timestamp | None:
        """The time of the settlement record that was stored last."""
        columns = RECORD_TABLES[Settlement].sql.c
        rows = await self._rows(sa.select(columns.ts_ns).order_by(columns.seq.desc()).limit(1))
        return rows[0].ts_ns if rows else None

    async def _rows(self, statement: sa.Executable) -> Sequence[Any]:
        def fetch() -> Sequence[Any]:
            with self._database.reading() as connection:
                self.tables_of(connection)
                return connection.execute(statement).all()

        async with own_thread() as thread:
            return await thread.call(fetch)

    def gaps(self) -> list[str]:
        """A sentence on the records that might have answered a query but were set aside, if there are any."""
        text = (
            f"This answer leaves out {plural(self._set_aside, 'record')} that differed from the stored one of the same "
            f"id, or could not be read. See the table set_aside of {self._database.name}."
        )
        return [text] if self._set_aside else []

    async def records(self, query: Query) -> AsyncIterator[Sequence[Published]]:
        async with own_thread() as thread:
            batches = thread.closing.enter_context(closing(self._batches(query)))
            while batch := await thread.call(lambda: next(batches, None)):
                yield batch

    def _batches(self, query: Query) -> Generator[list[Published], None, None]:
        classes = {RECORD_TYPES.get(name) for name in query.types or RECORD_TYPES}
        # The stored trade dates count, and not those that the reader's calendar would give.
        undated = query._replace(trade_dates=None)
        with self._database.reading() as connection:
            names = self.tables_of(connection)
            self._count_set_aside(connection, query)
            for table in (each.sql for kind, each in RECORD_TABLES.items() if kind in classes):
                if table.name not in names or not _texts(table, query).keys() <= set(table.c.keys()):
                    continue
                wanted = sa.select(table.c.seq, table.c.record).where(*_conditions(table, query)).order_by(table.c.seq)
                if table.name in self._given_until:
                    wanted = wanted.where(table.c.seq > self._given_until[table.name])
                with connection.execute(wanted.execution_options(yield_per=_ROWS_AT_A_TIME)) as result:
                    for rows in result.partitions():
                        found = [self._published(text) for _, text in rows]
                        if self._follows:
                            self._given_until[table.name] = rows[-1].seq
                        if batch := [each for each in found if undated.matches(each.record, self._calendar)]:
                            yield batch

    def _published(self, text: str) -> Published:
        if (record := decode_record(json := text.encode())) is None:
            cause = f"this release cannot read the record {quoted(text)}"
            raise DatabaseFault(self._database.name, cause, "Upgrade volsettle")
        return Published(record, json)

    def _count_set_aside(self, connection: sa.Connection, query: Query) -> None:
        counting = sa.select(sa.func.count()).select_from(SET_ASIDE).where(*_conditions(SET_ASIDE, query))
        count = connection.scalar(counting.where(SET_ASIDE.c.type.in_(RECORD_TYPES)))
        self._set_aside = max(self._set_aside, count or 0)


def _conditions(table: sa.Table, query: Query) -> Iterator[sa.ColumnElement[bool]]:
    """As much of the query as the table's columns can tell."""
    if query.types:
        yield table.c.type.in_(query.types)
    if not query.indicative and "price_id" in table.c:
        yield table.c.status != "indicative"
    if query.trade_dates:
        yield table.c.trade_date.between(*query.trade_dates)
    for name, text in _texts(table, query).items():
        if name in table.c:
            # An argument of the command line can hold bytes that are not UTF-8.
            yield table.c[name] == values.key(text.encode(errors="replace").decode())


def _texts(table: sa.Table, query: Query) -> dict[str, str]:
    """The texts that the query asks for, by the names of their columns, which the table may lack."""
    texts = {name: getattr(query, name) for name in ("id", "root", "account", "trade_id")}
    texts["underlying" if "underlying" in table.c else "symbol"] = query.symbol
    return {name: text for name, text in texts.items() if text is not None}
