"""Checks what the bridge's feeds need beside Kafka: their schemas, and the MQTT broker."""

from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import aclosing
from secrets import token_hex
from typing import TYPE_CHECKING

from pipeline.contracts.catalog import Catalog
from producers.mapping.names import idle_keys
from producers.routing import Router
from schemas.bridge import Bridge, Feed, by_name
from schemas.errors import VolsettleError
from transport.retry import Outage
from volsettle.bridge import completed, mqtt_access
from volsettle.doctor.findings import Finding

if TYPE_CHECKING:
    from transport.mqtt.broker_limits import BrokerLimits

_SCHEMA_TYPES = {"avro": "AVRO", "protobuf": "PROTOBUF", "json-schema": "JSON"}


async def check_feeds(catalog: Catalog) -> AsyncIterator[Finding]:
    """Yields the findings on each feed's schemas, and on MQTT. A running bridge is not disturbed."""
    settings = completed(catalog.config.bridge, keeps_history=False)
    for feeds in by_name(settings.feeds).values():
        if finding := await _check_schemas(feeds, settings, catalog):
            yield finding
        for feed in feeds:
            for warning in idle_keys(feed, catalog):
                yield Finding("feeds", "warning", warning, "Correct it or remove it.")
    if settings.mqtt.url is not None and settings.direction != "history":
        for finding in await _check_mqtt(settings, catalog.config.group):
            yield finding
    elif any(feed.mqtt for feed in catalog.config.bridge.feeds):
        yield Finding("mqtt", "unchecked", "The config has no `bridge.mqtt.url`.")


async def _check_schemas(feeds: Sequence[Feed], settings: Bridge, catalog: Catalog) -> Finding | None:
    feed = feeds[0]
    try:
        # It loads the feed's libraries and files, as the bridge does when it starts.
        await Router(feeds, settings, catalog).aclose()
        if feed.registry is not None:
            return await _check_registry(feeds, feed.registry, settings)
    except VolsettleError as error:
        return Finding("registry" if feed.registry else "feeds", "problem", str(error))
    except Outage as outage:
        return Finding("registry", "problem", f"{feed.name} would wait for {outage}.")
    return Finding("feeds", "ok", f"The schema of {feed.name} can be read.") if feed.schema else None


async def _check_registry(feeds: Sequence[Feed], registry: str, settings: Bridge) -> Finding:
    from transport.registry import RegistryClient

    feed = feeds[0]
    formats: dict[str, tuple[str, str]] = {"value": ("format", feed.format)}
    if feed.key_format != "text" or any(each.reads("$key") for each in feeds):
        formats["key"] = "key_format", feed.key_format
    found = ""
    async with aclosing(RegistryClient(registry, settings)) as client:
        has_subject, subjects = await client.has_subject_for(feed.kafka), await client.subjects()
        for part, (key, written_in) in formats.items():
            if (subject := f"{feed.kafka}-{part}") not in subjects:
                continue
            if (schema_type := await client.latest_type(subject)) != _SCHEMA_TYPES.get(written_in):
                detail = f'In {client}, {subject} is {schema_type}, but its feed says "{written_in}".'
                return Finding("registry", "problem", detail, f"Check that feed's `{key}` and `registry`.")
            found += f" {subject} is {schema_type}."
    if not has_subject:
        remedy = "Check that it is this feed's registry: `volsettle bridge --dry-run` tries the topic's own schemas."
        return Finding("registry", "warning", f"Reached {client}, which has no subject for {feed.name}.", remedy)
    return Finding("registry", "ok", f"Reached {client}, for {feed.name}.{found}")


async def _check_mqtt(settings: Bridge, group: str) -> list[Finding]:
    filters = [name for name, feeds in by_name(settings.feeds).items() if feeds[0].mqtt]
    try:
        access = mqtt_access(settings)
        assert access is not None
        from transport.mqtt.client import Dialer

        # With the bridge's own client id, it would take over the bridge's session.
        async with Dialer(access, f"{group}-{settings.name}-look-{token_hex(4)}").connect(lambda _: None) as link:
            for topic_filter in filters:
                await link.subscribe(topic_filter)
    except VolsettleError as error:
        return [Finding("mqtt", "problem", str(error))]
    except Outage as outage:
        return [
            Finding("mqtt", "problem", f"The bridge would wait for {outage}.", "Check `bridge.mqtt` and the broker.")
        ]
    login = f" as {access.login.username}" if access.login.username else ""
    detail = f"Reached {access}{login}" + f", and subscribed to {', '.join(filters)}" * bool(filters) + "."
    return [Finding("mqtt", "ok", detail), *_check_limits(link.limits, settings)]


def _check_limits(limits: "BrokerLimits", settings: Bridge) -> Iterator[Finding]:
    if settings.publishes_results and not limits.retain:
        detail = "The broker allows no retained messages, so a later subscriber gets no latest price."
        yield Finding("mqtt", "warning", detail, "Allow them (Mosquitto: retain_available true).")
