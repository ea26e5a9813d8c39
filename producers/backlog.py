"""Puts a source's streams in time order, so that catching up on one does not make the others late."""

import heapq
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from producers.routing import RoutedMessage
from schemas.topics import Topic

_PAUSE_BYTES = 512 * 1024
_OVERHEAD_BYTES = 128


class Read(NamedTuple):
    """One message read from a stream. `message` is None if there is nothing to send, and only the offset moves."""

    stream: str
    next_offset: int
    message: RoutedMessage | None
    # How many messages of the payload at `next_offset` have been sent once this one has.
    carried: int = 0

    @property
    def ts(self) -> int:
        return self.message.ts if self.message else 0


def reads_of(stream: str, offset: int, messages: Sequence[RoutedMessage | None], carried: int) -> list[Read]:
    """The reads of one payload, without those `carried` already. A commit may fall between any two of them."""
    if len(messages) <= carried:
        return [Read(stream, offset + 1, None)]
    but_last = [Read(stream, offset, messages[number], number + 1) for number in range(carried, len(messages) - 1)]
    return [*but_last, Read(stream, offset + 1, messages[-1])]


class Backlog:
    """What has been read of one stream and not yet sent."""

    def __init__(self) -> None:
        self.reads: deque[Read] = deque()
        # Whether the broker has more, which may be earlier than what other streams hold.
        self.behind = True
        self._bytes = 0

    @property
    def full(self) -> bool:
        """Whether fetching this stream should pause."""
        return self._bytes > _PAUSE_BYTES

    def add(self, read: Read) -> None:
        self.reads.append(read)
        self._bytes += _size(read)

    def pop(self) -> Read:
        read = self.reads.popleft()
        self._bytes -= _size(read)
        return read


def in_time_order(backlogs: Sequence[Backlog]) -> Iterator[Read]:
    """Takes records from the backlogs, earliest first, but keeps each stream's own order.

    It stops when a stream that has more on the broker runs out, since its next record may be the earliest.
    """
    if any(backlog.behind and not backlog.reads for backlog in backlogs):
        return
    heads = [(backlog.reads[0].ts, number) for number, backlog in enumerate(backlogs) if backlog.reads]
    heapq.heapify(heads)
    while heads:
        _, number = heapq.heappop(heads)
        backlog = backlogs[number]
        yield backlog.pop()
        if backlog.reads:
            heapq.heappush(heads, (backlog.reads[0].ts, number))
        elif backlog.behind:
            return


def transactions(reads: Iterator[Read]) -> Iterator[list[Read]]:
    """Groups the records into transactions, with a new one after each run of reference data.

    A commit reaches its partitions in no set order, so reference data never shares one with what follows it.
    """
    group: list[Read] = []
    holds_reference = False
    for read in reads:
        if read.message is not None:
            is_reference = read.message.topic is Topic.REFERENCE
            if holds_reference and not is_reference:
                yield group
                group = []
            holds_reference = is_reference
        group.append(read)
    if group:
        yield group


def _size(read: Read) -> int:
    return _OVERHEAD_BYTES + (len(read.message.value) if read.message else 0)
