"""How far in time one keyed input has come: the time before which nothing more is expected on it.

One message cannot be trusted to say, since it may be stamped wrongly. So while the input has more to read, its time is
that of the earliest of its latest messages; and once it is read to its end, that of the last one.
"""

from collections import deque
from collections.abc import Iterable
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
    def __init__(self, reached: int, clock: int, max_delay: int) -> None:
        self.clock = clock
        # Where the input was last. Unlike the greatest `ts`, it comes back after a message that was stamped ahead.
        self.latest = reached and reached + max_delay
        self._max_delay = max_delay
        self._recent: deque[int] = deque(maxlen=limits.MESSAGES_READ_AHEAD)
        self._last_on_time = deque([self.latest] if reached else [], maxlen=_A_FEW)
        self._last_message = 0

    def see(self, newest_first: Iterable[Event | Clock | None], watermark: int) -> int | None:
        """Takes in a batch, with None for each message that was not accepted.

        Returns the time of a message that has proved to be far ahead of those after it, if there is one.
        """
        delay = self._max_delay
        timed = list(islice((each for each in newest_first if each and each.moves_time), self._recent.maxlen))
        times = [each.ts + delay if type(each) is Clock else each.ts for each in timed]
        self._recent.extend(reversed(times))
        on_time = (ts for each, ts in zip(timed, times, strict=True) if each.ts >= watermark)
        if last := list(islice(on_time, _A_FEW)):
            self._last_on_time.extend(reversed(last))
            self.latest = max(ts for ts in (self.latest, *times) if ts <= last[0] + delay)
        if not (messages := [each.ts for each in timed if type(each) is not Clock and each.ts >= watermark]):
            return None
        furthest, self._last_message = max(self._last_message, *messages), messages[0]
        return furthest if furthest > messages[0] + max(delay, FAR_AHEAD) else None

    def at_end(self) -> int:
        """Its time when nothing is left to read. One or two messages do not take it across a long gap."""
        if self.latest - min(self._last_on_time, default=self.latest) > _LONG_GAP:
            return self._by_last_few()
        return max(self.clock, self.latest - self._max_delay)

    def borne_out(self) -> int:
        """Its time when nothing is left to read, but more may be on its way.

        A feed that sends clocks will soon send the next, so its last few messages need not be taken at their word.
        """
        return self._by_last_few() if self.clock else self.at_end()

    def in_backlog(self, watermark: int) -> int:
        """Its time while more is to be read. Late messages hold it back only if they are most of the latest."""
        if len(self._recent) != self._recent.maxlen:
            return 0
        on_time = [ts for ts in self._recent if ts >= watermark]
        return min(on_time if 2 * len(on_time) >= len(self._recent) else self._recent) - self._max_delay

    def usual(self) -> int:
        """The median time of the latest messages."""
        return median_low(self._recent or [0])

    def stays_before(self, ts: int) -> bool:
        """Whether the last few messages all are."""
        return len(self._recent) >= _A_FEW and max(islice(reversed(self._recent), _A_FEW)) < ts

    def _by_last_few(self) -> int:
        return max(self.clock, min([self.latest, *self._last_on_time]) - self._max_delay)
