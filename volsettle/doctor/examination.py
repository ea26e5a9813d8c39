"""Runs the doctor's checks in order."""

from collections.abc import AsyncIterator
from datetime import date

from pipeline.contracts.catalog import Catalog
from producers import offsets
from schemas.config import Config
from schemas.errors import VolsettleError
from schemas.history import DATABASE_SINK
from schemas.topics import INPUTS, KEYED_INPUTS, OUTPUTS, Topic
from transport.kafka import AIOKafkaAdminClient, TopicPartition, acls, transactions
from transport.kafka.connection import KAFKA_FAULTS, Connection, deadline
from transport.kafka.coordinators import needs_of
from transport.kafka.diagnosis import diagnose
from transport.kafka.settings import connect_to_other
from transport.kafka.topics import all_partition_counts, keyed_partitions, partition_counts
from volsettle.doctor.brokers import check_brokers
from volsettle.doctor.clock import check_clock
from volsettle.doctor.feeds import check_feeds
from volsettle.doctor.findings import Finding
from volsettle.doctor.permissions import advise_permissions, check_permissions
from volsettle.doctor.reference import check_reference
from volsettle.doctor.retention import check_retention
from volsettle.doctor.token import check_token
from volsettle.doctor.topics import check_topics


async def examine(connection: Connection, catalog: Catalog, role: str, day: date) -> AsyncIterator[Finding]:
    """Yields every check's findings for a client in this role. Raises VolsettleError if Kafka cannot be reached."""
    config = catalog.config
    for finding in await check_token(connection):
        yield finding
    try:
        async with connection.admin() as admin:
            async with deadline():
                connected = await _connected(connection, admin)
                counts = await partition_counts(admin, {topic: config.topic_name(topic) for topic in INPUTS})
                needed = _acls_of(role, config, keyed_partitions(counts, config))
                missing = await acls.lacking(admin, needed)
                unreadable = await acls.lacking(admin, acls.on_topics("Read", config, INPUTS))
            yield connected
            yield check_permissions(connection, missing, role)
            if role == "bridge" and config.bridge.carries_kafka_feeds:
                async with deadline():
                    advised = await acls.lacking(admin, acls.to_check_bridge_commits(config))
                if advised:
                    yield advise_permissions(connection, advised, offsets.UNCHECKED_COMMITS)
            async with deadline():
                findings = await _topics_of(role, connection, admin, config)
            for finding in findings:
                yield finding
            if role != "feed":
                yield await check_retention(connection, admin, config)
            if needs := needs_of(acl for acl in needed if acl not in missing):
                timeout_ms = offsets.TRANSACTION_TIMEOUT_MS if role == "bridge" else transactions.TRANSACTION_TIMEOUT_MS
                for finding in await check_brokers(admin, needs, timeout_ms):
                    yield finding

            readable = {topic for topic in counts if config.topic_name(topic) not in {each.name for each in unreadable}}
            market: dict[Topic, int] = {topic: counts[topic] for topic in KEYED_INPUTS if topic in readable}
            topic_partitions = [
                TopicPartition(config.topic_name(topic), n) for topic in market for n in range(market[topic])
            ]
            yield await check_clock(connection, admin, topic_partitions, config.max_delay_ms)
        if Topic.REFERENCE in readable:
            for finding in await check_reference(connection, catalog, day, market):
                yield finding
        else:
            name = config.topic_name(Topic.REFERENCE)
            yield Finding("reference", "unchecked", f"{name} is missing, or this client may not read it.")
    except KAFKA_FAULTS as fault:
        raise connection.unreachable(fault) from None
    if role == "bridge" and config.bridge.carries_feeds:
        for cluster in dict.fromkeys(feed.cluster for feed in config.bridge.feeds if feed.kafka):
            theirs = connect_to_other(cluster, config.bridge) if cluster else connection
            for finding in await check_token(theirs) if cluster else ():
                yield finding
            for finding in await _firms_topics(cluster, theirs, config):
                yield finding
    if role == "bridge":
        async for finding in check_feeds(catalog):
            yield finding


async def _connected(connection: Connection, admin: AIOKafkaAdminClient) -> Finding:
    brokers = len((await admin.describe_cluster())["brokers"])
    # So far only one of them has let us in.
    if refusal := (await diagnose(connection)).refusal:
        raise VolsettleError(refusal)
    who = "with a token" if connection.tokens else f"as {connection.login.username}"
    login = f" {who} ({connection.mechanism})" if connection.mechanism else ""
    detail = f"Reached {connection.bootstrap} by {connection.protocol}{login}. Brokers running: {brokers}."
    return Finding("connection", "ok", detail)


def _acls_of(role: str, config: Config, partitions: int) -> list[acls.Acl]:
    return {
        "worker": acls.of_worker(config, partitions),
        "feed": acls.of_feed(config),
        "reader": acls.of_reader(config),
        "bridge": acls.of_bridge(config, config.bridge),
        "history": acls.of_sink(config, DATABASE_SINK, config.history.topics),
    }[role]


async def _topics_of(role: str, connection: Connection, admin: AIOKafkaAdminClient, config: Config) -> list[Finding]:
    wanted = {"worker": tuple(Topic), "history": config.history.topics}.get(role, (*INPUTS, *OUTPUTS))
    findings = await check_topics(connection, admin, config, wanted, creates=role != "reader")
    bridge = config.bridge
    if role == "bridge" and bridge.carries_kafka_feeds:
        own = offsets.offsets_as_state(config, bridge)
        findings += await check_topics(connection, admin, own, [Topic.STATE], creates=True)
    return findings


async def _firms_topics(cluster: str | None, connection: Connection, config: Config) -> list[Finding]:
    needed = acls.of_feeds_on(cluster, config.bridge)
    try:
        async with connection.admin() as admin, deadline():
            connected, denied = await _connected(connection, admin), await acls.lacking(admin, needed)
            counts = await all_partition_counts(admin)
    except KAFKA_FAULTS as fault:
        raise connection.unreachable(fault) from None
    findings = [connected, check_permissions(connection, denied, "bridge")] if cluster else []
    for name in sorted({acl.name for acl in needed if acl not in denied} - counts.keys()):
        detail = f"Kafka at {connection.bootstrap} has no topic {name}."
        findings.append(Finding("topics", "problem", detail, "Check that feed's `kafka` and `cluster` in the config."))
    return findings
