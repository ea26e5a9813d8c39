"""How far in time one keyed input has come: the time before which nothing more is expected on it.

One message cannot be trusted to say, since it may be stamped wrongly. So while the input has more to read, its time is
that of the earliest of its latest messages; and once it is read to its end, that of the last one.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from itertools import islice
from statistics import median_low
from typing import Final

from pipeline.admission import Clock
from pipeline.events import Event
from schemas import limits
from schemas.timestamps import DAY, SECOND

FAR_AHEAD: Final = limits.AHEAD_SECONDS * SECOND
_A_FEW = 3
# Longer than any weekend with a holiday.
_LONG_GAP = 4 * DAY


class InputTime:
    """Estimates one keyed input's time from the stamps of its latest messages and from its clocks."""

    def __init__(self, reached: int, clock: int, max_delay: int) -> None:
        self.clock = clock
        # Where the input was last. Unlike the greatest `ts`, it comes back after a message that was stamped ahead.
        self.latest = reached and reached + max_delay
        self._max_delay = max_delay
        self._recent: deque[int] = deque(maxlen=limits.MESSAGES_READ_AHEAD)
        self._last_on_time = deque([self.latest] if reached else [], maxlen=_A_FEW)
        self._last_message = 0

    def see(self, accepted: Sequence[Event | None], clocks: Mapping[int, Clock], watermark: int) -> int | None:
        """Takes in a batch, with None for each message that gave no event, and its clocks by their index.

        Returns the time of a message that has proved to be far ahead of those after it, if there is one.
        """
        delay = self._max_delay
        times: list[int | None] = [each.ts if each and each.moves_time else None for each in accepted]
        furthest = max(self._last_message, max(filter(None, times), default=0))
        last_message = next((ts for ts in reversed(times) if ts and ts >= watermark), None)
        for index, clock in clocks.items():
            times[index] = clock.ts + delay
        newest_first = list(islice(filter(None, reversed(times)), self._recent.maxlen))
        self._recent.extend(reversed(newest_first))
        if last := list(islice((ts for ts in newest_first if ts >= watermark), _A_FEW)):
            self._last_on_time.extend(reversed(last))
            in_step, greatest = last[0] + delay, max(self.latest, max(newest_first))
            self.latest = greatest if greatest <= in_step else max(filter(in_step.__ge__, (self.latest, *newest_first)))
        if last_message is None:
            return None
        self._last_message = last_message
        return furthest if furthest > last_message + max(delay, FAR_AHEAD) else None

    def at_end(self) -> int:
        """Its time when nothing is left to read. One or two messages do not take it across a long gap."""
        if self.latest - min(self._last_on_time, default=self.latest) > _LONG_GAP:
            return self._by_last_few()
        return max(self.clock, self.latest - self._max_delay)

    def confirmed(self) -> int:
        """Its time when nothing is left to read, but more may be on its way.

        A feed that sends clocks will soon send the next, so its last few messages need not be taken at their word.
        """
        return self._by_last_few() if self.clock else self.at_end()

    def in_backlog(self, watermark: int) -> int:
        """Its time while more is to be read. Late messages hold it back only if they are most of the latest."""
        if len(self._recent) != self._recent.maxlen:
            return 0
        if (earliest := min(self._recent)) >= watermark:
            return earliest - self._max_delay
        on_time = [ts for ts in self._recent if ts >= watermark]
        return (min(on_time) if 2 * len(on_time) >= len(self._recent) else earliest) - self._max_delay

    def usual(self) -> int:
        """The median time of the latest messages."""
        return median_low(self._recent or [0])

    def stays_before(self, ts: int) -> bool:
        """Whether the last few messages are all stamped before `ts`."""
        return len(self._recent) >= _A_FEW and max(islice(reversed(self._recent), _A_FEW)) < ts

    def _by_last_few(self) -> int:
        return max(self.clock, min([self.latest, *self._last_on_time]) - self._max_delay)
