"""Keeps a replay's records in the history database and in settlement files."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, TYPE_CHECKING

from consumers.history.store import is_a_figure
from pipeline.contracts.catalog import Catalog
from schemas.records import Midpoint, Record, Settlement, encode_in_passing
from schemas.text import plural
from volsettle.formatting import some_of
from volsettle.replay.runner import ReplayOutput

if TYPE_CHECKING:
    from consumers.database.writer import Writer

_LOCK_SECONDS = 10
_RECORDS_AT_A_TIME = 5000
_CONFLICTS_SHOWN = 10


class _AnotherRun(Exception):
    """Raised to roll a replay's transaction back."""


class ToDatabase:
    """A `ReplayOutput` that passes records on, and stores them all in one transaction when the replay has ended.

    Until then they wait in a file, so a replay that starts again or fails stores nothing. A live stream never starts
    again and may never end, so its records are stored as they come.

    Nothing is stored either if the database has prices or bookings of one of the replay's products and days that the
    replay lacks. They are of another run, and the two together could book one trade twice.
    """

    def __init__(self, output: ReplayOutput, writer: "Writer", file: IO[bytes], *, midpoints: bool, live: bool) -> None:
        self.set_aside = 0
        self._output = output
        self._writer = writer
        self._file = file
        self._midpoints = midpoints
        self._live = live
        self._added = self._given = 0
        self._first_set_aside: list[str] = []
        self._figures: Counter[tuple[str, date]] = Counter()
        # The roots and trade dates for which the database holds another run's figures.
        self.of_another_run: list[tuple[str, date]] = []

    def extend(self, records: list[Record]) -> None:
        self._output.extend(records)
        kept = [record for record in records if self._midpoints or type(record) is not Midpoint]
        self._file.writelines(encode_in_passing(record) + b"\n" for record in kept)
        if not self._live:
            self._figures.update((each.root, each.trade_date) for each in kept if is_a_figure(each))
        elif kept:
            self.store()

    def clear(self) -> None:
        self._output.clear()
        self._figures.clear()
        self._empty_the_file()

    def store(self) -> None:
        """Stores the records that wait."""
        self._file.seek(0)
        with suppress(_AnotherRun), self._writer.transaction():
            while lines := [line[:-1] for line in islice(self._file, _RECORDS_AT_A_TIME)]:
                added, set_aside = self._writer.store(lines)
                self._given += len(lines)
                self._added += added
                self.set_aside += len(set_aside)
                self._first_set_aside += map(str, set_aside[: _CONFLICTS_SHOWN - len(self._first_set_aside)])
            stored = self._writer.count_figures(self._figures.keys())
            self.of_another_run = sorted(day for day, count in self._figures.items() if stored[day] > count)
            if self.of_another_run:
                raise _AnotherRun
        self._empty_the_file()

    def notes(self) -> Iterator[str]:
        """What was stored, and what was not."""
        yield from (f"{each}." for each in self._first_set_aside)
        if self.of_another_run:
            days = some_of([f"{root} on {day}" for root, day in self.of_another_run])
            yield (
                f"Nothing was stored. {self._writer.name} has prices or bookings of {days} that this replay lacks, so "
                "they are of another run. Replay all of a day's files together, and a corrected day into a new "
                "database or after deleting that day's rows."
            )
            return
        note = f"Stored {plural(self._added, 'record')} in {self._writer.name}."
        if known := self._given - self._added - self.set_aside:
            note += f" There already: {known:,}."
        if self.set_aside:
            note += (
                f" Put in its table set_aside, and overwriting nothing: {self.set_aside:,}. "
                "To have this run's figures, replay into a new database."
            )
        yield note

    def _empty_the_file(self) -> None:
        self._file.seek(0)
        self._file.truncate()


class ToSettlementFiles:
    """A `ReplayOutput` that passes records on, and writes the settlement files when the replay has ended.

    A live stream's are written as its prices come.
    """

    def __init__(self, output: ReplayOutput, folder: Path, catalog: Catalog, *, live: bool) -> None:
        self._output = output
        self._folder = folder
        self._catalog = catalog
        self._live = live
        self._prices: list[Settlement] = []

    def extend(self, records: list[Record]) -> None:
        self._output.extend(records)
        self._prices += (record for record in records if type(record) is Settlement and record.status != "indicative")
        if self._live and self._prices:
            self.write()

    def clear(self) -> None:
        self._output.clear()
        self._prices.clear()

    def write(self) -> None:
        """Writes the prices that wait."""
        from consumers.sinks.settlement_file import write_days

        write_days(self._folder, self._catalog, self._prices, are_whole_days=not self._live)
        self._prices.clear()


@contextmanager
def to_database(output: ReplayOutput, url: str, catalog: Catalog, *, live: bool) -> Iterator[ToDatabase]:
    """Connects for the length of the block, so that a wrong URL is told before the replay and not after it."""
    from consumers.database.connection import database_at
    from consumers.database.writer import open_writer

    database = database_at(url, create=True, lock_seconds=_LOCK_SECONDS)
    with open_writer(database, catalog.calendar) as writer, TemporaryFile() as file:
        yield ToDatabase(output, writer, file, midpoints=catalog.config.history.midpoints, live=live)
