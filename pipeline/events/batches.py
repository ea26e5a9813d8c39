"""Input in batches: as the bytes that came, and as the messages that the validator takes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from pipeline.events.origin import Origin, ReceivedMessage
from schemas.decoding import Unreadable, decode_each
from schemas.messages import Message
from schemas.timestamps import Timestamp


class MessageBatch(NamedTuple):
    """Typed messages from any format, as columns: the line or offset of each, the message, and when it came.

    The validator trusts each field to be within the bounds that its annotation declares, as it is after decoding. A
    reader that builds messages itself must see to that.
    """

    origin: Origin
    positions: Sequence[int]
    messages: Sequence[Message | Unreadable]
    times: Sequence[Timestamp]
    # The JSON of the message at an index. It is asked for only if the message may be refused, or goes to Kafka.
    raw: Callable[[int], bytes]

    def received(self, index: int) -> ReceivedMessage:
        return ReceivedMessage(self.origin, self.positions[index], self.raw(index))


class RawBatch(NamedTuple):
    """JSON texts, as columns: the line or offset of each, its bytes, and when it came."""

    origin: Origin
    positions: Sequence[int]
    raws: Sequence[bytes]
    times: Sequence[Timestamp]

    def received(self, index: int) -> ReceivedMessage:
        return ReceivedMessage(self.origin, self.positions[index], self.raws[index])

    def decoded(self) -> MessageBatch:
        return MessageBatch(self.origin, self.positions, decode_each(self.raws), self.times, self.raws.__getitem__)
