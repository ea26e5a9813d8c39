"""Whether the brokers can run a role's consumer groups and transactions."""

from collections.abc import Iterator

from transport.kafka import AIOKafkaAdminClient
from transport.kafka.connection import deadline
from transport.kafka.coordinators import (
    MAX_TIMEOUT_KEY,
    TRANSACTION,
    Coordinator,
    Needs,
    Survey,
    absent_coordinators,
    survey,
    timeout_flaw,
)
from transport.kafka.topic_rules import Flaw
from volsettle.doctor.findings import Finding
from volsettle.doctor.topics import replica_flaws


async def check_brokers(admin: AIOKafkaAdminClient, needs: Needs, transaction_timeout_ms: int) -> list[Finding]:
    """A finding for each flaw of the coordinators, or else one that says how much could be checked."""
    absent = await absent_coordinators(admin, needs)
    async with deadline():
        seen = await survey(admin)
    flaws = list(absent.values())
    for coordinator in needs:
        if coordinator not in absent:
            flaws += _internal_topic_flaws(coordinator, seen)
    longest_ms = seen.number(MAX_TIMEOUT_KEY)
    if TRANSACTION in needs and longest_ms is not None and longest_ms < transaction_timeout_ms:
        flaws.append(timeout_flaw(transaction_timeout_ms))
    if flaws:
        return [Finding("brokers", "problem" if flaw.fatal else "warning", flaw.detail, flaw.remedy) for flaw in flaws]
    found = f"Kafka has a {' and a '.join(coordinator.name for coordinator in needs)} coordinator"
    if TRANSACTION in needs and (longest_ms is None or TRANSACTION.topic not in seen.partitions):
        detail = f"{found}, but does not show this client its {MAX_TIMEOUT_KEY} or the replicas of {TRANSACTION.topic}."
        remedy = f"Check again with DescribeConfigs on the Cluster and Describe on {TRANSACTION.topic}."
        return [Finding("brokers", "unchecked", detail, remedy)]
    return [Finding("brokers", "ok", f"{found}.")]


def _internal_topic_flaws(coordinator: Coordinator, seen: Survey) -> Iterator[Flaw]:
    partitions, least = seen.partitions.get(coordinator.topic), seen.number(coordinator.in_sync_key)
    if not partitions or least is None:
        return
    key = coordinator.in_sync_key
    for flaw in replica_flaws(coordinator.topic, partitions, {"min.insync.replicas": str(least)}, seen.brokers):
        # How many replicas Kafka's own topics ought to have is the cluster's business.
        if flaw.fatal:
            yield flaw._replace(detail=f"{flaw.detail} The brokers have {key}={least}.")
    if least > (replicas := min(len(each["replicas"]) for each in partitions)):
        yield Flaw(
            f"{key}={least} is above the replication factor of {coordinator.topic}, {replicas}. "
            "Kafka 4 then asks for only that many replicas, but an older one may take no writes to it.",
            f"Set {key}={replicas} in each broker's settings, and min.insync.replicas={replicas} on that topic.",
            fatal=False,
        )
