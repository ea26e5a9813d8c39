"""Decodes a DBN stream into records."""

from collections.abc import Iterator
from typing import Any

from databento_dbn import DBNDecoder, DBNError

from producers.files.compression import Chunks, damaged


def read_records(name: str, chunks: Chunks) -> Iterator[list[Any]]:
    """The records of each chunk, with the metadata first. Older versions of the encoding are upgraded."""
    decoder, has_begun = DBNDecoder(), False
    for chunk in chunks:
        try:
            records = decoder.write_and_decode(chunk)
        except BaseException as error:
            # A record of the wrong length makes the library panic, with a type that cannot be imported.
            if not isinstance(error, DBNError | ValueError) and type(error).__name__ != "PanicException":
                raise
            raise damaged(name, error) from None
        if records:
            has_begun = True
            yield records
    if decoder.buffer() or not has_begun:
        raise damaged(name, "it ends in the middle of a record")
