"""Kafka's side of a sink: its topics, their committed results, and its group's offsets."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass

from consumers.sinks.sink import Result
from schemas.config import Config
from schemas.decoding import Unread
from schemas.topics import Topic
from transport.kafka import AIOKafkaConsumer, TopicPartition
from transport.kafka.connection import Connection, deadline
from transport.kafka.reading import read_to_end, retained_offsets
from transport.kafka.records import KafkaRecord
from transport.kafka.topic_ids import TopicIds, require_unchanged, topic_ids
from transport.kafka.topics import TopicLayout, ensure_topics

_POLL_MS = 100


@dataclass(frozen=True)
class SinkReader:
    """A consumer of every partition of a sink's topics. It commits to a group, which it does not join."""

    _connection: Connection
    _consumer: AIOKafkaConsumer
    _layout: TopicLayout
    _ids: TopicIds
    # These two are as they were when it connected.
    retained: Mapping[TopicPartition, range]
    committed: Mapping[TopicPartition, int]

    @property
    def topic_ids(self) -> dict[str, str | None]:
        """Kafka's id of each topic, by name."""
        return {name: self._ids[topic] for topic, name in self._layout.names.items()}

    def within_retained(self, saved: Mapping[TopicPartition, int]) -> dict[TopicPartition, int]:
        """For each partition, its saved offset if Kafka can go on from there, and otherwise its oldest."""
        return {
            tp: saved[tp] if held.start <= saved.get(tp, -1) <= held.stop else held.start
            for tp, held in self.retained.items()
        }

    def seek(self, offsets: Mapping[TopicPartition, int]) -> None:
        for tp, offset in offsets.items():
            self._consumer.seek(tp, offset)

    async def poll(self, most: int) -> tuple[list[Result], dict[TopicPartition, int]]:
        """The next results, if any come soon, and every partition's offset after them."""
        fetched = await self._consumer.getmany(timeout_ms=_POLL_MS, max_records=most)
        async with deadline():
            offsets = {tp: await self._consumer.position(tp) for tp in self.retained}
        return [result for tp, records in fetched.items() for result in _results(tp, records)], offsets

    async def commit(self, offsets: Mapping[TopicPartition, int]) -> None:
        """Commits the offsets, with the time as their metadata, so that each commit can be told from the last."""
        stamp = str(time.time_ns())
        async with deadline():
            await self._consumer.commit({tp: (offset, stamp) for tp, offset in offsets.items()})

    async def ends(self) -> dict[TopicPartition, int]:
        """Where the partitions end now. Raises KafkaError if a topic was created again or resized."""
        await require_unchanged(self._consumer, self._layout, self._ids)
        async with deadline():
            return dict(await self._consumer.end_offsets(list(self.retained)))

    async def read_retained(self, topic: Topic, note: Callable[[Result], object]) -> None:
        """Passes on each result that the topic holds, through a consumer of its own."""
        held = {tp: offsets for tp, offsets in self.retained.items() if tp.topic == self._layout.names.get(topic)}
        if any(held.values()):
            async with self._connection.consumer() as consumer:
                await read_to_end(consumer, held, lambda tp, records: list(map(note, _results(tp, records))))


@asynccontextmanager
async def open_reader(
    connection: Connection, config: Config, topics: Sequence[Topic], group: str
) -> AsyncIterator[SinkReader]:
    """Opens a reader for the length of the block. It creates those of the topics that are missing."""
    layout = await ensure_topics(connection, config, topics)
    topic_partitions = layout.topic_partitions(topics)
    async with connection.consumer(group_id=group) as consumer:
        consumer.assign(topic_partitions)
        ids = await topic_ids(consumer, layout, topics)
        async with deadline():
            retained = await retained_offsets(consumer, topic_partitions)
            offsets = await asyncio.gather(*map(consumer.committed, topic_partitions))
        committed = {tp: offset for tp, offset in zip(topic_partitions, offsets, strict=True) if offset is not None}
        yield SinkReader(connection, consumer, layout, ids, retained, committed)


def _results(tp: TopicPartition, records: Sequence[KafkaRecord]) -> Iterator[Result]:
    # The consumer has logged what it could not read.
    return (Result(tp, each.offset, each.value) for each in records if each.value and type(each.value) is not Unread)
