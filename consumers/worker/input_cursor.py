"""One input of one partition: how far it has been read, what of it waits, and how far it lets time go."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import NamedTuple

from consumers.worker.checkpoint import InputPosition, SavedMessage
from consumers.worker.input_time import FAR_AHEAD, InputTime
from consumers.worker.waiting import Waiting
from pipeline.events.batches import RawBatch
from pipeline.events.origin import Origin
from schemas import limits
from schemas.timestamps import END_OF_TIME, SECOND

# An input that is ahead of the others is not read on while this much of it waits.
_PAUSE_BYTES = 1024 * 1024
_PAUSE_IN_A_FEED = 2 * SECOND


def is_ahead_of_arrival(ts: int, arrived: int) -> bool:
    """Whether a message is stamped after Kafka received it, by more than well-kept clocks can differ."""
    return ts > arrived + SECOND


class _End(NamedTuple):
    """Where the input ended at some time by the wall clock."""

    offset: int
    wall_clock: int


class InputCursor:
    """One input's read position, its waiting messages and its time. It resumes from an `InputPosition`."""

    def __init__(self, saved: InputPosition, origin: Origin, max_delay: int) -> None:
        self.origin = origin
        self.topic_id = saved.topic_id
        self.position = self.resumed_at = saved.resume
        # Below this offset the partition's last owner has already dealt with refusals and late messages.
        self.read_before = saved.read_to
        self.waiting = Waiting()
        self.time = InputTime(saved.reached, saved.clock, max_delay)
        # When Kafka received the last record that was read; and a time by which all that it had received was read.
        self.arrived = self.read_until = 0
        self._max_delay = max_delay
        self._unapplied = saved.unapplied
        self._refused = saved.refused
        self._end: _End | None = None
        self._earlier_end: _End | None = None
        self._end_moved_at = self._forced_to = 0

    @property
    def rereading(self) -> bool:
        """Whether it is still reading what the partition's last owner had read."""
        return self.position < self.read_before

    @property
    def unread(self) -> int:
        """How many offsets are still to be read, as of the last `note_end`."""
        return max(0, self._end.offset - self.position) if self._end else 0

    @property
    def is_full(self) -> bool:
        """Whether more bytes wait than the limit allows."""
        return self.waiting.size > limits.WAITING_BYTES

    @property
    def may_pause(self) -> bool:
        """Whether enough waits that fetching may pause, if this input is ahead of the others."""
        return self.waiting.size > _PAUSE_BYTES

    def note_end(self, offset: int, wall_clock: int) -> None:
        """Notes the input's end offset at this wall-clock time, and advances `read_until` if an end has been reached.

        A busy input is never quite at its end, so an earlier end is kept until it is passed.
        """
        if self._end is None or offset != self._end.offset:
            self._end_moved_at = wall_clock
        self._end = newest = _End(offset, wall_clock)
        ends, self._earlier_end = (self._earlier_end or newest, newest), None
        for end in ends:
            if self.position < end.offset:
                self._earlier_end = end
                return
            self.read_until = end.wall_clock

    def reached(self, watermark: int, wall_clock: int | None, late_since: int | None) -> int:
        """The time before which every input's messages may be applied, as far as this one is concerned.

        `late_since` is when the late messages that now wait were first seen. Those that this input held by then
        come in time order among them.
        """
        if self.rereading:
            return 0
        reached = max(
            watermark, self._by_events(watermark) if wall_clock is None else self._by_wall(watermark, wall_clock)
        )
        if late_since is not None and self.read_until < late_since:
            reached = min(reached, self.time.in_backlog(watermark))
        return max(reached, self._forced_to)

    def reached_for_late_vol_trades(self, watermark: int, read_at: int) -> int:
        """The time before which the quotes input lets late vol trades be applied, the last of them read at `read_at`.

        Their legs are never revised, so they wait for every quote that Kafka held by then. Only when so many quotes
        wait that fetching may pause do the latest speak for the rest, and then not if all that waits is stamped ahead.
        """
        if self.read_until >= read_at:
            return END_OF_TIME
        reached = self.time.in_backlog(watermark)
        is_telling = reached >= watermark - self._max_delay or self.holds_late(watermark)
        return max(reached if self.may_pause and is_telling else 0, self._forced_to)

    def holds_late(self, watermark: int) -> bool:
        """Whether a message from before the watermark waits."""
        return self.waiting.queue.time_of_item(0) < watermark

    def has_more_late(self, watermark: int, since: int) -> bool:
        """Whether late messages that Kafka held at `since` may still be unread."""
        return self.read_until < since and max(self.time.in_backlog(watermark), self._forced_to) < watermark

    def make_room(self, *, wall_clock: bool) -> None:
        """Lets time pass the oldest of a full input, which would otherwise grow for as long as its time stood still."""
        queue = self.waiting.queue
        oldest_quarter = min(queue.time_of_item(len(queue) // 4), self.time.usual())
        self._forced_to = max(
            self._forced_to, (min(oldest_quarter, self.arrived) if wall_clock else oldest_quarter) + 1
        )

    def too_far_ahead(self) -> int:
        """The time past which a full input has no room for a message."""
        return max(self.time.latest, self.time.usual() + FAR_AHEAD)

    def note_refused(self, raw_batch: RawBatch, after: int) -> None:
        """Records that this batch's messages stamped past `after` were refused, so that a new owner drops them too."""
        self._refused.append((raw_batch.positions[0], raw_batch.positions[-1], after))

    def still_waited(self, offset: int, ts: int, arrived: int, watermark: int) -> bool:
        """Whether the last owner left this message to be applied."""
        if ts < watermark:
            return _span_of(offset, self._unapplied) is not None
        refused = _span_of(offset, self._refused)
        return refused is None or not (ts > refused[2] or is_ahead_of_arrival(ts, arrived))

    def start_again(self, offset: int) -> None:
        """Forgets every offset, for a topic that was created again."""
        self.position = self.resumed_at = self.read_before = offset
        self._unapplied, self._refused = [], []

    def to_save(self, watermark: int) -> list[SavedMessage]:
        """The waiting messages that are saved whole. Call it before `input_position`."""
        return self.waiting.to_save(max(self.time.latest, watermark) + FAR_AHEAD, watermark)

    def input_position(self, watermark: int) -> InputPosition:
        """The position to save in the checkpoint."""
        first = self.waiting.first_offset
        resume = self.position if first is None else first
        self._refused = [span for span in self._refused if span[1] >= resume]
        unread = [(max(start, self.position), last) for start, last in self._unapplied if last >= self.position]
        return InputPosition(
            topic_name=self.origin.name,
            resume=resume,
            read_to=max(self.position, self.read_before),
            reached=self.time.at_end(),
            clock=self.time.clock,
            topic_id=self.topic_id,
            unapplied=_spans(self.waiting.offsets_before(watermark)) + unread,
            refused=self._refused,
        )

    def _by_events(self, watermark: int) -> int:
        if self._end and not self.unread:
            has_paused = self._end.wall_clock - self._end_moved_at > _PAUSE_IN_A_FEED
            return self.time.at_end() if has_paused else self.time.confirmed()
        return min(self.time.at_end(), self.time.in_backlog(watermark))

    def _by_wall(self, watermark: int, wall_clock: int) -> int:
        """The input's time under the wall clock.

        No stamp counts for more than its arrival, so one that runs ahead cannot speak for what is still unread.
        """
        is_live = self.read_until == wall_clock or self.arrived > wall_clock - self._max_delay
        shown = self.time.at_end() if is_live else self._by_events(watermark)
        return max(self.read_until - self._max_delay, min(shown, self.arrived - self._max_delay))


def _spans(offsets: Iterable[int]) -> list[tuple[int, int]]:
    spans: list[tuple[int, int]] = []
    for offset in offsets:
        follows = spans and spans[-1][1] == offset - 1
        spans.append((spans.pop()[0] if follows else offset, offset))
    return spans


def _span_of(offset: int, spans: Sequence[tuple[int, ...]]) -> tuple[int, ...] | None:
    """The span that holds the offset, if any. Each starts with its first and last offset, and they are sorted."""
    index = bisect_right(spans, offset, key=itemgetter(0))
    return spans[index - 1] if index and offset <= spans[index - 1][1] else None
