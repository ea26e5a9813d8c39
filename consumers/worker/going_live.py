"""Watches for the first live message, for partitions that stay on event time until there is one."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from logging import INFO

from consumers.history.sampler import TopicSampler, open_sampler, validated
from consumers.worker.partition import Partition
from pipeline.admission import Refused, Validator
from pipeline.contracts.catalog import Catalog
from schemas.errors import VolsettleError
from schemas.timestamps import AGE_OF_HISTORY, MILLISECOND
from schemas.topics import KEYED_INPUTS
from transport.kafka.connection import KAFKA_FAULTS, Connection
from transport.kafka.topics import TopicLayout
from transport.log import log_event

_EVERY_SECONDS = 0.25
_LAST_OFFSETS = 64


async def watch_for_live_input(
    connection: Connection, catalog: Catalog, layout: TopicLayout, partitions: Sequence[Partition]
) -> None:
    """Moves the partitions that wait for live input to the wall clock, once a live message has come.

    It looks at every partition of the inputs, so that a worker whose own are silent goes live with the others.
    """
    validator, counts = Validator(catalog), dict.fromkeys(KEYED_INPUTS, layout.keyed_partitions)
    while waiting := [partition for partition in partitions if partition.waits_for_live_input]:
        # The worker's own reading meets any such fault too, and deals with it.
        with suppress(VolsettleError, *KAFKA_FAULTS):
            async with open_sampler(connection, catalog.config, counts) as sampler:
                while not await _has_live_message(sampler, validator):  # noqa: ASYNC110
                    await asyncio.sleep(_EVERY_SECONDS)
                for partition in waiting:
                    partition.go_live()
                text = "A live message has come, so time goes from the end of the history to the wall clock."
                log_event(INFO, "going_live", text, partitions=[partition.number for partition in waiting])
        await asyncio.sleep(_EVERY_SECONDS)


async def _has_live_message(sampler: TopicSampler, validator: Validator) -> bool:
    await sampler.find_ends()
    for topic in KEYED_INPUTS:
        for records, _ in await sampler.new_records(topic, _LAST_OFFSETS):
            for record, result in zip(records, validated(records, validator), strict=True):
                if not isinstance(result, Refused) and record.timestamp * MILLISECOND - result.ts < AGE_OF_HISTORY:
                    return True
    return False
