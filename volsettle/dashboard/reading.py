"""Something that the page shows, which is read in full in a task of its own, and is then kept current."""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from itertools import count
from typing import NamedTuple, Self

from consumers.history.following import FollowedHistory, FollowedTopics
from consumers.history.store import Published, Query, RecordStore, gaps_in
from schemas.errors import VolsettleError
from schemas.records import Record
from transport.kafka.connection import KAFKA_FAULTS
from transport.log import ThrottledLog

log = logging.getLogger("volsettle")

_BEHIND_AFTER_SECONDS = 3
_numbers = count()
_throttled = ThrottledLog()


class Extent(NamedTuple):
    """How much of what there is has been read. The page never takes a part for the whole."""

    is_reading: bool = False
    # A sentence for each way in which records may be missing for good, or until a fault is mended.
    gaps: tuple[str, ...] = ()

    @property
    def is_whole(self) -> bool:
        return not (self.is_reading or self.gaps)

    def __or__(self, other: "Extent") -> "Extent":
        return Extent(self.is_reading or other.is_reading, tuple(dict.fromkeys((*self.gaps, *other.gaps))))


class Reading(ABC):
    """`changes` counts what has been added, so that a view knows when it must be built again."""

    def __init__(self) -> None:
        self.number = next(_numbers)
        self.changes = 0
        self._behind_from = 0.0
        self._fault: str | None = None

    @property
    def extent(self) -> Extent:
        is_reading = self._fault is None and time.monotonic() > self._behind_from
        return Extent(is_reading, tuple(filter(None, (self._fault, *self.gaps()))))

    @property
    def version(self) -> object:
        """A value that is another whenever a view of this would be."""
        return self.number, self.changes, self.extent

    @abstractmethod
    async def read_on(self) -> None:
        """Reads all that has come since the last call."""

    def gaps(self) -> list[str]:
        return []

    async def keep_current(
        self, next_refresh: Callable[[], Awaitable[object]], on_change: Callable[[Self], None]
    ) -> None:
        """Reads on after each refresh, until cancelled. Only a fault in the dashboard itself ends it."""
        while True:
            before = self.version
            self._behind_from = min(self._behind_from, time.monotonic() + _BEHIND_AFTER_SECONDS)
            try:
                await self.read_on()
            except KAFKA_FAULTS:
                self._fault = "Kafka did not answer, so records may be missing here. Trying again."
            except VolsettleError as error:
                self._fault = str(error)
            except Exception as error:
                self._fault = reported(error)
                return
            else:
                self._fault, self._behind_from = None, float("inf")
            if self.version != before:
                on_change(self)
            await next_refresh()


class StoreReading(Reading):
    """A reading of the records that match a query. `open_store` gives a store that follows one."""

    def __init__(self, open_store: Callable[[], RecordStore], query: Query) -> None:
        super().__init__()
        self._open_store = open_store
        self._store = open_store()
        self._query = query

    @abstractmethod
    def add(self, published: Published) -> None: ...

    async def read_on(self) -> None:
        async for batch in self._store.records(self._query):
            for each in batch:
                self.add(each)
            self.changes += 1

    def gaps(self) -> list[str]:
        return gaps_in(self._store)

    def is_from_the_database(self, record: Record) -> bool:
        """Whether this price or booking was read from the database, and not from the topics."""
        if isinstance(self._store, FollowedHistory):
            return self._store.is_from_the_database(record)
        return not isinstance(self._store, FollowedTopics)

    def read_again(self) -> AsyncIterator[Sequence[Published]]:
        """All the records from the start, for a download."""
        return self._open_store().records(self._query)


def reported(error: Exception) -> str:
    """Logs a fault of the dashboard's own, and returns what the page says of it. It must never take a worker down."""
    if _throttled.is_due("dashboard_failed", type(error).__name__):
        log.error("The dashboard failed.", exc_info=error)
    return f"The dashboard failed ({type(error).__name__}). Its log has more; please report it."
