"""Stores published records once each, and never changes one that is stored."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import date
from itertools import compress
from typing import Any, Literal, NamedTuple, get_args

import sqlalchemy as sa

from consumers.database import values
from consumers.database.connection import Database
from consumers.database.decoding import decode_fields
from consumers.database.schema import known_version, upgrade
from consumers.database.tables import RECORD_TABLES, SET_ASIDE, RecordTable
from consumers.history.store import FigureRecord, Published
from pipeline.contracts.calendar import Calendar
from schemas.errors import quoted
from schemas.json_objects import fields_in
from schemas.records import DeadLetter, Record
from schemas.records.decoding import RECORD_TYPES

_ROWS_AT_A_TIME = 500
_FIELDS_NAMED = 5


class SetAside(NamedTuple):
    """A published value that goes to the table `set_aside`, and not to that of its type."""

    json: bytes
    # The record that is stored under its id. None if this release cannot read it.
    stored: bytes | None = None

    @property
    def reason(self) -> Literal["conflict", "unreadable"]:
        return "unreadable" if self.stored is None else "conflict"

    def __str__(self) -> str:
        ours, stored = fields_in(self.json), fields_in(self.stored or b"")
        if self.stored is None:
            return f"{quoted(ours.get('id', self.json))} is no record that this release can read"
        names = [name for name in ours | stored if ours.get(name, ...) != stored.get(name, ...)]
        where = ", ".join(names[:_FIELDS_NAMED]) + ", ..." * (len(names) > _FIELDS_NAMED)
        return f"{values.key(ours['id'])} differs from the stored record of its id, in {where or 'its spelling'}"


class Stored(NamedTuple):
    """What became of some values. Those not counted here were there already."""

    added: int
    set_aside: list[SetAside]


class Writer:
    """One connection to a database whose schema is this release's. Its calls block."""

    def __init__(self, database: Database, connection: sa.Connection, calendar: Calendar) -> None:
        self.name = database.name
        self.connection = connection
        self._database = database
        self._calendar = calendar

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All that is stored in the block is stored together or not at all, and by no other writer meanwhile."""
        with self._database.writing(self.connection):
            # A later release may have upgraded it since the last one.
            known_version(self.connection, self.name)
            yield

    def store(self, published: Sequence[bytes]) -> Stored:
        """Adds the values that are not yet there. Call it inside a `transaction`."""
        by_class: defaultdict[type[Record], list[Published]] = defaultdict(list)
        added, set_aside = 0, []
        for json in published:
            if record := decode_fields(json):
                by_class[RECORD_TYPES[record.type]].append(Published(record, json))
            else:
                set_aside.append(SetAside(json))
        for record_class, batch in by_class.items():
            added += self._store_in(RECORD_TABLES[record_class], batch, set_aside)
        if set_aside:
            self._keep(set_aside)
        return Stored(added, set_aside)

    def count_figures(self, days: Collection[tuple[str, date]]) -> Counter[tuple[str, date]]:
        """By root and trade date, how many prices and bookings are stored. It counts at least those of `days`."""
        counts: Counter[tuple[str, date]] = Counter()
        dates = [day for _, day in days]
        for record_class in get_args(FigureRecord) if dates else ():
            column = RECORD_TABLES[record_class].sql.c
            counting = sa.select(column.root, column.trade_date, sa.func.count())
            counting = counting.where(column.trade_date.between(min(dates), max(dates)))
            if "status" in column:
                counting = counting.where(column.status != "indicative")
            for root, day, count in self.connection.execute(counting.group_by(column.root, column.trade_date)):
                counts[root, day] += count
        return counts

    def store_what_is_now_readable(self) -> None:
        """Moves to their own tables the records that an earlier release set aside because it could not read them."""
        unreadable = sa.select(SET_ASIDE.c.seq, SET_ASIDE.c.record).where(SET_ASIDE.c.reason == "unreadable")
        page, last = unreadable.order_by(SET_ASIDE.c.seq).limit(_ROWS_AT_A_TIME), 0
        while rows := self.connection.execute(page.where(SET_ASIDE.c.seq > last)).all():
            last = rows[-1].seq
            if readable := {seq: json for seq, json in rows if self._is_readable(json)}:
                self.connection.execute(SET_ASIDE.delete().where(SET_ASIDE.c.seq.in_(readable)))
                self.store(list(readable.values()))

    def _store_in(self, table: RecordTable, batch: list[Published], set_aside: list[SetAside]) -> int:
        try:
            columns = table.columns(batch, self._calendar)
        except ValueError:
            readable = [self._is_readable(each.json) for each in batch]
            set_aside += [SetAside(each.json) for each, fits in zip(batch, readable, strict=True) if not fits]
            if not (batch := list(compress(batch, readable))):
                return 0
            columns = table.columns(batch, self._calendar)
        # A dead letter's id is only its place, which another file or a topic that is created again has too.
        ids_repeat = batch[0].record.type == DeadLetter.type
        known, is_new = self._stored_under(table, columns["id"]), []
        for record_id, json in zip(columns["id"], columns["record"], strict=True):
            earlier = known[record_id]
            is_new.append(new := json not in earlier if ids_repeat else not earlier)
            if new:
                earlier.append(json)
            elif json not in earlier:
                set_aside.append(SetAside(json.encode(), earlier[0].encode()))
        if any(is_new):
            rows = compress(zip(*columns.values(), strict=True), is_new)
            self._database.insert(self.connection, table.sql, list(columns), rows)
        return sum(is_new)

    def _stored_under(self, table: RecordTable, ids: list[str]) -> defaultdict[str, list[str]]:
        """By id, the records that are stored under it."""
        column, found = table.sql.c, defaultdict(list)
        wanted = sa.select(column.id, column.record).where(column.id.in_(self._database.listing(ids)))
        for record_id, json in self.connection.execute(wanted):
            found[record_id].append(json)
        return found

    def _is_readable(self, json: bytes) -> bool:
        if record := decode_fields(json):
            with suppress(ValueError):
                return bool(RECORD_TABLES[RECORD_TYPES[record.type]].columns([Published(record, json)], self._calendar))
        return False

    def _keep(self, set_aside: list[SetAside]) -> None:
        by_digest = {values.digest(each.json): each for each in set_aside}
        kept = sa.select(SET_ASIDE.c.digest).where(SET_ASIDE.c.digest.in_(self._database.listing(list(by_digest))))
        for digest in self.connection.scalars(kept).all():
            del by_digest[digest]
        if rows := [_row(each) | {"digest": digest} for digest, each in by_digest.items()]:
            self.connection.execute(SET_ASIDE.insert(), rows)


@contextmanager
def open_writer(database: Database, calendar: Calendar) -> Iterator[Writer]:
    """Connects for the length of the block. It first creates the tables, or upgrades them."""
    with closing(database), database.connect() as connection:
        writer = Writer(database, connection, calendar)
        with database.writing(connection):
            upgrade(connection, database.name)
            writer.store_what_is_now_readable()
        yield writer


def _row(set_aside: SetAside) -> dict[str, Any]:
    """The value's row in `set_aside`, with as much as can be told of what it is about."""
    texts = {name: value for name, value in fields_in(set_aside.json).items() if isinstance(value, str)}
    row: dict[str, Any] = {name: values.key(texts[name]) if name in texts else None for name in ("type", "id", "root")}
    row |= {"reason": set_aside.reason, "trade_date": None, "record": set_aside.json}
    with suppress(ValueError):
        row["trade_date"] = date.fromisoformat(texts.get("trade_date", ""))
    return row
