"""How far behind a sink is, and what it could not deliver."""

import asyncio
import time
from collections import Counter
from collections.abc import Mapping

from transport.kafka import TopicPartition


class SinkStatus:
    """One sink's lag and losses, for its metrics."""

    def __init__(self) -> None:
        # By reason, the results that were lost or set aside.
        self.left_out: Counter[str] = Counter()
        # Set once it has written all that Kafka held when it began.
        self.caught_up = asyncio.Event()
        self._written: Mapping[TopicPartition, int] = {}
        self._ends: Mapping[TopicPartition, int] = {}
        self._complete_at = time.monotonic()
        # The earliest ends that the sink has yet to reach, and when Kafka gave them.
        self._goal: tuple[Mapping[TopicPartition, int], float] | None = None

    @property
    def lag_seconds(self) -> float:
        """How long ago Kafka held nothing but what is now written. It grows whatever holds the sink up."""
        return time.monotonic() - self._complete_at

    @property
    def lag_offsets(self) -> int:
        """How many offsets are still to be written, as of Kafka's last answer."""
        return self._short_of(self._ends)

    def resumed(self, offsets: Mapping[TopicPartition, int], ends: Mapping[TopicPartition, int]) -> None:
        """Notes where the sink goes on from, after it has been opened."""
        self._written, self._goal = offsets, None
        self.found_ends(ends)

    def found_ends(self, ends: Mapping[TopicPartition, int]) -> None:
        """Notes where the partitions end now."""
        self._ends = ends
        self._goal = self._goal or (ends, time.monotonic())

    def wrote(self, offsets: Mapping[TopicPartition, int]) -> None:
        """Notes that all before these offsets is durable."""
        self._written = offsets
        if self._goal and not self._short_of(self._goal[0]):
            self._complete_at, self._goal = self._goal[1], None
            self.caught_up.set()

    def _short_of(self, ends: Mapping[TopicPartition, int]) -> int:
        return sum(max(0, end - self._written[tp]) for tp, end in ends.items())
