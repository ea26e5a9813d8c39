"""Creates the topics that are missing, and checks those that exist."""

import asyncio
import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.partitioner import murmur2

from schemas.config import Config
from schemas.errors import VolsettleError
from schemas.topics import KEYED_INPUTS, Topic
from transport.kafka import acls
from transport.kafka.alteration import remaining_flaws
from transport.kafka.connection import Connection, deadline
from transport.kafka.coordinators import needs_for, require_coordinators
from transport.kafka.creation import create, planned
from transport.kafka.topic_rules import Flaw, partition_flaws, setting_flaws

log = logging.getLogger("volsettle")

_BATCH_BYTES = 256 * 1024


@lru_cache(maxsize=4096)
def partition_of(root: str, partitions: int) -> int:
    """The partition of a product's messages: the one to which Kafka's Java client sends that key."""
    return int(murmur2(root.encode()) & 0x7FFFFFFF) % partitions


@dataclass(frozen=True)
class TopicLayout:
    """The topics' names, partition counts and size limits, as they are on the broker."""

    names: Mapping[Topic, str]
    partitions: Mapping[Topic, int]
    max_message_bytes: Mapping[Topic, int]

    @property
    def keyed_partitions(self) -> int:
        """The partition count that all the keyed inputs share."""
        return self.partitions[Topic.QUOTES]

    @property
    def batch_bytes(self) -> int:
        """The size of a producer's batch, which every topic accepts."""
        return min(_BATCH_BYTES, *self.max_message_bytes.values())

    def topic_partitions(self, topics: Iterable[Topic]) -> list[TopicPartition]:
        """Every partition of these topics."""
        return [TopicPartition(self.names[topic], n) for topic in topics for n in range(self.partitions[topic])]

    def input_partition(self, topic: Topic, number: int) -> TopicPartition:
        """Where a worker's partition `number` reads this input. All share the one partition of `reference`."""
        return TopicPartition(self.names[topic], 0 if topic is Topic.REFERENCE else number)


async def ensure_topics(connection: Connection, config: Config, topics: Iterable[Topic]) -> TopicLayout:
    """Creates those of the topics that are missing, checks them all, and returns their layout.

    Long-running commands call it after every fault, so it is also where a missing ACL or coordinator is named.
    """
    names = {topic: config.topic_name(topic) for topic in topics}
    async with connection.admin() as admin:
        async with deadline():
            partitions = await partition_counts(admin, names)
            keyed = keyed_partitions(partitions, config)
            needed = [*connection.acls, *acls.implied_by(names, config, keyed)]
            await connection.require(admin, needed)
            _raise_or_warn(partition_flaws(names, partitions))
            refused = {}
            if missing := {topic: name for topic, name in names.items() if topic not in partitions}:
                # Without Describe, a topic that is there looks missing.
                await connection.require(admin, acls.on_topics("Describe", config, missing))
                refused = await _create(admin, missing, keyed, config)
            # New topics take a moment to reach every broker.
            while len(partitions) < len(names) or len(settings := await topic_settings(admin, names)) < len(names):
                await asyncio.sleep(0.05)
                partitions = await partition_counts(admin, names)
        _raise_or_warn(partition_flaws(names, partitions))
        await require_coordinators(admin, needs_for(names, needed))
        flaws = [flaw for topic, name in names.items() for flaw in setting_flaws(topic, name, settings[topic])]
        _raise_or_warn(await remaining_flaws(admin, flaws, refused, repair=True))
    return TopicLayout(names, partitions, {topic: int(settings[topic]["max.message.bytes"]) for topic in names})


async def wait_until_served(connection: Connection, layout: TopicLayout) -> None:
    """Waits until every partition answers.

    Kafka lists a new partition before it has made it, and ending a transaction on one then stalls for 30 seconds.
    """
    async with connection.consumer() as consumer, deadline():
        await consumer.end_offsets(layout.topic_partitions(layout.names))


async def all_partition_counts(admin: AIOKafkaAdminClient) -> dict[str, int]:
    """The partition count of every topic that this client may see, by name."""
    # All of them, since a broker may create a topic that is asked for by name.
    return {found["topic"]: len(found["partitions"]) for found in await admin.describe_topics() if found["partitions"]}


async def partition_counts(admin: AIOKafkaAdminClient, names: Mapping[Topic, str]) -> dict[Topic, int]:
    """The partition counts of those of the named topics that exist."""
    counts = await all_partition_counts(admin)
    return {topic: counts[name] for topic, name in names.items() if name in counts}


def keyed_partitions(partitions: Mapping[Topic, int], config: Config) -> int:
    """The partition count that the keyed inputs have, or will be created with."""
    return next((partitions[topic] for topic in KEYED_INPUTS if topic in partitions), config.topics.partitions)


async def topic_settings(admin: AIOKafkaAdminClient, names: Mapping[Topic, str]) -> dict[Topic, dict[str, str]]:
    """The settings of those of the named topics that this client may describe."""
    responses = await admin.describe_configs(
        [ConfigResource(ConfigResourceType.TOPIC, name) for name in names.values()]
    )
    found = {
        name: {entry[0]: entry[1] for entry in entries}
        for response in responses
        for code, _, _, name, entries in response.resources
        if not code
    }
    return {topic: found[name] for topic, name in names.items() if name in found}


async def _create(
    admin: AIOKafkaAdminClient, names: Mapping[Topic, str], partitions: int, config: Config
) -> dict[tuple[str, str], str]:
    """Creates the topics, and returns the settings that Kafka refused, as `Outcome` has them."""
    outcome = await create(admin, await planned(admin, names, partitions, config))
    if outcome.refused:
        raise VolsettleError(f"{outcome.refused.detail} {outcome.refused.remedy}")
    if outcome.refused_settings:
        log.info("Created the topics without what Kafka refuses: %s.", outcome.settings_in_words())
    return outcome.refused_settings


def _raise_or_warn(flaws: Iterable[Flaw]) -> None:
    for flaw in flaws:
        if flaw.fatal:
            raise VolsettleError(str(flaw))
        log.warning("%s", flaw)
