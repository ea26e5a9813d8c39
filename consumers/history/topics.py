"""Reads whole topics, from their oldest record to where they ended when the reading began."""

from bisect import bisect_left
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterable, Mapping, Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Final, NamedTuple

from consumers.history.store import Published, Query
from pipeline.contracts.calendar import Calendar
from pipeline.events.batches import RawBatch
from pipeline.events.origin import Origin
from schemas.config import Config
from schemas.errors import Refusal, VolsettleError
from schemas.records import DeadLetter
from schemas.records.decoding import RECORD_TYPES, decode_record
from schemas.timestamps import MILLISECOND, Timestamp, parse_ts
from schemas.topics import INPUTS, OUTPUTS, Topic
from transport.kafka import AIOKafkaConsumer, OffsetOutOfRangeError, TopicPartition
from transport.kafka.acls import on_topics
from transport.kafka.connection import KAFKA_FAULTS, Connection, deadline
from transport.kafka.records import RecordColumns
from transport.kafka.topics import all_partition_counts, partition_of

# A partition that holds only transaction markers is waited on for this long, and most partitions are such.
_POLL_MS = 5
# Quotes inside a text are escaped, so no user's text can hold this.
INDICATIVE: Final = b'"status":"indicative"'


class PartitionRange(NamedTuple):
    """One partition of a topic, and the offsets that Kafka still holds of it."""

    topic: Topic
    name: str
    partition: int
    partitions: int
    offsets: range


class Batch(NamedTuple):
    """Consecutive records of one partition."""

    partition_range: PartitionRange
    raw_batch: RawBatch


@dataclass
class TopicStore:
    """A `RecordStore` of what the output topics still hold. It notes what its answers so far may have lacked."""

    connection: Connection
    config: Config
    # By topic, the last trade date that was asked for and may have lost records. `date.max` if any may have.
    expired_until: dict[str, date] = field(default_factory=dict)
    # The topics that hold a value which has a wanted `type`, but is no record that this release can read.
    unreadable: set[str] = field(default_factory=set)

    async def records(self, query: Query) -> AsyncIterator[Sequence[Published]]:
        wanted = {RECORD_TYPES[name].topic for name in query.types}
        topics, calendar = [topic for topic in OUTPUTS if topic in wanted or not wanted], Calendar(self.config.sessions)
        # A dead letter stays on the partition of its message, which may be the wrong one for its product.
        root = None if Topic.DEAD_LETTERS in topics else query.root
        # For each partition that has lost its oldest records, the trade date that it now starts in.
        starts: dict[Origin, date | None] = {}
        async with aclosing(read_history(self.connection, self.config, topics, root)) as batches:
            async for held, batch in batches:
                if held.offsets.start and not starts.get(origin := Origin(held.name, held.partition)):
                    starts[origin] = _first_trade_date(batch.raws, calendar)
                if found := answering(query, batch.raws, calendar, partial(self.unreadable.add, held.name)):
                    yield found
        for origin, start in starts.items():
            if not (start and query.trade_dates and start < query.trade_dates[0]):
                self.expired_until[origin.name] = max(start or date.max, self.expired_until.get(origin.name, date.min))

    def gaps(self) -> list[str]:
        """A sentence for each way in which the answers so far may be incomplete."""
        expired = [
            f"Kafka has deleted the oldest records of {topic}, so the answer may lack some"
            f"{'' if day == date.max else f' of {day} and before'}. Ask a --database, which keeps them."
            for topic, day in self.expired_until.items()
        ]
        return [*expired, *map(unreadable_gap, sorted(self.unreadable))]


def answering(
    query: Query, values: Iterable[bytes], calendar: Calendar, on_unreadable: Callable[[], object]
) -> list[Published]:
    """Those of a topic's values that match the query.

    It calls `on_unreadable` for a value that has a wanted `type`, but is no record that this release can read.
    """
    beginnings = tuple(f'{{"type":"{name}"'.encode() for name in query.types or RECORD_TYPES)
    found = []
    for value in values:
        if query.indicative or INDICATIVE not in value:
            if record := decode_record(value):
                if query.matches(record, calendar):
                    found.append(Published(record, value))
            elif value.startswith(beginnings):
                on_unreadable()
    return found


def unreadable_gap(topic: str) -> str:
    return (
        f"{topic} holds records that this release cannot read, and the answer lacks them. "
        "Use the workers' release, and check that nothing else writes to the output topics."
    )


def _first_trade_date(values: Sequence[bytes], calendar: Calendar) -> date | None:
    """The trade date in which the first of the values that tells one was published.

    A correction or a dead letter tells none, since it can be stamped days before it is published.
    """
    for record in filter(None, map(decode_record, values)):
        is_correction = any(getattr(record, name, None) for name in ("revision", "round", "reverses"))
        if not (is_correction or isinstance(record, DeadLetter)):
            with suppress(Refusal):
                return calendar.trade_date(parse_ts(record.ts))
    return None


async def read_history(
    connection: Connection,
    config: Config,
    topics: Sequence[Topic],
    root: str | None = None,
    *,
    since: Timestamp = 0,
    only: Mapping[Origin, range] | None = None,
) -> AsyncGenerator[Batch, None]:
    """Yields committed records, a partition at a time in the order of `topics`. With `root`, only its partitions.

    Every partition first gives an empty batch, so that the caller hears of one that retention has emptied.
    With `since`, a partition is read from its first record that Kafka stamped then or later. With `only`, just those
    offsets of those partitions are read.
    """
    try:
        async with connection.admin() as admin, deadline():
            await connection.require(admin, on_topics("Read", config, topics))
            counts = await all_partition_counts(admin)
        async with connection.consumer(fetch_max_wait_ms=10) as consumer:
            for partition_range in await _partition_ranges(consumer, config, topics, counts, root):
                yield _batch(partition_range, RecordColumns())
                wanted = await _narrowed(consumer, partition_range, since, only)
                async for batch in _read(consumer, partition_range._replace(offsets=wanted)):
                    yield batch
    except OffsetOutOfRangeError:
        raise VolsettleError("Kafka deleted old records while they were being read. Run the command again.") from None
    except KAFKA_FAULTS as fault:
        raise connection.unreachable(fault) from None


async def _partition_ranges(
    consumer: AIOKafkaConsumer, config: Config, topics: Sequence[Topic], counts: dict[str, int], root: str | None
) -> list[PartitionRange]:
    names = {topic: name for topic in topics if (name := config.topic_name(topic)) in counts}
    if not names:
        raise VolsettleError(
            f"Kafka has no topic {config.topic_name(topics[0])}. "
            "Check the address, and give the --config that the workers run with."
        )
    topic_partitions = {
        TopicPartition(name, number): topic
        for topic, name in names.items()
        for number in range(counts[name])
        if root is None or number == partition_of(root, counts[name])
    }
    consumer.assign(list(topic_partitions))
    consumer.pause(*topic_partitions)
    async with deadline():
        starts = await consumer.beginning_offsets(list(topic_partitions))
        # The outputs' ends come first, so that no record is read without the input that caused it.
        ends = await consumer.end_offsets([tp for tp, topic in topic_partitions.items() if topic not in INPUTS])
        ends |= await consumer.end_offsets([tp for tp, topic in topic_partitions.items() if topic in INPUTS])
    return [
        PartitionRange(topic, tp.topic, tp.partition, counts[tp.topic], range(starts[tp], ends[tp]))
        for tp, topic in topic_partitions.items()
    ]


async def _narrowed(
    consumer: AIOKafkaConsumer, held: PartitionRange, since: Timestamp, only: Mapping[Origin, range] | None
) -> range:
    """The offsets of the partition that are to be read."""
    asked = held.offsets if only is None else only.get(Origin(held.name, held.partition), range(0))
    start, stop = max(asked.start, held.offsets.start), min(asked.stop, held.offsets.stop)
    if since > 0 and start < stop:
        tp = TopicPartition(held.name, held.partition)
        async with deadline():
            first = (await consumer.offsets_for_times({tp: since // MILLISECOND}))[tp]
        start = stop if first is None else max(start, first.offset)
    return range(start, stop)


async def _read(consumer: AIOKafkaConsumer, partition_range: PartitionRange) -> AsyncGenerator[Batch, None]:
    if not partition_range.offsets:
        return
    tp, position, end = (
        TopicPartition(partition_range.name, partition_range.partition),
        partition_range.offsets.start,
        partition_range.offsets.stop,
    )
    consumer.seek(tp, position)
    consumer.resume(tp)
    while position < end:
        records = RecordColumns()
        # A fetch can hold only transaction markers, which move the position and give no record.
        async with deadline():
            while not records and await consumer.position(tp) == position:
                records = (await consumer.getmany(tp, timeout_ms=_POLL_MS)).get(tp, records)
            position = await consumer.position(tp)
        yield _batch(partition_range, records[: bisect_left(records.offsets, end)])
    consumer.pause(tp)


def _batch(partition_range: PartitionRange, records: RecordColumns) -> Batch:
    return Batch(partition_range, records.raw_batch(Origin(partition_range.name, partition_range.partition)))
