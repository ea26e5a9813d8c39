"""Counts the dead letters that `feed` and `bridge` write themselves, for what they cannot key. No worker sees those."""

import asyncio
import logging
from contextlib import aclosing, suppress

import msgspec

from consumers.history.tail import tail
from consumers.monitoring.status import Status
from consumers.worker.assignment import WorkerSettings
from schemas.errors import Reason, VolsettleError
from schemas.topics import INPUTS, Topic
from transport.kafka.connection import KAFKA_FAULTS

log = logging.getLogger("volsettle")

_FIRST_PAUSE_SECONDS = 3
_LONGEST_PAUSE_SECONDS = 60


class _Source(msgspec.Struct):
    """A dead letter's `source`, of which only the topic is read."""

    topic: str | None = None


class _Letter(msgspec.Struct):
    """The fields of a dead letter that are needed to count it."""

    reason: Reason
    source: _Source


async def count_feed_letters(settings: WorkerSettings, status: Status) -> None:
    """Adds those dead letters to `status`, until it is cancelled.

    Every worker reads them, but only partition 0's owner counts them, so that a sum over workers is right.
    """
    config = settings.catalog.config
    inputs = {config.topic_name(topic) for topic in INPUTS}
    warned, pause = False, _FIRST_PAUSE_SECONDS
    while True:
        while not status.ready:  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        try:
            batches = tail(settings.connection, config, [Topic.DEAD_LETTERS], from_start=False, follow=True)
            async with aclosing(batches):
                async for batch in batches:
                    if status.has_partition_0:
                        status.dead_letters.update(_reasons(batch, inputs))
        except (VolsettleError, *KAFKA_FAULTS) as fault:
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS) if status.ready else _FIRST_PAUSE_SECONDS
            if status.ready and not warned:
                warned = True
                log.warning("Some dead letters of feeds and bridges may be missing from the metrics. %s", fault)


def _reasons(values: list[bytes], inputs: set[str]) -> list[Reason]:
    reasons = []
    for value in values:
        with suppress(msgspec.DecodeError):
            letter = msgspec.json.decode(value, type=_Letter)
            if letter.source.topic not in inputs:
                reasons.append(letter.reason)
    return reasons
