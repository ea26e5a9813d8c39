"""Reads a firm's topics on one cluster, from where the bridge left off."""

import time
from collections.abc import AsyncIterator, Container, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager

from pipeline.events.origin import Origin
from producers.source import Payload, SourceBatch, Start
from schemas import limits
from schemas.bridge import Feed
from schemas.decoding import Unread
from schemas.errors import Reason, Refusal, VolsettleError
from transport.kafka import AIOKafkaAdminClient, AIOKafkaConsumer, KafkaError, TopicPartition
from transport.kafka.acls import Acl
from transport.kafka.connection import KAFKA_FAULTS, Connection, deadline, describe
from transport.kafka.reading import retained_offsets
from transport.kafka.records import Envelope, RecordColumns
from transport.kafka.topics import all_partition_counts
from transport.retry import Outage

_POLL_MS = 25
_LOOK_SECONDS = 3
_NO_ENVELOPE = Envelope(None, ())


class Cluster:
    """Reads the feeds of one Kafka cluster."""

    def __init__(
        self, connection: Connection, consumer: AIOKafkaConsumer, admin: AIOKafkaAdminClient, feeds: Sequence[Feed]
    ) -> None:
        self._connection = connection
        self._consumer = consumer
        self._admin = admin
        self._starts = {feed.name: feed.start for feed in feeds}
        self._looked_at = time.monotonic()
        self._assigned: list[TopicPartition] = []

    async def resume(self, offsets: Mapping[str, int]) -> list[Start]:
        """Seeks each partition to its saved offset, or else to its feed's `start`."""
        known = {topic for topic in self._starts if _stream(TopicPartition(topic, 0)) in offsets}
        with _as_outage(self._connection):
            async with deadline():
                await self._connection.require(self._admin, [Acl("Read", "Topic", topic) for topic in self._starts])
            topic_partitions = await self._topic_partitions()
            if missing := self._starts.keys() - {tp.topic for tp in topic_partitions}:
                if missing <= known:
                    raise KafkaError(f"the topic {min(missing)} is gone")
                raise VolsettleError(
                    f"Kafka at {self._connection.bootstrap} has no topic {min(missing - known)}. "
                    "Check that feed's `kafka` and `cluster` in the config."
                )
            self._consumer.assign(topic_partitions)
            retained = await retained_offsets(self._consumer, topic_partitions)
        starts = []
        for tp, kept in retained.items():
            # A partition that was added to a known topic holds only new messages, so none of it is passed over.
            passes_over = self._starts[tp.topic] == "latest" and tp.topic not in known
            starts.append(self._start(tp, offsets.get(_stream(tp), kept.stop if passes_over else kept.start), kept))
            self._consumer.seek(tp, starts[-1].offset)
        self._assigned = topic_partitions
        return starts

    async def read(self, full: Container[str]) -> list[SourceBatch]:
        """Fetches once, and returns a batch for each partition."""
        consumer, batches = self._consumer, []
        with _as_outage(self._connection):
            consumer.pause(*(tp for tp in self._assigned if _stream(tp) in full))
            consumer.resume(*(tp for tp in consumer.paused() if _stream(tp) not in full))
            fetched = await consumer.getmany(timeout_ms=_POLL_MS)
            for tp in self._assigned:
                end = consumer.last_stable_offset(tp)
                behind = end is None or await consumer.position(tp) < end
                batches.append(SourceBatch(_stream(tp), _payloads(tp, fetched[tp]) if tp in fetched else (), behind))
            await self._look_for_changes()
        return batches

    async def _look_for_changes(self) -> None:
        """Raises KafkaError if the partitions have changed. It also detects an outage, which a fetch does not."""
        if time.monotonic() - self._looked_at > _LOOK_SECONDS:
            if await self._topic_partitions() != self._assigned:
                raise KafkaError("its partitions have changed")
            self._looked_at = time.monotonic()

    async def _topic_partitions(self) -> list[TopicPartition]:
        async with deadline():
            counts = await all_partition_counts(self._admin)
        return [TopicPartition(topic, number) for topic in self._starts for number in range(counts.get(topic, 0))]

    def _start(self, tp: TopicPartition, offset: int, kept: range) -> Start:
        where = f"{tp.topic} partition {tp.partition}"
        if offset > kept.stop:
            raise VolsettleError(
                f"{where} ends at offset {kept.stop}, but the bridge has read it to {offset}: it was truncated or "
                "created again. Restore it, or give the bridge another --name to start afresh."
            )
        if offset >= kept.start:
            return Start(_stream(tp), offset)
        refusal = Refusal(
            Reason.INPUT_LOST,
            f"Kafka deleted offsets {offset} to {kept.start - 1} of {where} before the bridge had read them. "
            "Figures from that time may be wrong. Raise the topic's retention so that it outlasts any outage.",
        )
        return Start(_stream(tp), kept.start, Payload(tp.topic, tp.topic, Origin(*tp), offset, Unread(refusal)))


def _stream(tp: TopicPartition) -> str:
    """The partition's name as a stream, under which its offset is saved."""
    return f"{tp.topic}/{tp.partition}"


def _payloads(tp: TopicPartition, records: RecordColumns) -> list[Payload]:
    topic, origin, envelopes, payloads = tp.topic, Origin(*tp), records.envelopes or {}, []
    for offset, key, value in zip(records.offsets, records.keys, records.values, strict=True):
        timestamp, headers, _, _ = envelopes.get(offset, _NO_ENVELOPE)
        payloads.append(
            Payload(topic, topic, origin, offset, value or b"", key, headers, timestamp, most_bytes=limits.RECORD_BYTES)
        )
    return payloads


@asynccontextmanager
async def open_cluster(connection: Connection, feeds: Sequence[Feed]) -> AsyncIterator[Cluster]:
    """Connects to a cluster for the length of the block. A fault in reading it is an `Outage` that names it."""
    # A schema's id may be in a header too.
    with_envelopes = any(feed.registry or feed.schema or feed.reads("$headers", "$timestamp") for feed in feeds)
    async with AsyncExitStack() as stack:
        with _as_outage(connection):
            admin = await stack.enter_async_context(connection.admin())
            consumer = await stack.enter_async_context(connection.consumer(with_envelopes=with_envelopes))
        yield Cluster(connection, consumer, admin, feeds)


@contextmanager
def _as_outage(connection: Connection) -> Iterator[None]:
    try:
        yield
    except KAFKA_FAULTS as fault:
        raise Outage(f"Kafka at {connection.bootstrap}", describe(fault)) from None
