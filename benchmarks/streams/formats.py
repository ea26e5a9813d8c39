"""The usual market's quotes and trades, written in each file format that replay reads."""

import csv
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import databento_dbn as dbn
import orjson
import pyarrow as pa
from pyarrow.parquet import ParquetWriter

from benchmarks.market import FIRST_DAY, ROOTS, Message, market, write_lines
from schemas.decimals import NANO
from schemas.timestamps import MILLISECOND, format_ts

_QUOTE_COLUMNS = {
    "ts": pa.timestamp("ns", "UTC"),
    "symbol": pa.string(),
    "bid": pa.float64(),
    "bid_size": pa.int64(),
    "ask": pa.float64(),
    "ask_size": pa.int64(),
}
_TRADE_COLUMNS = {"type": pa.string(), "price": pa.float64(), "size": pa.int64(), "trade_id": pa.string()}
_INSTRUMENT_IDS = {f"{root}M8": number for number, root in enumerate(ROOTS, 1)}


@dataclass(frozen=True)
class Tape:
    """Messages with integer times. With several `copies` they come again and again, each time up to the next."""

    messages: list[Message]
    has_trades: bool
    copies: int = 1

    @classmethod
    def of(cls, count: int, *, has_trades: bool) -> "Tape":
        """The last `count` quotes, or quotes and trades, of the usual market. DBN's mbp-1 can hold nothing else."""
        kinds = ("quote", "trade") if has_trades else ("quote",)
        messages = map(orjson.loads, market(1, count * 8 // 7, integer_times=True))
        return cls(list(deque((message for message in messages if message["type"] in kinds), count)), has_trades)

    @property
    def columns(self) -> dict[str, pa.DataType]:
        return _QUOTE_COLUMNS | _TRADE_COLUMNS if self.has_trades else _QUOTE_COLUMNS

    def head(self, count: int) -> "Tape":
        return replace(self, messages=self.messages[:count])

    def each_copy(self) -> Iterator[Iterator[Message]]:
        """The copies, oldest first. The last is the messages themselves, and no two trades share an id."""
        span = self.messages[-1]["ts"] - self.messages[0]["ts"] + MILLISECOND
        for back in reversed(range(self.copies)):
            yield (_moved_back(message, back, span) for message in self.messages) if back else iter(self.messages)

    def __iter__(self) -> Iterator[Message]:
        for copy in self.each_copy():
            yield from copy


def write_json_lines(path: Path, tape: Tape) -> None:
    write_lines(path, map(orjson.dumps, _with_text_times(tape)))


def write_csv(path: Path, tape: Tape) -> None:
    columns = list(tape.columns)
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(map(message.get, columns) for message in _with_text_times(tape))


def write_parquet(path: Path, tape: Tape) -> None:
    """Writes typed columns with pyarrow's defaults, as pandas does. Each copy is one row group."""
    schema = pa.schema(tape.columns)
    with ParquetWriter(path, schema) as writer:
        for copy in map(list, tape.each_copy()):
            columns = {name: pa.array([message.get(name) for message in copy]) for name in schema.names}
            writer.write_table(pa.table(columns).cast(schema))


def write_dbn(path: Path, tape: Tape) -> None:
    """Writes the schema mbp-1, with the symbols in the metadata."""
    days = {"start_date": FIRST_DAY - timedelta(days=30), "end_date": FIRST_DAY + timedelta(days=1)}
    mappings = [
        SimpleNamespace(raw_symbol=symbol, intervals=[SimpleNamespace(symbol=str(number), **days)])
        for symbol, number in _INSTRUMENT_IDS.items()
    ]
    start, symbol_types = next(iter(tape))["ts"], (dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID)
    with path.open("wb") as file:
        file.write(bytes(dbn.Metadata("GLBX.MDP3", start, *symbol_types, dbn.Schema.MBP_1, mappings=mappings)))
        file.writelines(bytes(_mbp1(message, sequence)) for sequence, message in enumerate(tape))


FORMATS: dict[str, Callable[[Path, Tape], None]] = {
    "JSON Lines": write_json_lines,
    "CSV": write_csv,
    "Parquet": write_parquet,
    "DBN": write_dbn,
}


def _moved_back(message: Message, copies: int, span: int) -> Message:
    moved = message | {"ts": message["ts"] - copies * span}
    if "trade_id" in moved:
        moved["trade_id"] += f"-{copies}"
    return moved


def _with_text_times(messages: Iterable[Message]) -> Iterator[Message]:
    return (message | {"ts": format_ts(message["ts"])} for message in messages)


def _mbp1(message: Message, sequence: int) -> dbn.MBP1Msg:
    ts = message["ts"]
    header = 1, _INSTRUMENT_IDS[message["symbol"]], ts
    if message["type"] == "trade":
        # Without F_LAST, since the book that ends the event would be a quote that the other formats lack.
        sale = _nanos(message["price"]), message["size"], dbn.Action.TRADE
        return dbn.MBP1Msg(*header, *sale, dbn.Side.BID, 0, ts, flags=0, sequence=sequence)
    book = dbn.BidAskPair(_nanos(message["bid"]), _nanos(message["ask"]), message["bid_size"], message["ask_size"])
    order = _nanos(message["bid"]), message["bid_size"], dbn.Action.MODIFY
    return dbn.MBP1Msg(*header, *order, dbn.Side.BID, 0, ts, flags=dbn.F_LAST, sequence=sequence, levels=book)


@cache
def _nanos(price: str) -> int:
    return round(float(price) * NANO)
