"""A feed's schemas from a registry, and what it means when the registry does not know an id.

An unknown id may be one damaged payload, which must not hold up the feed. Or the feed names the wrong registry, and
then every message would be a dead letter. So an unknown id is refused only once the registry has given some schema of
this feed, or for the first few payloads if it has a subject for the topic. Until then the feed waits.
"""

import asyncio
import logging
import time
from collections import Counter, deque
from math import inf
from typing import Any, NamedTuple

from producers.codecs.codec import Part, Schema, SchemaId, SchemaText
from producers.codecs.records import RecordType
from producers.codecs.schemas import Format, NoSchema
from schemas.bridge import Feed
from transport.log import log_event
from transport.registry import RegistryClient
from transport.retry import Outage

# A registry's ids are Java's integers.
_ID_LIMIT = 2**31
# One node of a registry can lag behind another, so a new id is asked for twice before its payloads are refused.
_LAG_SECONDS = 2
_MISS_KEPT_SECONDS = 5
# After so many unknown ids in a minute, only those near a known one are asked for. A registry gives them out in order.
_FLOOD_MISSES, _FLOOD_SECONDS, _NEAR = 20, 60, 1000
_REFUSED_ON_A_SUBJECTS_WORD = 10


class _Miss(NamedTuple):
    """Why the registry gave no schema of the feed's format for an id, and when."""

    cause: str
    at: float


class RegisteredSchemas:
    """Fetches and compiles each schema once."""

    def __init__(self, registry: RegistryClient, feed: Feed, part: Part, written_in: Format) -> None:
        self._registry = registry
        self._feed = feed
        self._part = part
        self._format = written_in
        # With the cause in place of one that cannot be used.
        self._known: dict[SchemaId, Schema | str] = {}
        self._misses: dict[SchemaId, _Miss] = {}
        self._times_of_misses = deque([-inf], _FLOOD_MISSES)
        self._refused_on_trust = 0

    async def aclose(self) -> None:
        await self._registry.aclose()

    async def fetch(self, counts: Counter[SchemaId]) -> None:
        if not (unknown := [each for each in counts if each not in self._known]):
            return
        now, earlier = time.monotonic(), self._misses
        self._misses = {each: miss for each, miss in earlier.items() if now - miss.at < _MISS_KEPT_SECONDS}
        # The likeliest first, so that a flood of others cannot keep it from being asked for.
        for schema_id in sorted(unknown, key=lambda each: (-counts[each], isinstance(each, int) and each)):
            if schema_id not in self._misses and self._is_worth_asking(schema_id):
                await self._ask(schema_id)
        doubted = [each for each in self._misses.keys() - earlier if not self._known or self._is_near_a_known_id(each)]
        if doubted and not self._is_flooded():
            await asyncio.sleep(_LAG_SECONDS)
            for schema_id in doubted:
                await self._ask(schema_id)
        if not self._known and not self._feed.trust_registry:
            await self._require_right_registry(counts)

    def read(self, schema_id: SchemaId | None, body: bytes, indexes: tuple[int, ...]) -> tuple[Any, RecordType]:
        assert schema_id is not None
        if (schema := self._known.get(schema_id)) is None:
            raise NoSchema(
                f"The payload names schema {schema_id}, but {self._why_unknown(schema_id)}. "
                "Check its producer, and the feed's `format` and `registry`."
            )
        if isinstance(schema, str):
            raise NoSchema(f"Schema {schema_id} cannot be used: {schema}. Have its producer write with another.")
        return schema.read(body, indexes)

    async def _ask(self, schema_id: SchemaId) -> None:
        wanted = self._format.schema_type
        found = await self._registry.schema(schema_id, wanted)
        if found is None or found.schema_type != wanted:
            cause = f"has it as {found.schema_type}, not {wanted}" if found else "does not know it"
            self._misses[schema_id] = _Miss(f"{self._registry} {cause}", time.monotonic())
            self._times_of_misses.append(time.monotonic())
            return
        self._misses.pop(schema_id, None)
        try:
            if found.is_encrypted:
                raise ValueError("its rules encrypt the payload or its fields")
            schema = await asyncio.to_thread(self._format.compile, SchemaText(found.text, found.references))
        except OSError as error:
            raise Outage(f"schema {schema_id} to be compiled", f"{error.strerror}; check TMPDIR and memory") from None
        except ValueError as error:
            self._known[schema_id] = str(error)[:300]
        else:
            self._known[schema_id] = schema
            text = f"Reading schema {schema_id} in the {self._part}s of {self._feed.name}."
            log_event(logging.INFO, "new_schema", text, feed=self._feed.name, schema_id=schema_id)

    async def _require_right_registry(self, counts: Counter[SchemaId]) -> None:
        refused = self._refused_on_trust + counts.total()
        if refused <= _REFUSED_ON_A_SUBJECTS_WORD and await self._registry.has_subject_for(self._feed.kafka):
            self._refused_on_trust = refused
            return
        ((commonest, _),) = counts.most_common(1)
        raise Outage(
            f"a schema of {self._feed.name}",
            f"its payloads name schema {commonest}, but {self._why_unknown(commonest)}; check the feed's `registry` "
            "and `format`, or set `trust_registry = true` to make such payloads dead letters",
        )

    def _why_unknown(self, schema_id: SchemaId) -> str:
        if miss := self._misses.get(schema_id):
            return miss.cause
        return "that is far from every known id, and the registry was not asked"

    def _is_worth_asking(self, schema_id: SchemaId) -> bool:
        if isinstance(schema_id, str):
            return True
        return schema_id < _ID_LIMIT and (not self._is_flooded() or self._is_near_a_known_id(schema_id))

    def _is_flooded(self) -> bool:
        times = self._times_of_misses
        return len(times) == _FLOOD_MISSES and time.monotonic() - times[0] < _FLOOD_SECONDS

    def _is_near_a_known_id(self, schema_id: SchemaId) -> bool:
        if isinstance(schema_id, str):
            return True
        return any(isinstance(known, int) and abs(known - schema_id) <= _NEAR for known in self._known)
