"""What the bridge needs of a feed's transport. A source only fetches bytes: `runner.py` does the rest."""

from collections.abc import Container, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import NamedTuple, Protocol

from msgspec import Struct

from pipeline.events.origin import Origin
from schemas import limits
from schemas.bridge import Feed
from schemas.timestamps import Timestamp
from transport.kafka.records import Headers


class Payload(Struct, gc=False):
    """One Kafka record or MQTT message, as it came. `feed` is the `name` of the feeds that read it."""

    feed: str
    topic: str
    origin: Origin
    position: int
    value: bytes
    key: bytes | None = None
    headers: Headers = ()
    timestamp: Timestamp | None = None
    # Whether MQTT kept it from before the subscription, so that it may have been carried already.
    is_retained: bool = False
    # A source may have cut off a value that is longer.
    most_bytes: int = limits.MESSAGE_BYTES


class SourceBatch(NamedTuple):
    """The next payloads of one stream, such as a partition, in the order that must be kept."""

    stream: str
    payloads: Sequence[Payload]
    # Whether the stream has more, which may be earlier than what other streams hold.
    behind: bool = False


class Start(NamedTuple):
    """The offset from which a stream will be read. If unread payloads are gone, `lost` stands in for them."""

    stream: str
    offset: int
    lost: Payload | None = None


class Session(Protocol):
    """One connection to a source. Its calls raise `Outage` for a fault that may pass."""

    @property
    def lost(self) -> bool:
        """Whether the connection has ended, though payloads that it brought may be left to read."""

    async def resume(self, offsets: Mapping[str, int]) -> Sequence[Start]:
        """Seeks each stream to its saved offset, if it has one."""

    async def read(self, full: Container[str]) -> Sequence[SourceBatch]:
        """What has come of the streams that are not `full`, after a short wait at most.

        A source that cannot seek gives the same payloads again until they are acknowledged.
        """

    def acknowledge(self) -> None:
        """Tells a source that cannot seek that Kafka has all of the last `read`."""


class Source(Protocol):
    """Some feeds on one transport. One that can seek is carried exactly once, and any other at least once."""

    feeds: Sequence[Feed]
    can_seek: bool
    # For the log, like "prints to the input topics".
    work: str

    def connect(self) -> AbstractAsyncContextManager[Session]:
        """Opens a session for the length of the block."""
