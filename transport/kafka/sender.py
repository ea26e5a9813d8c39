"""Writes batches to Kafka, and returns only when the broker has every record."""

from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from functools import cache
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.conn import CloseReason
from aiokafka.errors import KafkaConnectionError, KafkaError, MessageSizeTooLargeError, NodeNotReadyError
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.transaction import InitProducerIdRequest

from schemas.records import Record, encode_in_passing
from schemas.topics import KEYED_INPUTS, Topic
from transport.kafka.aiokafka_internals.clients import on_connection_closed, refuse_requests
from transport.kafka.aiokafka_internals.sessions import renew_sessions
from transport.kafka.connection import Connection, deadline
from transport.kafka.coordinators import start_fault
from transport.kafka.records import Headers
from transport.kafka.topics import TopicLayout, partition_of
from transport.tasks import all_of, close_quietly

# A record is encoded only as its batch is filled, so that a large commit is not held twice.
KeyAndValue = tuple[bytes | None, Record | bytes | None]
# By topic and partition, the offset that the first record was given.
FirstOffsets = dict[tuple[Topic, int], int]


def as_bytes(content: Record | bytes | None) -> bytes | None:
    """A queued value as Kafka gets it."""
    return content if content is None or isinstance(content, bytes) else encode_in_passing(content)


class Outgoing:
    """Records to be sent, as keys and values by topic and partition, each in the order given."""

    def __init__(self, layout: TopicLayout) -> None:
        self._layout = layout
        self.queues: defaultdict[tuple[Topic, int], list[KeyAndValue]] = defaultdict(list)

    def add(self, topic: Topic, root: str | None, value: Record | bytes) -> None:
        """Adds a value, keyed and partitioned by its root. One without a root goes to partition 0."""
        queue, key = self._place(topic, root)
        queue.append((key, value))

    def add_clock(self, clock: bytes) -> None:
        """Adds a `clock` message to every partition of every keyed input."""
        for topic in KEYED_INPUTS:
            for partition in range(self._layout.keyed_partitions):
                self.queues[topic, partition].append((None, clock))

    def add_records(self, records: Iterable[Record]) -> None:
        """Adds output records, each to its own topic."""
        place = cache(self._place)
        for record in records:
            queue, key = place(record.topic, record.root)
            queue.append((key, record))

    def _place(self, topic: Topic, root: str | None) -> tuple[list[KeyAndValue], bytes | None]:
        """The queue and the key of the root's values."""
        if root is None:
            return self.queues[topic, 0], None
        return self.queues[topic, partition_of(root, self._layout.partitions[topic])], root.encode()


class Sender:
    """Sends records through one producer, and notes the failures that aiokafka hides, for `Committer` to act on."""

    def __init__(self, producer: AIOKafkaProducer, layout: TopicLayout) -> None:
        self.producer = producer
        self.records_sent = 0
        # aiokafka sends a request again without a word when its connection fails.
        self.resent_a_request = False
        self.lost_a_connection = False
        # The error code of the last answer to each request with which a producer starts. aiokafka hides them.
        self.start_codes: dict[type, int] = {}
        self._layout = layout
        self._send_request, producer.client.send = producer.client.send, self._watched_request
        on_connection_closed(producer.client, self._note_close)

    async def send(self, outgoing: Outgoing) -> FirstOffsets:
        """Sends the records and awaits every batch's acknowledgement, since a commit succeeds even if a send failed."""
        firsts: FirstOffsets = {}
        await all_of(*(self._send_queue(*tp, queue, firsts) for tp, queue in outgoing.queues.items() if queue))
        return firsts

    async def send_tombstone(self, topic: Topic, partition: int, key: bytes, headers: Headers = ()) -> int:
        """Sends one record with no value, and returns its offset."""
        batch = self.producer.create_batch()
        batch.append(key=key, value=None, timestamp=None, headers=list(headers))
        return await self._send_batch(batch, topic, partition)

    async def abandon(self) -> None:
        """Closes the producer without waiting. Nothing is left to flush, and `stop` hangs on a broker that is away."""
        refuse_requests(self.producer.client)
        await close_quietly(self.producer.stop())
        await close_quietly(self.producer.client.close())

    async def _send_queue(self, topic: Topic, partition: int, queue: list[KeyAndValue], firsts: FirstOffsets) -> None:
        batch = self.producer.create_batch()
        for key, content in queue:
            value = as_bytes(content)
            # A full batch says so by returning None. An empty one takes a record of any size.
            while batch.append(key=key, value=value, timestamp=None) is None:
                firsts.setdefault((topic, partition), await self._send_batch(batch, topic, partition))
                batch = self.producer.create_batch()
        firsts.setdefault((topic, partition), await self._send_batch(batch, topic, partition))

    async def _send_batch(self, batch: Any, topic: Topic, partition: int) -> int:
        """Sends the batch, and returns its first offset."""
        name, count = self._layout.names[topic], batch.record_count()
        try:
            async with deadline():
                written = await (await self.producer.send_batch(batch, name, partition=partition))
        except MessageSizeTooLargeError:
            raise KafkaError(f"{name} rejected a record as too large; raise its max.message.bytes") from None
        self.records_sent += count
        return int(written.offset)

    def _note_close(self, reason: CloseReason) -> None:
        self.lost_a_connection |= reason == CloseReason.CONNECTION_BROKEN

    async def _watched_request(self, node: int, request: Any, *args: Any, **options: Any) -> Any:
        try:
            answer = await self._send_request(node, request, *args, **options)
        except KafkaError as fault:
            # A node that is not ready was sent nothing, so no copy can be under way.
            self.resent_a_request |= not isinstance(fault, NodeNotReadyError)
            raise
        if isinstance(request, FindCoordinatorRequest | InitProducerIdRequest):
            self.start_codes[type(request)] = answer.error_code
        return answer


@asynccontextmanager
async def open_sender(connection: Connection, layout: TopicLayout, **options: Any) -> AsyncIterator[Sender]:
    """Starts an idempotent producer for the length of the block. `options` go to aiokafka."""
    producer = AIOKafkaProducer(
        **connection.client_options(), enable_idempotence=True, max_batch_size=layout.batch_bytes, **options
    )
    renew_sessions(producer.client)
    sender = Sender(producer, layout)
    try:
        with connection.blaming_the_token():
            try:
                await _start(producer)
            except (KafkaError, TimeoutError) as fault:
                if "transactional_id" in options and (
                    named := start_fault(sender.start_codes, options["transaction_timeout_ms"])
                ):
                    raise named from fault
                raise
            yield sender
    finally:
        await sender.abandon()


async def _start(producer: AIOKafkaProducer) -> None:
    try:
        async with deadline():
            await producer.start()
    except AssertionError as error:
        # A broker that is shutting down may list no brokers at all, and aiokafka asserts that there is one.
        raise KafkaConnectionError from error
