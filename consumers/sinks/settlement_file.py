"""Keeps one CSV for each trade date, with the settlement that stands for each future.

A file is the only state: each write reads it under a lock, lays the new rows over it, and replaces it. So the rows of
other products survive the topics' retention and another writer, and a batch may come twice or out of order.
"""

import asyncio
import logging
import os
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager
from datetime import date
from pathlib import Path

from filelock import FileLock, Timeout

from consumers.history.store import Query, RecordStore
from consumers.sinks.settlement_rows import Row, as_csv, from_csv, row_of
from consumers.sinks.sink import RecordBatch
from pipeline.contracts.catalog import Catalog
from pipeline.reference.store import LOOKBACK_DAYS
from schemas.errors import VolsettleError, quoted
from schemas.history import FILES_SINK
from schemas.records import Record, Settlement
from schemas.records.decoding import decode_record
from schemas.topics import Topic
from transport.log import log_event
from transport.retry import Outage

_LOCK_SECONDS = 10
_CONFLICTS_SHOWN = 5

# One trade date's rows, by product and month.
_Day = dict[tuple[str, str], Row]


class SettlementFiles:
    """The `Sink` that keeps a folder of settlement files.

    It also remembers the days that can still be revised. A back office may take a file away, and the next revision must
    then bring back the whole day, and not one row.
    """

    name = FILES_SINK
    batch_size = 5000
    topics: tuple[Topic, ...] = (Topic.SETTLEMENTS,)

    def __init__(self, folder: Path, catalog: Catalog) -> None:
        self.destination = _described(folder)
        self._folder = folder
        self._catalog = catalog
        self._recent: dict[date, _Day] = {}
        self._has_read_history = False

    @asynccontextmanager
    async def open(self, history: RecordStore) -> AsyncIterator[None]:
        with _as_an_outage(self._folder):
            await asyncio.to_thread(_try_to_lock, self._folder)
        if not self._has_read_history:
            async for published in history.records(Query(types=("settlement",), indicative=False)):
                self._remember(_by_day(_rows((each.record for each in published), self._catalog)))
            self._has_read_history = True
        yield None

    async def write(self, batch: RecordBatch) -> None:
        days = _by_day(_rows((decode_record(result.value) for result in batch.results), self._catalog))
        for trade_date, new in days.items():
            known = _merged(self._recent.get(trade_date, {}), new)
            with _as_an_outage(self._folder):
                written = await asyncio.to_thread(_update, self._folder, trade_date, known)
            self._remember({trade_date: written})
            # An earlier revision is only a repeat.
            latest = [row for key, row in new.items() if row.revision == written[key].revision]
            for text in _conflicts(written, latest):
                remedy = "The row is left as it was. If it is wrong, send an override."
                log_event(logging.ERROR, "lost", f"{text}. {remedy}", reason="row_not_written")

    def _remember(self, days: dict[date, _Day]) -> None:
        for trade_date, day in days.items():
            self._recent[trade_date] = _merged(day, self._recent.get(trade_date, {}))
        for trade_date in sorted(self._recent)[: -2 * LOOKBACK_DAYS]:
            del self._recent[trade_date]


def write_days(folder: Path, catalog: Catalog, records: Iterable[Record], *, are_whole_days: bool = True) -> None:
    """Writes a replay's settlements. Raises `VolsettleError`, after writing the rest, if a file keeps another price.

    With `are_whole_days`, a product is left as it is if any of its rows is of another run, so that no curve is mixed.
    """
    conflicts: list[str] = []
    revisions: defaultdict[date, list[Row]] = defaultdict(list)
    for row in _rows(records, catalog):
        revisions[row.trade_date].append(row)
    try:
        for trade_date, rows in revisions.items():
            with _as_an_outage(folder), _lock(folder):
                held, new = _held(folder, trade_date), _by_day(rows)[trade_date]
                foreign = _of_another_run(held, new, rows) if are_whole_days else []
                conflicts += [_conflict(row, new.get(row.contract)) for row in foreign]
                left = {row.product for row in foreign}
                new = {key: row for key, row in new.items() if row.product not in left}
                conflicts += _conflicts(_write(folder, trade_date, _merged(held, new)), new.values())
    except Outage as outage:
        raise VolsettleError(f"Cannot write {outage.what}: {outage.cause}.") from None
    if conflicts:
        others = f", and {len(conflicts) - _CONFLICTS_SHOWN:,} more" * (len(conflicts) > _CONFLICTS_SHOWN)
        raise VolsettleError(
            f"{'; '.join(conflicts[:_CONFLICTS_SHOWN])}{others}. Only a higher revision of the same run replaces a "
            f"row. To have this run's prices, move the file out of {folder}, or name another folder."
        )


def _described(folder: Path) -> str:
    return f"the settlement files in {folder}"


def _file_name(trade_date: date) -> str:
    return f"volsettle.settle.{trade_date:%Y%m%d}.csv"


def _rows(records: Iterable[Record | None], catalog: Catalog) -> Iterator[Row]:
    """A row for each revision of a future's settlement among the records."""
    for record in records:
        if isinstance(record, Settlement) and record.type == "settlement" and record.status != "indicative":
            try:
                yield row_of(record, catalog)
            except ValueError as error:
                text = f"The settlement file cannot hold the record {quoted(record.id)}: {error}."
                log_event(logging.ERROR, "lost", f"{text} Find who published it.", reason="row_not_written")


def _by_day(rows: Iterable[Row]) -> dict[date, _Day]:
    """The highest revision of each future's settlement."""
    days: dict[date, _Day] = {}
    for row in rows:
        day = days.setdefault(row.trade_date, {})
        if row.revision >= day.get(row.contract, row).revision:
            day[row.contract] = row
    return days


def _of_another_run(held: _Day, new: _Day, every_revision: Iterable[Row]) -> list[Row]:
    """The rows held for the run's products whose price is neither the one that stands in it, nor its own revision's."""
    products = {row.product for row in new.values()}
    own = {(row.contract, row.revision, row.price) for row in every_revision}
    return [
        row
        for key, row in held.items()
        if row.product in products
        and (key, row.revision, row.price) not in own
        and (key not in new or new[key].price != row.price)
    ]


def _merged(held: _Day, new: _Day) -> _Day:
    """Both sets of rows. A new one replaces one that is held only if its revision is higher."""
    return held | {key: row for key, row in new.items() if key not in held or row.revision > held[key].revision}


def _conflicts(written: _Day, rows: Iterable[Row]) -> list[str]:
    """A clause for each of the rows whose price is not the one in the file."""
    return [_conflict(written[row.contract], row) for row in rows if written[row.contract].price != row.price]


def _conflict(held: Row, new: Row | None) -> str:
    instead = f"not {new}" if new else "which this run does not settle"
    return f"{_file_name(held.trade_date)} has {held} for {held.product} {held.month}, {instead}"


def _update(folder: Path, trade_date: date, new: _Day) -> _Day:
    """Lays the rows over the trade date's file, and returns all its rows once they are on disk."""
    with _lock(folder):
        return _write(folder, trade_date, _merged(_held(folder, trade_date), new))


def _held(folder: Path, trade_date: date) -> _Day:
    path = folder / _file_name(trade_date)
    try:
        return {row.contract: row for row in from_csv(path.read_bytes(), trade_date)} if path.exists() else {}
    except ValueError as error:
        cause = f"it is not as volsettle wrote it, since {error}; move it away, or put the original back"
        raise Outage(f"the settlement file {path}", cause) from None


def _write(folder: Path, trade_date: date, day: _Day) -> _Day:
    """Makes these the file's rows, and returns them once they are on disk. The caller holds the lock."""
    path, content = folder / _file_name(trade_date), as_csv(day.values())
    if not path.exists() or path.read_bytes() != content:
        _replace(path, content)
    # Even with no change, since the last writer may have died just after its rename.
    _sync_folder(folder)
    return day


def _lock(folder: Path) -> FileLock:
    folder.mkdir(parents=True, exist_ok=True)
    return FileLock(folder / ".volsettle.lock", timeout=_LOCK_SECONDS)


def _try_to_lock(folder: Path) -> None:
    """Shows at the start that the folder cannot be written, and not only at the close."""
    with _lock(folder):
        pass


def _replace(path: Path, content: bytes) -> None:
    """Replaces the file, so that a reader sees all of the old one or all of the new."""
    draft = path.with_name(".volsettle.draft")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _sync_folder(folder: Path) -> None:
    # Windows cannot open a folder.
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _as_an_outage(folder: Path) -> Iterator[None]:
    """Turns a fault of the disk into an `Outage`, which the sink's runner waits out."""
    what = _described(folder)
    try:
        yield
    except Timeout:
        raise Outage(what, "another process keeps them locked; end it if it hangs") from None
    except OSError as error:
        raise Outage(what, f"{error.strerror}; check the path, its permissions and the free space") from None
