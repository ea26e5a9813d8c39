"""A database as its own driver shows it, and records to put in it."""

import json
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import psycopg

from consumers.database.connection import database_at
from consumers.database.writer import open_writer
from consumers.history.sql import open_store
from consumers.history.store import Query, gaps_in
from tests.support.running import catalog

GOLDEN = Path(__file__).parents[1] / "golden/output"
# It has every type of record, with revisions and reversals.
WEEK = (GOLDEN / "week.jsonl").read_bytes().splitlines()
TABLES = """
    settlements option_settlements alternate_marks premium_legs hedge_allocations exercises exercise_summaries
    order_statuses tops_of_book vol_matches listings alerts dead_letters midpoints""".split()


def like(record_type, **fields):
    """The week's first record of that type that is not indicative, with other values."""
    records = (record for record in map(json.loads, WEEK) if record.get("status") != "indicative")
    return json.dumps(next(record for record in records if record["type"] == record_type) | fields).encode()


def without_midpoints(lines):
    return [line for line in lines if not line.startswith(b'{"type":"midpoint"')]


class Db:
    def __init__(self, url):
        self.url = url
        # Those of the last `read`.
        self.gaps = []
        self.path = Path(url.removeprefix("sqlite:///")) if url.startswith("sqlite") else None

    def connect(self):
        if self.path:
            return closing(sqlite3.connect(self.path, timeout=60, isolation_level=None))
        return psycopg.connect(self.url, autocommit=True)

    def sql(self, statement):
        with self.connect() as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def column(self, statement):
        return [value for (value,) in self.sql(statement)]

    def lines(self):
        """Every stored record, sorted."""
        everything = " UNION ALL ".join(f"SELECT record FROM {table}" for table in TABLES)
        return sorted(text.encode() for text in self.column(everything))

    def store(self, lines):
        database = database_at(self.url, create=True, lock_seconds=60)
        with open_writer(database, catalog().calendar) as writer, writer.transaction():
            return writer.store(lines)

    async def read(self, **query):
        with open_store(self.url, catalog().config) as store:
            lines = [each.json async for batch in store.records(Query(**query)) for each in batch]
            self.gaps = gaps_in(store)
        return lines

    @contextmanager
    def locked(self):
        with self.connect() as connection:
            connection.execute("BEGIN EXCLUSIVE" if self.path else "BEGIN; LOCK TABLE volsettle_version")
            yield
