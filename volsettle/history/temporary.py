"""A temporary SQLite database, for sorting more records than memory holds."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager

from schemas.errors import VolsettleError


@contextmanager
def temporary_database(tables: str) -> Iterator[sqlite3.Connection]:
    """Opens a database with these tables. A failure of SQLite, such as a full disk, becomes a `VolsettleError`."""
    try:
        # With an empty name SQLite makes a private file, and removes it however the process ends.
        with closing(sqlite3.connect("")) as database:
            database.executescript(tables)
            yield database
    except sqlite3.OperationalError as error:
        raise VolsettleError(
            f"The records could not be sorted on disk ({error}). Set TMPDIR to a folder with room for them."
        ) from None
