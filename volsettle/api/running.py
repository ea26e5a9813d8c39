"""`run_files` and `run_messages`: a replay whose input and records are Python objects."""

import os
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Protocol

import orjson

from producers.files import ReadOptions
from schemas.errors import Refusal, VolsettleError, quoted
from schemas.extras import require_extra
from schemas.records import DeadLetter, Record, encode, record_id
from schemas.timestamps import parse_ts

if TYPE_CHECKING:
    from producers.files.opening import InputFile, InputFiles

StrPath = str | os.PathLike[str]
ConfigSource = StrPath | Mapping[str, Any]


class Frame(Protocol):
    """A table in memory that Arrow can read: a pandas or Polars DataFrame, an Arrow table or a DuckDB relation."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


def run_files(
    *paths: StrPath | Frame,
    config: ConfigSource | None = None,
    until: str | datetime | None = None,
    columns: Mapping[str, str] | None = None,
    symbol: str | None = None,
    timezone: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    layout: StrPath | None = None,
) -> list[dict[str, Any]]:
    """The records that `volsettle replay --json` prints for these files. The options are its flags.

    A DataFrame or an Arrow table may stand for a file, and a dict for the config's TOML. `columns` is `--map`.
    A refused message is a record of the type `dead_letter`, not an exception.
    """
    from producers.files.opening import open_inputs

    if not paths:
        raise VolsettleError('Give at least one file: run_files("a.csv").')
    named_layout = None if layout is None else os.fspath(layout)
    options = ReadOptions(dict(columns or {}), symbol, timezone, date_order, decimal, named_layout)
    sources = input_sources(paths)
    return _run([each for each in sources if isinstance(each, Path)], open_inputs(sources), config, until, options)


def run_messages(
    messages: Iterable[Mapping[Any, Any]], *, config: ConfigSource | None = None, until: str | datetime | None = None
) -> list[dict[str, Any]]:
    """The records for these messages, which are put in time order first.

    A dead letter's `source` is `{"message": n}`, counting from 0.
    """
    from producers.files.opening import InputFiles, input_of

    if _is_a_frame(messages):
        raise VolsettleError("run_messages takes a list of dicts. For a DataFrame or a table, use run_files.")
    content = b"".join(message_line(number, message) for number, message in enumerate(messages))
    inputs = nullcontext(InputFiles([input_of("messages.jsonl", content)]))
    records = _run([], inputs, config, until, ReadOptions(as_messages=True)) if content else []
    _name_by_message([record for record in records if record["type"] == DeadLetter.type])
    return records


def _run(
    paths: list[Path],
    opened: "AbstractContextManager[InputFiles]",
    config: ConfigSource | None,
    until: str | datetime | None,
    options: ReadOptions,
) -> list[dict[str, Any]]:
    from producers.files.chunks import no_progress
    from volsettle.config.loading import load_catalog
    from volsettle.replay import replay_inputs
    from volsettle.replay.notes import unapplied_reference, unfinished_windows, unknown_products

    try:
        until_ts = None if until is None else parse_ts(until.isoformat() if isinstance(until, date) else until)
    except Refusal as refusal:
        raise VolsettleError(f"`until`: {refusal.detail}") from None
    records: list[Record] = []
    catalog = load_catalog(config_source(config), paths)
    with opened as inputs:
        outcome = replay_inputs(inputs, catalog, records, until_ts, no_progress, options)
    until_option = "`until`: "
    for note in (
        *unfinished_windows(outcome.open_windows, until_option),
        *unapplied_reference(outcome, until_option),
        *unknown_products(outcome),
    ):
        warnings.warn(note, stacklevel=3)
    return [orjson.loads(encode(record)) for record in records]


def config_source(config: object) -> Path | Mapping[str, Any] | None:
    """The argument `config` as the loader takes it."""
    if config is None or isinstance(config, Mapping):
        return config
    if not isinstance(config, str | os.PathLike):
        raise VolsettleError(f"`config` is a {type(config).__name__}. Give a TOML file's path, or a dict.")
    return Path(config)


def input_sources(given: Iterable[object]) -> "list[Path | InputFile]":
    """Each file's path, and each frame as an input named by its place among them, like "table 1"."""
    from producers.files.opening import InputFile

    sources: list[Path | InputFile] = []
    frames = set()
    for number, each in enumerate(given, 1):
        if isinstance(each, str | os.PathLike):
            sources.append(Path(each))
            continue
        name = f"table {number}"
        if not _is_a_frame(each):
            raise VolsettleError(
                f"Input {number} is a {type(each).__name__}. Give each file or DataFrame as an argument of its own: "
                'run_files("a.csv", frame), or *paths. For a LazyFrame, call its collect().'
            )
        if id(each) in frames:
            raise VolsettleError(f"The same input is given twice: {name}. Give it once.")
        frames.add(id(each))
        require_extra("Reading a DataFrame", "pyarrow", "parquet")
        from producers.files.tables.frames import as_arrow

        sources.append(InputFile(name, lambda _: iter(()), table=as_arrow(name, each)))
    return sources


def _is_a_frame(value: object) -> bool:
    # pandas has had Arrow's interface only since 2.2.
    return hasattr(type(value), "__arrow_c_stream__") or hasattr(type(value), "iloc")


def _name_by_message(letters: list[dict[str, Any]]) -> None:
    """Puts the message's number in each dead letter's id and source, in place of its line.

    Several products can each refuse one message. Only then does the id need the root.
    """
    keys = [(letter["source"]["line"] - 1, letter["reason"]) for letter in letters]
    sharing = Counter(keys)
    for letter, (number, reason) in zip(letters, keys, strict=True):
        root = [letter["root"]] if letter["root"] and sharing[number, reason] > 1 else []
        letter |= {"id": record_id(DeadLetter.type, "message", number, reason, *root), "source": {"message": number}}


def message_line(number: int, message: object) -> bytes:
    """The message as one line of JSON. `number` identifies it in an error."""
    if not isinstance(message, Mapping):
        raise VolsettleError(
            f"Message {number} is {quoted(message)}, not a dict. Give a list of dicts, or for a file use run_files."
        )
    try:
        return orjson.dumps(message, default=_plain, option=orjson.OPT_APPEND_NEWLINE)
    except TypeError as error:
        raise VolsettleError(
            f"Message {number} cannot be written as JSON: {error}. Use text, numbers, dates and times."
        ) from None


def _plain(value: Any) -> object:
    """A JSON value for a type that notebooks use, like Decimal. pandas is recognised without being imported."""
    if type(value).__name__ in ("NaTType", "NAType"):
        return None
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist()
