"""From a database's URL to its transactions. No message here repeats a URL as it was given, or a password."""

import os
import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import orjson
from sqlalchemy import URL, Connection, Engine, QueuePool, Select, Table, create_engine, func, make_url, select
from sqlalchemy.exc import ArgumentError, DBAPIError

from consumers.database.faults import DatabaseAway, DatabaseFault, fault_of
from schemas.errors import VolsettleError
from schemas.extras import missing_extra

_FORMS = "Write sqlite:///FILE, with a fourth slash for an absolute path, or postgresql://USER@HOST:PORT/NAME."
_POSTGRES_SCHEMES = ("postgresql", "postgres", "postgresql+psycopg")
# Without these, a server that vanishes is waited on for hours. The URL's own parameters override them.
_LIBPQ_DEFAULTS = {
    "application_name": "volsettle",
    "connect_timeout": "10",
    "keepalives_idle": "30",
    "keepalives_interval": "10",
    "keepalives_count": "3",
    "tcp_user_timeout": "60000",
}
# Of a new SQLite file. A default page holds only one settlement.
_PAGE_BYTES = 16_384
# Several batches' worth, since each checkpoint waits for the disk.
_CHECKPOINT_PAGES = 4000
_WRITERS_LOCK = int.from_bytes(b"volsettl")
# After this, PostgreSQL ends a frozen writer's transaction, which would otherwise hold up every other.
_LONGEST_PAUSE = "60s"


class Database(ABC):
    """A database that has been named, and need not have been reached. Its writers take turns."""

    # Its URL without secrets.
    name: str
    _engine: Engine

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """Opens a connection for the length of the block."""
        with self.explaining(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turns the driver's errors into a `DatabaseFault`."""
        try:
            yield
        except (DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            raise fault_of(getattr(error, "orig", error), self.name) from None

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A transaction that sees the database as of one moment, and cannot change it."""
        with self.connect() as connection, connection.begin():
            self._begin_reading(connection)
            yield connection

    @contextmanager
    def writing(self, connection: Connection) -> Iterator[None]:
        """A transaction during which no other writer has one."""
        with self.explaining(), connection.begin():
            self._begin_writing(connection)
            yield

    def close(self) -> None:
        """Closes the idle connections. It can be connected to again."""
        self._engine.dispose()

    @abstractmethod
    def prepare_for_a_sink(self, connection: Connection) -> None:
        """Sets it up for a writer that runs for long, beside readers."""

    @abstractmethod
    def insert(self, connection: Connection, table: Table, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Adds the rows by the driver's quickest means. SQLAlchemy's own insert takes several times as long."""

    @abstractmethod
    def listing(self, texts: Sequence[str]) -> Select[Any]:
        """A subquery that gives the texts, from one parameter however many they are."""

    @abstractmethod
    def _begin_reading(self, connection: Connection) -> None: ...

    @abstractmethod
    def _begin_writing(self, connection: Connection) -> None: ...

    def _target(self, table: Table, names: Sequence[str]) -> str:
        quote = self._engine.dialect.identifier_preparer.quote_identifier
        return f"{quote(table.name)} ({', '.join(map(quote, names))})"


def database_at(url: str, *, create: bool, lock_seconds: float) -> Database:
    """The database that the URL names. A lock is waited on for `lock_seconds`, and `create` lets a file be made."""
    scheme, _, rest = url.strip().partition("://")
    if scheme == "sqlite" and rest.startswith("/") and rest not in ("/", "/:memory:") and "?" not in rest:
        return _Sqlite(rest[1:], create, lock_seconds)
    if scheme not in _POSTGRES_SCHEMES:
        raise VolsettleError(f"The database's URL names neither an SQLite file nor a PostgreSQL database. {_FORMS}")
    try:
        # After an @ in a password, the rest of it would be taken for the host, and shown. So would a `password=` that
        # is not among the parameters.
        if rest.count("@") < 2 and "password=" not in rest.rpartition("@")[0] + rest.partition("?")[0]:
            return _Postgres(make_url(url.strip()), lock_seconds)
    except (ArgumentError, ValueError):
        pass
    raise VolsettleError(f"The database's URL cannot be read. {_FORMS} Write an @ in a name or password as %40.")


class _Sqlite(Database):
    """An SQLite file."""

    def __init__(self, path: str, create: bool, lock_seconds: float) -> None:
        self.name = f"sqlite:///{path}"
        self._path = Path(os.path.expanduser(path)).absolute()  # noqa: PTH111 (pathlib's raises for an unknown user)
        self._create = create
        self._lock_seconds = lock_seconds
        self._file: tuple[int, int] | None = None
        self._engine = create_engine("sqlite://", creator=self._open, poolclass=QueuePool, max_overflow=-1)

    def prepare_for_a_sink(self, connection: Connection) -> None:
        with self.explaining(), connection.begin():
            # So that neither waits for the other.
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            connection.exec_driver_sql(f"PRAGMA wal_autocheckpoint = {_CHECKPOINT_PAGES}")

    def insert(self, connection: Connection, table: Table, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        statement = f"INSERT INTO {self._target(table, names)} VALUES ({', '.join('?' * len(names))})"
        connection.connection.cursor().executemany(statement, rows)  # type: ignore[arg-type]

    def listing(self, texts: Sequence[str]) -> Select[Any]:
        return select(func.json_each(orjson.dumps(texts).decode()).table_valued("value"))

    def _open(self) -> sqlite3.Connection:
        if not self._create and not self._identity():
            raise DatabaseFault(
                self.name, "there is no such file", "Check the path, or make one with `replay` or `bridge --database`"
            )
        # A reader too opens it for writing where it may, so that SQLite can tidy up its journal.
        uri = f"{self._path.as_uri()}?mode={'rwc' if self._create else 'rw'}"
        connection = sqlite3.connect(uri, self._lock_seconds, isolation_level=None, check_same_thread=False, uri=True)
        connection.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
        self._file = self._identity()
        return connection

    def _identity(self) -> tuple[int, int] | None:
        try:
            found = self._path.stat()
        except (OSError, ValueError):
            return None
        return found.st_dev, found.st_ino

    def _begin_reading(self, connection: Connection) -> None:
        connection.exec_driver_sql("PRAGMA query_only = ON")
        connection.exec_driver_sql("BEGIN")

    def _begin_writing(self, connection: Connection) -> None:
        # SQLite would go on writing to the old file, which nobody can read.
        if self._identity() != self._file:
            raise DatabaseAway(self.name, "its file was moved, deleted or replaced", "Try again")
        connection.exec_driver_sql("BEGIN IMMEDIATE")


class _Postgres(Database):
    """A PostgreSQL database, through psycopg."""

    def __init__(self, url: URL, lock_seconds: float) -> None:
        try:
            import_module("psycopg")
        except ImportError:
            raise missing_extra("PostgreSQL", "psycopg", "postgres") from None
        self.name = str(URL.create("postgresql", url.username, None, url.host, url.port, url.database))
        self._lock_timeout = f"{lock_seconds * 1000:.0f}ms"
        self._engine = create_engine(
            url.set(drivername="postgresql+psycopg", query={**_LIBPQ_DEFAULTS, **url.query, "client_encoding": "utf8"}),
            # A plan that was prepared for an empty table would go on reading all of it.
            connect_args={"prepare_threshold": None},
            max_overflow=-1,
        )

    def prepare_for_a_sink(self, connection: Connection) -> None:
        # The default compression takes a quarter of the server's time. Not every server has this one.
        with self.explaining(), connection.begin():
            connection.exec_driver_sql(
                "SELECT set_config(name, 'lz4', false) FROM pg_settings "
                "WHERE name = 'default_toast_compression' AND 'lz4' = ANY (enumvals)"
            )

    def insert(self, connection: Connection, table: Table, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        with connection.connection.cursor().copy(f"COPY {self._target(table, names)} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)

    def listing(self, texts: Sequence[str]) -> Select[Any]:
        array = func.json(orjson.dumps(texts).decode())
        return select(func.json_array_elements_text(array).table_valued("value"))

    def _begin_reading(self, connection: Connection) -> None:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        self._set(connection, lock_timeout=self._lock_timeout)

    def _begin_writing(self, connection: Connection) -> None:
        # At a stricter level it would not see what the writer before it did while it waited.
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
        self._set(connection, lock_timeout=self._lock_timeout, idle_in_transaction_session_timeout=_LONGEST_PAUSE)
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITERS_LOCK})")

    def _set(self, connection: Connection, **settings: str) -> None:
        connection.execute(select(*(func.set_config(name, value, True) for name, value in settings.items())))
