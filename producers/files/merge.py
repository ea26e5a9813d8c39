"""Merges files in time order, holding only a block or two of each while they are nearly in order."""

from collections.abc import Iterator, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from pipeline.events.ordering import EventQueue, release
from schemas.timestamps import END_OF_TIME
from schemas.topics import INPUTS, Topic


class Routed(Protocol):
    """Anything with a time and an input topic, which is all that merging needs."""

    @property
    def ts(self) -> int: ...
    @property
    def topic(self) -> Topic: ...


T = TypeVar("T", bound=Routed)


class OutOfOrder(Exception):
    """Raised when a message is earlier than some already yielded. The caller starts again with `hold_all`."""


class OrderedBlock(NamedTuple, Generic[T]):
    """Items in time order. No later block has an item before `watermark`, which is None on the last block."""

    items: list[T]
    watermark: int | None


def merge(files: Sequence[Iterator[list[T]]], *, hold_all: bool) -> Iterator[OrderedBlock[T]]:
    """The files' items in time order. With `hold_all`, everything is read and sorted in memory first.

    Ties go by topic, then by file, then by line, just as they would on Kafka after `feed`.
    """
    queues = {(topic, index): EventQueue[T]() for topic in INPUTS for index in range(len(files))}
    # A file is trusted not to step back past the earliest market message of its latest block.
    frontiers = dict.fromkeys(range(len(files)), 0)
    watermark = 0
    while frontiers:
        index = min(frontiers, key=frontiers.__getitem__)
        block = next(files[index], None)
        if block is None:
            del frontiers[index]
            continue
        earliest = END_OF_TIME
        for topic, items in _by_topic(block).items():
            queues[topic, index].add(items)
            first = items[0].ts
            if first < watermark:
                raise OutOfOrder
            if topic is not Topic.REFERENCE:
                earliest = min(earliest, first)
        if earliest < END_OF_TIME and not hold_all:
            frontiers[index] = max(frontiers[index], earliest)
        watermark = min(frontiers.values())
        yield OrderedBlock(release(queues.values(), watermark) if watermark else [], watermark)
    yield OrderedBlock(release(queues.values(), 2 * END_OF_TIME), None)


def _by_topic(block: list[T]) -> dict[Topic, list[T]]:
    """The items of each topic. The middle item's goes first, since most of a block is likely to have it."""
    by_topic = {}
    while block:
        topic = block[len(block) // 2].topic
        by_topic[topic] = [item for item in block if item.topic is topic]
        block = [item for item in block if item.topic is not topic] if len(by_topic[topic]) < len(block) else []
    return by_topic
