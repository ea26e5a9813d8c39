"""A feed's schemas from files, where there is no registry."""

import logging
from collections import Counter
from pathlib import Path
from typing import Any

from producers.codecs.codec import Schema, SchemaId
from producers.codecs.records import RecordType
from producers.codecs.schemas import Format, NoSchema
from schemas.bridge import Feed
from schemas.errors import VolsettleError
from transport.log import log_event


class SchemaFiles:
    """A file for each id, or one file, which serves the first id that it can read.

    Another version's bytes may decode without an error to other fields: Avro's do not name them, and Protobuf's give
    their message by its position in the file.
    """

    def __init__(self, feed: Feed, written_in: Format) -> None:
        files = feed.schema if isinstance(feed.schema, dict) else {}
        self._by_id = {name: _load(path, feed, written_in) for name, path in files.items()}
        self._for_any = _load(feed.schema, feed, written_in) if isinstance(feed.schema, str) else None
        self._feed = feed
        self._first_id: SchemaId | None = None

    async def fetch(self, counts: Counter[SchemaId]) -> None:
        pass

    async def aclose(self) -> None:
        pass

    def read(self, schema_id: SchemaId | None, body: bytes, indexes: tuple[int, ...]) -> tuple[Any, RecordType]:
        schema = self._for_any or self._by_id.get(str(schema_id))
        if schema is None or self._first_id not in (None, schema_id):
            raise NoSchema(
                f"The feed has no file for schema {schema_id}. Give it a `registry`, or a file for each id, "
                f'like schema = {{ {schema_id} = "FILE" }}.'
            )
        read = schema.read(body, indexes)
        if self._for_any and self._first_id != schema_id:
            self._first_id = schema_id
            text = (
                f"Taking {self._feed.schema} for schema {schema_id} of {self._feed.name}, which cannot be checked. "
                f'If it is, write schema = {{ {schema_id} = "FILE" }}, so that it cannot be taken for a later one.'
            )
            log_event(logging.WARNING, "new_schema", text, feed=self._feed.name, schema_id=schema_id)
        return read


def _load(path: str, feed: Feed, written_in: Format) -> Schema:
    try:
        return written_in.load(Path(path).expanduser(), feed.message)
    except OSError as error:
        raise VolsettleError(f"Cannot read the schema {path}: {error.strerror}. Check the feed's `schema`.") from None
    except ValueError as error:
        raise VolsettleError(f"Cannot use {path} as a schema of {written_in.title}: {error}.") from None
