"""Reads a `RecordStore` from code that has no event loop."""

import asyncio
import math
from collections.abc import AsyncGenerator, Callable, Sequence
from contextlib import aclosing
from typing import cast

from consumers.history.store import Published, Query, RecordStore
from schemas.records import Record


def read(
    store: RecordStore, query: Query, take: Callable[[Sequence[Published]], object], most: float = math.inf
) -> None:
    """Calls `take` with each batch of the records that match, and stops once it has had `most` of them."""

    async def read_batches() -> None:
        taken = 0
        async with aclosing(cast(AsyncGenerator[Sequence[Published]], store.records(query))) as batches:
            async for batch in batches:
                take(batch)
                if (taken := taken + len(batch)) >= most:
                    return

    asyncio.run(read_batches())


def found(store: RecordStore, query: Query, wants: Callable[[Record], bool] = bool) -> list[Published]:
    """The records that match the query, and that `wants` accepts."""
    kept: list[Published] = []
    read(store, query, lambda batch: kept.extend(each for each in batch if wants(each.record)))
    return kept
