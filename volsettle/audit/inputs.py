"""Where a check gets its input and its records: from a run over files, from what Kafka holds, or from a database."""

import asyncio
import weakref
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import aclosing
from dataclasses import dataclass, field
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, NamedTuple, Protocol

from consumers.history.store import Published, Query, RecordStore, gaps_in
from pipeline.admission import Clock, Refused, Skipped, ValidationResult, Validator
from pipeline.contracts.catalog import Catalog
from pipeline.events import EVERY_ROOT, Event
from producers.files import ReadOptions
from producers.files.chunks import OnRead, no_progress
from producers.files.opening import InputFiles
from schemas.records import Record
from schemas.records.decoding import RECORD_TYPES, decode_record
from schemas.timestamps import Timestamp
from schemas.topics import Topic
from volsettle.replay import Outcome, replay_inputs
from volsettle.replay.spool import Spool

if TYPE_CHECKING:
    from consumers.history.topics import Batch, PartitionRange
    from transport.kafka.connection import Connection


class Gatherer(Protocol):
    """What keeps the part of the input that one check needs."""

    def start(self) -> None:
        """Forgets what it has seen, because the input is about to come from the beginning."""

    def see_events(self, events: Sequence[Event], /) -> None:
        """Takes validated events. They include repeats, and others that the engine went on to refuse."""


@dataclass
class FileInput:
    """Input files, which are replayed to get their events. It is also a `RecordStore` of the replay's records."""

    inputs: InputFiles
    catalog: Catalog
    options: ReadOptions
    until: Timestamp | None = None
    on_read: OnRead = no_progress
    # How the latest replay ended.
    outcome: Outcome | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        file = TemporaryFile()  # noqa: SIM115 (it lasts as long as this object)
        weakref.finalize(self, file.close)
        self._spool = Spool(file, everything=True)

    def gather(self, _topics: Sequence[Topic], *gatherers: Gatherer, root: str | None = None) -> None:
        """Replays the files, and passes all their events to the gatherers."""

        def see_events(events: Sequence[Event]) -> None:
            for gatherer in gatherers:
                gatherer.see_events(events)

        output = _Restarting(self._spool, gatherers)
        output.clear()
        self.outcome = replay_inputs(
            self.inputs, self.catalog, output, self.until, self.on_read, self.options, on_events=see_events
        )

    async def records(self, query: Query) -> AsyncIterator[Sequence[Published]]:
        if self.outcome is None:
            self.gather(())
        for page in self._spool.pages(list(query.types or RECORD_TYPES)):
            decoded = (Published(record, line.rstrip()) for line in page if (record := decode_record(line)))
            yield [each for each in decoded if query.matches(each.record, self.catalog.calendar)]


class _Restarting(NamedTuple):
    """A replay's output, which also starts the gatherers again if the replay does."""

    spool: Spool
    gatherers: Sequence[Gatherer]

    def extend(self, records: list[Record]) -> None:
        self.spool.extend(records)

    def clear(self) -> None:
        self.spool.clear()
        for gatherer in self.gatherers:
            gatherer.start()


@dataclass
class TopicInput:
    """The messages that the Kafka topics hold."""

    connection: "Connection"
    catalog: Catalog

    def gather(self, topics: Sequence[Topic], *gatherers: Gatherer, root: str | None = None) -> None:
        """Reads these input topics, and passes their events to the gatherers. `root` narrows it to a product."""
        validator = Validator(self.catalog)

        def take(batch: "Batch") -> None:
            events = [event for _, event in accepted(batch, validator) if not isinstance(event, Clock)]
            for gatherer in gatherers:
                gatherer.see_events(events)

        for gatherer in gatherers:
            gatherer.start()
        self.read(topics, take, root)

    def read(self, topics: Sequence[Topic], on_batch: Callable[["Batch"], None], root: str | None = None) -> None:
        """Reads `topics` from their start, and calls `on_batch` with each batch. `root` narrows it to a product."""
        from consumers.history.topics import read_history

        async def read_all() -> None:
            async with aclosing(read_history(self.connection, self.catalog.config, topics, root)) as batches:
                async for batch in batches:
                    on_batch(batch)

        asyncio.run(read_all())


class Sources(NamedTuple):
    """What a check reads: the published records, and the input behind them if that is at hand."""

    catalog: Catalog
    store: RecordStore
    input: FileInput | TopicInput | None
    # Whether the records are a database's, so that the input need not be what gave them.
    from_database: bool = False

    def gaps(self) -> list[str]:
        """A sentence for each way in which the records read so far may be incomplete."""
        return gaps_in(self.store)


def accepted(batch: "Batch", validator: Validator) -> list[tuple[Timestamp, Event | Clock]]:
    """The events and clocks that a worker would accept from a batch of input, each with its time of arrival.

    Messages that are refused or skipped, or are on the wrong topic or partition, are left out.
    """
    from transport.kafka.topics import partition_of

    def is_in_place(result: Event | Clock, partition_range: "PartitionRange") -> bool:
        if isinstance(result, Clock):
            return partition_range.topic is not Topic.REFERENCE
        is_ours = (
            result.root == EVERY_ROOT
            or partition_of(result.root, partition_range.partitions) == partition_range.partition
        )
        return is_ours and result.topic is partition_range.topic

    results: list[ValidationResult] = [
        (each.trade or each) if isinstance(each, Refused) else each
        for each in validator.validate(batch.raw_batch.decoded())
    ]
    return [
        (arrived, result)
        for arrived, result in zip(batch.raw_batch.times, results, strict=True)
        if not isinstance(result, Refused | Skipped) and is_in_place(result, batch.partition_range)
    ]
