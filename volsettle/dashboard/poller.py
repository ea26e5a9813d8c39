"""Keeps the page's knowledge current while a browser is connected, and reads nothing otherwise."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import aclosing, contextmanager

import orjson

from consumers.history.sampler import open_sampler
from schemas.errors import VolsettleError
from schemas.topics import INPUTS, OUTPUTS, Topic
from transport.kafka import AIOKafkaAdminClient
from transport.kafka.connection import KAFKA_FAULTS, Connection, deadline
from transport.kafka.topics import all_partition_counts
from transport.tasks import cancel_for_good
from volsettle.dashboard.live import LiveState
from volsettle.dashboard.reading import reported
from volsettle.dashboard.readings import Readings
from volsettle.dashboard.sources import Sources
from volsettle.dashboard.views import Views

_REFRESH_SECONDS = 0.5
# On busy topics the page is refreshed less often, so that its share of a worker's time stays small.
_RECORDS_A_SECOND = 2000
_LONGEST_PAUSE_SECONDS = 3
_RETRY_SECONDS = 1
_DATABASE_SECONDS = 2
# Long enough for a reload.
_LINGER_SECONDS = 10


class Poller:
    """Refreshes in the background, and holds the `views` that all browsers share.

    `changed` is set, and replaced by a new event, whenever there may be something new to send.
    """

    def __init__(self, sources: Sources, label: str | None) -> None:
        self._sources = sources
        self._label = label
        self._tasks: list[asyncio.Task[None]] = []
        self._lingering: asyncio.TimerHandle | None = None
        self._trouble: str | None = None
        self._refreshed_at = 0.0
        self._of_kafka: Views | None = None
        self._of_the_database: Views | None = None
        self.browsers = 0
        self.changed = asyncio.Event()

    @property
    def views(self) -> Views | None:
        """None until something has been read. While Kafka is away, those of the database alone, if there is one."""
        return self._of_kafka or (self._of_the_database if self._trouble or not self._sources.kafka else None)

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Counts a browser as connected for the block. The first starts the polling, which ends soon after the last."""
        self.browsers += 1
        if self._lingering:
            self._lingering.cancel()
        if not self._tasks:
            self._refreshed_at = time.monotonic()
            if self._sources.kafka:
                self._tasks.append(asyncio.create_task(self._poll_kafka(self._sources.kafka)))
            if self._sources.database:
                self._tasks.append(asyncio.create_task(self._poll_the_database()))
        try:
            yield
        finally:
            self.browsers -= 1
            if not self.browsers:
                self._lingering = asyncio.get_running_loop().call_later(_LINGER_SECONDS, self._forget)

    async def close(self) -> None:
        """Stops the polling, and waits for its tasks to end."""
        tasks = self._tasks
        self._forget()
        if tasks:
            await asyncio.wait(tasks)

    def status(self) -> bytes:
        """JSON of the poller's own state: any fault, the age of its last refresh in seconds, and the label."""
        age = round(time.monotonic() - self._refreshed_at, 1) if self._sources.kafka else 0
        return orjson.dumps({"trouble": self._trouble, "age": age, "label": self._label})

    def _forget(self) -> None:
        """Cancels the polling, which drops all that it has read."""
        for task in self._tasks:
            cancel_for_good(task)
        self._tasks = []
        self._trouble = self._of_kafka = self._of_the_database = None

    async def _poll_the_database(self) -> None:
        async with aclosing(Readings(self._sources, None, self._announce)) as readings:
            self._of_the_database = Views(readings, None)
            self._announce()
            while True:
                await asyncio.sleep(_DATABASE_SECONDS)
                readings.refresh()

    async def _poll_kafka(self, kafka: Connection) -> None:
        """Polls until cancelled. After any failure it reports the fault to the browsers, and connects again."""
        while True:
            try:
                async with kafka.admin() as admin:
                    await self._follow(kafka, admin)
            except KAFKA_FAULTS as fault:
                self._trouble = str(kafka.unreachable(fault))
            except VolsettleError as error:
                self._trouble = str(error)
            except Exception as error:
                self._trouble = reported(error)
            self._of_kafka = None
            self._announce()
            await asyncio.sleep(_RETRY_SECONDS)

    async def _follow(self, kafka: Connection, admin: AIOKafkaAdminClient) -> None:
        sources, counts = self._sources, await self._partitions(admin)
        async with (
            open_sampler(kafka, sources.catalog.config, counts, sources.records_a_second) as sampler,
            aclosing(Readings(sources, sampler, self._announce)) as readings,
        ):
            live = LiveState(sampler, sources.catalog, sources.wall_clock)
            await live.refresh(admin)
            views, records = Views(readings, live), 0
            while True:
                self._of_kafka, self._trouble, self._refreshed_at = views, None, time.monotonic()
                readings.refresh()
                self._announce()
                await asyncio.sleep(min(_REFRESH_SECONDS + records / _RECORDS_A_SECOND, _LONGEST_PAUSE_SECONDS))
                records = await live.refresh(admin)

    async def _partitions(self, admin: AIOKafkaAdminClient) -> dict[Topic, int]:
        async with deadline():
            counts = await all_partition_counts(admin)
        names = {topic: self._sources.catalog.config.topic_name(topic) for topic in (*INPUTS, *OUTPUTS)}
        if missing := [name for name in names.values() if name not in counts]:
            raise VolsettleError(
                f"Kafka has no topic {missing[0]}, or does not let this login see it. "
                "Start a worker, or give the --config that the workers run with."
            )
        return {topic: counts[name] for topic, name in names.items()}

    def _announce(self) -> None:
        self.changed.set()
        self.changed = asyncio.Event()
