"""A feed's schemas from files, where there is no registry."""

from collections import Counter
from pathlib import Path
from typing import Any

from producers.codecs.codec import RecordType, Schema, SchemaId
from producers.codecs.schemas import Format, NoSchema
from schemas.bridge import Feed
from schemas.errors import VolsettleError


class SchemaFiles:
    """One file for every payload, or a file for each id."""

    def __init__(self, feed: Feed, written_in: Format) -> None:
        files = feed.schema if isinstance(feed.schema, dict) else {}
        self._by_id = {name: _load(path, feed, written_in) for name, path in files.items()}
        self._for_any = _load(feed.schema, feed, written_in) if isinstance(feed.schema, str) else None
        # Avro's bytes do not name their fields, so those of another version may decode to other figures.
        self._fits_one_id = written_in.schema_type == "AVRO"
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
        if self._for_any and self._fits_one_id:
            self._first_id = schema_id
        return read


def _load(path: str, feed: Feed, written_in: Format) -> Schema:
    try:
        return written_in.load(Path(path).expanduser(), feed.message)
    except OSError as error:
        raise VolsettleError(f"Cannot read the schema {path}: {error.strerror}. Check the feed's `schema`.") from None
    except ValueError as error:
        raise VolsettleError(f"Cannot use {path} as a schema of {written_in.title}: {error}.") from None
