"""A block of one file's messages: what every format's reader gives, and the validator takes."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, Literal, NamedTuple, cast

from msgspec import Struct
from msgspec.json import encode

from pipeline.events.batches import MessageBatch, RawBatch
from pipeline.events.origin import Origin
from producers.files.lines import Lines
from schemas.decoding import Unreadable, decode_each
from schemas.errors import Refusal
from schemas.messages import Message
from schemas.timestamps import Timestamp


class PartialQuote(Struct, gc=False):
    """A row of a tape whose quotes may each give one side of the book. `kind` is the row's, like `bid`."""

    kind: str
    ts: Any = None
    symbol: Any = None
    bid: Any = None
    bid_size: Any = None
    ask: Any = None
    ask_size: Any = None


# Bytes are JSON that is still to be decoded: a line of the file, or a row whose fault the decoder is to name.
Item = Message | PartialQuote | bytes


class Block(NamedTuple):
    """Some of a file's messages, each with the number of its line, row or record."""

    numbers: Sequence[int]
    messages: Sequence[Item]
    # Lines that should hold a message and do not: number, text and why.
    refused_rows: Sequence[tuple[int, bytes, Refusal]] = ()
    # For each line that is sound but of no use, the name under which to count it.
    skipped: Sequence[str] = ()
    # The fields for which --map found its column here.
    mapped: Collection[str] = ()
    # Whether any message is a `PartialQuote`.
    one_sided: bool = False
    # Which of the messages may be bytes. It spares a look at each.
    json: Literal["none", "some", "all"] = "some"

    def after(self, refused_rows: Sequence[tuple[int, bytes, Refusal]], skipped: Sequence[str]) -> "Block":
        """The block with these as well, which were set aside before its rows were read."""
        if not (refused_rows or skipped):
            return self
        return self._replace(refused_rows=[*refused_rows, *self.refused_rows], skipped=[*skipped, *self.skipped])

    def batch(self, origin: Origin, now: Timestamp) -> MessageBatch:
        """The messages for the validator, with their JSON decoded. None may be a `PartialQuote`."""
        items, times = self.messages, [now] * len(self.messages)
        if self.json == "all":
            return RawBatch(origin, self.numbers, cast(Sequence[bytes], items), times).decoded()
        messages: Sequence[Item | Unreadable] = items
        if self.json == "some":
            decoded = iter(decode_each([item for item in items if type(item) is bytes]))
            messages = [next(decoded) if type(item) is bytes else item for item in items]
        return MessageBatch(
            origin, self.numbers, cast(Sequence[Message], messages), times, lambda at: as_json(items[at])
        )


def joined(blocks: Iterable[Block]) -> Block:
    """The blocks as one."""
    numbers: list[int] = []
    messages: list[Item] = []
    refused_rows: list[tuple[int, bytes, Refusal]] = []
    skipped: list[str] = []
    one_sided = False
    for block in blocks:
        numbers += block.numbers
        messages += block.messages
        refused_rows += block.refused_rows
        skipped += block.skipped
        one_sided |= block.one_sided
    return Block(numbers, messages, refused_rows, skipped, one_sided=one_sided)


def undecoded(lines: Lines) -> Block:
    """The block of these lines of JSON."""
    return Block(lines.numbers, lines.texts, json="all")


def as_json(item: Item) -> bytes:
    """The message as Kafka would carry it."""
    # Not orjson, whose every result keeps kilobytes of spare room.
    return item if type(item) is bytes else encode(item)
