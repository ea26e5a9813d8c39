"""Time order: by time, then by lane, then as they came."""

from bisect import bisect_left
from collections.abc import Iterable
from operator import attrgetter
from typing import Generic, Protocol, TypeVar

from schemas.timestamps import END_OF_TIME


class Timed(Protocol):
    @property
    def ts(self) -> int: ...


T = TypeVar("T", bound=Timed)

time_of = attrgetter("ts")


class EventQueue(Generic[T]):
    """One input's items that wait for the watermark."""

    def __init__(self) -> None:
        self._waiting: list[T] = []
        self._sorted = True

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, items: list[T]) -> None:
        """Leaves `items` in time order too."""
        items.sort(key=time_of)
        if items and self._waiting and items[0].ts < self._waiting[-1].ts:
            self._sorted = False
        self._waiting += items

    def put_back(self, items: list[T]) -> None:
        """Undoes the end of a `take_before`."""
        self._waiting[:0] = items

    def time_of_item(self, index: int) -> int:
        """In time order; the end of time if fewer are waiting."""
        return self._in_order()[index].ts if index < len(self._waiting) else END_OF_TIME

    def first_time_from(self, ts: int) -> int:
        """Of the first item at or after `ts`, or the end of time."""
        return self.time_of_item(bisect_left(self._in_order(), ts, key=time_of))

    def before(self, ts: int) -> list[T]:
        return self._waiting[: bisect_left(self._in_order(), ts, key=time_of)]

    def take_before(self, ts: int) -> list[T]:
        due = self.before(ts)
        del self._waiting[: len(due)]
        return due

    def _in_order(self) -> list[T]:
        if not self._sorted:
            self._waiting.sort(key=time_of)
            self._sorted = True
        return self._waiting


def release(queues: Iterable[EventQueue[T]], watermark: int) -> list[T]:
    """All that is before the watermark. The sorts are stable, which settles ties."""
    due: list[T] = []
    for queue in queues:
        due += queue.take_before(watermark)
    due.sort(key=time_of)
    return due
