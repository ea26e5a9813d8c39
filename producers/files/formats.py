"""Detects a file's format from its content, and hands the file to that format's reader."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from tempfile import TemporaryFile
from typing import Literal, NamedTuple

from pipeline.contracts.catalog import Catalog
from producers.files.blocks import Block, undecoded
from producers.files.chunks import Chunks, OnRead, no_progress, peek
from producers.files.instruments import InstrumentDefinition
from producers.files.json_documents import read_objects, spans_lines
from producers.files.lines import read_lines
from producers.files.opening import InputFile
from producers.files.options import ReadOptions
from producers.files.reading import Reading
from producers.files.tables.csv import read_separated
from producers.files.tables.json_objects import ObjectNormalizer
from producers.files.tables.json_table import read_by_layout
from producers.files.text import as_utf8
from schemas.extras import require_extra

_NAMED_AS_JSON = re.compile(r"\.(jsonl?|ndjson)(\.(gz|zst|bz2|xz))?\Z", re.IGNORECASE)
_REMARKS = rb"(?:\s|(?:```|//|# )[^\n]*\n)*+"
_STARTS_AS_JSON = re.compile(_REMARKS + rb"\{")
_ONLY_REMARKS = re.compile(_REMARKS)
_PREAMBLE_BYTES = 4096
_OF_A_DEFINITION = b"min_price_increment"


class Contents(NamedTuple):
    """A file's kind of format, and its messages in blocks."""

    kind: Literal["json", "table", "dbn"]
    blocks: Iterator[Block]
    # For JSON that is given as it was written, what rewrites an object that proves to be no message.
    normalizer: ObjectNormalizer | None = None


def read_contents(file: InputFile, reading: Reading, on_read: OnRead = no_progress) -> Contents:
    """Opens the file with the reader for its format. What that finds out goes to `reading`."""
    name = file.name
    if file.table is not None:
        from producers.files.tables.parquet import read_arrow

        return Contents("table", read_arrow(file.table, reading))
    head, chunks = peek(file.chunks(on_read))
    if _is_dbn(head):
        require_extra(f"Reading {name}", "databento_dbn", "databento")
        from producers.databento.dbn import read_dbn

        return Contents("dbn", read_dbn(chunks, reading))
    if head.startswith(b"PAR1"):
        require_extra(f"Reading {name}", "pyarrow", "parquet")
        reading.form = "Parquet"
        return Contents("table", _read_parquet(chunks, reading))

    head, chunks = peek(as_utf8(name, chunks), 1)
    while _ONLY_REMARKS.fullmatch(head) and len(head) < _PREAMBLE_BYTES:
        seen = len(head)
        head, chunks = peek(chunks, seen + 1)
        if len(head) == seen:
            break
    if spans_lines(head):
        objects = read_objects(name, chunks)
    elif _STARTS_AS_JSON.match(head) or _NAMED_AS_JSON.search(name):
        objects = read_lines(name, chunks)
    else:
        return Contents("table", read_separated(read_lines(name, chunks), reading))
    reading.form = "JSON"
    if reading.options.as_messages:
        return _without_a_layout(map(undecoded, objects), reading)
    has_layout, blocks = read_by_layout(objects, reading)
    return Contents("table", blocks) if has_layout else _without_a_layout(blocks, reading)


def _without_a_layout(blocks: Iterator[Block], reading: Reading) -> Contents:
    """JSON objects that have no layout. With --map each is rewritten at once, since even a sound message may change."""
    normalizer = ObjectNormalizer(reading)
    if reading.options.maps:
        return Contents("json", map(normalizer.normalize, blocks))
    return Contents("json", blocks, normalizer)


def _read_parquet(chunks: Chunks, reading: Reading) -> Iterator[Block]:
    from producers.files.tables.parquet import read_parquet

    # Parquet is read from its end, which an archive or a compressed file cannot offer.
    with TemporaryFile() as copy:
        copy.writelines(chunks)
        yield from read_parquet(copy, reading)


def defined_in(files: Iterable[InputFile], catalog: Callable[[], Catalog]) -> set[InstrumentDefinition]:
    """The instruments that Databento's definition files among `files` describe. Only text needs `catalog`."""
    instruments: set[InstrumentDefinition] = set()
    for file in files:
        head, chunks = peek(file.chunks(), _PREAMBLE_BYTES)
        if _is_dbn(head):
            require_extra(f"Reading {file.name}", "databento_dbn", "databento")
            from producers.databento.dbn import read_definitions

            instruments.update(read_definitions(file.name, chunks))
        # The zeros are those of UTF-16.
        elif _OF_A_DEFINITION in head[:_PREAMBLE_BYTES].replace(b"\0", b""):
            reading = Reading(file.name, ReadOptions(), catalog())
            deque(read_contents(file, reading).blocks, maxlen=0)
            instruments.update(reading.definitions)
    return instruments


def _is_dbn(head: bytes) -> bool:
    """Whether the bytes start a DBN stream: "DBN", then a version number, which no text would have there."""
    return head.startswith(b"DBN") and b"" < head[3:4] < b"\t"
