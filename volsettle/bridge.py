"""Runs the bridge: each source and sink that the settings ask for, as a task with its own retries."""

import asyncio
import dataclasses
import logging
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Protocol

from msgspec.structs import replace

from pipeline.contracts.catalog import Catalog
from producers.kafka.source import FromKafka
from schemas.bridge import Bridge, Feed
from schemas.errors import VolsettleError
from transport.kafka.acls import of_bridge
from transport.kafka.connection import Connection
from transport.log import log_event
from transport.mqtt.settings import load_access

_DEFAULT_FEED = Feed(mqtt="volsettle/in/#")
_LAST_BATCH_SECONDS = 3


class Direction(Protocol):
    """One source or sink of the bridge."""

    async def run(self) -> None: ...


async def run_bridge(settings: Bridge, connection: Connection, catalog: Catalog, stopping: asyncio.Event) -> None:
    """Runs until `stopping` is set. Raises VolsettleError for what only a person can fix."""
    tasks = [asyncio.create_task(each.run()) for each in _directions(settings, connection, catalog, stopping)]
    stopped = asyncio.create_task(stopping.wait())
    try:
        await asyncio.wait([*tasks, stopped], return_when=asyncio.FIRST_COMPLETED)
        stopping.set()
        # A batch that is finished and acknowledged now is not sent a second time.
        await asyncio.wait(tasks, timeout=_LAST_BATCH_SECONDS)
    finally:
        for task in (*tasks, stopped):
            task.cancel()
        outcomes = await asyncio.gather(*tasks, return_exceptions=True)
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome
    log_event(logging.INFO, "stopped", "Stopped.")


def _directions(
    settings: Bridge, connection: Connection, catalog: Catalog, stopping: asyncio.Event
) -> Sequence[Direction]:
    if settings.direction == "out":
        settings = replace(settings, feeds=())
    elif not settings.feeds:
        settings = replace(settings, feeds=(_DEFAULT_FEED,))
    connection = dataclasses.replace(connection, acls=tuple(of_bridge(catalog.config, settings)))
    directions: list[Direction] = []
    if any(feed.kafka for feed in settings.feeds):
        directions.append(FromKafka(settings, connection, catalog, stopping))
    if settings.mqtt.url is not None:
        directions += _mqtt_directions(settings, connection, catalog, stopping)
    elif not directions or any(feed.mqtt for feed in settings.feeds):
        raise VolsettleError(
            "The bridge has no MQTT broker. Give one with --mqtt mqtt://HOST:PORT, "
            "or list only Kafka topics under [[bridge.feeds]] in the config."
        )
    if not directions:
        raise VolsettleError("The bridge has nothing to carry. List some `bridge.results.topics` in the config.")
    return directions


def _mqtt_directions(
    settings: Bridge, connection: Connection, catalog: Catalog, stopping: asyncio.Event
) -> list[Direction]:
    if find_spec("aiomqtt") is None:
        raise VolsettleError("MQTT needs the aiomqtt package. Install it with: pip install 'volsettle[mqtt]'")
    from consumers.sinks.mqtt import ToMqtt
    from producers.mqtt.source import FromMqtt

    access = load_access(settings.mqtt)
    directions: list[Direction] = []
    if any(feed.mqtt for feed in settings.feeds):
        directions.append(FromMqtt(settings, access, connection, catalog, stopping))
    if settings.direction != "in" and settings.results.topics:
        directions.append(ToMqtt(settings, access, connection, catalog.config, stopping))
    return directions
