"""Commits a firm's messages in one transaction with the offsets up to which its topics have been read."""

from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager

from msgspec.structs import replace

from producers.backlog import Read
from producers.routing import addressed
from schemas.bridge import Bridge
from schemas.config import Config
from schemas.errors import VolsettleError, quoted
from schemas.topics import INPUTS, OUTPUTS, Topic
from transport.kafka import TopicPartition
from transport.kafka.acls import bridge_offsets
from transport.kafka.connection import Connection, deadline
from transport.kafka.reading import read_compacted
from transport.kafka.sender import open_sender
from transport.kafka.topics import TopicLayout, ensure_topics, wait_until_served
from transport.kafka.transactions import Committer

# Until it runs out, a dead bridge's open transaction holds up the workers.
TRANSACTION_TIMEOUT_MS = 15_000
_FORMAT_KEY, _FORMAT = "format", b"1"
_CARRIED = "/carried"


class SavedOffsets:
    """How far each stream has been read.

    A stream's key holds its next offset. If only some of the messages in the payload there were sent, the key
    `STREAM/carried` holds that offset and their count, like 17:3.
    """

    def __init__(self, saved: Mapping[str, bytes]) -> None:
        """Raises VolsettleError if they were saved in a format that this release cannot read."""
        if (found := saved.get(_FORMAT_KEY, _FORMAT)) != _FORMAT:
            raise VolsettleError(
                f"The bridge's saved offsets have format {quoted(found.decode(errors='replace'))}, and this volsettle "
                f"reads format {_FORMAT.decode()}. A newer release wrote them: upgrade this bridge."
            )
        self.next = {key: int(value) for key, value in saved.items() if key.count("/") == 1}
        self._carried: dict[tuple[str, int], int] = {}
        for key, value in saved.items():
            if key.endswith(_CARRIED):
                offset, count = map(int, value.split(b":"))
                self._carried[key.removesuffix(_CARRIED), offset] = count

    def carried(self, stream: str, offset: int) -> int:
        """How many of the messages in the payload at this offset have been sent."""
        return self._carried.get((stream, offset), 0)


def offsets_as_state(config: Config, bridge: Bridge) -> Config:
    """A config whose state topic is the bridge's offsets topic, so that it is created and checked in the same way."""
    topics = replace(config.topics, partitions=1, names={Topic.STATE: bridge_offsets(config, bridge)})
    return replace(config, topics=topics)


async def ensure_bridge_topics(connection: Connection, config: Config, bridge: Bridge) -> TopicLayout:
    """Creates and checks the bridge's topics, and returns a layout whose state topic is the one for its offsets.

    A consumer group would not do: it cannot hold offsets of another cluster's topics, and its offsets expire.
    """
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
    """A `Committer` for the bridge, which writes to the inputs and saves source offsets as its state."""

    async def take_over_offsets(self, connection: Connection) -> SavedOffsets:
        """Ends whatever an earlier bridge left open, and reads the offsets that it committed."""
        end, tp = await self.take_over(), TopicPartition(self._layout.names[Topic.STATE], 0)
        async with connection.consumer() as reader:
            async with deadline():
                firsts = await reader.beginning_offsets([tp])
            return SavedOffsets((await read_compacted(reader, {tp: range(firsts[tp], end)}))[tp])

    async def carry(self, reads: Sequence[Read]) -> None:
        """Writes the messages and the offsets to read next in one transaction."""
        outgoing = addressed((read.message for read in reads if read.message), self._layout)
        state = outgoing.queues[Topic.STATE, 0] = [(_FORMAT_KEY.encode(), _FORMAT)]
        for stream, last in {read.stream: read for read in reads}.items():
            state.append((stream.encode(), b"%d" % last.next_offset))
            if last.carried:
                state.append(((stream + _CARRIED).encode(), b"%d:%d" % (last.next_offset, last.carried)))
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
    """Opens the bridge's committer, which fences any earlier bridge of the same name."""
    async with open_sender(
        connection, layout, transactional_id=identity, transaction_timeout_ms=TRANSACTION_TIMEOUT_MS
    ) as sender:
        yield SourceCommitter(sender, layout, identity, 0)
