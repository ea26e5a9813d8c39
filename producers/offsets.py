"""Commits a firm's messages in one transaction with the offsets up to which its topics have been read."""

from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager
from logging import WARNING

from msgspec.structs import replace

from producers.backlog import Read
from producers.routing import addressed
from schemas.bridge import Bridge
from schemas.config import Config
from schemas.errors import VolsettleError, quoted
from schemas.topics import INPUTS, OUTPUTS, WRITTEN_BY_FEEDS, Topic
from transport.kafka import TopicPartition
from transport.kafka.acls import bridge_offsets, in_words, lacking, to_check_bridge_commits
from transport.kafka.connection import Connection, deadline
from transport.kafka.saved_state import read_states
from transport.kafka.sender import open_sender
from transport.kafka.topics import TopicLayout, ensure_topics, wait_until_served
from transport.kafka.transactions import Committer
from transport.log import log_event

# Until it runs out, a dead bridge's open transaction holds up the workers.
TRANSACTION_TIMEOUT_MS = 15_000
UNCHECKED_COMMITS = "It cannot check its last commit, so a broker's crash could lose or double a Kafka feed's messages."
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

    async def take_over_offsets(self, connection: Connection, config: Config) -> SavedOffsets:
        """Ends whatever an earlier bridge left open or Kafka committed in part, and reads the committed offsets."""
        may_check = await _may_check_commits(connection, config)
        await self.take_over()
        return SavedOffsets((await read_states(connection, self._layout, {0: self}, check_last_commit=may_check))[0])

    async def carry(self, reads: Sequence[Read]) -> None:
        """Writes the messages and the offsets to read next in one transaction."""
        outgoing = addressed((read.message for read in reads if read.message), self._layout)
        state = outgoing.queues[Topic.STATE, 0] = [(_FORMAT_KEY.encode(), _FORMAT)]
        for stream, last in {read.stream: read for read in reads}.items():
            state.append((stream.encode(), b"%d" % last.next_offset))
            if last.carried:
                state.append(((stream + _CARRIED).encode(), b"%d:%d" % (last.next_offset, last.carried)))
        await self.write(outgoing, {})

    def _outputs(self) -> Iterator[TopicPartition]:
        yield from self._layout.topic_partitions(WRITTEN_BY_FEEDS)


async def _may_check_commits(connection: Connection, config: Config) -> bool:
    """Whether the bridge may read the topics that it writes. If not, it logs what that risks."""
    async with connection.admin() as admin, deadline():
        missing = await lacking(admin, to_check_bridge_commits(config))
    if missing:
        text = (
            f"This bridge lacks {in_words(missing)}. {UNCHECKED_COMMITS} "
            "`volsettle doctor --role bridge` prints the command that grants them."
        )
        log_event(WARNING, "commit_not_checked", text, reason="missing_acl")
    return not missing


@asynccontextmanager
async def open_source_committer(
    connection: Connection, layout: TopicLayout, identity: str
) -> AsyncIterator[SourceCommitter]:
    """Opens the bridge's committer, which fences any earlier bridge of the same name."""
    async with open_sender(
        connection, layout, transactional_id=identity, transaction_timeout_ms=TRANSACTION_TIMEOUT_MS
    ) as sender:
        yield SourceCommitter(sender, layout, identity, 0)
