"""What a destination of results implements. The runner owns reading, retries and offsets."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import NamedTuple, Protocol

from consumers.history.store import RecordStore
from schemas.topics import Topic
from transport.kafka import TopicPartition
from transport.retry import Outage


class Position(NamedTuple):
    """The offset to read next in a partition. It means nothing in another topic of the same name."""

    # Kafka's id of the topic. A broker older than 2.8 gives none.
    topic_id: str | None
    offset: int


Offsets = Mapping[TopicPartition, Position]


class Result(NamedTuple):
    """One committed value of an output topic. It need not be a record, since a topic can hold anything."""

    partition: TopicPartition
    offset: int
    value: bytes


class RecordBatch(NamedTuple):
    """Results in the order of each partition, and the new positions of the partitions that have moved."""

    results: Sequence[Result]
    offsets: Offsets


class Session(RecordStore, Protocol):
    """What the runner offers an open sink. As a `RecordStore`, it has what the topics still hold."""

    async def survey(self, topic: Topic, note: Callable[[Result], object]) -> Mapping[TopicPartition, int]:
        """Passes each of the topic's results to `note`, and returns the offsets at which the sink's group goes on."""

    async def wait_out(self, outage: Outage) -> None:
        """Logs the outage if that is due, and pauses, for a sink that can try again without being opened again."""


class Sink(Protocol):
    """A destination for the committed results of `topics`."""

    # Its consumer group is the workers', a hyphen, and this.
    name: str
    # Where results go, as the log says it.
    destination: str
    topics: tuple[Topic, ...]
    # The most results in a batch.
    batch_size: int

    def open(self, session: Session, /) -> AbstractAsyncContextManager[Offsets | None]:
        """Connects for the length of the block, and gives the offsets that it keeps, or None to use the group's."""

    async def write(self, batch: RecordBatch) -> None:
        """Returns once the batch is durable. After an `Outage` the sink is opened again, and may be given it twice.

        An idle sink is given an empty batch every second, so that it can notice a lost connection.
        """
