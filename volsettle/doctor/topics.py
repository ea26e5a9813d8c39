"""Whether the topics are there, set up rightly, and served."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from schemas.config import Config
from schemas.topics import Topic
from transport.kafka import AIOKafkaAdminClient, NewTopic, creation, topics
from transport.kafka.acls import lacking, on_topics
from transport.kafka.alteration import remaining_flaws
from transport.kafka.connection import Connection
from transport.kafka.protocol import topic_metadata
from transport.kafka.topic_rules import Flaw, partition_flaws, setting_flaws
from volsettle.doctor.findings import Finding, admin_command

_SAFE_REPLICAS = 3


async def check_topics(
    connection: Connection, admin: AIOKafkaAdminClient, config: Config, wanted: Sequence[Topic], *, creates: bool
) -> list[Finding]:
    """Findings on the wanted topics. `creates` says whether this client would create a missing one itself."""
    hidden = {acl.name for acl in await lacking(admin, on_topics("Describe", config, wanted))}
    closed = {acl.name for acl in await lacking(admin, on_topics("DescribeConfigs", config, wanted))}
    names = {topic: name for topic in wanted if (name := config.topic_name(topic)) not in hidden}
    metadata = await topic_metadata(admin, list(names.values()))
    partitions = {found["topic"]: found["partitions"] for found in metadata["topics"]}
    counts = {topic: len(partitions[name]) for topic, name in names.items() if partitions[name]}
    settings = await topics.topic_settings(admin, {each: names[each] for each in counts if names[each] not in closed})

    flaws = list(partition_flaws(names, counts))
    for topic in counts:
        name, known = names[topic], settings.get(topic, {})
        flaws += setting_flaws(topic, name, known)
        flaws += replica_flaws(name, partitions[name], known, len(metadata["brokers"]))
    findings = [_of_flaw(flaw, connection) for flaw in await remaining_flaws(admin, flaws, {}, repair=False)]
    if missing := {topic: name for topic, name in names.items() if topic not in counts}:
        planned = await creation.planned(admin, missing, topics.keyed_partitions(counts, config), config)
        findings.append(await _of_missing(planned, connection, admin, creates))
    if hidden:
        detail = f"This client may not see {', '.join(sorted(hidden))}."
        findings.append(Finding("topics", "unchecked", detail, "Grant the ACLs, and check again."))
    which = f"All {len(names)} topics are" if len(names) > 1 else f"{config.topic_name(wanted[0])} is"
    how = "set up rightly" if len(settings) == len(counts) else "there, but this client may not read every setting"
    return findings or [Finding("topics", "ok", f"{which} {how}.")]


def replica_flaws(
    name: str, partitions: Sequence[Mapping[str, Any]], settings: Mapping[str, str], brokers: int
) -> Iterator[Flaw]:
    """What is wrong with a topic's replication, by its partitions' metadata and its settings."""
    replicas = min(len(each["replicas"]) for each in partitions)
    in_sync = min(replicas, int(settings.get("min.insync.replicas", 1)))
    if down := sorted(each["partition"] for each in partitions if each["leader"] < 0 or len(each["isr"]) < in_sync):
        yield Flaw(
            f"{name} takes no writes on partitions {', '.join(map(str, down))}, for want of replicas in sync.",
            "Bring back the brokers that hold them.",
        )
    if replicas < min(brokers, _SAFE_REPLICAS):
        yield Flaw(
            f"{name} has a replication factor of {replicas} on {brokers} brokers, so one failure can stop or lose it.",
            f"Raise it to {min(brokers, _SAFE_REPLICAS)} with kafka-reassign-partitions.sh.",
            fatal=False,
        )
    elif replicas >= _SAFE_REPLICAS and settings.get("min.insync.replicas") == "1":
        detail = f"{name} has min.insync.replicas=1, so a record can be acknowledged with only one copy."
        yield Flaw(detail, "Set min.insync.replicas=2 on it.", False, (name, "min.insync.replicas=2"))


def _of_flaw(flaw: Flaw, connection: Connection) -> Finding:
    finding = Finding("topics", "problem" if flaw.fatal else "warning", flaw.detail, flaw.remedy)
    if flaw.setting:
        name, setting = flaw.setting
        change = ["--alter", "--topic", name, "--add-config", setting]
        finding.commands.append(admin_command("kafka-configs.sh", connection, *change))
    return finding


async def _of_missing(
    planned: list[NewTopic], connection: Connection, admin: AIOKafkaAdminClient, creates: bool
) -> Finding:
    detail = f"Kafka has no {', '.join(topic.name for topic in planned)}."
    if not creates:
        return Finding("topics", "problem", detail, "Give the --config that the workers run with, or start a worker.")
    outcome = await creation.create(admin, planned, validate_only=True)
    if outcome.refused is None:
        without = f", without what Kafka refuses: {outcome.settings_in_words()}" if outcome.refused_settings else ""
        return Finding("topics", "warning", detail, f"The first run will create what is missing{without}.")
    if not outcome.refused.lacks_acl:
        return Finding("topics", "problem", outcome.refused.detail, outcome.refused.remedy)
    # Kafka checks the ACL first, so it has said nothing of the settings.
    remedy = "Have an admin create all that are missing. If Kafka refuses a setting, see docs/operating/kafka.md."
    commands = [admin_command("kafka-topics.sh", connection, *_creation(topic)) for topic in planned]
    return Finding("topics", "problem", outcome.refused.detail, remedy, commands)


def _creation(topic: NewTopic) -> Iterator[str]:
    yield from ("--create", "--topic", topic.name, "--partitions", str(topic.num_partitions))
    yield from ("--replication-factor", str(topic.replication_factor))
    for key, value in topic.topic_configs.items():
        yield from ("--config", f"{key}={value}")
