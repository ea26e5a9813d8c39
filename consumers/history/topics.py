"""Reads whole topics, from their oldest record to where they ended when the reading began."""

from collections.abc import AsyncGenerator, Sequence
from typing import NamedTuple

from pipeline.events.origin import Origin, RawBatch
from schemas.config import Config
from schemas.errors import VolsettleError
from schemas.topics import INPUTS, Topic
from transport.kafka import AIOKafkaConsumer, OffsetOutOfRangeError, TopicPartition
from transport.kafka.acls import on_topics
from transport.kafka.connection import KAFKA_FAULTS, Connection, deadline
from transport.kafka.records import KafkaRecord, raw_batch_of
from transport.kafka.topics import all_partition_counts, partition_of

# A partition that holds only transaction markers is waited on for this long, and most partitions are such.
_POLL_MS = 5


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


async def read_history(
    connection: Connection, config: Config, topics: Sequence[Topic], root: str | None = None
) -> AsyncGenerator[Batch, None]:
    """Yields committed records, a partition at a time in the order of `topics`. With `root`, only its partitions.

    Every partition first gives an empty batch, so that the caller hears of one that retention has emptied.
    """
    try:
        async with connection.admin() as admin, deadline():
            await connection.require(admin, on_topics("Read", config, topics))
            counts = await all_partition_counts(admin)
        async with connection.consumer(fetch_max_wait_ms=10) as consumer:
            for partition_range in await _partition_ranges(consumer, config, topics, counts, root):
                yield _batch(partition_range, [])
                async for batch in _read(consumer, partition_range):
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
        records: list[KafkaRecord] = []
        # A fetch can hold only transaction markers, which move the position and give no record.
        async with deadline():
            while not records and await consumer.position(tp) == position:
                records = (await consumer.getmany(tp, timeout_ms=_POLL_MS)).get(tp, [])
            position = await consumer.position(tp)
        yield _batch(partition_range, [record for record in records if record.offset < end])
    consumer.pause(tp)


def _batch(partition_range: PartitionRange, records: Sequence[KafkaRecord]) -> Batch:
    return Batch(partition_range, raw_batch_of(Origin(partition_range.name, partition_range.partition), records))
