"""Reads the state that earlier owners saved, once it agrees with the records that they published."""

from collections.abc import Mapping
from logging import WARNING

from aiokafka import AIOKafkaConsumer, TopicPartition

from schemas.topics import Topic
from transport.kafka.connection import Connection, deadline
from transport.kafka.manifests import StateTail, left_out
from transport.kafka.reading import keep_latest, read_to_end
from transport.kafka.records import KafkaRecord, RecordColumns
from transport.kafka.sender import Outgoing, as_bytes
from transport.kafka.topics import TopicLayout
from transport.kafka.transactions import Committer
from transport.log import log_event

# All that is read here is already written, and a fetch that waits for more holds up the next.
_FETCH_WAIT_MS = 5


async def read_states(
    connection: Connection, layout: TopicLayout, committers: Mapping[int, Committer], *, check_last_commit: bool = True
) -> dict[int, dict[str, bytes]]:
    """The saved state of each partition, by key. Its committer must have taken it over.

    If Kafka applied only a part of the last commit, the rest is committed first. That check reads the outputs.
    """
    async with connection.consumer(fetch_max_wait_ms=_FETCH_WAIT_MS) as committed:
        states, tails = await _read_committed(committed, layout, committers)
        if not (check_last_commit and tails):
            return states
        async with connection.consumer(
            with_envelopes=True, isolation_level="read_uncommitted", fetch_max_wait_ms=_FETCH_WAIT_MS
        ) as uncommitted:
            missing = await left_out(committed, uncommitted, layout, tails)

    for number, outgoing in missing.items():
        await committers[number].write(outgoing, {})
        _log_completed(layout, number, outgoing)
        changes = outgoing.queues[Topic.STATE, number]
        keep_latest(states[number], [KafkaRecord(0, 0, 0, key, as_bytes(value)) for key, value in changes])
    return states


async def _read_committed(
    consumer: AIOKafkaConsumer, layout: TopicLayout, committers: Mapping[int, Committer]
) -> tuple[dict[int, dict[str, bytes]], dict[int, StateTail]]:
    """Each partition's committed state, and the tail of each that has been written to."""
    ends = {TopicPartition(layout.names[Topic.STATE], number): each.state_end for number, each in committers.items()}
    async with deadline():
        starts = await consumer.beginning_offsets(list(ends))
    held = {tp: range(starts[tp], end) for tp, end in ends.items()}
    states: dict[int, dict[str, bytes]] = {number: {} for number in committers}
    tails = {tp.partition: StateTail(offsets, starts_committed=False) for tp, offsets in held.items() if offsets}

    def keep(tp: TopicPartition, records: RecordColumns) -> None:
        keep_latest(states[tp.partition], records)
        tails[tp.partition] = StateTail(range(records.offsets[-1], ends[tp]), starts_committed=True)

    await read_to_end(consumer, held, keep)
    return states, tails


def _log_completed(layout: TopicLayout, number: int, outgoing: Outgoing) -> None:
    topics = sorted({layout.names[topic] for topic, _ in outgoing.queues})
    count = sum(map(len, outgoing.queues.values()))
    text = (
        f"Kafka committed only a part of partition {number}'s last transaction, as it can when a broker crashes. "
        f"The {count:,} records that it aborted on {', '.join(topics)} are now committed, so none is lost or doubled."
    )
    log_event(WARNING, "commit_completed", text, partition=number, topics=topics, records=count)
