"""`to_table` and `read_history`: records as Arrow tables."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from datetime import date, datetime
from typing import TYPE_CHECKING, Any

import orjson

from schemas.errors import VolsettleError, quoted
from schemas.extras import require_extra
from schemas.records.decoding import RECORD_TYPES, decode_record
from volsettle.api.running import ConfigSource, config_source

if TYPE_CHECKING:
    import pyarrow as pa

    from consumers.history.store import Published, RecordStore
    from schemas.config import Config


def to_table(records: Iterable[Mapping[str, Any]], type: str, *, standing: bool = True) -> "pa.Table":
    """The records of one type, from `run_files` or `run_messages`, as an Arrow table with decimals, dates and times.

    It holds only those that stand: each price's last revision, and the bookings that were not reversed. With
    `standing=False` it holds them all.
    """
    _require_table(type)
    return _table(type, _of_type(records, type), standing)


def read_history(
    type: str,
    *,
    database: str | None = None,
    bootstrap: str | None = None,
    config: ConfigSource | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
    product: str | None = None,
    standing: bool = True,
) -> "pa.Table":
    """The table that `to_table` gives, of the records in a database or in Kafka's topics.

    `start` and `end` are the first and the last trade date. With neither `database` nor `bootstrap`, it reads the
    config's `history.database`, or else the Kafka cluster that the config or the environment names.
    """
    from consumers.history.store import gaps_in
    from volsettle.config.loading import load_catalog
    from volsettle.history.question import Question
    from volsettle.history.reading import found

    _require_table(type)
    trade_dates = _trade_date("start", start, date.min), _trade_date("end", end, date.max)
    if trade_dates[0] > trade_dates[1]:
        raise VolsettleError(f"`start` is {start}, which is after `end`. Swap them.")
    catalog = load_catalog(config_source(config))
    question = Question((type,), catalog, trade_dates if start or end else None, product=product)

    def read() -> "tuple[list[Published], list[str]]":
        with _store(database, bootstrap, catalog.config) as store:
            return found(store, question.query._replace(indicative=not standing), question.wants), gaps_in(store)

    # In another thread, since a notebook's own is running a loop.
    with ThreadPoolExecutor(1) as thread:
        published, gaps = thread.submit(read).result()
    for gap in gaps:
        warnings.warn(gap, stacklevel=2)
    return _table(type, published, standing)


def _store(database: str | None, bootstrap: str | None, config: "Config") -> "AbstractContextManager[RecordStore]":
    from volsettle.history.stores import store_for

    if database and bootstrap:
        raise VolsettleError("Give one of `database` and `bootstrap`.")
    if (store := store_for(database or None, {"bootstrap": bootstrap} if bootstrap else {}, config)) is None:
        raise VolsettleError('Give `database`, like "sqlite:///history.db", or a Kafka broker as `bootstrap`.')
    return store


def _require_table(type: object) -> None:
    if not isinstance(type, str) or type not in RECORD_TYPES:
        raise VolsettleError(f"{quoted(type)} is not a type of record. Give one of: {', '.join(RECORD_TYPES)}.")
    require_extra("A table", "pyarrow", "parquet")


def _of_type(records: Iterable[Mapping[str, Any]], type: str) -> "Iterator[Published]":
    from consumers.history.store import Published

    for number, fields in enumerate(records):
        if isinstance(fields, Mapping) and fields.get("type", type) != type:
            continue
        try:
            json = orjson.dumps(fields, default=dict)
        except TypeError:
            json = b""
        if (record := decode_record(json)) is None:
            raise VolsettleError(
                f"Record {number} is not as volsettle gives a `{type}`: {quoted(fields)}. "
                "Give the list that run_files or run_messages returns."
            )
        yield Published(record, json)


def _table(type: str, published: "Iterable[Published]", only_standing: bool) -> "pa.Table":
    from consumers.history.store import standing
    from volsettle.export.arrow import table_of

    return table_of(RECORD_TYPES[type], (each.record for each in (standing(published) if only_standing else published)))


def _trade_date(name: str, given: date | str | None, default: date) -> date:
    if given is None:
        return default
    try:
        if isinstance(given, datetime):
            return date.fromisoformat(given.isoformat().removesuffix("T00:00:00"))
        return given if isinstance(given, date) else date.fromisoformat(given)
    except (TypeError, ValueError):
        raise VolsettleError(f'`{name}` is {quoted(given)}. Give a trade date, like "2008-04-15".') from None
