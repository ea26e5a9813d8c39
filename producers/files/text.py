"""Decodes text in whatever encoding it was saved.

The standard library's `json.detect_encoding` tells UTF-8, UTF-16 and UTF-32 apart by the first four bytes. Statistical
detectors such as chardet are not used: one bad byte makes them take a whole UTF-8 file for a code page.
"""

import codecs
import json

from producers.files.chunks import Chunks, damaged, peek
from schemas.errors import VolsettleError
from schemas.other_formats import other_format

_SAMPLE_BYTES = 64
# How an Avro file starts, or a message in the Schema Registry's framing.
_AVRO = (b"Obj\x01", b"\0\0\0\0")


def as_utf8(name: str, chunks: Chunks) -> Chunks:
    """The text with line feeds and no byte order mark. UTF-16 and UTF-32 become UTF-8, and other bytes pass as is."""
    head, chunks = peek(chunks)
    if head.startswith(_AVRO) and (refusal := other_format(head)):
        raise VolsettleError(f"{name} cannot be read. {refusal.detail}")
    encoding = json.detect_encoding(head)
    if not encoding.startswith("utf-8"):
        head, chunks = peek(_recoded(name, chunks, encoding))
    if b"\0" in head[:_SAMPLE_BYTES].partition(b"\n")[0]:
        raise VolsettleError(f"{name} is not text, DBN or Parquet. Save it as CSV or JSON Lines.")
    next(chunks)
    # Universal newlines would also split a row at a stray carriage return inside a cell.
    line_end = b"\r" if b"\n" not in head and b"\r" in head[:-1] else b"\n"
    yield head.removeprefix(codecs.BOM_UTF8).replace(line_end, b"\n")
    for chunk in chunks:
        yield chunk if line_end == b"\n" else chunk.replace(line_end, b"\n")


def decode_row(line: bytes) -> str:
    """One row of a table, as UTF-8 or else as Windows-1252, which is what a spreadsheet on Windows saves.

    Each row is decided alone, because a file's first byte outside ASCII may come anywhere in it.
    """
    try:
        return line.decode()
    except UnicodeError:
        # Figures and symbols are the same in every Windows code page.
        return line.decode("cp1252", errors="replace")


def _recoded(name: str, chunks: Chunks, encoding: str) -> Chunks:
    try:
        yield from map(str.encode, codecs.iterdecode(chunks, encoding))
    except UnicodeError as error:
        raise damaged(name, error) from None
