"""Runs the bridge: each source and sink that the settings ask for, as a task with its own retries."""

import asyncio
import dataclasses
import logging
from collections.abc import Callable, Coroutine, Iterator, Mapping
from contextlib import AbstractAsyncContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from consumers.sinks.runner import run_sink
from consumers.sinks.sink import Sink
from consumers.sinks.status import SinkStatus
from pipeline.contracts.catalog import Catalog
from producers.kafka.source import KafkaSource
from producers.runner import SourceRunner
from producers.source import Source
from schemas.bridge import Bridge, Feed
from schemas.errors import VolsettleError
from schemas.extras import require_extra
from transport.kafka.acls import of_bridge
from transport.kafka.connection import Connection
from transport.log import log_event
from transport.mqtt.settings import Access, load_access

if TYPE_CHECKING:
    from volsettle.web import Site

_DEFAULT_FEED = Feed(mqtt="volsettle/in/#")
_LAST_BATCH_SECONDS = 3


class _Directions(NamedTuple):
    """What starts each source and sink, and the sinks' statuses by name."""

    runs: list[Callable[[], Coroutine[object, object, None]]]
    statuses: dict[str, SinkStatus]


async def run_bridge(
    settings: Bridge, connection: Connection, catalog: Catalog, stopping: asyncio.Event, site: "Site | None" = None
) -> None:
    """Runs until `stopping` is set. Raises VolsettleError for what only a person can fix."""
    directions = _directions(settings, connection, catalog, stopping)
    async with _serving_metrics(site, directions.statuses):
        tasks = [asyncio.create_task(run()) for run in directions.runs]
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


def _directions(settings: Bridge, connection: Connection, catalog: Catalog, stopping: asyncio.Event) -> _Directions:
    config = catalog.config
    sinks = [] if settings.direction == "in" else list(_history_sinks(catalog))
    settings = completed(settings, keeps_history=bool(sinks))
    connection = dataclasses.replace(connection, acls=tuple(of_bridge(config, settings)))
    directions = _Directions([], {})
    sources: list[Source] = []
    if any(feed.kafka for feed in settings.feeds):
        sources.append(KafkaSource(settings, connection, config))
    if access := mqtt_access(settings):
        from consumers.sinks.mqtt import MqttSink
        from producers.mqtt.source import MqttSource

        if any(feed.mqtt for feed in settings.feeds):
            sources.append(MqttSource(settings, access, config.group))
        if settings.publishes_results:
            sinks.append((MqttSink(settings, access, config, stopping), SinkStatus()))
    for source in sources:
        directions.runs.append(SourceRunner(source, settings, connection, catalog, stopping).run)
    for sink, status in sinks:
        directions.runs.append(partial(run_sink, sink, config, connection, stopping, status))
        directions.statuses[sink.name] = status
    if not directions.runs:
        raise VolsettleError(
            "The bridge has nothing to carry. Give it --database or --settlement-files, "
            "or list some `bridge.results.topics` in the config."
        )
    return directions


def completed(settings: Bridge, *, keeps_history: bool) -> Bridge:
    """The settings with the direction and the feeds that the bridge really has."""
    if keeps_history and settings.mqtt.url is None and not (settings.carries_feeds and settings.feeds):
        settings = replace(settings, direction="history")
    return replace(settings, feeds=(settings.feeds or (_DEFAULT_FEED,)) if settings.carries_feeds else ())


def _history_sinks(catalog: Catalog) -> Iterator[tuple[Sink, SinkStatus]]:
    history = catalog.config.history
    if history.database is not None:
        from consumers.sinks.sql import SqlSink

        status = SinkStatus()
        yield SqlSink(history.database, catalog.config, status), status
    if history.settlement_files is not None:
        from consumers.sinks.settlement_file import SettlementFiles

        yield SettlementFiles(Path(history.settlement_files).expanduser(), catalog), SinkStatus()


def mqtt_access(settings: Bridge) -> Access | None:
    """How to reach the MQTT broker, or None if the bridge has no use for one."""
    if settings.direction == "history":
        return None
    if settings.mqtt.url is None:
        if settings.feeds and all(feed.kafka for feed in settings.feeds):
            return None
        raise VolsettleError(
            "The bridge has no MQTT broker. Give one with --mqtt mqtt://HOST:PORT, or list only Kafka topics under "
            "[[bridge.feeds]] in the config. To carry no feed, and only store results, give --database URL."
        )
    require_extra("MQTT", "aiomqtt", "mqtt")
    return load_access(settings.mqtt)


def _serving_metrics(site: "Site | None", statuses: Mapping[str, SinkStatus]) -> AbstractAsyncContextManager[object]:
    if site is None:
        return nullcontext()
    from consumers.monitoring.sink_metrics import SinkMetrics
    from volsettle.web import serving
    from volsettle.web.metrics import metrics_and_liveness

    return serving(site, metrics_and_liveness(SinkMetrics(statuses)))
