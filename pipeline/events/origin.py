"""Where a message came from, so that a refusal can say so."""

from hashlib import blake2b
from typing import Literal, NamedTuple

from msgspec import Struct, field

from schemas import limits
from schemas.decoding import Unread
from schemas.errors import Refusal
from schemas.records import DeadLetter, record_id
from schemas.timestamps import Timestamp, format_ts


class Origin(NamedTuple):
    """A file, or one partition of a topic."""

    name: str
    partition: int | None = None

    def locate(self, position: int) -> dict[str, str | int]:
        """A dead letter's `source`: the file and line, or the topic, partition and offset."""
        if self.partition is None:
            return {"file": self.name, "line": position}
        return {"topic": self.name, "partition": self.partition, "offset": position}


class MqttTopic(Origin):
    """A message's MQTT topic. A checksum stands in for an offset, so a redelivery's dead letter has the same id."""

    def locate(self, position: int) -> dict[str, str | int]:
        return {"mqtt_topic": self.name, "crc32": position}


class ReceivedMessage(Struct, gc=False, forbid_unknown_fields=True):
    """One message as it arrived, at a line or offset of its origin."""

    origin: Origin = field(name="source")
    position: int
    raw: bytes

    def dead_letter(self, refusal: Refusal, ts: Timestamp, root: str | None) -> DeadLetter:
        """The record of this message's refusal. Its id comes from the message's place, the reason and the root."""
        place = self.origin.locate(self.position)
        return DeadLetter(
            id=record_id("dead_letter", *place.values(), refusal.reason, *filter(None, [root])),
            ts=format_ts(ts),
            root=root,
            reason=refusal.reason,
            detail=refusal.detail,
            source=place,
            raw=_excerpt(self.raw),
            raw_is=_how_much_is_shown(self.raw),
        )


def made_trade_id(letter: DeadLetter) -> str:
    """The id for a refused trade that had none. Sent again under it, the trade cannot count twice."""
    return f"mended-{blake2b(f'{letter.id} {letter.raw}'.encode(errors='replace'), digest_size=10).hexdigest()}"


def _how_much_is_shown(raw: bytes) -> Literal["whole", "cut", "binary"]:
    if len(raw) > limits.RAW_BYTES_IN_DEAD_LETTER or isinstance(raw, Unread):
        return "cut"
    return "whole" if raw.decode(errors="ignore").encode() == raw else "binary"


def _excerpt(raw: bytes) -> str:
    limit = limits.RAW_BYTES_IN_DEAD_LETTER
    # Escapes for bytes that are not UTF-8 take room too, so the cut is made again after them.
    return raw[:limit].decode(errors="backslashreplace").encode()[:limit].decode(errors="ignore")
