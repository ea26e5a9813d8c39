"""Reads the state that earlier owners saved, once it agrees with the records that they published."""

from collections.abc import Mapping
from logging import ERROR, WARNING

from aiokafka import AIOKafkaConsumer, TopicPartition

from schemas.topics import Topic
from transport.kafka.connection import Connection, deadline
from transport.kafka.manifests import PartialCommit, partial_commits
from transport.kafka.reading import keep_latest, read_to_end
from transport.kafka.records import KafkaRecord, RecordColumns
from transport.kafka.sender import as_bytes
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
    async with connection.consumer(fetch_max_wait_ms=_FETCH_WAIT_MS) as consumer:
        states, tails, committed = await _read_committed(consumer, layout, committers)
    if check_last_commit and tails:
        async with connection.consumer(
            with_markers=True, isolation_level="read_uncommitted", fetch_max_wait_ms=_FETCH_WAIT_MS
        ) as consumer:
            partial = await partial_commits(consumer, layout, tails, committed)
        for number, commit in partial.items():
            # Without its state, the commit's input is processed again, which gives the aborted records too.
            if Topic.STATE not in commit.gone:
                await committers[number].write(commit.aborted, {})
                changes = commit.aborted.queues[Topic.STATE, number]
                keep_latest(states[number], [KafkaRecord(0, 0, 0, key, as_bytes(value)) for key, value in changes])
            _log_partial(layout, number, commit)
    return states


async def _read_committed(
    consumer: AIOKafkaConsumer, layout: TopicLayout, committers: Mapping[int, Committer]
) -> tuple[dict[int, dict[str, bytes]], dict[int, range], set[int]]:
    """Each partition's committed state, and the `tails` and `committed` that `partial_commits` takes."""
    ends = {TopicPartition(layout.names[Topic.STATE], number): each.state_end for number, each in committers.items()}
    async with deadline():
        starts = await consumer.beginning_offsets(list(ends))
    held = {tp: range(starts[tp], end) for tp, end in ends.items()}
    states: dict[int, dict[str, bytes]] = {number: {} for number in committers}
    tails, committed = {tp.partition: offsets for tp, offsets in held.items() if offsets}, set()

    def keep(tp: TopicPartition, records: RecordColumns) -> None:
        keep_latest(states[tp.partition], records)
        tails[tp.partition] = range(records.offsets[-1], ends[tp])
        committed.add(tp.partition)

    await read_to_end(consumer, held, keep)
    return states, tails, committed


def _log_partial(layout: TopicLayout, number: int, commit: PartialCommit) -> None:
    text = f"Kafka committed only a part of partition {number}'s last transaction, as it can when a broker crashes. "
    if commit.gone:
        topics = sorted(layout.names[topic] for topic in commit.gone)
        harm = "will be written a second time, under the same ids" if Topic.STATE in commit.gone else "may be lost"
        text += (
            f"What it wrote to {', '.join(topics)} has since been deleted, so some records {harm}. "
            "Check the day with `volsettle replay --bootstrap`."
        )
        log_event(ERROR, "commit_not_completed", text, partition=number, topics=topics)
    else:
        topics = sorted({layout.names[topic] for (topic, _), queue in commit.aborted.queues.items() if queue})
        text += f"What it aborted on {', '.join(topics)} is now committed, so no record is lost or doubled."
        log_event(WARNING, "commit_completed", text, partition=number, topics=topics)
