"""Writes a firm's messages together with how far its topics have been read, or writes neither."""

from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager

from msgspec.structs import replace

from producers.routing import RoutedMessage, addressed
from schemas.bridge import Bridge
from schemas.config import Config
from schemas.errors import VolsettleError, quoted
from schemas.topics import INPUTS, OUTPUTS, Topic
from transport.kafka import TopicPartition
from transport.kafka.acls import bridge_offsets
from transport.kafka.connection import Connection, deadline
from transport.kafka.sender import open_sender
from transport.kafka.topics import TopicLayout, ensure_topics, wait_until_served
from transport.kafka.transactions import Committer

# Until it runs out, a dead bridge's open transaction holds up the workers.
TRANSACTION_TIMEOUT_MS = 15_000
_FORMAT_KEY, _FORMAT = "format", b"1"


def offset_key(tp: TopicPartition) -> str:
    return f"{tp.topic}/{tp.partition}"


def require_known_format(saved_offsets: Mapping[str, bytes]) -> None:
    found = saved_offsets.get(_FORMAT_KEY, _FORMAT)
    if found != _FORMAT:
        raise VolsettleError(
            f"The bridge's saved offsets have format {quoted(found.decode(errors='replace'))}, and this volsettle "
            f"reads format {_FORMAT.decode()}. A newer release wrote them: upgrade this bridge."
        )


def offsets_as_state(config: Config, bridge: Bridge) -> Config:
    """The bridge's offsets are kept as a worker's state is, in one partition."""
    topics = replace(config.topics, partitions=1, names={Topic.STATE: bridge_offsets(config, bridge)})
    return replace(config, topics=topics)


async def ensure_bridge_topics(connection: Connection, config: Config, bridge: Bridge) -> TopicLayout:
    """Its `state` is the bridge's own. A group cannot hold offsets of another cluster's topics, and forgets in time."""
    shared = await ensure_topics(connection, config, (*INPUTS, *OUTPUTS))
    own = await ensure_topics(connection, offsets_as_state(config, bridge), [Topic.STATE])
    layout = TopicLayout(
        {**shared.names, **own.names},
        {**shared.partitions, **own.partitions},
        {**shared.max_message_bytes, **own.max_message_bytes},
    )
    await wait_until_served(connection, layout)
    return layout


class SourceCommitter(Committer):
    async def carry(self, messages: Sequence[RoutedMessage], next_offsets: Mapping[TopicPartition, int]) -> None:
        outgoing = addressed(messages, self._layout)
        outgoing.queues[Topic.STATE, 0] = [
            (_FORMAT_KEY.encode(), _FORMAT),
            *((offset_key(tp).encode(), str(offset).encode()) for tp, offset in next_offsets.items()),
        ]
        async with self._transaction() as producer:
            await self._sender.send(outgoing)
            async with deadline():
                await producer.commit_transaction()

    def _outputs(self) -> Iterator[TopicPartition]:
        yield from self._layout.topic_partitions((*INPUTS, Topic.DEAD_LETTERS))


@asynccontextmanager
async def open_source_committer(
    connection: Connection, layout: TopicLayout, identity: str
) -> AsyncIterator[SourceCommitter]:
    """Opening it fences any earlier bridge of the same name."""
    async with open_sender(
        connection, layout, transactional_id=identity, transaction_timeout_ms=TRANSACTION_TIMEOUT_MS
    ) as sender:
        yield SourceCommitter(sender, layout, identity, 0)
