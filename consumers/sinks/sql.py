"""Stores committed results in the history database, with their offsets in the same transaction."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager, contextmanager
from typing import TypeVar

import sqlalchemy as sa

from consumers.database.connection import database_at
from consumers.database.faults import DatabaseAway, DatabaseFault
from consumers.database.tables import OFFSETS
from consumers.database.writer import SetAside, Writer, open_writer
from consumers.sinks.sink import Offsets, Position, RecordBatch, Session
from consumers.sinks.status import SinkStatus
from pipeline.contracts.calendar import Calendar
from schemas.config import Config
from schemas.history import DATABASE_SINK
from transport.kafka import TopicPartition
from transport.log import log_event
from transport.retry import Outage
from transport.tasks import OwnThread, own_thread

# Short of the time that the bridge allows a last batch.
_LOCK_SECONDS = 2
_SILENCE_SECONDS = 10
_FORGET = OFFSETS.delete().where(OFFSETS.c.topic == sa.bindparam("of"), OFFSETS.c.partition == sa.bindparam("number"))

T = TypeVar("T")


class SqlSink:
    """The `Sink` that stores each result exactly once. Several may write to one database."""

    name = DATABASE_SINK
    batch_size = 5000
    _session: Session
    _thread: OwnThread
    _writer: Writer

    def __init__(self, url: str, config: Config, status: SinkStatus) -> None:
        self._database = database_at(url, create=True, lock_seconds=_LOCK_SECONDS)
        self.destination = self._database.name
        self.topics = config.history.topics
        self._calendar = Calendar(config.sessions)
        self._status = status
        self._has_written = False

    @asynccontextmanager
    async def open(self, session: Session) -> AsyncIterator[Offsets]:
        async with own_thread() as thread:
            self._session, self._thread = session, thread
            self._writer, offsets = await self._call(lambda: self._connect(thread.closing))
            yield offsets

    async def write(self, batch: RecordBatch) -> None:
        set_aside = await self._call(lambda: self._commit(batch))
        self._has_written = True
        for reason in {each.reason for each in set_aside}:
            self._report([each for each in set_aside if each.reason == reason])

    async def _call(self, blocking: Callable[[], T]) -> T:
        """Makes the call in the database's thread. A frozen server raises nothing, so silence is an outage too."""
        call = asyncio.ensure_future(self._thread.call(blocking))
        try:
            while not (await asyncio.wait([call], timeout=_SILENCE_SECONDS))[0]:
                cause = f"no answer in {_SILENCE_SECONDS} seconds"
                await self._session.wait_out(Outage(f"the database {self.destination}", cause))
        finally:
            call.cancel()
        with self._waiting_for_faults():
            return call.result()

    def _connect(self, closing: ExitStack) -> tuple[Writer, Offsets]:
        writer = closing.enter_context(open_writer(self._database, self._calendar))
        self._database.prepare_for_a_sink(writer.connection)
        with writer.transaction():
            rows = writer.connection.execute(OFFSETS.select()).all()
        return writer, {TopicPartition(topic, number): Position(*position) for topic, number, *position in rows}

    def _commit(self, batch: RecordBatch) -> list[SetAside]:
        writer = self._writer
        with writer.transaction():
            stored = writer.store([result.value for result in batch.results])
            if batch.offsets:
                _save(writer.connection, batch.offsets)
        return stored.set_aside

    @contextmanager
    def _waiting_for_faults(self) -> Iterator[None]:
        """Turns a fault into an outage, unless it shows wrong settings. Those that have worked once are not wrong."""
        try:
            yield
        except DatabaseFault as fault:
            if not (self._has_written or isinstance(fault, DatabaseAway)):
                raise
            remedy = fault.remedy[0].lower() + fault.remedy[1:]
            raise Outage(f"the database {self.destination}", f"{fault.cause}; {remedy}") from None

    def _report(self, set_aside: Sequence[SetAside]) -> None:
        first, count = set_aside[0], len(set_aside)
        self._status.left_out[first.reason] += count
        others = f", and so for {count - 1:,} more" if count > 1 else ""
        text = f"{first}{others}. See the table set_aside of {self.destination}, and docs/operating/retention.md."
        log_event(logging.ERROR, "set_aside", text, reason=first.reason, count=count)


def _save(connection: sa.Connection, offsets: Offsets) -> None:
    """Replaces the partitions' offsets. A slower sink may move one back, which only has records read again."""
    connection.execute(_FORGET, [{"of": tp.topic, "number": tp.partition} for tp in offsets])
    rows = [dict(zip(OFFSETS.c.keys(), (*tp, *position), strict=True)) for tp, position in offsets.items()]
    connection.execute(OFFSETS.insert(), rows)
