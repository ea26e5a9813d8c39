"""The dead letters of the last day, counted by reason."""

from collections import Counter, defaultdict, deque

from consumers.history.sampler import NewRecords
from schemas.errors import Reason
from schemas.records import DeadLetter
from schemas.timestamps import DAY, Timestamp
from volsettle.dashboard.decoding import arrival, decoded

_EXAMPLES = 3
_MINUTE = DAY // 1440


class DeadLetterCounts:
    """Counts of dead letters by reason, with the latest few of each as examples.

    They are timed by when they were published, since a refused message may have no time of its own.
    """

    def __init__(self) -> None:
        self.examples: defaultdict[Reason, deque[DeadLetter]] = defaultdict(lambda: deque(maxlen=_EXAMPLES))
        self._by_minute: Counter[tuple[int, Reason]] = Counter()
        self._passed_over_at = 0

    def take(self, new_records: list[NewRecords]) -> None:
        for records, passed_over in new_records:
            if records and passed_over:
                self._passed_over_at = max(self._passed_over_at, arrival(records[0]))
            for record in records:
                for letter in decoded([record], DeadLetter):
                    self._by_minute[arrival(record) // _MINUTE, letter.reason] += 1
                    self.examples[letter.reason].append(letter)

    def counts(self, wall_clock: Timestamp) -> Counter[Reason]:
        """The counts for the 24 hours before `wall_clock`. Older ones are dropped for good."""
        counts: Counter[Reason] = Counter()
        for (minute, reason), count in list(self._by_minute.items()):
            if minute * _MINUTE < wall_clock - DAY:
                del self._by_minute[minute, reason]
            else:
                counts[reason] += count
        return counts

    def has_more(self, wall_clock: Timestamp) -> bool:
        """Whether the counts may be too low, because the sampler passed over dead letters in the last 24 hours."""
        return self._passed_over_at > wall_clock - DAY
