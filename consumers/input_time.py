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
from schemas.timestamps import SECOND

FAR_AHEAD: Final = limits.AHEAD_SECONDS * SECOND
_A_FEW = 3


class InputTime:
    def __init__(self, reached: int, clock: int, max_delay: int) -> None:
        self.clock = clock
        # Where the messages were last. Unlike the greatest `ts`, it comes back after one that was stamped ahead.
        self.latest = reached and reached + max_delay
        self._max_delay = max_delay
        self._recent: deque[int] = deque(maxlen=limits.MESSAGES_READ_AHEAD)

    def see(self, newest_first: Iterable[Event | Clock | None], watermark: int) -> int:
        """Takes in a batch, with None for each message that was not accepted. Returns the furthest that it has been."""
        delay = self._max_delay
        timed = list(islice((each for each in newest_first if each and each.moves_time), self._recent.maxlen))
        times = [each.ts + delay if type(each) is Clock else each.ts for each in timed]
        self._recent.extend(reversed(times))
        furthest = max([self.latest, *times])
        if last := next((ts for each, ts in zip(timed, times, strict=True) if each.ts >= watermark), None):
            self.latest = max(ts for ts in (self.latest, *times) if ts <= last + delay)
        return furthest

    def at_end(self) -> int:
        """Its time when nothing is left to read."""
        return max(self.clock, self.latest - self._max_delay)

    def borne_out(self) -> int:
        """Its time when nothing is left to read, but more may be on its way.

        A feed that sends clocks will soon send the next, so its last few messages need not be taken at their word.
        """
        if not self.clock:
            return self.at_end()
        return max(self.clock, min([self.latest, *islice(reversed(self._recent), _A_FEW)]) - self._max_delay)

    def in_backlog(self, watermark: int) -> int:
        """Its time while more is to be read. Late messages hold it back only if they are most of the latest."""
        if len(self._recent) != self._recent.maxlen:
            return 0
        on_time = [ts for ts in self._recent if ts >= watermark]
        return min(on_time if 2 * len(on_time) >= len(self._recent) else self._recent) - self._max_delay

    def usual(self) -> int:
        """The median time of the latest messages."""
        return median_low(self._recent or [0])
