"""Feeds a worker's partitions from their inputs, and tells them what time it is."""

import asyncio
import time
from collections.abc import Sequence
from time import monotonic

from consumers.worker.partition import Partition
from schemas.timestamps import SECOND
from schemas.topics import KEYED_INPUTS, Topic
from transport.kafka import AIOKafkaConsumer, TopicPartition
from transport.kafka.connection import deadline
from transport.kafka.records import RecordColumns
from transport.kafka.topic_ids import TopicIds, require_unchanged
from transport.kafka.topics import TopicLayout

_POLL_MS = 25
_BUSY_POLL_MS = 2
# An input with more offsets than this still to read is fetched without a rest.
_BACKLOG = 1000
# Even with nothing to ask, the broker is asked this often, so that its absence is noticed.
_LIVENESS_SECONDS = 1
# While input comes, the topics' ids are checked this often: too short a time to delete one, create it and refill it.
_SAME_TOPICS_SECONDS = 0.2
# After this long at work on input, heartbeats, commits and the other partitions get their turn.
_TURN_SECONDS = 0.05
_RECORDS_AT_A_TIME = 2000
# Past this many `open_items`, one event may take seconds.
_MANY_OPEN_ITEMS = 2000
_NOTHING = RecordColumns()


class Fetcher:
    """Fetches the inputs of all of a worker's partitions through one consumer, and steps each partition."""

    def __init__(
        self,
        consumer: AIOKafkaConsumer,
        probe: AIOKafkaConsumer,
        layout: TopicLayout,
        topic_ids: TopicIds,
        partitions: Sequence[Partition],
    ) -> None:
        """`probe` asks for end offsets, which on the consumer's connection would queue behind a fetch."""
        self._consumer = consumer
        self._probe = probe
        self._layout = layout
        self._topic_ids = topic_ids
        self._partitions = partitions
        self._reference = layout.input_partition(Topic.REFERENCE, 0)
        self._keyed = {
            layout.input_partition(topic, partition.number): (partition, topic)
            for partition in partitions
            for topic in KEYED_INPUTS
        }
        self._paused: set[TopicPartition] = set()
        self._probed_at = self._topics_checked_at = self._turn_ends_at = 0.0
        consumer.assign([self._reference, *self._keyed])
        consumer.seek(self._reference, min(partition.inputs[Topic.REFERENCE].position for partition in partitions))
        for tp, (partition, topic) in self._keyed.items():
            consumer.seek(tp, partition.inputs[topic].position)
        for partition in partitions:
            partition.begin(time.time_ns())

    async def read(self) -> None:
        """Fetches one batch, and takes each partition as far as it can go."""
        fetched = await self._consumer.getmany(timeout_ms=self._poll_ms())
        self._turn_ends_at = monotonic() + _TURN_SECONDS
        for tp, (partition, topic) in self._keyed.items():
            await self._take(partition, topic, fetched.get(tp, _NOTHING), await self._consumer.position(tp))
        await self._take_reference(fetched)

        now = time.time_ns()
        needs_ends = any(partition.wall_clock or partition.has_late_input for partition in self._partitions)
        if fetched or needs_ends or monotonic() - self._probed_at > _LIVENESS_SECONDS:
            await self._catch_up_with(now)
            await self._check_topics(_SAME_TOPICS_SECONDS if fetched else _LIVENESS_SECONDS)
        for partition in self._partitions:
            await self._step(partition, now)
        self._pause_those_ahead()

    def seconds_to_spare(self) -> float:
        """How long the next `read` can wait. Live input sits out `max_delay` anyway, and larger batches cost less."""
        if not self._is_live() or self._most_unread() > _BACKLOG:
            return 0
        now = time.time_ns()
        return min(partition.time_to_spare(now) for partition in self._partitions) / SECOND

    def _is_live(self) -> bool:
        return all(partition.wall_clock for partition in self._partitions)

    def _most_unread(self) -> int:
        return max((partition.unread for partition in self._partitions), default=0)

    def _poll_ms(self) -> int:
        if self._is_live():
            return _POLL_MS if self._most_unread() else 0
        return _BUSY_POLL_MS if any(partition.has_work for partition in self._partitions) else _POLL_MS

    async def _take(self, partition: Partition, topic: Topic, records: RecordColumns, position: int) -> None:
        for start in range(0, len(records), _RECORDS_AT_A_TIME):
            some = records[start : start + _RECORDS_AT_A_TIME]
            partition.take(
                topic, some, records.offsets[stop] if (stop := start + len(some)) < len(records) else position
            )
            await self._yield_to_loop()
        partition.take(topic, _NOTHING, position)

    async def _step(self, partition: Partition, now: int) -> None:
        """Steps one partition. A step stops only between events, so where one may take seconds it runs in a thread."""
        until = monotonic() + _TURN_SECONDS
        if partition.engines.open_items > _MANY_OPEN_ITEMS:
            partition.in_step = True
            await asyncio.to_thread(partition.step, now, lambda: monotonic() > until)
            partition.in_step = False
        else:
            partition.step(now, lambda: monotonic() > until)
        await self._yield_to_loop()

    async def _yield_to_loop(self) -> None:
        if monotonic() > self._turn_ends_at:
            # A heartbeat takes several turns of the event loop, which a sleep of no length would not give it.
            await asyncio.sleep(0.001)
            self._turn_ends_at = monotonic() + _TURN_SECONDS

    async def _catch_up_with(self, now: int) -> None:
        """Notes where the inputs end, and reads `reference` to its end.

        The clock is read before the ends, so whatever was written by `now` lies below them.
        """
        self._probed_at = monotonic()
        async with deadline():
            ends = await self._probe.end_offsets([self._reference, *self._keyed])
        # Reference data that was written before the batch must be in before the batch is applied.
        while (position := await self._consumer.position(self._reference)) < ends[self._reference]:
            async with deadline():
                while await self._consumer.position(self._reference) == position:
                    await self._take_reference(await self._consumer.getmany(self._reference, timeout_ms=_POLL_MS))
        for tp, (partition, topic) in self._keyed.items():
            partition.inputs[topic].note_end(ends[tp], now)

    async def _check_topics(self, every_seconds: float) -> None:
        """Raises before anything is applied that came from a topic which has been created again."""
        if (now := monotonic()) - self._topics_checked_at > every_seconds:
            await require_unchanged(self._probe, self._layout, self._topic_ids)
            self._topics_checked_at = now

    async def _take_reference(self, fetched: dict[TopicPartition, RecordColumns]) -> None:
        position = await self._consumer.position(self._reference)
        for partition in self._partitions:
            await self._take(partition, Topic.REFERENCE, fetched.get(self._reference, _NOTHING), position)

    def _pause_those_ahead(self) -> None:
        ahead = {tp for tp, (partition, topic) in self._keyed.items() if topic in partition.paused}
        self._consumer.pause(*ahead - self._paused)
        self._consumer.resume(*self._paused - ahead)
        self._paused = ahead
