"""Reads from pipes: tells a piped file from a live stream, and waits on a stream with a timeout."""

import os
import stat
import time
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from queue import Empty, Queue
from threading import Thread
from typing import TypeVar

from producers.files.chunks import BLOCK_BYTES, Chunks

T = TypeVar("T")

_STANDARD_INPUT = 0
_READ_AHEAD = 4
# A piped file arrives fast and ends. A live stream is slower, or else goes on for longer than any piped file.
_INTERVAL_SECONDS = 1.0
_FILE_BYTES_PER_INTERVAL = 1024 * 1024
_LARGEST_PIPED_FILE = 1024**3
_NEEDS_ITS_END = (b"PK\x03\x04", b"PAR1")


def save_standard_input(copy: Path, *, may_be_live: bool) -> Chunks | None:
    """Saves standard input as `copy`. If it proves to be live, stops there and returns the rest of the stream."""
    chunks = iter(partial(os.read, _STANDARD_INPUT, BLOCK_BYTES), b"")
    with copy.open("wb") as file:
        first = next(chunks, b"")
        file.write(first)
        if not first:
            return None
        if not may_be_live or first.startswith(_NEEDS_ITS_END) or stat.S_ISREG(os.fstat(_STANDARD_INPUT).st_mode):
            file.writelines(chunks)
            return None
        arrivals = in_background(chunks, _INTERVAL_SECONDS / 10)
        last_look, size_then = time.monotonic(), 0
        for chunk in arrivals:
            size = file.tell()
            if time.monotonic() - last_look >= _INTERVAL_SECONDS:
                if size - size_then < _FILE_BYTES_PER_INTERVAL or size > _LARGEST_PIPED_FILE:
                    return filter(None, chain([chunk], arrivals))
                last_look, size_then = time.monotonic(), size
            file.write(chunk or b"")
    return None


def in_background(source: Iterator[T], silence_seconds: float) -> Iterator[T | None]:
    """Reads a blocking iterator in a thread, so that the caller can time out.

    Yields the source's items, and None after each `silence_seconds` in which there was none.
    """
    queue: Queue[tuple[T] | BaseException] = Queue(_READ_AHEAD)

    def pump() -> None:
        try:
            while True:
                queue.put((next(source),))
        except BaseException as end:
            queue.put(end)

    # A daemon, since nothing can interrupt its read when the program ends.
    Thread(target=pump, daemon=True).start()
    while True:
        try:
            entry = queue.get(timeout=silence_seconds)
        except Empty:
            yield None
            continue
        if isinstance(entry, StopIteration):
            return
        if isinstance(entry, BaseException):
            raise entry
        yield entry[0]
