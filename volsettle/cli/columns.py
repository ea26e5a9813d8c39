"""Which columns show each kind of record. Times are Chicago's."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from pipeline.contracts.calendar import CHICAGO
from schemas.text import plural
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
    """A record's warnings, and what else a person should know of it. Older records lack some of these fields."""
    notes = [" ".join([*(["reversal"] if record.get("reverses") else []), *record.get("warnings", ())])]
    if strays := record.get("stray_trades"):
        notes.append(f"stray: {', '.join(map(_stray_trade, strays))}")
    if refused := record.get("refused_trades"):
        notes.append(f"{plural(refused, 'trade')} refused")
    if approver := record.get("approved_by"):
        notes.append(f"by {record['by']}, approved by {approver}" if record.get("by") else f"approved by {approver}")
    if supplier := record.get("supplied_by"):
        notes.append(f"underlying {record['underlying_price']} supplied by {supplier}: {record['supplied_reason']}")
    return "; ".join(filter(None, notes))


def _stray_trade(trade: Json) -> str:
    size = f"{trade['size']} " if trade["size"] else ""
    return (
        f"{trade['symbol']} {size}at {trade['price']} ({'id ' + trade['trade_id'] if trade['trade_id'] else 'no id'})"
    )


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
# In these alerts, `value` and `limit` are two reference values, so those headings would mislead.
_CORRECTIONS = TableLayout(
    "Corrections",
    [
        _TIME,
        *_words("root", "kind", "subject"),
        Column("stands", "value", numeric=True),
        Column("in place of", "limit", numeric=True),
        *_words("detail"),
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


def layout_of(record: Json) -> TableLayout:
    """The layout of a record. Raises `LookupError` if it has none."""
    is_correction = record["type"] == "alert" and record["kind"] in ("corrected_reference", "outranked_reference")
    return _CORRECTIONS if is_correction else LAYOUTS[record["type"]]
