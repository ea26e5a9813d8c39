"""Writes one partition's records, saved state and input offsets in a Kafka transaction: all of them, or none.

The saved state says how far the input has been read, and the records are what that input gave. Since they are
committed together, an owner that starts from the committed state neither repeats a record nor skips one.

Each partition has a producer of its own, with the transactional id `<group>-<partition>`. The id goes with the
partition from worker to worker. A new owner does this, in order:

1. `open_committer` starts the producer. Kafka raises the id's epoch, which fences the previous owner: whatever that
   one still sends is refused, even if it has not yet heard of the rebalance.
2. `take_over` aborts one transaction on every partition where an earlier owner may have written. That also finds
   the offset up to which the state topic must be read.
3. `read_states`, of `saved_state.py`, reads the state, and completes a last commit that Kafka applied only in part.
4. From then on the worker calls `commit`, one transaction at a time.

Nothing here retries. After any fault the worker drops the committer, with all that it holds in memory, and starts
again at step 1. What it then reads from the state topic shows whether the last commit happened.

Kafka's transactions, as aiokafka uses them, leave these gaps. Each has a guard here or in `sender.py`.

- A commit succeeds even if one of its sends failed. So every batch's acknowledgement is awaited before the commit.
- Fencing can leave the previous owner's transaction open on a partition that has no leader, and the next commit
  would include its records. `take_over` aborts them first.
- aiokafka sends a request again when its connection fails. The first copy of an EndTxn may still arrive, and would
  commit half of the next transaction. So a producer that has sent anything twice begins no other.
- A broker that goes away may leave even an acknowledged commit open. So a broken connection is a fault, even between
  commits.
- A broker's crash can leave a transaction committed on some partitions and aborted on the others. So each ends with
  a manifest, by which the next owner finds the aborted records. See `manifests.py`.
- aiokafka's sequence numbers wrap wrongly at 2**31. So a producer is replaced well before that.
"""

from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager
from typing import NamedTuple

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError

from schemas.records import Record
from schemas.topics import OUTPUTS, Topic
from transport.kafka.aiokafka_internals.clients import add_to_transaction
from transport.kafka.connection import Connection, deadline
from transport.kafka.manifests import MANIFEST_HEADER, MANIFEST_KEY, manifest_of
from transport.kafka.sender import Outgoing, Sender, open_sender
from transport.kafka.topics import TopicLayout
from transport.tasks import all_of

TRANSACTION_TIMEOUT_MS = 30_000
# aiokafka's sequence numbers wrap wrongly at 2**31.
_RECORDS_PER_PRODUCER = 2**30
_TAKEOVER_KEY = b"takeover"


class Commit(NamedTuple):
    """What one transaction writes: output records, changed keys of the saved state, and input offsets."""

    records: list[Record]
    # None deletes a key.
    state: Mapping[str, bytes | None]
    offsets: Mapping[Topic, int]


class Committer:
    """Commits one partition's work. After any fault it must be dropped: only the broker knows what was committed."""

    def __init__(self, sender: Sender, layout: TopicLayout, group: str, partition: int) -> None:
        self._sender = sender
        self._layout = layout
        self._group = group
        self._partition = partition
        self.state_end = 0

    async def take_over(self) -> None:
        """Aborts what earlier owners left open, and sets `state_end` to an offset above all the state that they saved.

        Fencing should have aborted it, but Kafka 4.3 skips a partition that has no leader at that moment, as happens
        while a broker restarts. Our first commit would then commit those leftovers too. The offset comes from a write,
        since a deposed leader that is asked for its end gives an old one.
        """
        async with self._transaction() as producer:
            for tp in self._outputs():
                add_to_transaction(producer, tp)
            self.state_end = await self._sender.send_tombstone(Topic.STATE, self._partition, _TAKEOVER_KEY)
            async with deadline():
                await producer.abort_transaction()

    def check(self) -> None:
        """Raises KafkaError if a connection has broken.

        A broker that went away may have left even an acknowledged commit open, for `take_over` to abort.
        """
        if self._sender.lost_a_connection:
            raise KafkaError("a broker dropped its connection")

    async def commit(self, commit: Commit) -> None:
        """Writes the records, state and offsets in one transaction. If it raises, the outcome is unknown."""
        outgoing = Outgoing(self._layout)
        outgoing.add_records(commit.records)
        outgoing.queues[Topic.STATE, self._partition] = [(key.encode(), chunk) for key, chunk in commit.state.items()]
        # Recovery takes its offsets from the state. The group's copy is for tools that show lag.
        offsets = {
            TopicPartition(self._layout.names[topic], self._partition): offset
            for topic, offset in commit.offsets.items()
        }
        await self.write(outgoing, offsets)

    async def write(self, outgoing: Outgoing, offsets: Mapping[TopicPartition, int]) -> None:
        """As `commit`, for records that already have their partitions."""
        async with self._transaction() as producer:
            await all_of(self._send_with_manifest(outgoing), self._send_offsets(offsets))
            async with deadline():
                await producer.commit_transaction()

    async def _send_with_manifest(self, outgoing: Outgoing) -> None:
        if manifest := manifest_of(outgoing, await self._sender.send(outgoing), self._layout):
            await self._sender.send_tombstone(Topic.STATE, self._partition, MANIFEST_KEY, [(MANIFEST_HEADER, manifest)])

    async def _send_offsets(self, offsets: Mapping[TopicPartition, int]) -> None:
        if offsets:
            async with deadline():
                await self._sender.producer.send_offsets_to_transaction(offsets, self._group)

    @asynccontextmanager
    async def _transaction(self) -> AsyncIterator[AIOKafkaProducer]:
        """Begins a transaction, for the body to end. It raises afterwards if the producer must not begin another."""
        self.check()
        try:
            async with deadline():
                await self._sender.producer.begin_transaction()
            yield self._sender.producer
        except AssertionError as error:
            # This is how aiokafka reports a producer that failed between two calls.
            raise KafkaError("the producer had already failed") from error
        if self._sender.resent_a_request:
            raise KafkaError("a request was sent twice, and its late copy could end the next transaction")
        if self._sender.records_sent >= _RECORDS_PER_PRODUCER:
            raise KafkaError("the producer is due to be replaced")

    def _outputs(self) -> Iterator[TopicPartition]:
        """The output partitions where an owner of this one may have written. A dead letter can be of any product."""
        for topic in OUTPUTS:
            count = self._layout.partitions[topic]
            aligned = count == self._layout.keyed_partitions and topic is not Topic.DEAD_LETTERS
            for number in [self._partition] if aligned else range(count):
                yield TopicPartition(self._layout.names[topic], number)


@asynccontextmanager
async def open_committer(
    connection: Connection, layout: TopicLayout, group: str, partition: int
) -> AsyncIterator[Committer]:
    """Opens a partition's committer, which fences its previous owner and ends any transaction that one left open."""
    async with open_sender(
        connection, layout, transactional_id=f"{group}-{partition}", transaction_timeout_ms=TRANSACTION_TIMEOUT_MS
    ) as sender:
        yield Committer(sender, layout, group, partition)
