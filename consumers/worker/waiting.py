"""One input's messages that have been fetched and not yet applied, with their offsets and their size."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Final, NamedTuple

from consumers.worker.checkpoint import SavedMessage
from pipeline.events import Event
from pipeline.events.batches import RawBatch
from pipeline.events.ordering import EventQueue, time_of
from schemas import limits

_RECOUNT_EVERY_BYTES: Final = 512 * 1024


class Batch(NamedTuple):
    """Fetched messages, and for each its event, or None if it has none to apply."""

    raw_batch: RawBatch
    events: list[Event | None]
    oldest_ts: int
    newest_ts: int
    size: int
    # How many of `events` are not None.
    accepted: int

    @classmethod
    def of(cls, raw_batch: RawBatch, events: list[Event | None], in_time_order: list[Event]) -> "Batch":
        """A batch with its times and sizes worked out. `in_time_order` has those of `events` that are not None."""
        return cls(
            raw_batch,
            events,
            in_time_order[0].ts,
            in_time_order[-1].ts,
            sum(map(len, raw_batch.raws)),
            len(in_time_order),
        )

    def only(self, is_wanted: Callable[[Event], bool]) -> "Batch | None":
        """The batch of just the wanted events, or None if there are none."""
        kept = {index: event for index, event in enumerate(self.events) if event and is_wanted(event)}
        if not kept:
            return None
        origin, positions, raws, times = self.raw_batch
        raw_batch = RawBatch(origin, [positions[i] for i in kept], [raws[i] for i in kept], [times[i] for i in kept])
        return Batch.of(raw_batch, list(kept.values()), sorted(kept.values(), key=time_of))


class Waiting:
    """One input's unapplied events in time order, and the fetched batches that they came from.

    A new owner reads them again from the oldest one's offset, so they need not be saved. The exception is a message
    that is stamped far ahead. It would have every restart read all that came after it, so it is saved with the state
    instead.
    """

    def __init__(self) -> None:
        self.queue: EventQueue[Event] = EventQueue()
        self.size = 0
        self._batches: deque[Batch] = deque()
        self._saved: list[Batch] = []
        self._recount_at = _RECOUNT_EVERY_BYTES

    @property
    def first_offset(self) -> int | None:
        """The offset from which a new owner must read again, or None if no fetched batch is held."""
        return self._batches[0].raw_batch.positions[0] if self._batches else None

    def add(self, raw_batch: RawBatch, events: list[Event | None], *, from_state: bool = False) -> Batch | None:
        """Queues a batch's events and returns the batch, or None if it has none. `from_state` is for saved messages."""
        accepted = list(filter(None, events))
        if not accepted:
            return None
        self.queue.add(accepted)
        batch = Batch.of(raw_batch, events, accepted)
        if from_state:
            self._saved.append(batch)
        else:
            self._batches.append(batch)
            self.size += batch.size
        return batch

    def forget_applied(self, watermark: int) -> None:
        """Drops the oldest batches once they are applied, and now and then the applied messages of the others."""
        applied_before = min(watermark, self.queue.time_of_item(0))
        while self._batches and self._batches[0].newest_ts < applied_before:
            self.size -= self._batches.popleft().size
        if self.size > self._recount_at:
            self._batches = deque(self._still_waiting(self._batches, watermark))
            self.size = sum(batch.size for batch in self._batches)
            self._recount_at = self.size + _RECOUNT_EVERY_BYTES
        self._recount_at = min(self._recount_at, self.size + _RECOUNT_EVERY_BYTES)

    def offsets_before(self, watermark: int) -> list[int]:
        """The offsets of the messages that still wait although the watermark has passed them, in rising order."""
        overdue = set(map(id, self.queue.before(watermark)))
        return [
            offset
            for batch in (self._batches if overdue else ())
            if batch.oldest_ts < watermark
            for offset, event in zip(batch.raw_batch.positions, batch.events, strict=True)
            if id(event) in overdue
        ]

    def to_save(self, far_ahead: int, watermark: int) -> list[SavedMessage]:
        """The messages to save whole. An oldest batch joins them if all that is left of it is `far_ahead`."""
        self._saved = self._still_waiting(self._saved, watermark)
        room = limits.SAVED_MESSAGE_BYTES - sum(batch.size for batch in self._saved)
        while self._batches and (
            self._batches[0].newest_ts > far_ahead or self._batches[0].newest_ts < self.queue.time_of_item(0)
        ):
            left = self._still_waiting([self._batches[0]], watermark)
            if any(batch.oldest_ts <= far_ahead or batch.size > room for batch in left):
                break
            self.size -= self._batches.popleft().size
            # Without its clocks and refusals, which a new owner must not meet again.
            self._saved += filter(None, (batch.only(bool) for batch in left))
            room -= sum(batch.size for batch in left)
        return [SavedMessage(*row) for batch in self._saved for row in zip(*batch.raw_batch[1:], strict=True)]

    def _still_waiting(self, batches: Iterable[Batch], watermark: int) -> list[Batch]:
        overdue = set(map(id, self.queue.before(watermark)))

        def waits(event: Event) -> bool:
            return event.ts >= watermark or id(event) in overdue

        def is_mostly_waiting(batch: Batch) -> bool:
            return batch.oldest_ts >= watermark and 2 * batch.accepted > len(batch.events)

        left = (batch if is_mostly_waiting(batch) else batch.only(waits) for batch in batches)
        return [batch for batch in left if batch]
