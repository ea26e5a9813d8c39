"""Saved state as it lies in the compacted topic: named pieces, cut into parts that any broker takes."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import Final

import msgspec
from msgspec import Struct

from pipeline.state.registry import Pieces, Saved, UnreadableState
from schemas.errors import VolsettleError
from schemas.topics import Topic

FORMAT: Final = 1


class Bookmark(Struct, forbid_unknown_fields=True):
    """Below `resume` every message has taken effect; below `read_to`, each before the watermark."""

    topic_name: str
    resume: int
    read_to: int
    reached: int


class Checkpoint(Struct, forbid_unknown_fields=True):
    format: int
    partitions: int
    config_digest: str
    watermark: int
    bookmarks: dict[Topic, Bookmark]
    # The size of all the other pieces, by which to notice that the topic has lost some.
    state_bytes: int


class _Versioned(Struct):
    format: int


CHECKPOINT: Final = "checkpoint"
SAVED_CHECKPOINT: Final = Saved(CHECKPOINT, Checkpoint)


class StateStore:
    """Knows what the topic holds, so that a commit writes only what changed."""

    def __init__(self, parts: Mapping[str, bytes], part_bytes: int) -> None:
        self._part_bytes = part_bytes
        self._pieces: Pieces = joined(parts)
        # How each piece that has several parts was cut, which may have been under another message size.
        self._cut_at = {name: len(parts[name]) for name in self._pieces if f"{name}#1" in parts}

    def pieces(self) -> dict[str, bytes]:
        return dict(self._pieces)

    def changes_to(self, pieces: Pieces) -> dict[str, bytes | None]:
        before, self._pieces = self._pieces, pieces
        changed = [name for name, piece in pieces.items() if before.get(name) != piece]
        changes: dict[str, bytes | None] = {}
        for name in (*changed, *sorted(before.keys() - pieces.keys())):
            was, now = before.get(name, b""), pieces.get(name, b"")
            old, new = _cut(name, was, self._cut_at.pop(name, len(was) + 1)), _cut(name, now, self._part_bytes)
            if len(new) > 1:
                self._cut_at[name] = self._part_bytes
            changes |= {key: new.get(key) for key in old | new if old.get(key) != new.get(key)}
        return changes


def joined(parts: Mapping[str, bytes]) -> dict[str, bytes]:
    numbered: defaultdict[str, list[tuple[int, bytes]]] = defaultdict(list)
    for key, part in parts.items():
        name, _, number = key.partition("#")
        if number and not number.isdecimal():
            raise UnreadableState(f"the key {key[:100]!r} is not one of ours")
        numbered[name].append((int(number or 0), part))
    return {name: b"".join(part for _, part in sorted(parts)) for name, parts in numbered.items()}


def _cut(name: str, piece: bytes, size: int) -> dict[str, bytes]:
    starts = range(0, len(piece), size)
    return {f"{name}#{start // size}" if start else name: piece[start : start + size] for start in starts}


def size_of(pieces: Pieces) -> int:
    return sum(map(len, pieces.values()))


def take_checkpoint(pieces: dict[str, bytes]) -> Checkpoint:
    """Removes the checkpoint, and raises UnreadableState unless what is left is the state that it was saved with."""
    piece = pieces.pop(CHECKPOINT, None)
    if piece is None:
        raise UnreadableState("there is no checkpoint")
    with suppress(msgspec.DecodeError):
        if (found := msgspec.json.decode(piece, type=_Versioned).format) > FORMAT:
            raise VolsettleError(
                f"The saved state has format {found}, and this volsettle reads up to format {FORMAT}. "
                "A newer release wrote it: upgrade this worker."
            )
    checkpoint = SAVED_CHECKPOINT.unpack(piece)
    if checkpoint.state_bytes != size_of(pieces):
        raise UnreadableState(f"{size_of(pieces)} bytes are there of {checkpoint.state_bytes} saved")
    return checkpoint
