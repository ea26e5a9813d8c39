"""Reads partitions up to offsets that are known beforehand."""

from collections.abc import Callable, Mapping, Sequence

from aiokafka import AIOKafkaConsumer, TopicPartition

from schemas.decoding import Unread
from schemas.errors import VolsettleError
from transport.kafka.connection import deadline
from transport.kafka.records import KafkaRecord, RecordColumns

_POLL_MS = 20


async def retained_offsets(
    consumer: AIOKafkaConsumer, topic_partitions: Sequence[TopicPartition]
) -> dict[TopicPartition, range]:
    """The offsets that Kafka holds of each partition, from the oldest to the end that this consumer may read."""
    async with deadline():
        starts, ends = await consumer.beginning_offsets(topic_partitions), await consumer.end_offsets(topic_partitions)
    return {tp: range(starts[tp], ends[tp]) for tp in topic_partitions}


async def read_to_end(
    consumer: AIOKafkaConsumer,
    offsets: Mapping[TopicPartition, range],
    on_records: Callable[[TopicPartition, RecordColumns], object],
    has_enough: Callable[[TopicPartition], bool] = lambda _: False,
) -> None:
    """Assigns the partitions, and passes on their records until each has been read to the end of its range.

    Records past a range's end may come too, and `has_enough` can end a partition early. It raises TimeoutError if no
    unfinished partition advances within the deadline. It goes by the consumer's position, since transaction markers
    take up offsets and give no record.
    """
    consumer.assign(list(offsets))
    for tp, span in offsets.items():
        consumer.seek(tp, span.start)
    while behind := {
        tp: at for tp in offsets if not has_enough(tp) and (at := await consumer.position(tp)) < offsets[tp].stop
    }:
        async with deadline():
            while all([await consumer.position(tp) == at for tp, at in behind.items()]):
                for tp, records in (await consumer.getmany(timeout_ms=_POLL_MS)).items():
                    on_records(tp, records)


async def read_compacted(
    consumer: AIOKafkaConsumer, offsets: Mapping[TopicPartition, range]
) -> dict[TopicPartition, dict[str, bytes]]:
    """For each partition of a state topic, the latest value of every key that no tombstone has deleted."""
    saved: dict[TopicPartition, dict[str, bytes]] = {tp: {} for tp in offsets}
    await read_to_end(consumer, offsets, lambda tp, records: keep_latest(saved[tp], records))
    return saved


def keep_latest(values: dict[str, bytes], records: Sequence[KafkaRecord]) -> None:
    """Applies a state topic's records to its values by key. A tombstone deletes its key."""
    for record in records:
        if isinstance(record.value, Unread):
            raise VolsettleError(f"The saved state cannot be read. Restore its topic. {record.value.refusal.detail}")
        key = (record.key or b"").decode(errors="replace")
        if record.value is None:
            values.pop(key, None)
        else:
            values[key] = record.value
