"""Reads the dead letters on Kafka, and finds on the input topics the mended messages that have been sent."""

import logging
from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import NamedTuple

import msgspec

from consumers.history.topics import read_history
from pipeline.events.batches import RawBatch
from pipeline.events.origin import MqttTopic, Origin, made_trade_id
from schemas import limits
from schemas.config import Config
from schemas.errors import Reason, Refusal
from schemas.records import DeadLetter
from schemas.text import plural
from schemas.timestamps import Timestamp, parse_ts
from schemas.topics import INPUTS, Topic
from transport.kafka.connection import Connection
from volsettle.repair.lines import FIELD, Mark, fields_of, mark_of

log = logging.getLogger("volsettle")

# A cut can fall inside a character or an escape, which is then left out.
NEARLY_FULL_BYTES = limits.RAW_BYTES_IN_DEAD_LETTER - 8
_FIELD_NAME = f'"{FIELD}"'.encode()


class _Stamped(msgspec.Struct):
    """The one field of a message that places it in time."""

    ts: str | int | float


class Place(NamedTuple):
    """A line of a file, an offset of a partition, or a message of an MQTT topic."""

    origin: Origin
    position: int

    def is_bridged(self, config: Config) -> bool:
        """Whether it is in a feed that a bridge reads, and so neither in a file nor on one of volsettle's inputs."""
        is_foreign = self.origin.partition is not None and self.origin.name not in map(config.topic_name, INPUTS)
        return is_foreign or isinstance(self.origin, MqttTopic)

    def __str__(self) -> str:
        return ":".join(map(str, self.origin.locate(self.position).values()))


class Letter(NamedTuple):
    """A dead letter, with its `source` and `ts` parsed, and the time at which Kafka got it."""

    record: DeadLetter
    place: Place
    ts: Timestamp
    written: Timestamp

    @property
    def is_final(self) -> bool:
        return self.record.reason is not Reason.AWAITING_REFERENCE

    @property
    def message_key(self) -> tuple[Place, bytes]:
        """What the letters about one message have in common. A file's line may hold another message tomorrow."""
        content = f"{self.record.source.get('item')} {self.record.raw}"
        return self.place, blake2b(content.encode(), digest_size=16).digest()

    @property
    def stamp(self) -> Timestamp:
        """The message's own `ts`, or 0 if none can be read. The letter has another if any field could not be."""
        try:
            return parse_ts(msgspec.json.decode(self.record.raw, type=_Stamped).ts)
        except (ValueError, RecursionError, Refusal):
            return 0

    @property
    def mark(self) -> Mark:
        return Mark(self.record.id, made_trade_id(self.record))


class Sending(NamedTuple):
    """A mended message on an input topic."""

    place: Place
    raw: bytes


@dataclass
class Sendings:
    """The mended messages that are on the input topics, by their marks' ids."""

    # Where the messages are that a worker has refused for good.
    refused: set[Place] = field(default_factory=set)
    standing: dict[str, Sending] = field(default_factory=dict)
    # Of those that were refused again, where the latest is.
    refused_again: dict[str, Place] = field(default_factory=dict)

    def note(self, batch: RawBatch) -> None:
        """Takes note of the batch's mended messages."""
        for position, raw in zip(batch.positions, batch.raws, strict=True):
            if _FIELD_NAME in raw and (mark := mark_of(fields_of(raw))):
                if (place := Place(batch.origin, position)) in self.refused:
                    self.refused_again[mark.id] = place
                else:
                    self.standing.setdefault(mark.id, Sending(place, raw))


async def read_letters(connection: Connection, config: Config) -> AsyncGenerator[Letter, None]:
    """Yields every dead letter that Kafka holds, and logs how many other records the topic has."""
    others = 0
    async with aclosing(read_history(connection, config, [Topic.DEAD_LETTERS])) as batches:
        async for _, batch in batches:
            for raw, written in zip(batch.raws, batch.times, strict=True):
                if letter := parse_letter(raw, written):
                    yield letter
                else:
                    others += 1
    if others:
        log.warning("Passed over %s that this version cannot read as dead letters.", plural(others, "record"))


def parse_letter(raw: bytes, written: Timestamp) -> Letter | None:
    """The dead letter in a Kafka value, or None. One of 0.1.0 has no `raw_is`, which is then judged from `raw`."""
    try:
        record = msgspec.json.decode(raw, type=DeadLetter)
    except (ValueError, RecursionError):
        return None
    if "raw_is" not in (fields_of(raw) or {}):
        is_full = len(record.raw.encode()) >= NEARLY_FULL_BYTES or record.raw == "(not read)"
        record.raw_is = "cut" if is_full else "binary" if "\\x" in record.raw else "whole"
    match record.source:
        case {"topic": str(name), "partition": int(partition), "offset": int(offset)}:
            place = Place(Origin(name, partition), offset)
        case {"file": str(name), "line": int(line)}:
            place = Place(Origin(name), line)
        case {"mqtt_topic": str(name), "crc32": int(checksum)}:
            # Its partition is one that Kafka never has.
            place = Place(MqttTopic(name, -1), checksum)
        case _:
            return None
    try:
        return Letter(record, place, parse_ts(record.ts), written)
    except Refusal:
        return Letter(record, place, 0, written)
