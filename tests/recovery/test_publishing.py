"""Which partition commits when. The broker is a stand-in that ends a commit only when the test says so."""

import asyncio
from collections import Counter
from types import SimpleNamespace

import pytest
from aiokafka.errors import KafkaError

from consumers.monitoring.operator_log import OperatorLog
from consumers.monitoring.status import OwnedPartition, Status
from consumers.worker import commit_scheduler
from consumers.worker.commit_scheduler import CommitScheduler, schedule_commits
from consumers.worker.partition import Partition
from schemas.topics import INPUTS, Topic
from tests.support.running import EXAMPLES, catalog
from transport.kafka.topics import TopicLayout
from volsettle.replay import replay

LAYOUT = TopicLayout({topic: topic for topic in Topic}, dict.fromkeys(Topic, 3), dict.fromkeys(Topic, 10**6))


@pytest.fixture(scope="module")
def record_of():
    records = []
    replay([EXAMPLES / "day.jsonl"], catalog(), records)
    return {
        getattr(record, "status", None) if record.type == "settlement" else record.type: record for record in records
    }


@pytest.fixture(autouse=True)
def endless_queueing(monkeypatch):
    monkeypatch.setattr(commit_scheduler, "_LONGEST_QUEUEING_SECONDS", 3600)


class Worker:
    def __init__(self):
        self.begun, self.ends, self.had_offsets = [], {}, []
        self.partitions = [Partition(number, catalog(), LAYOUT, {}, dict.fromkeys(INPUTS, 0)) for number in range(3)]
        self._schedulers = list(map(self._scheduler, self.partitions))

    async def publish(self):
        for _ in range(3):
            await schedule_commits(self._schedulers, 0)
            await asyncio.sleep(0)

    def _scheduler(self, partition):
        async def commit(commit):
            self.begun.append((partition.number, commit.records))
            self.had_offsets.append(bool(commit.offsets))
            self.ends[partition.number] = asyncio.Future()
            await self.ends[partition.number]

        partition.unsaved = False
        committer = SimpleNamespace(commit=commit, check=lambda: None)
        return CommitScheduler(OwnedPartition(partition, lambda *_: 0), committer, OperatorLog("", Counter()), Status())


@pytest.mark.parametrize("routine", ["midpoint", "indicative"])
async def test_routine_records_are_committed_one_partition_at_a_time_in_the_order_they_came(record_of, routine):
    worker, record = Worker(), record_of[routine]
    for number in (1, 2, 0):
        worker.partitions[number].outbox.append(record)
        await worker.publish()
    assert worker.begun == [(1, [record])]
    for number in (1, 2):
        worker.ends[number].set_result(None)
        await worker.publish()
    assert worker.begun == [(1, [record]), (2, [record]), (0, [record])]


@pytest.mark.parametrize("booked", ["premium_leg", "final"])
async def test_a_booked_record_waits_for_no_other_partition_and_takes_its_own_routine_ones_along(record_of, booked):
    worker, midpoint = Worker(), record_of["midpoint"]
    for partition in worker.partitions:
        partition.outbox.append(midpoint)
    await worker.publish()
    worker.partitions[2].outbox.append(record_of[booked])
    await worker.publish()
    assert worker.begun == [(0, [midpoint]), (2, [midpoint, record_of[booked]])]


async def test_a_partition_has_one_transaction_at_a_time_and_none_after_a_fault(record_of):
    worker, leg = Worker(), record_of["premium_leg"]
    for _ in range(2):
        worker.partitions[0].outbox.append(leg)
        await worker.publish()
    worker.ends[0].set_exception(KafkaError("no"))
    with pytest.raises(KafkaError):
        await worker.publish()
    assert worker.begun == [(0, [leg])]


async def test_a_slow_partition_holds_the_others_up_only_so_long(record_of, monkeypatch):
    worker = Worker()
    for partition in worker.partitions:
        partition.outbox.append(record_of["midpoint"])
    await worker.publish()
    monkeypatch.setattr(commit_scheduler, "_LONGEST_QUEUEING_SECONDS", -1)
    await worker.publish()
    assert [number for number, _ in worker.begun] == [0, 1, 2]


async def test_an_urgent_commit_leaves_the_groups_recent_offsets_to_a_later_one(record_of, monkeypatch):
    monkeypatch.setattr(commit_scheduler, "_SAVE_EVERY_SECONDS", 3600)
    worker = Worker()
    for _ in range(2):
        worker.partitions[0].outbox.append(record_of["premium_leg"])
        await worker.publish()
        worker.ends[0].set_result(None)
    await worker.publish()
    assert worker.had_offsets == [True, False]
    monkeypatch.setattr(commit_scheduler, "_SAVE_EVERY_SECONDS", -1)
    await worker.publish()
    assert worker.had_offsets == [True, False, True] and worker.begun[-1] == (0, [])


async def test_a_partition_with_a_backlog_puts_off_its_next_commit_until_it_is_caught_up_or_full(record_of):
    worker, leg = Worker(), record_of["premium_leg"]
    partition = worker.partitions[0]
    for unread, legs, commits in ((0, 1, 1), (10_001, 1, 1), (10_001, 1999, 2), (10_001, 1, 2), (10_000, 0, 3)):
        partition.inputs[Topic.QUOTES].note_end(unread, 0)
        partition.outbox += [leg] * legs
        await worker.publish()
        assert len(worker.begun) == commits
        if not worker.ends[0].done():
            worker.ends[0].set_result(None)
