"""A temporary database that sorts events and compares records on disk, since topics can outgrow memory."""

import pickle
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from pipeline.events import Event
from pipeline.events.ordering import time_of
from schemas.timestamps import SECOND
from schemas.topics import INPUTS, Topic
from volsettle.history.temporary import temporary_database

_SORTED_AT_A_TIME = 10 * SECOND

_TABLES = """
CREATE TABLE events (period INTEGER, topic_rank INTEGER, pickled BLOB);
CREATE INDEX events_in_order ON events (period, topic_rank);
CREATE TABLE published (id TEXT, body BLOB);
CREATE TABLE recomputed (id TEXT PRIMARY KEY, body BLOB);
"""
# A record that was published twice is compared the first time, and is one too many the second.
_PAIRS = """
WITH first AS (SELECT id, body, min(rowid) AS number FROM published GROUP BY id)
SELECT first.body, recomputed.body FROM recomputed LEFT JOIN first USING (id) WHERE first.body IS NOT recomputed.body
UNION ALL
SELECT body, NULL FROM published
WHERE id NOT IN (SELECT id FROM recomputed) OR rowid NOT IN (SELECT number FROM first)
"""


class Pair(NamedTuple):
    """The published and the recomputed JSON of one record id. A side that lacks the record is None."""

    published: bytes | None
    recomputed: bytes | None


class Scratch:
    """The temporary database of one recomputation: the input events, and the published and recomputed records."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def add_events(self, topic: Topic, events: Iterable[Event]) -> None:
        """Stores events in ten-second periods of event time, so that only one period need be sorted in memory."""
        periods = groupby(events, key=lambda event: event.ts // _SORTED_AT_A_TIME)
        rows = ((period, INPUTS.index(topic), pickle.dumps(list(run))) for period, run in periods)
        self._database.executemany("INSERT INTO events VALUES (?, ?, ?)", rows)

    def events_in_order(self) -> Iterator[list[Event]]:
        """Yields each period's events, sorted by time, then topic, then offset.

        That is the order in which a worker applies them when nothing is late.
        """
        rows = self._database.execute("SELECT period, pickled FROM events ORDER BY period, topic_rank, rowid")
        for _, runs in groupby(rows, key=itemgetter(0)):
            yield sorted((event for _, pickled in runs for event in pickle.loads(pickled)), key=time_of)

    def add_published(self, records: Iterable[tuple[str, bytes]]) -> None:
        """Stores published records, each as its id and its JSON. Repeats are kept."""
        self._database.executemany("INSERT INTO published VALUES (?, ?)", records)

    def add_recomputed(self, records: Iterable[tuple[str, bytes]]) -> None:
        """Stores recomputed records, each as its id and its JSON. The last with an id replaces any earlier one."""
        self._database.executemany("INSERT OR REPLACE INTO recomputed VALUES (?, ?)", records)

    def unequal_pairs(self) -> Iterator[Pair]:
        """The records whose JSON differs between the two sides, or which only one side has."""
        return map(Pair._make, self._database.execute(_PAIRS))


@contextmanager
def open_scratch() -> Iterator[Scratch]:
    """Opens the empty temporary database of a recomputation."""
    with temporary_database(_TABLES) as database:
        yield Scratch(database)
