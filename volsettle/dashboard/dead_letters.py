"""Dead letters, all counted by reason, with the latest of each reason as examples."""

import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from datetime import date
from heapq import heappush, heappushpop
from itertools import count
from typing import NamedTuple

from consumers.history.following import retention_gap
from consumers.history.sampler import TopicSampler, arrival
from consumers.history.store import Published, Query, RecordStore
from consumers.history.topics import unreadable_gap
from schemas.errors import Refusal
from schemas.records import DeadLetter
from schemas.records.decoding import decode_record
from schemas.timestamps import DAY, Timestamp, parse_ts
from schemas.topics import Topic
from transport.kafka import TopicPartition
from volsettle.dashboard.reading import Reading, StoreReading

_EXAMPLES = 10
_MINUTE = DAY // 1440


class Example(NamedTuple):
    """A dead letter, and the time by which it counts as later than another."""

    at: Timestamp
    number: int
    letter: DeadLetter


class LetterCounts:
    """Counts by minute and reason. However many one reason has, the others keep their examples."""

    def __init__(self) -> None:
        self._by_minute: Counter[tuple[int, str]] = Counter()
        self._latest: defaultdict[str, list[Example]] = defaultdict(list)
        self._numbers = count()

    def add(self, letter: DeadLetter, at: Timestamp) -> None:
        self._by_minute[at // _MINUTE, letter.reason] += 1
        latest = self._latest[letter.reason]
        (heappush if len(latest) < _EXAMPLES else heappushpop)(latest, Example(at, next(self._numbers), letter))

    def forget_before(self, ts: Timestamp) -> bool:
        """Drops the letters of the minutes before that of `ts`, and returns whether there were any."""
        old = [key for key in self._by_minute if key[0] < ts // _MINUTE]
        for minute, reason in old:
            del self._by_minute[minute, reason]
            self._latest[reason] = sorted(each for each in self._latest[reason] if each.at // _MINUTE > minute)
        return bool(old)

    @property
    def by_reason(self) -> Counter[str]:
        counts: Counter[str] = Counter()
        for (_, reason), number in self._by_minute.items():
            counts[reason] += number
        return counts

    def examples(self, reason: str) -> list[Example]:
        """The latest, newest first."""
        return sorted(self._latest[reason], reverse=True)


class LettersOfADay(StoreReading):
    """The dead letters that are stamped on one trade date."""

    def __init__(self, open_store: Callable[[], RecordStore], day: date) -> None:
        super().__init__(open_store, Query(("dead_letter",), trade_dates=(day, day)))
        self.counts = LetterCounts()

    def add(self, published: Published) -> None:
        assert isinstance(published.record, DeadLetter)
        with suppress(Refusal):
            self.counts.add(published.record, parse_ts(published.record.ts))

    async def all_letters(self) -> AsyncIterator[list[DeadLetter]]:
        async for batch in self.read_again():
            yield [record for record, _ in batch if isinstance(record, DeadLetter)]


class RecentLetters(Reading):
    """The dead letters that Kafka got in the last 24 hours.

    They are read from the topic and not from a store, since a refused message may have no time of its own, or a wrong
    one. Only Kafka knows when each was published.
    """

    def __init__(self, sampler: TopicSampler) -> None:
        super().__init__()
        self.counts = LetterCounts()
        self._sampler = sampler
        self._positions: dict[TopicPartition, int] = {}
        self._gaps: dict[str, None] = {}

    async def read_on(self) -> None:
        sampler, since = self._sampler, time.time_ns() - DAY
        if not self._positions:
            self._positions = await sampler.offsets_since(Topic.DEAD_LETTERS, since)
            for tp, offset in self._positions.items():
                if 0 < offset == sampler.starts[tp] < sampler.ends[tp]:
                    self._gaps[retention_gap([tp.topic])] = None
        async for letters in self._read(self._positions):
            for letter, at in letters:
                self.counts.add(letter, at)
            self.changes += bool(letters)
        self.changes += self.counts.forget_before(since)

    def gaps(self) -> list[str]:
        return list(self._gaps)

    async def all_letters(self) -> AsyncIterator[list[DeadLetter]]:
        async for letters in self._read(await self._sampler.offsets_since(Topic.DEAD_LETTERS, time.time_ns() - DAY)):
            yield [letter for letter, _ in letters]

    async def _read(self, positions: dict[TopicPartition, int]) -> AsyncIterator[list[tuple[DeadLetter, Timestamp]]]:
        async for tp, records in self._sampler.read_on(positions):
            found = [(decode_record(each.value or b""), arrival(each)) for each in records]
            letters = [(record, at) for record, at in found if isinstance(record, DeadLetter)]
            if len(letters) < len(found):
                self._gaps[unreadable_gap(tp.topic)] = None
            yield letters
