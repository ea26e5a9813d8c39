"""Streams of bytes: looking at their start, and unpacking them in bounded memory."""

import io
import sys
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, Final

from schemas.errors import VolsettleError

BLOCK_BYTES: Final = 256 * 1024
Chunks = Iterator[bytes]

_MAGIC_BYTES = 4
_LAYERS = 3


def peek(chunks: Chunks, size: int = _MAGIC_BYTES) -> tuple[bytes, Chunks]:
    """At least the first `size` bytes, if there are as many, and the whole stream again."""
    head = b""
    while len(head) < size and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head, chain([head], chunks)


def sliced(chunks: Chunks, size: int) -> Chunks:
    return (chunk[start : start + size] for chunk in chunks for start in range(0, len(chunk), size))


def unpacked(name: str, chunks: Chunks, *, live: bool) -> Chunks:
    """Compression is told by the content, since a pipe has no suffix."""
    for _ in range(_LAYERS + 1):
        head, chunks = peek(chunks)
        opener = _opener(head)
        if opener is None:
            return chunks
        chunks = _read_through(name, opener(_Reader(chunks)), live)
    raise VolsettleError(f"{name} is compressed over and over. Unpack it first.")


def _opener(head: bytes) -> Callable[[Any], io.BufferedIOBase] | None:
    if head.startswith(b"\x1f\x8b"):
        from gzip import GzipFile

        return lambda file: GzipFile(fileobj=file)
    # The second is a skippable frame, with which parallel compressors start.
    if head.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")):
        if sys.version_info >= (3, 14):
            from compression.zstd import ZstdFile
        else:
            from backports.zstd import ZstdFile
        return ZstdFile
    if head.startswith(b"\xfd7zX"):
        from lzma import LZMAFile

        return LZMAFile
    if head.startswith(b"BZh") and head[3:4].isdigit():
        from bz2 import BZ2File

        return BZ2File
    return None


def _read_through(name: str, file: io.BufferedIOBase, live: bool) -> Chunks:
    read = file.read1 if live else file.read
    try:
        while chunk := read(BLOCK_BYTES):
            yield chunk
    except VolsettleError:
        raise
    # Each codec has error types of its own.
    except Exception as error:
        raise damaged(name, error) from None


def damaged(name: str, fault: object) -> VolsettleError:
    return VolsettleError(f"{name} is damaged or cut short ({fault}). Download or save it again.")


class _Reader(io.RawIOBase):
    """Gives what has come so far, so that a live stream is not held up."""

    def __init__(self, chunks: Chunks) -> None:
        self._chunks = filter(None, chunks)
        self._chunk = io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if count := self._chunk.readinto(buffer):
            return count
        self._chunk = io.BytesIO(next(self._chunks, b""))
        return self._chunk.readinto(buffer)
