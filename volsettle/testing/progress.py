"""Reads the outputs once a worker has caught up, so that a test can count on a record's absence too."""

import asyncio
from collections.abc import Callable

from consumers.worker.checkpoint import join_chunks, take_checkpoint
from schemas.topics import INPUTS, KEYED_INPUTS, Topic
from transport.kafka import TopicPartition
from transport.kafka.connection import Connection
from transport.kafka.reading import read_compacted
from transport.kafka.topics import TopicLayout

_POLL_SECONDS = 0.05
_FETCH_MS = 10


async def wait_for_worker(connection: Connection, layout: TopicLayout, check_alive: Callable[[], None]) -> None:
    """Returns once every partition has committed its work on all that the inputs hold now."""
    states = layout.topic_partitions([Topic.STATE])
    async with connection.consumer(fetch_max_wait_ms=_FETCH_MS) as reader:
        sent = await reader.end_offsets(layout.topic_partitions(INPUTS))
        while states:
            check_alive()
            await asyncio.sleep(_POLL_SECONDS)
            ends = await reader.end_offsets(states)
            saved = await read_compacted(reader, {state: range(ends[state]) for state in states})
            states = [state for state in states if not _has_read(saved[state], state.partition, layout, sent)]


async def committed(connection: Connection, layout: TopicLayout, topic: Topic) -> list[bytes]:
    """The topic's committed values, a partition at a time so that the order is the same on every run."""
    # A commit reaches its partitions one by one, so a committed reader's end can lag behind the saved state.
    async with connection.consumer(isolation_level="read_uncommitted") as probe:
        ends = await probe.end_offsets(topic_partitions := layout.topic_partitions([topic]))
    values: list[bytes] = []
    async with connection.consumer(auto_offset_reset="earliest", fetch_max_wait_ms=_FETCH_MS) as reader:
        reader.assign(topic_partitions)
        for tp in topic_partitions:
            while await reader.position(tp) < ends[tp]:
                fetched = await reader.getmany(tp, timeout_ms=_FETCH_MS)
                values += [record.value for record in fetched.get(tp, ())]
    return values


def _has_read(chunks: dict[str, bytes], number: int, layout: TopicLayout, sent: dict[TopicPartition, int]) -> bool:
    if not chunks:
        return False
    checkpoint = take_checkpoint(join_chunks(chunks))
    positions = checkpoint.positions
    if checkpoint.unfinished or checkpoint.watermark < min(positions[topic].reached for topic in KEYED_INPUTS):
        return False
    return all(positions[topic].read_to >= sent[layout.input_partition(topic, number)] for topic in INPUTS)
