"""`RecordStore`s that are kept open on one trade date, and give each record once as it is published.

Each is for one query. Asked again, it gives only what has been published since.
"""

import asyncio
import re
from collections.abc import AsyncIterator, Generator, Iterable, Sequence
from datetime import date, timedelta
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from consumers.history.sampler import Records, TopicSampler
from consumers.history.store import Published, Query
from consumers.history.topics import INDICATIVE, answering, unreadable_gap
from consumers.sinks.sink import Offsets
from pipeline.contracts.calendar import ONE_DAY, Calendar
from pipeline.reference.store import LOOKBACK_DAYS
from schemas.errors import VolsettleError
from schemas.records import DeadLetter, Record
from schemas.records.decoding import RECORD_TYPES
from schemas.text import plural
from schemas.topics import OUTPUTS, Topic
from transport.kafka import TopicPartition
from transport.kafka.records import KafkaRecord

if TYPE_CHECKING:
    from consumers.history.sql import SqlStore

_TRADE_DATE = re.compile(rb'"trade_date":"(\d{4}-\d\d-\d\d)"')
_PROBE = 64
_LONGEST_PROBE = 2048
# The topics whose records tell the trade date of their publication, each with how long after a trade date a record of
# it can still come. A price can be revised for a week. A match is booked and busted on its own trade date, but a
# `session` message can put two products of one partition a long weekend apart.
_PUBLISHED_WITHIN = {
    Topic.SETTLEMENTS: timedelta(days=LOOKBACK_DAYS),
    Topic.PREMIUM_LEGS: timedelta(days=4),
    Topic.HEDGE_ALLOCATIONS: timedelta(days=4),
}


class DayStart(NamedTuple):
    """An offset before which a partition has no record of some trade date."""

    offset: int
    # Whether Kafka still holds what came just before the trade date, and so has deleted nothing of it.
    is_whole: bool
    # The trade date in which the records at that offset were published, if it is known.
    earlier: date | None = None
    # Every earlier trade date starts before this offset.
    before: int = 0


class DayIndex:
    """Finds where a trade date starts on the output topics, at a cost that barely grows with their length.

    Kafka's own index has the times of writing, which for history have nothing to do with its trade dates.
    """

    def __init__(self, sampler: TopicSampler, calendar: Calendar) -> None:
        self.sampler = sampler
        self.calendar = calendar
        self._turn = asyncio.Lock()
        self._found: dict[tuple[Topic, date], tuple[object, dict[TopicPartition, DayStart]]] = {}

    async def starts(self, topic: Topic, day: date) -> dict[TopicPartition, DayStart]:
        """Where the trade date starts on each partition. The answer is kept until the partitions change."""
        sampler = self.sampler
        async with self._turn:
            held = {tp: range(sampler.starts[tp], sampler.ends[tp]) for tp in sampler.topic_partitions[topic]}
            if self._found.get((topic, day), (None,))[0] != held:
                self._found = {key: found for key, found in self._found.items() if key[0] != topic or found[0] == held}
                self._found[topic, day] = held, await self._find(topic, day, held)
            return self._found[topic, day][1]

    def is_in_order(self, topic: Topic) -> bool:
        """Whether the trade dates of publication never go back, as they can where two workers share a partition."""
        partitions = self.sampler.topic_partitions
        return topic in _PUBLISHED_WITHIN and len(partitions[topic]) == len(partitions[Topic.QUOTES])

    async def _find(self, topic: Topic, day: date, held: dict[TopicPartition, range]) -> dict[TopicPartition, DayStart]:
        if self.is_in_order(topic) or day == date.max:
            # A day starts before any later one does.
            later = [found for (of, each), (_, found) in self._found.items() if of is topic and each > day]
            stops = {tp: min((found[tp].before for found in later), default=held[tp].stop) for tp in held}
            return await self._search_together(
                {tp: _search(topic, range(held[tp].start, stops[tp]), day) for tp in held}
            )
        # No record is written before its own time.
        offsets = await self.sampler.offsets_since(topic, self.calendar.span(day)[0])
        return {tp: DayStart(at, at > held[tp].start or not held[tp].start) for tp, at in offsets.items()}

    async def _search_together(
        self, searches: dict[TopicPartition, Generator[range, Records, DayStart]]
    ) -> dict[TopicPartition, DayStart]:
        """Runs the partitions' searches with one fetch for each step of them all."""
        found: dict[TopicPartition, DayStart] = {}
        read: dict[TopicPartition, Records | None] = dict.fromkeys(searches)
        while read:
            spans = {}
            for tp, records in read.items():
                try:
                    spans[tp] = next(searches[tp]) if records is None else searches[tp].send(records)
                except StopIteration as stop:
                    found[tp] = stop.value
            read = dict(await self.sampler.read(spans))
        return found


def _search(topic: Topic, held: range, day: date) -> Generator[range, Records, DayStart]:
    """Searches one partition: back from its end in doubling steps, and then by bisection. It yields what to read."""

    def first_told(start: int, stop: int) -> Generator[range, Records, list[date]]:
        width, told = _PROBE, list[date]()
        while start < stop and not told:
            told = _dates_of_publication(topic, (yield range(start, min(start + width, stop))))
            start, width = start + width, min(2 * width, _LONGEST_PROBE)
        return told

    found, high, step = None, held.stop, _PROBE
    while high > (found.offset + _PROBE if found else held.start):
        probe = (found.offset + high) // 2 if found else max(held.start, high - step)
        told = yield from first_told(probe, high)
        if earlier := [each for each in told if each < day]:
            found = DayStart(probe, True, max(earlier))
            if told[-1] >= day:
                break
        else:
            high, step = probe, 2 * step
    return (found or DayStart(held.start, not held.start))._replace(before=high)


def _dates_of_publication(topic: Topic, records: Records) -> list[date]:
    """The trade dates of the records that are always published on their own. A final price may come days later."""
    return _trade_dates(each for each in records if topic is not Topic.SETTLEMENTS or INDICATIVE in (each.value or b""))


def _trade_dates(records: Iterable[KafkaRecord]) -> list[date]:
    found = (_TRADE_DATE.search(each.value or b"") for each in records)
    return [date.fromisoformat(each[1].decode()) for each in found if each]


def _day_of(query: Query) -> date:
    assert query.trade_dates and query.trade_dates[0] == query.trade_dates[1]
    return query.trade_dates[0]


def retention_gap(topics: Iterable[str]) -> str:
    return f"Kafka has deleted old records of {' and '.join(sorted(topics))}, so some may be missing here."


class FollowedCloses:
    """The last close on the topics before one trade date.

    The index finds a close by its indicative records, and a product that is first heard of after its window has none.
    So unless the index finds the business day before, the records from there on are searched for a later trade date.
    """

    def __init__(self, index: DayIndex) -> None:
        self._index = index
        self._positions: dict[TopicPartition, int] | None = None
        self._found: date | None = None

    async def last_close_before(self, day: date) -> date | None:
        """The latest trade date before `day` that has a record on `settlements`, if any has."""
        index, topic = self._index, Topic.SETTLEMENTS
        is_in_order, week = index.is_in_order(topic), _PUBLISHED_WITHIN[topic]
        if self._positions is None:
            starts = await index.starts(topic, day if is_in_order or day == date.max else day - week)
            self._found = max(filter(None, (start.earlier for start in starts.values())), default=None)
            self._positions = {tp: start.offset for tp, start in starts.items()}
        if self._found and index.calendar.next_business_day(self._found) >= day:
            return self._found
        async for tp, records in index.sampler.read_on(self._positions):
            earlier = [each for each in _trade_dates(records) if each < day]
            self._found = max(filter(None, (self._found, *earlier)), default=None)
            told = _dates_of_publication(topic, records) if is_in_order else []
            # An override can give a day its first price a week later. A first day is not read through for that.
            if told and told[-1] - day >= (week if self._found else timedelta(0)):
                self._positions.pop(tp, None)
        return self._found


class FollowedTopics:
    """One trade date's records on the output topics."""

    def __init__(self, index: DayIndex) -> None:
        self._index = index
        self._positions: dict[Topic, dict[TopicPartition, int]] = {}
        self._unreadable: set[str] = set()
        # The topics of which Kafka may have deleted some of the day's records.
        self._expired: set[str] = set()
        self._stored_until: Offsets = {}
        self._is_stored = False

    def follow_on_from(self, offsets: Offsets, *, has_the_close: bool) -> None:
        """Leaves out what a database's sink has stored. Where no sink has read these topics, all is read.

        A database that `has_the_close` then stands in for whatever retention has deleted.
        """
        self._stored_until, self._is_stored = offsets, has_the_close

    async def records(self, query: Query) -> AsyncIterator[Sequence[Published]]:
        day, wanted = _day_of(query), {RECORD_TYPES[name].topic for name in query.types}
        for topic in (each for each in OUTPUTS if each in wanted):
            if topic not in self._positions:
                self._positions[topic] = await self._start(topic, day, query.root)
            async for found in self._read_on(topic, day, query):
                yield found

    def gaps(self) -> list[str]:
        """A sentence for each way in which the answers so far may be incomplete."""
        expired = [retention_gap(self._expired)] if self._expired else []
        return [*expired, *map(unreadable_gap, sorted(self._unreadable))]

    async def _start(self, topic: Topic, day: date, root: str | None) -> dict[TopicPartition, int]:
        sampler, starts = self._index.sampler, await self._index.starts(topic, day)
        # A dead letter stays on the partition of its message, which may be the wrong one for its product.
        if root is not None and topic is not Topic.DEAD_LETTERS:
            starts = {(tp := sampler.partition_for(topic, root)): starts[tp]}
        stored = await self._stored_offsets(topic)
        for tp, start in starts.items():
            is_stored = stored[tp] >= sampler.starts[tp] if tp in stored else self._is_stored
            # A partition that is little used is often empty, though retention has not come near the day.
            if not (start.is_whole or is_stored or (start.offset == sampler.ends[tp] and await self._is_retained(day))):
                self._expired.add(tp.topic)
        return {tp: max(start.offset, stored.get(tp, 0)) for tp, start in starts.items()}

    async def _stored_offsets(self, topic: Topic) -> dict[TopicPartition, int]:
        """The sink's offsets, unless they are those of another cluster, or of a topic that was created again."""
        if not self._stored_until or (topic_id := await self._index.sampler.topic_id(topic)) is None:
            return {}
        return {tp: offset for tp, (its_id, offset) in self._stored_until.items() if its_id == topic_id}

    async def _is_retained(self, day: date) -> bool:
        """Whether the settlements, which are published every day, show that retention has not reached the day."""
        starts, ends = await self._index.starts(Topic.SETTLEMENTS, day), self._index.sampler.ends
        in_use = [start for tp, start in starts.items() if start.offset < ends[tp]]
        return any(start.earlier for start in in_use) and all(start.is_whole for start in in_use)

    async def _read_on(self, topic: Topic, day: date, query: Query) -> AsyncIterator[list[Published]]:
        sampler, positions = self._index.sampler, self._positions[topic]
        # Searching for the date costs far less than decoding.
        must_hold = str(day).encode() if topic in _PUBLISHED_WITHIN else b""
        async for tp, records in sampler.read_on(positions):
            values = [each.value for each in records if each.value and must_hold in each.value]
            if found := answering(query, values, self._index.calendar, partial(self._unreadable.add, tp.topic)):
                yield found
            told = _dates_of_publication(topic, records[-_PROBE:]) if self._index.is_in_order(topic) else []
            if told and told[0] - day > _PUBLISHED_WITHIN[topic]:
                positions.pop(tp, None)


class FollowedHistory:
    """One trade date's records in the database, and then those on the topics that its sink has not stored yet.

    So a sink that is behind hides nothing. If the database cannot be read, the topics answer alone, with a gap.
    """

    def __init__(self, database: "SqlStore", topics: FollowedTopics) -> None:
        self._database = database
        self._topics = topics
        self._fault: str | None = None
        # By the hash of its id, the hash of each record that the database gave.
        self._stored: dict[int, int] | None = None
        self._differing = 0

    async def records(self, query: Query) -> AsyncIterator[Sequence[Published]]:
        if self._stored is None:
            self._stored = {}
            try:
                # Read first, so that they are never ahead of the rows.
                offsets = await self._database.offsets()
                async for batch in self._database.records(query):
                    self._stored.update((_identity(each), hash(each.json)) for each in batch)
                    yield batch
                day = _day_of(query)
                has_the_close = await self._database.last_close_before(day + ONE_DAY) == day
                self._topics.follow_on_from(offsets, has_the_close=has_the_close)
            except VolsettleError as fault:
                self._fault = str(fault)
        async for batch in self._topics.records(query):
            stored = [self._stored.get(_identity(each)) for each in batch]
            self._differing += sum(
                each not in (None, hash(json)) for each, (_, json) in zip(stored, batch, strict=True)
            )
            if new := [each for each, known in zip(batch, stored, strict=True) if known is None]:
                yield new

    def is_from_the_database(self, record: Record) -> bool:
        """Whether the database gave this price or booking. The topics gave any other."""
        return hash(record.id) in (self._stored or ())

    def gaps(self) -> list[str]:
        """A sentence for each way in which the answers so far may be incomplete."""
        differing = (
            f"Kafka and the database differ on {plural(self._differing, 'record')}, so they hold different runs "
            "of this day. The database's version of each is shown."
        )
        own = [self._fault, differing if self._differing else None]
        return [*filter(None, own), *self._database.gaps(), *self._topics.gaps()]


def _identity(published: Published) -> int:
    # A dead letter's id is only its place, which another file of the same name has too.
    return hash(published.json if isinstance(published.record, DeadLetter) else published.record.id)
