"""The dead letters of the last day, counted by reason."""

from collections import Counter, defaultdict, deque

from consumers.history.sampler import NewRecords
from schemas.errors import Reason
from schemas.records import DeadLetter
from schemas.timestamps import DAY
from volsettle.dashboard.decoding import arrival, decoded

_EXAMPLES = 3
_MINUTE = DAY // 1440


class DeadLetterCounts:
    """They go by when they were published, since a refused message may have no time of its own."""

    def __init__(self) -> None:
        self.examples: defaultdict[Reason, deque[DeadLetter]] = defaultdict(lambda: deque(maxlen=_EXAMPLES))
        self._by_minute: Counter[tuple[int, Reason]] = Counter()
        self._passed_over_at = 0

    def take(self, news: list[NewRecords]) -> None:
        for records, passed_over in news:
            if records and passed_over:
                self._passed_over_at = max(self._passed_over_at, arrival(records[0]))
            for record in records:
                for letter in decoded([record], DeadLetter):
                    self._by_minute[arrival(record) // _MINUTE, letter.reason] += 1
                    self.examples[letter.reason].append(letter)

    def counts(self, wall_clock: int) -> Counter[Reason]:
        counts: Counter[Reason] = Counter()
        for (minute, reason), count in list(self._by_minute.items()):
            if minute * _MINUTE < wall_clock - DAY:
                del self._by_minute[minute, reason]
            else:
                counts[reason] += count
        return counts

    def has_more(self, wall_clock: int) -> bool:
        """Whether some were passed over that belong in the counts."""
        return self._passed_over_at > wall_clock - DAY
