"""Puts several inputs in one order: by event time, then by the order of their queues, then by arrival."""

from bisect import bisect_left
from collections.abc import Iterable
from operator import attrgetter
from typing import Generic, Protocol, TypeVar

from schemas.timestamps import END_OF_TIME, Timestamp


class Timed(Protocol):
    """Anything with an event time."""

    @property
    def ts(self) -> Timestamp: ...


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
        """Queues the items. It sorts the caller's list by time, in place."""
        items.sort(key=time_of)
        if items and self._waiting and items[0].ts < self._waiting[-1].ts:
            self._sorted = False
        self._waiting += items

    def put_back(self, items: list[T]) -> None:
        """Returns to the front of the queue the last items that `take_before` gave."""
        self._waiting[:0] = items

    def time_of_item(self, index: int) -> Timestamp:
        """The time of the item at `index` in time order, or `END_OF_TIME` if fewer are waiting."""
        return self._in_order()[index].ts if index < len(self._waiting) else END_OF_TIME

    def first_time_from(self, ts: Timestamp) -> Timestamp:
        """The time of the first item at or after `ts`, or `END_OF_TIME` if there is none."""
        return self.time_of_item(bisect_left(self._in_order(), ts, key=time_of))

    def before(self, ts: Timestamp) -> list[T]:
        """The items before `ts`, in time order. They stay in the queue."""
        return self._waiting[: bisect_left(self._in_order(), ts, key=time_of)]

    def take_before(self, ts: Timestamp) -> list[T]:
        """Removes and returns the items before `ts`, in time order."""
        due = self.before(ts)
        del self._waiting[: len(due)]
        return due

    def _in_order(self) -> list[T]:
        if not self._sorted:
            self._waiting.sort(key=time_of)
            self._sorted = True
        return self._waiting


def release(queues: Iterable[EventQueue[T]], watermark: Timestamp) -> list[T]:
    """Removes and returns every item before the watermark, in time order. The sorts are stable, which settles ties."""
    due, *others = [items for queue in queues if (items := queue.take_before(watermark))] or [[]]
    for items in others:
        due += items
    if others:
        due.sort(key=time_of)
    return due
