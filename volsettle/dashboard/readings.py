"""The readings that the browsers are looking at. Each starts when it is asked for, and ends soon after that stops."""

import asyncio
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, TypeVar, cast

from consumers.history.following import DayIndex, FollowedCloses, FollowedHistory, FollowedTopics
from consumers.history.sampler import TopicSampler
from consumers.history.store import RecordStore
from schemas.errors import VolsettleError
from transport.tasks import cancel_for_good
from volsettle.dashboard.dead_letters import LettersOfADay, RecentLetters
from volsettle.dashboard.reading import Reading
from volsettle.dashboard.reference import Reference
from volsettle.dashboard.settlements import DayPrices, LastClose, LastStored, ProductDetail
from volsettle.dashboard.sources import Sources
from volsettle.dashboard.tape import MatchRecords, Search, Tape

if TYPE_CHECKING:
    from consumers.history.sql import SqlStore

R = TypeVar("R", bound=Reading)

# A browser asks every second.
_LINGER_SECONDS = 3
_MOST_READINGS = 300


@dataclass
class _Kept:
    reading: Reading
    task: asyncio.Task[None]
    wanted_at: float


class Readings:
    """Browsers that look at the same thing share one reading of it.

    Today comes from the topics alone, so that nothing about a database can hold up the live page.
    """

    def __init__(self, sources: Sources, sampler: TopicSampler | None, on_change: Callable[[], None]) -> None:
        self.sources = sources
        self.today: date | None = None
        self._catalog = sources.catalog
        self._sampler = sampler
        self._index = DayIndex(sampler, self._catalog.calendar) if sampler else None
        self._on_change = on_change
        self._refreshed = asyncio.Event()
        self._kept: dict[Hashable, _Kept] = {}

    def prices(self, day: date, *, indicative: bool = True) -> DayPrices:
        """Every product's prices of the trade date. It is quicker without the indicative ones."""
        make = partial(DayPrices, self._opener(day), self._catalog, day, indicative=indicative)
        return self._keep((DayPrices, day, indicative), make)

    def detail(self, day: date, root: str) -> ProductDetail:
        make = partial(ProductDetail, self._opener(day), self._catalog, day, root, self._sampler)
        return self._keep((ProductDetail, day, root), make)

    def tape(self, day: date, search: Search) -> Tape:
        return self._keep((Tape, day, search), lambda: Tape(self._opener(day), day, search))

    def match(self, day: date, root: str, trade_id: str) -> MatchRecords:
        """One match's records, which the caller reads once."""
        return MatchRecords(self._opener(day), day, root, trade_id)

    def letters(self, day: date) -> LettersOfADay:
        return self._keep((LettersOfADay, day), lambda: LettersOfADay(self._opener(day), day))

    def recent_letters(self, sampler: TopicSampler) -> RecentLetters:
        return self._keep(RecentLetters, lambda: RecentLetters(sampler))

    def reference(self, first: date, last: date) -> Reference | None:
        """The reference data of these days. Only Kafka has any."""
        if self._sampler is None:
            return None
        return self._keep((Reference, first, last), partial(Reference, self._sampler, self._catalog, first, last))

    def last_close_before(self, day: date) -> LastClose:
        def make() -> LastClose:
            topics = FollowedCloses(self._index) if self._index else None
            return LastClose(topics, self._database(), day, self._catalog.calendar)

        return self._keep((LastClose, day), make)

    def last_stored(self) -> LastStored | None:
        """How far the database goes, if it is all that there is."""
        database = None if self._sampler else self._database()
        return self._keep(LastStored, partial(LastStored, database, self._catalog.calendar)) if database else None

    def refresh(self) -> None:
        """Has each reading read on, and ends those that no browser has asked for lately."""
        for key in [key for key, kept in self._kept.items() if kept.wanted_at < time.monotonic() - _LINGER_SECONDS]:
            cancel_for_good(self._kept.pop(key).task)
        self._refreshed.set()
        self._refreshed = asyncio.Event()

    async def aclose(self) -> None:
        tasks = [kept.task for kept in self._kept.values()]
        self._kept.clear()
        for task in tasks:
            cancel_for_good(task)
        await asyncio.gather(*tasks, return_exceptions=True)

    def _keep(self, key: Hashable, make: Callable[[], R]) -> R:
        if key not in self._kept:
            if len(self._kept) >= _MOST_READINGS:
                raise VolsettleError("This dashboard is reading too many days and searches at once. Wait a moment.")
            reading = make()
            task = asyncio.create_task(reading.keep_current(lambda: self._refreshed.wait(), self._changed))
            self._kept[key] = _Kept(reading, task, 0)
        self._kept[key].wanted_at = time.monotonic()
        return cast(R, self._kept[key].reading)

    def _changed(self, reading: Reading) -> None:
        """While others are still being read, the next refresh is soon enough, unless more waits on this one."""
        if isinstance(reading, LastClose) or not any(kept.reading.extent.is_reading for kept in self._kept.values()):
            self._on_change()

    def _opener(self, day: date) -> Callable[[], RecordStore]:
        return partial(self._store, is_today=day == self.today)

    def _store(self, *, is_today: bool) -> RecordStore:
        database = self._database()
        if self._index is None:
            assert database is not None
            return database
        topics = FollowedTopics(self._index)
        return topics if database is None or is_today else FollowedHistory(database, topics)

    def _database(self) -> "SqlStore | None":
        if self.sources.database is None:
            return None
        # Imported only now, since SQLAlchemy takes long to load.
        from consumers.history.sql import SqlStore

        return SqlStore(self.sources.database, self._catalog.calendar, follows=True)
