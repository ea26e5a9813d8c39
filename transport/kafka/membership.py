"""A worker's membership of the consumer group, which decides who owns which partition. It reads no records."""

import asyncio
import os
import socket
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.assignors.range import RangePartitionAssignor
from aiokafka.coordinator.protocol import ConsumerProtocolMemberMetadata
from aiokafka.errors import InvalidSessionTimeoutError

from schemas.config import Config
from schemas.errors import VolsettleError
from schemas.topics import KEYED_INPUTS, Topic
from transport.kafka.connection import Connection, deadline
from transport.kafka.topics import TopicLayout

_HANDOVER_SECONDS = 5
_PING_EVERY_SECONDS = 1


def worker_name() -> str:
    """What the group's description and the logs call this worker."""
    return f"{socket.gethostname()}-{os.getpid()}"


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """Tracks which partition numbers the group has assigned to this worker.

    Its callbacks only record the change, since aiokafka drops a listener's exceptions and sends no heartbeats while one
    runs. The worker clears `idle` while it serves, and a rebalance waits a few seconds for it to be set again.
    """

    def __init__(self, consumer: AIOKafkaConsumer, layout: TopicLayout) -> None:
        self._consumer = consumer
        self._reference = TopicPartition(layout.names[Topic.REFERENCE], 0)
        self._pinged_at = 0.0
        # A new tuple with every assignment, and None during a rebalance.
        self.partitions: tuple[int, ...] | None = None
        self.idle = asyncio.Event()
        self.idle.set()
        self._polling: asyncio.Task[None] | None = None

    async def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self.partitions = None
        # A last commit spares the next owner work. Nothing depends on it: the next owner fences us.
        with suppress(TimeoutError):
            await asyncio.wait_for(self.idle.wait(), _HANDOVER_SECONDS)

    async def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self._consumer.pause(*assigned)
        self.partitions = tuple(sorted({tp.partition for tp in assigned}))

    def check(self) -> None:
        """Raises the fault, if any, that has put us out of the group."""
        if self._polling and self._polling.done():
            self._polling.result()

    async def ping(self) -> None:
        """Raises if Kafka is away, which a member with no partitions would not otherwise notice."""
        if time.monotonic() - self._pinged_at > _PING_EVERY_SECONDS:
            async with deadline():
                await self._consumer.end_offsets([self._reference])
            self._pinged_at = time.monotonic()

    @asynccontextmanager
    async def polling(self) -> AsyncIterator[None]:
        """Polls the consumer in the background for the length of the block, to stay in the group."""
        self._polling = asyncio.create_task(self._poll())
        try:
            yield
        finally:
            self._polling.cancel()

    async def _poll(self) -> None:
        # The group drops a member that stops polling, even one with every partition paused.
        try:
            while True:
                await self._consumer.getmany(timeout_ms=500)
        except InvalidSessionTimeoutError:
            raise VolsettleError(
                "Kafka does not allow this `kafka.session_timeout_ms`. Choose one between the broker's "
                "group.min.session.timeout.ms (6000 by default) and group.max.session.timeout.ms."
            ) from None


@asynccontextmanager
async def join_group(
    connection: Connection, config: Config, layout: TopicLayout, user_data: bytes
) -> AsyncIterator[Membership]:
    """Joins the workers' group for the length of the block.

    `user_data` goes into this member's subscription, where anyone who may describe the group can read it.
    """

    class Assignor(RangePartitionAssignor):  # type: ignore[misc]
        """The range assignor, with our `user_data` in the subscription."""

        @classmethod
        def metadata(cls, topics: Iterable[str]) -> ConsumerProtocolMemberMetadata:
            return ConsumerProtocolMemberMetadata(cls.version, list(topics), user_data)

    async with connection.consumer(
        group_id=config.group,
        client_id=worker_name(),
        # The default assignor could give partition N of two topics to two workers.
        partition_assignment_strategy=(Assignor,),
        auto_offset_reset="latest",
        session_timeout_ms=config.kafka.session_timeout_ms,
        heartbeat_interval_ms=min(500, config.kafka.session_timeout_ms // 4),
        rebalance_timeout_ms=2 * _HANDOVER_SECONDS * 1000,
    ) as consumer:
        membership = Membership(consumer, layout)
        consumer.subscribe([layout.names[topic] for topic in KEYED_INPUTS], listener=membership)
        async with membership.polling():
            yield membership
