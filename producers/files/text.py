"""Text as any system saves it, turned into UTF-8 with line feeds."""

import codecs

from producers.files.compression import Chunks, damaged, peek
from schemas.errors import VolsettleError

_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_SAMPLE_BYTES = 64


def as_utf8(name: str, chunks: Chunks) -> Chunks:
    head, chunks = peek(chunks)
    if encoding := _wide_encoding(head):
        head, chunks = peek(_recoded(name, chunks, encoding))
    if b"\0" in head[:_SAMPLE_BYTES].partition(b"\n")[0]:
        raise VolsettleError(f"{name} is not text, DBN or Parquet. Save it as CSV or JSON Lines.")
    next(chunks)
    ends_lines_with_returns = b"\n" not in head and b"\r" in head[:-1]
    yield _with_line_feeds(head.removeprefix(codecs.BOM_UTF8), ends_lines_with_returns)
    for chunk in chunks:
        yield _with_line_feeds(chunk, ends_lines_with_returns)


def _with_line_feeds(chunk: bytes, needed: bool) -> bytes:
    return chunk.replace(b"\r", b"\n") if needed else chunk


def _wide_encoding(head: bytes) -> str | None:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(marks):
            return encoding
    # With no mark, every other byte of Latin text is zero.
    is_set = bytes(map(bool, head[:4]))
    return {b"\1\0\1\0": "utf-16-le", b"\0\1\0\1": "utf-16-be"}.get(is_set)


def _recoded(name: str, chunks: Chunks, encoding: str) -> Chunks:
    try:
        for text in codecs.iterdecode(chunks, encoding):
            yield text.encode()
    except UnicodeError as error:
        raise damaged(name, error) from None
