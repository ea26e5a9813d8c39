"""Holds a replay's records on disk, since a file found to be out of order starts the replay again."""

import shutil
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import IO

from schemas.records import Record, encode_in_passing

_ROWS_AT_A_TIME = 500
_TRANSIENT = frozenset({"midpoint", "indicative", "order_status", "top_of_book"})


class Spool:
    """A `ReplayOutput` that writes records to a file as JSON lines, and counts them by kind.

    Without `everything`, records that the next one outdates, such as midpoints, are counted but not kept. For a live
    stream, which never starts again, `file` is standard output itself.
    """

    def __init__(self, file: IO[bytes], *, everything: bool, is_live: bool = False) -> None:
        self._is_live = is_live
        self._file = file
        self._everything = everything
        self.counts: Counter[str] = Counter()
        self._types: set[str] = set()

    def extend(self, records: list[Record]) -> None:
        if not records:
            return
        kinds = list(map(_kind, records))
        self.counts.update(kinds)
        if not self._everything:
            records = [record for record, kind in zip(records, kinds, strict=True) if kind not in _TRANSIENT]
        self._types.update(record.type for record in records)
        self._file.write(b"".join([encode_in_passing(record) + b"\n" for record in records]))
        if self._is_live:
            self._file.flush()

    @property
    def omits_records(self) -> bool:
        """Whether some records were counted but not kept."""
        return not self._everything and any(self.counts[kind] for kind in _TRANSIENT)

    def clear(self) -> None:
        self._file.seek(0)
        self._file.truncate()
        self.counts.clear()
        self._types.clear()

    def print_json(self) -> None:
        self._file.seek(0)
        shutil.copyfileobj(self._file, sys.stdout.buffer)

    def pages(self, record_types: list[str]) -> Iterator[list[bytes]]:
        """The kept records of those types, a few hundred at a time."""
        if self._types.isdisjoint(record_types):
            return
        self._file.seek(0)
        starts = tuple(f'{{"type":"{record_type}"'.encode() for record_type in record_types)
        lines = (line for line in self._file if line.startswith(starts))
        while page := list(islice(lines, _ROWS_AT_A_TIME)):
            yield page


def _kind(record: Record) -> str:
    status = getattr(record, "status", None)
    return status if status in ("indicative", "unresolved") else record.type
