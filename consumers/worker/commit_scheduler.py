"""When each partition commits: at once for an urgent record, and otherwise one partition after another.

Every record is urgent except midpoints and indicative settlements. A partition with a backlog commits only a few times
a second, since its records are late anyway and each transaction slows its catching up.

A transaction takes four round trips, one after another: it adds its partitions, sends the records, sends their
manifest, and ends. Two more requests, beside the records, add the group and commit its offsets. Those offsets only show
lag, so an urgent commit leaves them to a later one if they were sent within the last second.
"""

import asyncio
import time
from collections.abc import Sequence
from math import inf

from consumers.monitoring.operator_log import OperatorLog
from consumers.monitoring.status import OwnedPartition, Status
from consumers.worker.partition import RECORDS_IN_A_COMMIT
from schemas.records import Midpoint, Record, Settlement
from transport.kafka.transactions import Commit, Committer

# Progress that made no record is saved this often.
_SAVE_EVERY_SECONDS = 1
_LONGEST_QUEUEING_SECONDS = 0.25
# In offsets still to be read. A live feed that the worker keeps up with stays far below it.
_BACKLOG = 10_000


class CommitScheduler:
    """Commits one partition's work in the background, one transaction at a time."""

    def __init__(self, owned: OwnedPartition, committer: Committer, operator_log: OperatorLog, status: Status) -> None:
        self._owned = owned
        self._partition = owned.partition
        self._committer = committer
        self._operator_log = operator_log
        self._status = status
        self._saved_at = self._offsets_sent_at = -inf
        self.queued_at: float | None = None
        self.under_way: asyncio.Task[None] | None = None

    async def poll(self) -> None:
        """Raises the last commit's fault, if any. Then it starts the next if that is urgent, or else queues it."""
        partition, now = self._partition, time.monotonic()
        self._committer.check()
        is_full = len(partition.outbox) >= RECORDS_IN_A_COMMIT
        if self.under_way and not self.under_way.done() and not is_full:
            return
        await self._finish()
        if partition.unread > _BACKLOG and now - self._saved_at < _LONGEST_QUEUEING_SECONDS and not is_full:
            return
        if partition.outbox or (partition.unsaved and now - self._saved_at > _SAVE_EVERY_SECONDS):
            self.queued_at = self.queued_at or now
            if is_full or now - self.queued_at > _LONGEST_QUEUEING_SECONDS or any(map(_is_urgent, partition.outbox)):
                self.start()
        elif self._offsets_sent_at == -inf and (offsets := partition.restored_offsets()):
            # The last owner may have left the group's offsets to a commit that never came, so that they show lag.
            self._offsets_sent_at = now
            self.under_way = asyncio.create_task(self._committer.commit(Commit([], {}, offsets)))

    def start(self) -> None:
        """Starts a commit in the background. None may be under way."""
        self._saved_at, self.queued_at = time.monotonic(), None
        commit, are_recent = self._partition.commit(), self._saved_at - self._offsets_sent_at < _SAVE_EVERY_SECONDS
        if leaves_offsets := are_recent and any(map(_is_urgent, commit.records)):
            self._partition.unsaved = True
        else:
            self._offsets_sent_at = self._saved_at
        self.under_way = asyncio.create_task(self._commit(commit, self._partition.watermark, leaves_offsets))

    async def flush(self) -> None:
        """Waits for the commit under way, and then commits whatever is left."""
        await self._finish()
        if self._partition.outbox or self._partition.unsaved:
            await self._commit(self._partition.commit(), self._partition.watermark)

    def abandon(self) -> None:
        """Cancels the commit under way, or discards its fault if it has already failed."""
        if self.under_way and not self.under_way.cancel() and not self.under_way.cancelled():
            self.under_way.exception()

    async def _finish(self) -> None:
        if self.under_way:
            await self.under_way
            self.under_way = None

    async def _commit(self, commit: Commit, watermark: int, leaves_offsets: bool = False) -> None:
        began = time.monotonic()
        await self._committer.commit(commit._replace(offsets={}) if leaves_offsets else commit)
        self._status.committed(self._owned, commit, watermark, time.monotonic() - began)
        self._operator_log.published(commit.records, self._partition.number)


async def schedule_commits(schedulers: Sequence[CommitScheduler], seconds: float) -> None:
    """Starts the commits that are due, and for `seconds` goes on starting those that had to wait.

    Every partition has midpoints at the end of each second. Committed all at once, they would hold up a settlement or a
    trade's legs, so they go one after another.
    """
    until = time.monotonic() + seconds
    while True:
        for scheduler in schedulers:
            await scheduler.poll()
        queued = [scheduler for scheduler in schedulers if scheduler.queued_at]
        if queued and not any(scheduler.under_way for scheduler in schedulers):
            min(queued, key=lambda scheduler: scheduler.queued_at or 0).start()
        if (left := until - time.monotonic()) <= 0:
            return
        if under_way := [scheduler.under_way for scheduler in schedulers if scheduler.under_way]:
            await asyncio.wait(under_way, timeout=left, return_when=asyncio.FIRST_COMPLETED)
        else:
            await asyncio.sleep(left)


def _is_urgent(record: Record) -> bool:
    return not (isinstance(record, Midpoint) or (isinstance(record, Settlement) and record.status == "indicative"))
