"""Where a check gets its events and records: from a run over files, or from what Kafka holds."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import aclosing
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

import orjson

from pipeline.admission import Clock, Refused, Skipped, ValidationResult, Validator
from pipeline.contracts.catalog import Catalog
from pipeline.events import EVERY_ROOT, Event
from producers.files import ReadOptions
from producers.files.opening import InputFiles
from schemas.records import Record, encode
from schemas.timestamps import FIRST_YEAR, LAST_YEAR, Timestamp
from schemas.topics import INPUTS, Topic
from volsettle.replay import Outcome, replay_inputs

if TYPE_CHECKING:
    from consumers.history.topics import Batch, PartitionRange
    from transport.kafka.connection import Connection

Json = dict[str, Any]


class Observer:
    """The base of a check that is passed the events and records of its `topics`, by a `FileInput` or a `TopicInput`.

    A record comes after the events that caused it.
    """

    topics: Sequence[Topic] = ()
    # The only product of interest, if there is one. An input may then leave the others out.
    root: str | None = None

    def start(self) -> None:
        """Resets the observer, because the input is about to be passed to it from the beginning."""

    def see_events(self, events: Sequence[Event]) -> None:
        """Takes validated events. They include repeats, and others that the engine went on to refuse."""

    def see_record(self, record: Json) -> None:
        """Takes one published record, as parsed JSON."""


@dataclass
class FileInput:
    """Input files, which are replayed to get their events and the records that those give."""

    inputs: InputFiles
    catalog: Catalog
    options: ReadOptions
    until: Timestamp | None = None
    on_read: Callable[[int], object] = int
    # How the latest replay ended.
    outcome: Outcome | None = None

    def show(self, observer: Observer) -> None:
        """Replays the files, and passes the events and records to `observer`."""
        observer.start()
        output = _Relay(observer)
        self.outcome = replay_inputs(
            self.inputs, self.catalog, output, self.until, self.on_read, self.options, on_events=observer.see_events
        )


@dataclass
class TopicInput:
    """The messages and the published records that the Kafka topics hold."""

    connection: "Connection"
    catalog: Catalog

    def show(self, observer: Observer) -> None:
        """Reads the observer's topics, inputs first, and passes their events and records to it."""
        validator = Validator(self.catalog)

        def relay(batch: "Batch") -> None:
            if batch.partition_range.topic in INPUTS:
                observer.see_events([event for _, event in accepted(batch, validator) if not isinstance(event, Clock)])
                return
            for value in batch.raw_batch.raws:
                if record := as_record(value):
                    observer.see_record(record)

        observer.start()
        self.read(sorted(observer.topics, key=lambda topic: topic not in INPUTS), relay, observer.root)

    def read(self, topics: Sequence[Topic], on_batch: Callable[["Batch"], None], root: str | None = None) -> None:
        """Reads `topics` from their start, and calls `on_batch` with each batch. `root` narrows it to a product."""
        from consumers.history.topics import read_history

        async def read_all() -> None:
            async with aclosing(read_history(self.connection, self.catalog.config, topics, root)) as batches:
                async for batch in batches:
                    on_batch(batch)

        asyncio.run(read_all())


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


def as_record(value: bytes) -> Json | None:
    """A Kafka value as a parsed record, or None unless it has a type, id and time. A topic can hold anything."""
    try:
        record = orjson.loads(value)
    except ValueError:
        return None
    is_record = isinstance(record, dict) and all(isinstance(record.get(name), str) for name in ("type", "id", "ts"))
    return record if is_record else None


class _Relay:
    """A replay's output, which passes the records of an observer's topics to that observer."""

    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        self._topics = frozenset(observer.topics)

    def extend(self, records: list[Record]) -> None:
        for record in records:
            if record.topic in self._topics:
                self._observer.see_record(orjson.loads(encode(record)))

    def clear(self) -> None:
        self._observer.start()


def has_other_settings(record: Json, trade_date: date, catalog: Catalog) -> bool:
    """Whether the record's settings digest differs from the catalog's. False for a record that has no digest."""
    root, settings = str(record.get("root")), record.get("settings")
    if settings is None or root not in catalog.config.products or not FIRST_YEAR <= trade_date.year <= LAST_YEAR:
        return False
    return bool(settings != catalog.settings_of(root, trade_date, str(record.get("symbol"))))
