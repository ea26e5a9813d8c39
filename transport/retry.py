"""Retries one direction of the bridge through outages, with backoff and few log lines."""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from math import inf

from transport.kafka.connection import KAFKA_FAULTS, Connection, describe
from transport.log import log_event

_FIRST_BACKOFF_SECONDS = 0.1
_LONGEST_BACKOFF_SECONDS = 3
# A fault that comes back sooner than this after each recovery is one outage, not many.
_STEADY_SECONDS = 10
_RELAPSES_LOGGED = 3
# A broker that comes back only to refuse us must not pass for one that is still down.
_NEW_CAUSE_SECONDS = 300
_REMINDER_SECONDS = 300


class Outage(Exception):
    """A service is unavailable, or refuses for now. In that case `refusal` is its MQTT reason code or HTTP status."""

    def __init__(self, what: str, cause: str, *, refusal: int | None = None) -> None:
        super().__init__(f"{what} ({cause})")
        self.what = what
        self.cause = cause
        self.refusal = refusal


class Retrying:
    """Runs a task again after each outage, with a growing pause.

    It logs one line when an outage begins, and one when it ends. A refusal is logged again while it lasts.
    """

    def __init__(self, work: str, connection: Connection, stopping: asyncio.Event) -> None:
        self._work = work
        self._kafka = f"Kafka at {connection.bootstrap}"
        self._stopping = stopping
        self._backoff = _FIRST_BACKOFF_SECONDS
        self._ready_since: float | None = None
        # For each thing that is away, the cause that was last logged, and when.
        self._waiting_for: dict[str, tuple[str, float]] = {}
        self._refusals_logged: dict[int, float] = {}
        self._relapses = 0
        self._announced = False

    def ready(self) -> None:
        """Notes that a round of work has succeeded, which ends any outage. Call it after each round."""
        now = time.monotonic()
        if self._ready_since is None:
            self._ready_since = now
        if now - self._ready_since > _STEADY_SECONDS:
            self._backoff, self._relapses = _FIRST_BACKOFF_SECONDS, 0
        if not self._announced and self._relapses <= _RELAPSES_LOGGED:
            log_event(logging.INFO, "carrying", f"Ready. Carrying {self._work}.", work=self._work)
            self._announced = True
            self._waiting_for.clear()
            self._refusals_logged.clear()

    async def until_stopped(self, attempt: Callable[[], Awaitable[None]]) -> None:
        """Calls `attempt` until told to stop, and waits out each `Outage` or Kafka fault that it raises."""
        while not self._stopping.is_set():
            try:
                await attempt()
            except Outage as outage:
                await self.wait_out(outage)
            except KAFKA_FAULTS as fault:
                await self.wait_out(Outage(self._kafka, describe(fault)))

    async def wait_out(self, outage: Outage) -> None:
        """Logs the outage if that is due, and pauses before the next try."""
        now = time.monotonic()
        if self._is_due(outage, now):
            text = f"Waiting for {outage}, to carry {self._work}."
            log_event(logging.WARNING, "waiting", text, work=self._work, broker=outage.what, cause=outage.cause)
            self._waiting_for[outage.what] = outage.cause, now
            if outage.refusal is not None:
                self._refusals_logged[outage.refusal] = now
        self._relapses += self._ready_since is not None
        self._ready_since, self._announced = None, False
        with suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), self._backoff * random.uniform(0.5, 1))
        self._backoff = min(2 * self._backoff, _LONGEST_BACKOFF_SECONDS)

    def _is_due(self, outage: Outage, now: float) -> bool:
        # It goes by the code, since a broker's own text may differ each time.
        if outage.refusal is not None:
            return now - self._refusals_logged.get(outage.refusal, -inf) >= _REMINDER_SECONDS
        logged = self._waiting_for.get(outage.what)
        return logged is None or (logged[0] != outage.cause and now - logged[1] > _NEW_CAUSE_SECONDS)
