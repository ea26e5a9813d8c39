"""A stream of bytes as an iterator of chunks, which is what each format's reader takes."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Final

from schemas.errors import VolsettleError

BLOCK_BYTES: Final = 256 * 1024

Chunks = Iterator[bytes]
# Is told how many stored bytes each read took, for a progress bar.
OnRead = Callable[[int], object]

# Enough to tell a format or a codec.
_MAGIC_BYTES = 4


def no_progress(_stored_bytes: int) -> None:
    """The `OnRead` of a caller that shows no progress."""


def peek(chunks: Chunks, size: int = _MAGIC_BYTES) -> tuple[bytes, Chunks]:
    """At least the first `size` bytes, if there are as many, and the whole stream again."""
    head = b""
    while len(head) < size and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head, chain([head], chunks)


def sliced(chunks: Chunks, size: int) -> Chunks:
    """The same bytes, in chunks of at most `size`."""
    return (chunk[start : start + size] for chunk in chunks for start in range(0, len(chunk), size))


def damaged(name: str, fault: object) -> VolsettleError:
    """The error for a file that is corrupt or truncated."""
    return VolsettleError(f"{name} is damaged or cut short ({fault}). Download or save it again.")
