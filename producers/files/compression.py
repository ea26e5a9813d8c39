"""Unpacks a compressed stream in bounded memory.

The standard library does the unpacking, and `_CODECS` only picks the module. xopen would do both, but it holds a
compressed live stream back until its buffer is full, and does not recognise what pzstd writes.
"""

import io
import re
import sys
from importlib import import_module
from typing import Any

from producers.files.chunks import BLOCK_BYTES, Chunks, damaged, peek
from schemas.errors import VolsettleError

_LAYERS = 3
_CODECS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh\d",
    "lzma": rb"\xfd7zX",
    # The second is a skippable frame, with which pzstd starts.
    "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd": rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18",
}


def unpacked(name: str, chunks: Chunks, *, live: bool) -> Chunks:
    """The stream with every layer of compression removed. The content tells the codec, since a pipe has no suffix."""
    for _ in range(_LAYERS + 1):
        head, chunks = peek(chunks)
        codec = next((module for module, magic in _CODECS.items() if re.match(magic, head)), None)
        if codec is None:
            return chunks
        chunks = _read_through(name, import_module(codec).open(_Reader(chunks)), live)
    raise VolsettleError(f"{name} is compressed over and over. Unpack it first.")


def _read_through(name: str, file: io.BufferedIOBase, live: bool) -> Chunks:
    """The unpacked chunks of `file`. A live stream's are given as they come, and a stored file's in full blocks."""
    read = file.read1 if live else file.read
    try:
        while chunk := read(BLOCK_BYTES):
            yield chunk
    except VolsettleError:
        raise
    # Each codec has error types of its own.
    except Exception as error:
        raise damaged(name, error) from None


class _Reader(io.RawIOBase):
    """A file object over chunks. A read returns what has come so far, so that a live stream is not held up."""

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
