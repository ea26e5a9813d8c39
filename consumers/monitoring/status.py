"""A worker's counters and readiness, for its metrics and probes. They change once a batch or commit, not a message."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter

from consumers.worker.partition import Partition
from pipeline.engine.status import ProductStatus, status_of
from schemas.records import Alert, DeadLetter, ExerciseSummary, OptionSettlement, PremiumLeg, Record, Settlement
from schemas.topics import KEYED_INPUTS, Topic
from transport.kafka.transactions import Commit

# A working loop hears from Kafka every second.
_OUT_OF_TOUCH_SECONDS = 5
_COUNTED_BY_OUTCOME = frozenset({DeadLetter, Alert, Settlement, OptionSettlement, ExerciseSummary})


class OwnedPartition:
    """A partition that is being served, and how far its commits have come."""

    def __init__(self, partition: Partition, end_of: Callable[[Topic, int], int | None]) -> None:
        """`end_of` gives an input partition's end offset as of its last fetch."""
        self.partition = partition
        self.committed_watermark = partition.watermark
        self.committed_offsets = {topic: partition.inputs[topic].resumed_at for topic in KEYED_INPUTS}
        self._end_of = end_of
        self._product_statuses: dict[str, ProductStatus] = {}

    def product_statuses(self) -> dict[str, ProductStatus]:
        """Each product's status, by root. While a step runs in another thread, it returns the previous answer."""
        if not self.partition.in_step:
            engines = self.partition.engines.up_to_date().items()
            found = {root: status_of(engine, self.committed_watermark) for root, engine in engines}
            self._product_statuses = {root: status for root, status in found.items() if status}
        return self._product_statuses

    def unread(self, topic: Topic) -> int:
        """How many offsets of this input are still to be read."""
        end = self._end_of(topic, self.partition.number) or 0
        return max(0, end - self.partition.inputs[topic].position)


class Status:
    """What a worker has committed so far, which partitions it owns, and whether it is ready."""

    def __init__(self) -> None:
        self.partition_count: int | None = None
        self.owned_partitions: Sequence[OwnedPartition] = ()
        self.faults = 0
        self.commits = 0
        self.commit_seconds = 0.0
        self.messages: Counter[str] = Counter()
        self.records: Counter[str] = Counter()
        self.dead_letters: Counter[str] = Counter()
        self.unresolved: Counter[str] = Counter()
        self.warnings: Counter[str] = Counter()
        self.alerts: Counter[str] = Counter()
        self.notices: Counter[str] = Counter()
        self._in_touch_at: float | None = None

    @property
    def ready(self) -> bool:
        """Whether it is serving or standing by, with Kafka answering."""
        return self._in_touch_at is not None and time.monotonic() - self._in_touch_at < _OUT_OF_TOUCH_SECONDS

    @property
    def has_partition_0(self) -> bool:
        return any(owned.partition.number == 0 for owned in self.owned_partitions)

    def in_touch(self) -> None:
        """Notes that Kafka has just answered."""
        self._in_touch_at = time.monotonic()

    def faulted(self) -> None:
        """Counts a Kafka fault, and makes the worker not ready."""
        self.faults += 1
        self._in_touch_at = None

    @contextmanager
    def serving(self, owned_partitions: Sequence[OwnedPartition]) -> Iterator[None]:
        """Reports the partitions as served for the length of the block."""
        self.owned_partitions = owned_partitions
        self.in_touch()
        try:
            yield
        finally:
            self.owned_partitions, self._in_touch_at = (), None

    def committed(self, owned: OwnedPartition, commit: Commit, watermark: int, seconds: float) -> None:
        """Counts a commit that has succeeded, and took that many seconds."""
        self.commits += 1
        self.commit_seconds += seconds
        for topic, offset in commit.offsets.items():
            self.messages[topic] += max(0, offset - owned.committed_offsets[topic])
        owned.committed_offsets, owned.committed_watermark = dict(commit.offsets), watermark
        self.records.update(map(attrgetter("topic"), commit.records))
        for record in commit.records:
            if type(record) is PremiumLeg:
                # A bust's reversal repeats the warnings of the leg that it takes back.
                if record.warnings and not record.reverses:
                    self.warnings.update(record.warnings)
            elif type(record) in _COUNTED_BY_OUTCOME:
                self._count_outcome(record)

    def _count_outcome(self, record: Record) -> None:
        if isinstance(record, DeadLetter):
            self.dead_letters[record.reason] += 1
        elif isinstance(record, Alert):
            self.alerts[record.kind] += 1
        elif isinstance(record, Settlement | OptionSettlement | ExerciseSummary) and record.status != "indicative":
            if record.status == "unresolved":
                self.unresolved[record.type] += 1
            if not isinstance(record, ExerciseSummary):
                self.warnings.update(record.warnings)
