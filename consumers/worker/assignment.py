"""Serves one assignment of partitions: fence, recover, then read and commit until told to stop.

A fault ends it and drops all that it held in memory. The next attempt starts from what Kafka has committed.
"""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass

from consumers.monitoring.operator_log import OperatorLog
from consumers.monitoring.status import OwnedPartition, Status
from consumers.worker.commit_scheduler import CommitScheduler, schedule_commits
from consumers.worker.fetcher import Fetcher
from consumers.worker.going_live import watch_for_live_input
from consumers.worker.partition import ClockFlag
from consumers.worker.recovery import recover
from pipeline.contracts.catalog import Catalog
from schemas.topics import Topic
from transport.kafka.connection import Connection
from transport.kafka.saved_state import read_states
from transport.kafka.topic_ids import topic_ids
from transport.kafka.topics import TopicLayout
from transport.kafka.transactions import Committer, open_committer
from transport.tasks import all_of, in_background


@dataclass(frozen=True)
class WorkerSettings:
    """What a worker was asked to do."""

    connection: Connection
    catalog: Catalog
    wall_clock: bool = True
    accept_lost_input: bool = False
    # Whether `--clock` was given. If not, the wall clock waits for live input before it cuts history short.
    clock_given: bool = True

    @property
    def clock(self) -> ClockFlag:
        """What `--clock` said, or None if it was not given."""
        return None if not self.clock_given else "wall" if self.wall_clock else "events"


async def serve_assignment(
    settings: WorkerSettings,
    layout: TopicLayout,
    numbers: Sequence[int],
    operator_log: OperatorLog,
    status: Status,
    keep_going: Callable[[], bool],
) -> None:
    """Takes over the partitions `numbers`, serves them while `keep_going()`, and then commits what is left."""
    connection = settings.connection
    exits = [AsyncExitStack() for _ in range(len(numbers) + 2)]
    committers: dict[int, Committer] = {}

    async def fence(number: int, stack: AsyncExitStack) -> None:
        committers[number] = await stack.enter_async_context(
            open_committer(connection, layout, settings.catalog.config.group, number)
        )
        await committers[number].take_over()

    def end_of(topic: Topic, number: int) -> int | None:
        end: int | None = consumer.highwater(layout.input_partition(topic, number))
        return end

    schedulers: list[CommitScheduler] = []
    try:
        await all_of(*map(fence, numbers, exits))
        consumer, probe = [await stack.enter_async_context(connection.consumer()) for stack in exits[-2:]]
        ids = await topic_ids(probe, layout)
        states = await read_states(connection, layout, {number: committers[number] for number in numbers})
        partitions = await recover(
            connection,
            probe,
            settings.catalog,
            layout,
            states,
            ids,
            settings.clock,
            accept_lost_input=settings.accept_lost_input,
        )
        fetcher = Fetcher(consumer, probe, layout, ids, partitions)
        # Until a new partition's time has begun, a message of any year would be on time for it.
        while keep_going() and any(each.wall_clock and not (each.watermark or each.has_work) for each in partitions):
            await fetcher.read()
        owned_partitions = [OwnedPartition(partition, end_of) for partition in partitions]
        schedulers = [
            CommitScheduler(each, committers[each.partition.number], operator_log, status) for each in owned_partitions
        ]
        operator_log.serving(partitions)
        with (
            status.serving(owned_partitions),
            in_background(watch_for_live_input(connection, settings.catalog, layout, partitions)),
        ):
            while keep_going():
                await fetcher.read()
                status.in_touch()
                operator_log.watch(partitions)
                await schedule_commits(schedulers, fetcher.seconds_to_spare())
        for partition in partitions:
            partition.revise()
        await all_of(*(scheduler.flush() for scheduler in schedulers))
    finally:
        for scheduler in schedulers:
            scheduler.abandon()
        # Side by side, since each may wait out its own deadline when the broker is away.
        await asyncio.gather(*(stack.aclose() for stack in exits))
