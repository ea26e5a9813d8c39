"""What a destination of results implements. The runner owns reading, retries and offsets."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import NamedTuple, Protocol

from consumers.history.store import RecordStore
from schemas.topics import Topic
from transport.kafka import TopicPartition

# By partition, the offset to read next.
Offsets = Mapping[TopicPartition, int]


class Result(NamedTuple):
    """One committed value of an output topic. It need not be a record, since a topic can hold anything."""

    partition: TopicPartition
    offset: int
    value: bytes


class RecordBatch(NamedTuple):
    """Results in the order of each partition, and the offsets from which to go on once they are written."""

    results: Sequence[Result]
    offsets: Offsets


class Sink(Protocol):
    """A destination for the committed results of `topics`."""

    name: str
    topics: tuple[Topic, ...]

    def open(self, history: RecordStore) -> AbstractAsyncContextManager[Offsets | None]:
        """Connects for the length of the block, and gives the offsets that it keeps, or None to use the group's.

        `history` has what the topics still hold, for a sink whose output depends on earlier results.
        """

    async def write(self, batch: RecordBatch) -> None:
        """Returns once the batch is durable. After a fault the sink is opened again, and may be given it twice."""
