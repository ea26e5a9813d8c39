"""Reads whole, from their `source`, the messages that their dead letters show cut or escaped.

Whoever may write dead letters chooses a `source`. So only volsettle's input topics and regular files are read, and
what is found there is used only if the letter already shows it, or its first 4 KB.
"""

import codecs
import os
import re
import stat
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import aclosing
from typing import NamedTuple

from consumers.history.topics import read_history
from pipeline.events.origin import Origin, ReceivedMessage
from schemas import limits
from schemas.config import Config
from schemas.decoding import Unread
from schemas.errors import Refusal
from schemas.topics import INPUTS
from transport.kafka.connection import Connection
from volsettle.repair.letters import NEARLY_FULL_BYTES, Letter, Place


class Lost(NamedTuple):
    """Why a message cannot be had whole."""

    why: str


async def whole_messages(letters: Sequence[Letter], connection: Connection, config: Config) -> list[bytes | Lost]:
    """For each letter, its message as it came. Each file and partition is read once."""
    wanted: defaultdict[Origin, set[int]] = defaultdict(set)
    for letter in letters:
        if _shown_whole(letter) is None:
            wanted[letter.place.origin].add(letter.place.position)
    found: dict[Place, bytes | Lost] = {}
    spans = {}
    for origin, positions in wanted.items():
        if origin.partition is None:
            found |= {Place(origin, number): line for number, line in read_file(origin.name, positions).items()}
            continue
        is_bridged = Place(origin, 0).is_bridged(config)
        why = "its topic is not one of volsettle's inputs" if is_bridged else "Kafka no longer holds it"
        found |= {Place(origin, offset): Lost(why) for offset in positions}
        if not is_bridged:
            spans[origin] = range(min(positions), max(positions) + 1)
    if spans:
        async with aclosing(read_history(connection, config, INPUTS, only=spans)) as batches:
            async for _, batch in batches:
                for offset, raw in zip(batch.positions, batch.raws, strict=True):
                    if offset in wanted[batch.origin]:
                        found[Place(batch.origin, offset)] = raw
    return [
        _checked(letter, found[letter.place]) if (shown := _shown_whole(letter)) is None else shown
        for letter in letters
    ]


def _shown_whole(letter: Letter) -> bytes | None:
    """The message, if its letter has all of it. That of a feed with a `format` has escapes that can be undone."""
    record = letter.record
    if record.raw_is == "binary" and "format" in record.source:
        return re.sub(rb"\\x([0-9a-f]{2})", lambda escape: bytes([int(escape[1], 16)]), record.raw.encode())
    return record.raw.encode() if record.raw_is == "whole" else None


def read_file(name: str, numbers: Collection[int]) -> dict[int, bytes | Lost]:
    """These lines of a regular file, by number."""
    found: dict[int, bytes | Lost] = {}
    why = "its file no longer has that line"
    try:
        if stat.S_ISREG(os.stat(name).st_mode):  # noqa: PTH116
            last = max(numbers)
            for number, line in enumerate(_lines(name), 1):
                if number in numbers:
                    found[number] = line.removeprefix(codecs.BOM_UTF8) if number == 1 else line
                if number >= last:
                    break
        else:
            why = "its source is not a regular file"
    except OSError as error:
        why = f"its file cannot be read from this folder ({error.strerror})"
    except ValueError as error:
        why = f"its file cannot be read ({error})"
    return {number: found.get(number, Lost(why)) for number in numbers}


def _lines(name: str) -> Iterator[bytes]:
    # Not blocking, in case the name has just become a pipe's.
    with open(name, "rb", opener=lambda path, flags: os.open(path, flags | getattr(os, "O_NONBLOCK", 0))) as file:
        while line := file.readline(limits.RECORD_BYTES + 1):
            if len(line) > limits.RECORD_BYTES:
                raise ValueError(f"it has a line of over {limits.RECORD_BYTES >> 20} MB")
            yield line.removesuffix(b"\n")


def _checked(letter: Letter, found: bytes | Lost) -> bytes | Lost:
    if isinstance(found, Lost):
        return found
    if isinstance(found, Unread):
        return Lost("Kafka's record cannot be unpacked")
    record = letter.record
    shown = ReceivedMessage(*letter.place, found).dead_letter(Refusal(record.reason, ""), 0, None).raw
    is_full = len(record.raw.encode()) >= NEARLY_FULL_BYTES
    if shown == record.raw or (is_full and shown.encode().startswith(record.raw.encode()[:NEARLY_FULL_BYTES])):
        return found
    return Lost("what is at its source now does not match `raw`")
