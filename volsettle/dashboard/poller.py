"""Keeps a `DashboardModel` current while a browser is connected, and reads nothing from Kafka otherwise."""

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

import orjson

from consumers.history.sampler import open_sampler
from pipeline.contracts.catalog import Catalog
from schemas.errors import VolsettleError
from schemas.topics import INPUTS, OUTPUTS, Topic
from transport.kafka import AIOKafkaAdminClient
from transport.kafka.connection import KAFKA_FAULTS, Connection, deadline
from transport.kafka.topics import all_partition_counts
from volsettle.dashboard.model import DashboardModel
from volsettle.dashboard.views import Sections

log = logging.getLogger("volsettle")

_REFRESH_SECONDS = 0.5
# On busy topics the page is refreshed less often, so that its share of a worker's time stays small.
_RECORDS_A_SECOND = 2000
_LONGEST_PAUSE_SECONDS = 3
_RETRY_SECONDS = 1
# Long enough for a reload.
_LINGER_SECONDS = 10


class Poller:
    """Refreshes the model in a background task, and holds the latest JSON sections for all browsers to share.

    `changed` is set, and replaced by a new event, after each refresh or failure.
    """

    def __init__(self, connection: Connection, catalog: Catalog, wall_clock: bool | None, label: str | None) -> None:
        self._connection = connection
        self._catalog = catalog
        self._wall_clock = wall_clock
        self._label = label
        self._task: asyncio.Task[None] | None = None
        self._lingering: asyncio.TimerHandle | None = None
        self._trouble: str | None = None
        self._refreshed_at = 0.0
        self.browsers = 0
        self.model: DashboardModel | None = None
        # Only the latest is kept, so a slow browser misses updates and queues none.
        self.sections: dict[str, bytes] = {}
        self.changed = asyncio.Event()

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Counts a browser as connected for the block. The first starts the polling, which ends soon after the last."""
        self.browsers += 1
        if self._lingering:
            self._lingering.cancel()
        if self._task is None:
            self._refreshed_at = time.monotonic()
            self._task = asyncio.create_task(self._poll())
        try:
            yield
        finally:
            self.browsers -= 1
            if not self.browsers:
                self._lingering = asyncio.get_running_loop().call_later(_LINGER_SECONDS, self._forget)

    async def close(self) -> None:
        """Stops the polling, and waits for its task to end."""
        task = self._task
        self._forget()
        if task:
            await asyncio.wait([task])

    def status(self) -> bytes:
        """JSON of the poller's own state: any fault, whether it has data, that data's age in seconds, and the label."""
        age = round(time.monotonic() - self._refreshed_at, 1)
        return orjson.dumps(
            {"trouble": self._trouble, "has_read": bool(self.sections), "age": age, "label": self._label}
        )

    def _forget(self) -> None:
        """Cancels the polling, and drops all that it has read."""
        if self._task:
            self._task.cancel()
        self._task, self._trouble, self.model, self.sections = None, None, None, {}

    async def _poll(self) -> None:
        """Polls until cancelled. After any failure it reports the fault to the browsers, and connects again."""
        while True:
            try:
                async with self._connection.admin() as admin:
                    await self._follow(admin)
            except KAFKA_FAULTS as fault:
                self._trouble = str(self._connection.unreachable(fault))
            except VolsettleError as error:
                self._trouble = str(error)
            except Exception as error:
                # The page must never take a worker down with it.
                trouble = f"The dashboard failed ({type(error).__name__}). Its log has more; please report it."
                if trouble != self._trouble:
                    log.exception("The dashboard failed, and will start again.")
                self._trouble = trouble
            self._announce()
            await asyncio.sleep(_RETRY_SECONDS)

    async def _follow(self, admin: AIOKafkaAdminClient) -> None:
        async with open_sampler(self._connection, self._catalog.config, await self._partitions(admin)) as sampler:
            model, sections = DashboardModel(sampler, self._catalog, self._wall_clock), Sections()
            await model.refresh(admin)
            sampler.records_read = 0
            while True:
                self.model, self.sections = model, sections.of(model)
                self._trouble, self._refreshed_at = None, time.monotonic()
                self._announce()
                pause = _REFRESH_SECONDS + sampler.records_read / _RECORDS_A_SECOND
                sampler.records_read = 0
                await asyncio.sleep(min(pause, _LONGEST_PAUSE_SECONDS))
                await model.refresh(admin)

    async def _partitions(self, admin: AIOKafkaAdminClient) -> dict[Topic, int]:
        async with deadline():
            counts = await all_partition_counts(admin)
        names = {topic: self._catalog.config.topic_name(topic) for topic in (*INPUTS, *OUTPUTS)}
        if missing := [name for name in names.values() if name not in counts]:
            raise VolsettleError(
                f"Kafka has no topic {missing[0]}, or does not let this login see it. "
                "Start a worker, or give the --config that the workers run with."
            )
        return {topic: counts[name] for topic, name in names.items()}

    def _announce(self) -> None:
        self.changed.set()
        self.changed = asyncio.Event()
