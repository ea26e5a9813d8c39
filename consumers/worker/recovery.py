"""Rebuilds partitions from their saved state, and checks that the input that they still need is there."""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import suppress
from logging import WARNING

from consumers.worker.checkpoint import CHECKPOINT, SAVED_CHECKPOINT, join_chunks, require_same_layout
from consumers.worker.partition import ClockFlag, Partition
from pipeline.contracts.catalog import Catalog
from pipeline.state.registry import UnreadableState
from schemas.errors import VolsettleError
from schemas.topics import INPUTS, Topic
from transport.kafka import AIOKafkaConsumer, TopicPartition
from transport.kafka.connection import Connection, deadline
from transport.kafka.reading import read_compacted, retained_offsets
from transport.kafka.topic_ids import TopicIds
from transport.kafka.topics import TopicLayout
from transport.log import log_event


async def recover(
    connection: Connection,
    probe: AIOKafkaConsumer,
    catalog: Catalog,
    layout: TopicLayout,
    states: Mapping[int, Mapping[str, bytes]],
    topic_ids: TopicIds,
    clock: ClockFlag,
    *,
    accept_lost_input: bool,
) -> list[Partition]:
    """The partitions, restored from their saved `states`. Raises VolsettleError if state or input has been lost.

    `probe` is only asked for offsets.
    """
    inputs = list({layout.input_partition(topic, number) for topic in INPUTS for number in states})
    kept = await retained_offsets(probe, inputs)
    stateless = [number for number, chunks in states.items() if not chunks]
    if stateless and 0 not in states:
        await _require_partitions_not_added(connection, layout)
    await _require_state_where_offsets(connection, catalog, layout, stateless)
    partitions = []
    for number, chunks in states.items():
        held = {topic: kept[layout.input_partition(topic, number)] for topic in INPUTS}
        starts = {topic: offsets.start for topic, offsets in held.items()}
        # A large state takes seconds to open, which the group's heartbeats cannot wait for.
        partition = await asyncio.to_thread(Partition, number, catalog, layout, chunks, starts, clock)
        _adopt_ids(partition, topic_ids)
        for topic, offsets in held.items():
            _require_same_topic(partition, topic, topic_ids[topic], offsets, accept_lost_input)
            _require_input_kept(partition, topic, offsets, accept_lost_input)
        partitions.append(partition)
    return partitions


async def _require_state_where_offsets(
    connection: Connection, catalog: Catalog, layout: TopicLayout, stateless: Sequence[int]
) -> None:
    if not stateless:
        return
    group = catalog.config.group
    async with connection.consumer(group_id=group) as consumer, deadline():
        for number in stateless:
            if await consumer.committed(layout.input_partition(Topic.QUOTES, number)) is not None:
                raise VolsettleError(
                    f"The group {group} has worked on partition {number}, but {layout.names[Topic.STATE]} holds no "
                    "state for it, so starting would publish every record again. Restore that topic; or, to "
                    "start over on purpose, set another `kafka.group` in the config."
                )


async def _require_partitions_not_added(connection: Connection, layout: TopicLayout) -> None:
    """Raises if partitions were added, going by partition 0's checkpoint, since a new one has none of its own."""
    first = TopicPartition(layout.names[Topic.STATE], 0)
    async with connection.consumer() as consumer:
        saved = await read_compacted(consumer, await retained_offsets(consumer, [first]))
    with suppress(UnreadableState):
        checkpoint = join_chunks(saved[first]).get(CHECKPOINT, b"")
        require_same_layout(SAVED_CHECKPOINT.unpack(checkpoint), layout)


def _adopt_ids(partition: Partition, topic_ids: TopicIds) -> None:
    """Takes the topics' present ids where none were saved, or where the state itself has been copied with them."""
    before, partition.state_id = partition.state_id, topic_ids[Topic.STATE]
    was_copied = before is not None and before != partition.state_id
    if was_copied:
        text = (
            f"The state of partition {partition.number} was copied from another topic or cluster. Its offsets are "
            "taken to hold for the inputs here too, which is so only if the copy kept them."
        )
        log_event(WARNING, "state_copied", text, partition=partition.number)
    for topic, cursor in partition.inputs.items():
        if was_copied or cursor.topic_id is None:
            partition.unsaved |= cursor.topic_id != topic_ids[topic]
            cursor.topic_id = topic_ids[topic]


def _require_same_topic(
    partition: Partition, topic: Topic, topic_id: str | None, kept: range, accept_loss: bool
) -> None:
    cursor = partition.inputs[topic]
    if topic_id in (None, cursor.topic_id):
        return
    what = (
        f"{cursor.origin.name} was deleted and created again, and with it went whatever partition "
        f"{cursor.origin.partition} held from offset {cursor.position} on."
    )
    if not accept_loss:
        raise VolsettleError(
            f"Input is lost: {what} To go on from the new topic's first message, run once with --accept-lost-input."
        )
    partition.note_lost(topic, what)
    cursor.topic_id = topic_id
    cursor.start_again(kept.start)


def _require_input_kept(partition: Partition, topic: Topic, kept: range, accept_loss: bool) -> None:
    cursor = partition.inputs[topic]
    where = f"{cursor.origin.name} partition {cursor.origin.partition}"
    if cursor.read_before > kept.stop:
        raise VolsettleError(
            f"{where} ends at offset {kept.stop}, but was already read to {cursor.read_before}: it was truncated "
            "or created again. Restore it, or start afresh under another `topics.prefix`."
        )
    if cursor.position >= kept.start:
        return
    if not accept_loss:
        raise VolsettleError(
            f"Input is lost: Kafka's retention deleted offsets {cursor.position} to {kept.start - 1} of {where} "
            "before they were processed. To go on without them, run once with --accept-lost-input. "
            "Raise the topic's retention so that it outlasts any outage."
        )
    partition.note_lost(
        topic, f"Kafka deleted offsets {cursor.position} to {kept.start - 1} before they were processed."
    )
    cursor.position = kept.start
