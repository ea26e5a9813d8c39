"""Splits a stream into numbered lines, a block at a time, in bounded memory."""

from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

from producers.files.chunks import Chunks
from schemas import limits
from schemas.errors import VolsettleError

# A small compressed file can unpack to terabytes, so the search for a line's end has to stop somewhere.
_ENDLESS_BYTES = 16 * 1024 * 1024

# The name under which lines are counted that hold no row at all.
NOT_DATA: Final = "titles, totals and remarks"


class Lines(NamedTuple):
    """Lines that are not blank, and their numbers in the file. A reader turns them into messages."""

    numbers: Sequence[int]
    texts: list[bytes]


def read_lines(name: str, chunks: Chunks) -> Iterator[Lines]:
    """The lines that are not blank, in one block for each chunk.

    A line past the size limit is cut just beyond it, which is enough to have it refused.
    """
    next_number, unfinished, bytes_without_line = 1, b"", 0
    for chunk in chunks:
        if bytes_without_line > _ENDLESS_BYTES:
            raise endless(name, next_number, _ENDLESS_BYTES)
        texts = chunk.split(b"\n")
        texts[0] = (unfinished + texts[0])[: limits.MESSAGE_BYTES + 1]
        unfinished = texts.pop()
        # Blank lines come by the hundred thousand to a chunk, so they are not looked at one by one.
        kept = texts[:1] if chunk.isspace() else texts
        lines = _without_blanks(range(next_number, next_number + len(kept)), kept)
        bytes_without_line = 0 if lines.texts else bytes_without_line + len(chunk)
        next_number += len(texts)
        yield lines
    yield _without_blanks([next_number], [unfinished])


def endless(name: str, number: int, limit_bytes: int) -> VolsettleError:
    """The error for a file that goes on for `limit_bytes` without completing a message."""
    return VolsettleError(
        f"{name} runs on for over {limit_bytes // 1024**2} MB at line {number:,} with no end of a message. "
        "Check that it is the right file, with one message a line."
    )


def _without_blanks(numbers: Sequence[int], texts: list[bytes]) -> Lines:
    # A blank line sorts before any that starts with a visible character.
    if min(texts, default=b"") > b"!":
        return Lines(numbers, texts)
    kept = [index for index, text in enumerate(texts) if text.strip()]
    return Lines([numbers[index] for index in kept], [texts[index] for index in kept])
