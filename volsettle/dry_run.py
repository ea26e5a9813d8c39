"""The bridge's dry run: what each feed's first payloads would become."""

from collections.abc import AsyncIterator, Callable

from msgspec.structs import replace

from pipeline.contracts.catalog import Catalog
from producers.kafka.source import KafkaSource
from producers.sampling import Outcome, sample
from producers.source import Source
from schemas.bridge import Bridge, by_name
from schemas.errors import VolsettleError
from transport.kafka.connection import Connection
from transport.retry import Outage
from volsettle.bridge import completed, mqtt_access


async def dry_run(
    settings: Bridge, ours: Callable[[], Connection], catalog: Catalog, count: int
) -> AsyncIterator[tuple[str, list[list[Outcome]]]]:
    """Yields each topic's name with the outcomes of its payloads. `ours` is called only for a feed on our cluster."""
    if not settings.carries_feeds:
        raise VolsettleError(
            f"A bridge whose direction is `{settings.direction}` has no feeds. Give it --direction in."
        )
    for name, feeds in by_name(completed(settings, keeps_history=False).feeds).items():
        alone = replace(settings, feeds=tuple(replace(feed, start="earliest") for feed in feeds))
        try:
            yield name, await sample(_source(alone, ours, catalog), alone, catalog, count)
        except Outage as outage:
            raise VolsettleError(f"The bridge would wait for {outage}.") from None


def _source(settings: Bridge, ours: Callable[[], Connection], catalog: Catalog) -> Source:
    feed = settings.feeds[0]
    if feed.kafka:
        return KafkaSource(settings, None if feed.cluster else ours(), catalog.config)
    access = mqtt_access(settings)
    assert access is not None
    from producers.mqtt.source import MqttSource

    return MqttSource(settings, access, catalog.config.group, only_looks=True)
