"""Tracks how far in time a stream has come, when any one message may be stamped ahead by mistake.

Time cannot be set back, so a jump counts only once the messages after it have confirmed it.
"""

from collections import deque
from typing import NamedTuple

from pipeline.contracts.catalog import Catalog
from schemas.timestamps import DAY, END_OF_TIME, MILLISECOND, SECOND

# A jump is confirmed by this many messages in a row; or by a silence, if it stays within the trade date or has a few.
_MANY, _A_FEW = 100, 3
_SEVERAL = 10
_WEEK = 7 * DAY


class _Jump(NamedTuple):
    """A message's time that does not count yet."""

    ts: int
    is_reference: bool


class StreamTime:
    """The confirmed time of a stream, in `reached`. The caller reports each message, clock and silence to it."""

    def __init__(self, catalog: Catalog) -> None:
        self.reached = 0
        # The greatest time of any message, whether it counts or not.
        self.furthest = 0
        self._calendar = catalog.calendar
        self._max_delay = catalog.config.max_delay_ms * MILLISECOND
        self._in_step = max(SECOND, self._max_delay)
        self._unconfirmed: deque[_Jump] = deque()
        self._clock = self._last_message = self._messages = 0
        # The greatest time that came too early but is of its own trade date. It counts once the stream has ended.
        self._out_of_order = 0

    def see_clock(self, ts: int) -> None:
        """Moves time to a clock message's, which needs no confirmation."""
        self._clock, self.reached = max(self._clock, ts), max(self.reached, ts)
        self._take_those_in_step()

    def see(self, ts: int, *, is_reference: bool = False) -> None:
        """Notes a message's time. It counts at once if it is close to `reached`, and otherwise when confirmed."""
        self._messages += 1
        self.furthest = max(self.furthest, ts)
        if ts < self.reached - self._max_delay:
            return
        unconfirmed = self._unconfirmed
        while unconfirmed and unconfirmed[-1].ts > ts + self._in_step:
            ahead = unconfirmed.pop().ts
            if self._calendar.trade_date(ahead) == self._calendar.trade_date(ts):
                self._out_of_order = max(self._out_of_order, ahead)
        unconfirmed.append(_Jump(ts, is_reference))
        if len(unconfirmed) > _MANY:
            self._take_oldest()
        self._take_those_in_step()

    def see_silence(self) -> None:
        """Notes a pause in the stream, which confirms a jump that stays in the trade date or has a few messages."""
        trade_date, unconfirmed = self._calendar.trade_date, self._unconfirmed
        enough = _A_FEW if self.reached else 2
        while len(unconfirmed) >= enough or (
            unconfirmed and self.reached and trade_date(unconfirmed[0].ts) <= trade_date(self.reached)
        ):
            self._take_oldest()

    def trust_every_stamp(self) -> None:
        """Counts every time that is still unconfirmed."""
        while self._unconfirmed:
            self._take_oldest()

    def end(self, last_line_ts: int = END_OF_TIME) -> int:
        """Where time goes if nothing more comes: to the last clock, or just past the last message that counts.

        For files, which are shown sorted, `last_line_ts` is the latest time at which any of them really ends.
        """
        last, jumps = max(self._last_message, self._out_of_order), list(self._unconfirmed)
        for index, jump in enumerate(jumps):
            if self._are_misdated(jumps[index:], max(last, self._clock), last_line_ts):
                break
            last = max(last, jump.ts)
        return max(self._clock, last and last + 1)

    def _are_misdated(self, last_ones: list[_Jump], others_end: int, last_line_ts: int) -> bool:
        """Whether they are one or two market messages of a later trade date, which the rest give cause to doubt."""
        ts, trade_date = last_ones[0].ts, self._calendar.trade_date
        if len(last_ones) >= _A_FEW or not others_end or any(jump.is_reference for jump in last_ones):
            return False
        is_out_of_place = ts > last_line_ts
        if ts - others_end > _WEEK:
            return is_out_of_place or self._messages > _SEVERAL
        return is_out_of_place and self._messages > _MANY and trade_date(ts) > trade_date(others_end)

    def _take_those_in_step(self) -> None:
        while self._unconfirmed and self._unconfirmed[0].ts <= self.reached + self._in_step:
            self._take_oldest()

    def _take_oldest(self) -> None:
        self._last_message = max(self._last_message, self._unconfirmed.popleft().ts)
        self.reached = max(self.reached, self._last_message)
