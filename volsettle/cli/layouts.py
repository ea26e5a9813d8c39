"""Which columns show each kind of record. Times are Chicago's."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from pipeline.contracts.calendar import CHICAGO
from schemas.timestamps import parse_ts, to_datetime
from volsettle.formatting import to_the_tick

Json = Mapping[str, Any]


class Column(NamedTuple):
    """One column of a table. `cell` is a record's key or a function of the record. Numbers are right-aligned."""

    heading: str
    cell: str | Callable[[Json], object]
    numeric: bool = False


class TableLayout(NamedTuple):
    """The title and columns of the table for one kind of record."""

    title: str
    columns: Sequence[Column]


def _time(record: Json) -> str:
    return f"{to_datetime(parse_ts(record['ts'])).astimezone(CHICAGO):%Y-%m-%d %H:%M:%S}"


def _clock_time(record: Json) -> str:
    return _time(record)[11:]


def _status(record: Json) -> str:
    return f"{record['status']} r{record['revision']}" if record["revision"] else str(record["status"])


def _notes(record: Json) -> str:
    return " ".join([*(["reversal"] if record.get("reverses") else []), *record.get("warnings", ())])


def _source(record: Json) -> str:
    return ":".join(map(str, record["source"].values()))


def _option(record: Json) -> str:
    return "{underlying} {expiry} {strike} {right}".format_map(record.get("option", record))


def _strikes_added(record: Json) -> str:
    added = record["added"]
    return " ".join(added) if len(added) <= 6 else f"{len(added)} from {added[0]} to {added[-1]}"


def _words(*names: str) -> list[Column]:
    return [Column(name.replace("_", " "), name) for name in names]


def _figures(*names: str) -> list[Column]:
    return [Column(name.replace("_", " "), name, numeric=True) for name in names]


def _price(name: str) -> Column:
    return Column(name, lambda record: to_the_tick(record[name], record["tick"]), numeric=True)


_TIME = Column("time", _time)
_PARTY = [_TIME, Column("trade", "trade_id"), Column("account", "account"), Column("side", "side")]
_NOTES = Column("notes", _notes)

_PRICES = [
    Column("trade date", "trade_date"),
    Column("time", _clock_time),
    Column("symbol", "symbol"),
    Column("status", _status),
    _price("price"),
    Column("method", "method"),
    *_figures("tier", "trades", "samples"),
    _price("prior"),
    _NOTES,
]
_SERIES_EXERCISED = TableLayout(
    "Series exercised",
    [
        _TIME,
        *_words("type"),
        Column("option", _option),
        *_words("status"),
        *_figures("underlying_price", "exercised", "assigned", "unassigned"),
    ],
)
_EXERCISES = TableLayout(
    "Exercises and assignments",
    [
        _TIME,
        *_words("type", "account"),
        Column("option", _option),
        *_words("side"),
        *_figures("qty", "mark_to_market"),
        _NOTES,
    ],
)

LAYOUTS = {
    "premium_leg": TableLayout(
        "Premium legs",
        [
            *_PARTY,
            *_figures("qty"),
            Column("option", _option),
            *_figures("vol", "premium", "delta"),
            _NOTES,
        ],
    ),
    "hedge_allocation": TableLayout(
        "Hedges", [*_PARTY, *_figures("qty"), Column("future", "symbol"), *_figures("price", "net_delta"), _NOTES]
    ),
    "fixing": TableLayout("Fixings", _PRICES),
    "settlement": TableLayout("Settlements", _PRICES),
    "midpoint": TableLayout(
        "Midpoints", [_TIME, Column("symbol", "symbol"), *_figures("bid", "ask", "mid", "mean_30s")]
    ),
    "option_settlement": TableLayout(
        "Option settlements",
        [
            Column("trade date", "trade_date"),
            Column("option", _option),
            Column("status", _status),
            *_figures("price", "delta", "vol"),
            Column("from", "vol_source"),
            _NOTES,
        ],
    ),
    "alternate_mark": TableLayout(
        "Alternate marks", [Column("trade date", "trade_date"), *_words("symbol"), *_figures("price")]
    ),
    "vol_match": TableLayout(
        "Matches", [_TIME, *_words("trade_id", "instrument", "side"), *_figures("qty", "vol"), _NOTES]
    ),
    "order_status": TableLayout(
        "Orders", [_TIME, *_words("order_id", "instrument", "side", "status"), *_figures("vol", "filled", "remaining")]
    ),
    "top_of_book": TableLayout(
        "Top of book", [_TIME, *_words("instrument"), *_figures("bid_size", "bid", "ask", "ask_size")]
    ),
    "expiry": _SERIES_EXERCISED,
    "early_exercise": _SERIES_EXERCISED,
    "exercise": _EXERCISES,
    "assignment": _EXERCISES,
    "listing": TableLayout(
        "Strikes listed",
        [*_words("trade_date", "series", "underlying"), *_figures("prior", "total"), Column("added", _strikes_added)],
    ),
    "alert": TableLayout("Alerts", [_TIME, *_words("kind", "subject"), *_figures("value", "limit"), *_words("detail")]),
    "dead_letter": TableLayout(
        "Dead letters", [Column("source", _source), Column("reason", "reason"), Column("detail", "detail")]
    ),
}
