"""The standard streams, guarded against being closed, full or no longer read.

A result that cannot be written stops the command. A note or a log line that cannot be written does not.
"""

import errno
import io
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from schemas.errors import VolsettleError

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_INPUT, _OUTPUT, _ERROR = 0, 1, 2
_NAMES_OF_INPUT = frozenset({Path("-"), Path("/dev/stdin"), Path("/dev/fd/0")})
_OUTPUT_CLOSED = "Standard output is closed. Send the results to a file or a pipe, or to /dev/null to discard them."


class NoReader(Exception):
    """Raised when the reader of standard output has gone, as `head` does. The command then ends with no message."""


class _RawOutput(io.RawIOBase):
    """The bytes of an output stream. Those that cannot be written are dropped, and `fault` says why."""

    def __init__(self, number: int, stream: TextIO | None) -> None:
        self._raw = io.FileIO(number, "w", closefd=False) if stream is None else _unbuffered(stream)
        self.fault: OSError | None = None
        self.raises = False

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._raw.fileno()

    def isatty(self) -> bool:
        return self._raw.isatty()

    def write(self, data: "ReadableBuffer", /) -> int | None:
        try:
            return self._raw.write(data)
        except OSError as fault:
            self.fault = fault
            if self.raises:
                raise (NoReader() if isinstance(fault, BrokenPipeError) else _unwritten(fault)) from None
            return memoryview(data).nbytes


class GuardedStreams:
    """Replaces `sys.stdout` and `sys.stderr` for the rest of the process."""

    def __init__(self) -> None:
        _reserve_closed_descriptors()
        self._output, self._error = _RawOutput(_OUTPUT, sys.stdout), _RawOutput(_ERROR, sys.stderr)
        self._output.raises = True
        sys.stdout, sys.stderr = _as_text(self._output, sys.stdout), _as_text(self._error, sys.stderr)

    @property
    def lost_notes(self) -> bool:
        """Whether something could not be written to standard error."""
        return self._error.fault is not None

    def end_output(self) -> None:
        """Writes what is left if it can, so that neither the last message nor Python's own exit fails on it."""
        self._output.raises = False
        sys.stdout.flush()


def output_is_closed() -> bool:
    return sys.__stdout__ is None


def require_output() -> None:
    """Refuses at the start a command that might otherwise wait for hours before its first result fails."""
    if output_is_closed():
        raise VolsettleError(_OUTPUT_CLOSED)


def require_input(paths: Iterable[Path]) -> None:
    """Refuses paths that name standard input when it cannot be read."""
    if _NAMES_OF_INPUT.isdisjoint(paths):
        return
    try:
        os.read(_INPUT, 0)
    except OSError:
        raise VolsettleError("Standard input is closed. Pipe the messages in, or name a file.") from None


def _reserve_closed_descriptors() -> None:
    """Opens the null device on any closed standard stream, so that no later file or socket gets its number."""
    # Each is opened the wrong way round, so that using it still fails. The lowest free number is the one given.
    for number, mode in ((_INPUT, os.O_WRONLY), (_OUTPUT, os.O_RDONLY), (_ERROR, os.O_RDONLY)):
        try:
            os.fstat(number)
        except OSError:
            os.set_inheritable(os.open(os.devnull, mode), True)


def _unbuffered(stream: TextIO) -> io.RawIOBase:
    """The stream's own lowest layer, which for a Windows console is not a plain file."""
    raw = getattr(stream.buffer, "raw", stream.buffer)
    assert isinstance(raw, io.RawIOBase)
    return raw


def _as_text(raw: _RawOutput, original: TextIO | None) -> TextIO:
    by_line = not isinstance(original, io.TextIOWrapper) or original.line_buffering or original.write_through
    encoding = original.encoding if original else "utf-8"
    return io.TextIOWrapper(io.BufferedWriter(raw), encoding, "backslashreplace", line_buffering=by_line)


def _unwritten(fault: OSError) -> VolsettleError:
    if fault.errno == errno.EBADF:
        return VolsettleError(_OUTPUT_CLOSED)
    return VolsettleError(
        f"Cannot write to standard output: {fault.strerror}. "
        "The results are incomplete: make room, or send them elsewhere."
    )
