"""The worker: waits for Kafka, joins the group, and serves its partitions until it is stopped."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from consumers.monitoring.operator_log import OperatorLog
from consumers.monitoring.status import Status
from consumers.worker.assignment import WorkerSettings, serve_assignment
from consumers.worker.peers import Peers
from schemas.topics import Topic
from transport.kafka.connection import KAFKA_FAULTS
from transport.kafka.membership import Membership, join_group
from transport.kafka.topics import TopicLayout, ensure_topics, wait_until_served
from transport.tasks import in_background

_LAST_COMMIT_SECONDS = 3
_FIRST_BACKOFF_SECONDS = 0.1
_LONGEST_BACKOFF_SECONDS = 3


class Worker:
    """Serves each assignment that the group gives it, and retries after any Kafka fault."""

    def __init__(self, settings: WorkerSettings, on_progress: Callable[[], None] = lambda: None) -> None:
        self.status = Status()
        self._settings = settings
        self._on_progress = on_progress
        self._operator_log = OperatorLog(settings.connection.bootstrap, self.status.notices)
        self._peers = Peers(settings, self._operator_log)
        self._stopping = asyncio.Event()
        self._backoff = _FIRST_BACKOFF_SECONDS

    def stop(self) -> None:
        """Asks `run` to make a last commit and return."""
        self._stopping.set()

    async def run(self) -> None:
        """Works until stopped. Raises VolsettleError for what only a person can fix."""
        work, stopped = asyncio.create_task(self._work()), asyncio.create_task(self._stopping.wait())
        try:
            await asyncio.wait([work, stopped], return_when=asyncio.FIRST_COMPLETED)
            await asyncio.wait([work], timeout=_LAST_COMMIT_SECONDS)
        finally:
            stopped.cancel()
            work.cancel()
            with suppress(asyncio.CancelledError):
                await work
        self._operator_log.stopped()

    async def _work(self) -> None:
        settings = self._settings
        while not self._stopping.is_set():
            try:
                layout = await self._look_at_topics()
                async with join_group(
                    settings.connection, settings.catalog.config, layout, self._peers.user_data
                ) as membership:
                    with in_background(self._peers.watch(membership)):
                        await self._serve_as(membership, layout)
            except KAFKA_FAULTS as fault:
                self.status.faulted()
                self._operator_log.waiting_for_kafka(fault)
                await self._back_off()

    async def _serve_as(self, membership: Membership, layout: TopicLayout) -> None:
        noted = None
        while self._keep_going(membership):
            assigned = membership.partitions
            if assigned is not None and assigned is not noted:
                self._operator_log.assigned(noted := assigned)
            if not assigned:
                if assigned is not None:
                    await membership.ping()
                    self.status.in_touch()
                await asyncio.sleep(0.02)
                continue
            membership.idle.clear()
            try:
                await self._serve(membership, layout, assigned)
            except KAFKA_FAULTS as fault:
                membership.idle.set()
                # If Kafka itself is away this raises too, and we start again from the top.
                layout = await self._look_at_topics()
                self.status.faulted()
                self._operator_log.recovering(fault)
                await self._back_off()
            finally:
                membership.idle.set()

    async def _serve(self, membership: Membership, layout: TopicLayout, assigned: tuple[int, ...]) -> None:
        began = asyncio.get_running_loop().time()
        try:
            await serve_assignment(
                self._settings,
                layout,
                assigned,
                self._operator_log,
                self.status,
                lambda: self._keep_going(membership) and membership.partitions is assigned,
            )
        finally:
            if asyncio.get_running_loop().time() - began > _LONGEST_BACKOFF_SECONDS:
                self._backoff = _FIRST_BACKOFF_SECONDS

    def _keep_going(self, membership: Membership) -> bool:
        self._on_progress()
        membership.check()
        return not self._stopping.is_set()

    async def _look_at_topics(self) -> TopicLayout:
        layout = await ensure_topics(self._settings.connection, self._settings.catalog.config, Topic)
        await wait_until_served(self._settings.connection, layout)
        self.status.partition_count = layout.keyed_partitions
        return layout

    async def _back_off(self) -> None:
        self._on_progress()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), self._backoff)
        self._backoff = min(2 * self._backoff, _LONGEST_BACKOFF_SECONDS)
