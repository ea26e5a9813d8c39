"""A record batch's compressed bytes as a stream, so that memory does not follow the compression ratio."""

import io
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from gzip import GzipFile
from typing import Any, Final

import cramjam

if sys.version_info >= (3, 14):
    from compression.zstd import ZstdError, ZstdFile
else:
    from backports.zstd import ZstdError, ZstdFile

# What reading raises when the bytes are not what their codec says.
CODEC_FAULTS: Final = (OSError, EOFError, ValueError, IndexError, zlib.error, ZstdError, cramjam.DecompressionError)

_BLOCK_BYTES = 64 * 1024
_XERIAL_MAGIC, _XERIAL_HEADER_BYTES = b"\x82SNAPPY\0", 16
_LZ4_INDEPENDENT_BLOCKS, _LZ4_BLOCK_CHECKSUM, _LZ4_CONTENT_SIZE, _LZ4_CONTENT_CHECKSUM = 0x20, 0x10, 0x08, 0x04
_LZ4_STORED = 1 << 31


def unpack(codec: int, packed: memoryview) -> Iterator[Any]:
    """Blocks of bytes, each unpacked when it is asked for. `codec` is Kafka's number for it."""
    if codec >= len(_CODECS):
        raise ValueError(f"compression type {codec} is unknown")
    return _CODECS[codec](packed)


def as_stream(blocks: Iterator[Any]) -> io.BufferedReader:
    """The blocks as one file. It unpacks none before it is read, so a fault past the last record is harmless."""
    return io.BufferedReader(_Joined(blocks))


class _Joined(io.RawIOBase):
    """A raw stream over an iterator of blocks."""

    def __init__(self, blocks: Iterator[Any]) -> None:
        self._blocks = filter(len, blocks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size


def _plain(packed: memoryview) -> Iterator[memoryview]:
    yield packed


def _gzip(packed: memoryview) -> Iterator[bytes]:
    return iter(partial(GzipFile(fileobj=io.BytesIO(packed)).read1, _BLOCK_BYTES), b"")


def _zstd(packed: memoryview) -> Iterator[bytes]:
    return iter(partial(ZstdFile(io.BytesIO(packed)).read1, _BLOCK_BYTES), b"")


def _snappy(packed: memoryview) -> Iterator[cramjam.Buffer]:
    """Unpacks librdkafka's one raw block, or Java's xerial framing: a header, which may recur, and sized blocks."""
    if packed[:8] != _XERIAL_MAGIC:
        yield cramjam.snappy.decompress_raw(packed)
        return
    while packed:
        if packed[:8] == _XERIAL_MAGIC:
            packed = packed[_XERIAL_HEADER_BYTES:]
        else:
            end = 4 + int.from_bytes(packed[:4])
            yield cramjam.snappy.decompress_raw(packed[4:end])
            packed = packed[end:]


def _lz4(packed: memoryview) -> Iterator[memoryview | bytearray | cramjam.Buffer]:
    """Unpacks LZ4 frames block by block, because cramjam unpacks a frame only as a whole."""
    while packed:
        flags = packed[4]
        # Apache Kafka refuses blocks that depend on each other, but another broker may not.
        if not flags & _LZ4_INDEPENDENT_BLOCKS:
            yield cramjam.lz4.decompress(packed)
            return
        room = bytearray(_BLOCK_BYTES << 2 * ((packed[5] >> 4 & 7) - 4))
        packed = packed[15 if flags & _LZ4_CONTENT_SIZE else 7 :]
        while size := int.from_bytes(packed[:4], "little"):
            block = packed[4 : 4 + size % _LZ4_STORED]
            yield block if size & _LZ4_STORED else room[: cramjam.lz4.decompress_block_into(block, room, len(room))]
            packed = packed[len(block) + (8 if flags & _LZ4_BLOCK_CHECKSUM else 4) :]
        packed = packed[8 if flags & _LZ4_CONTENT_CHECKSUM else 4 :]


_CODECS: tuple[Callable[[memoryview], Iterator[Any]], ...] = (_plain, _gzip, _snappy, _lz4, _zstd)
