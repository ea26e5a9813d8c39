"""Whether results outlast Kafka's retention."""

import asyncio
from collections.abc import Mapping
from time import time_ns

from schemas.config import Config
from schemas.history import DATABASE_SINK
from schemas.text import plural
from schemas.timestamps import MILLISECOND
from transport.kafka import AIOKafkaAdminClient, TopicPartition
from transport.kafka.connection import KAFKA_FAULTS, Connection, deadline, describe
from transport.kafka.groups import Group, describe_group
from transport.kafka.topics import partition_counts, topic_settings
from volsettle.doctor.findings import Finding

_MINUTE_MS = 60_000
_UNITS_MS = {"day": 1440 * _MINUTE_MS, "hour": 60 * _MINUTE_MS, "minute": _MINUTE_MS}
# A sink that has not stored a result of this age is taken to be falling behind.
_BEHIND_MINUTES = 15
# One that runs commits every two or three seconds, even with nothing to store.
_SILENCE_SECONDS = 8
_LOOK_EVERY_SECONDS = 0.2
_READ_ITS_LOG = "Check that its bridge is running, and read its log."
_START_A_SINK = "Run `volsettle bridge --database URL`, as docs/operating/retention.md describes."


async def check_retention(connection: Connection, admin: AIOKafkaAdminClient, config: Config) -> Finding:
    """Whether the result topics keep everything, or else a database's sink is reading them, by its consumer group."""
    try:
        return await _check(connection, admin, config)
    except KAFKA_FAULTS as fault:
        # A coordinator or a leader may be missing, which the other checks name.
        return Finding("retention", "unchecked", f"Kafka did not say whether results are stored: {describe(fault)}.")


async def _check(connection: Connection, admin: AIOKafkaAdminClient, config: Config) -> Finding:
    names = {topic: config.topic_name(topic) for topic in config.history.topics}
    async with deadline():
        counts = await partition_counts(admin, names)
        settings = await topic_settings(admin, {topic: names[topic] for topic in counts}) if counts else {}
    if len(settings) < len(names):
        return Finding("retention", "unchecked", "A result topic is missing, or this client may not read its settings.")
    expiry = _first_expiry({names[topic]: each for topic, each in settings.items()})
    if expiry is None:
        return Finding("retention", "ok", "Kafka keeps every result for ever.")

    group_name = config.sink_group(DATABASE_SINK)
    group = await describe_group(admin, group_name)
    if group is None:
        detail = f"{expiry}, and this client may not see whether a sink stores them."
        return Finding("retention", "warning", detail, f"Grant it Describe on the Group {group_name}.")
    partitions = [TopicPartition(names[topic], number) for topic in names for number in range(counts[topic])]
    if not all(tp in group.committed for tp in partitions):
        return Finding("retention", "warning", f"{expiry}, and no sink stores them.", _START_A_SINK)
    if await _is_behind(connection, {tp: group.committed[tp] for tp in partitions}):
        detail = f"{expiry}, and the database's sink has not stored some that are over {_BEHIND_MINUTES} minutes old."
        return Finding("retention", "warning", detail, _READ_ITS_LOG)
    if not await _commits_again(admin, group_name, group):
        detail = (
            f"{expiry}, and the database's sink is stopped or held up: it was silent for {_SILENCE_SECONDS} seconds."
        )
        return Finding("retention", "warning", detail, _READ_ITS_LOG)
    return Finding("retention", "ok", f"{expiry}, and a sink is storing them in a database.")


async def _commits_again(admin: AIOKafkaAdminClient, name: str, before: Group) -> bool:
    """Whether the group commits again soon. It goes by no clock of the sink's, which may be wrong."""
    give_up = asyncio.get_running_loop().time() + _SILENCE_SECONDS
    while asyncio.get_running_loop().time() < give_up:
        await asyncio.sleep(_LOOK_EVERY_SECONDS)
        if await describe_group(admin, name) != before:
            return True
    return False


def _first_expiry(settings: Mapping[str, Mapping[str, str]]) -> str | None:
    """A clause on the topic that deletes its results soonest, or None if none deletes any."""
    if by_age := _limits(settings, "retention.ms"):
        age_ms, name = min(by_age)
        unit = next((unit for unit, ms in _UNITS_MS.items() if age_ms >= 2 * ms), "minute")
        when = f"after {plural(age_ms // _UNITS_MS[unit], unit)}"
    elif by_size := _limits(settings, "retention.bytes"):
        size, name = min(by_size)
        when = f"past {size:,} bytes a partition"
    else:
        return None
    limits = by_age or by_size
    are_alike = len(limits) == len(settings) and len({limit for limit, _ in limits}) == 1
    return f"Kafka deletes results {'' if are_alike else f'from {name} '}{when}"


def _limits(settings: Mapping[str, Mapping[str, str]], key: str) -> list[tuple[int, str]]:
    """Each topic's limit with its name. A topic with none has -1."""
    return [(int(each[key]), name) for name, each in settings.items() if (each.get(key) or "").isdecimal()]


async def _is_behind(connection: Connection, committed: Mapping[TopicPartition, int]) -> bool:
    since_ms = time_ns() // MILLISECOND - _BEHIND_MINUTES * _MINUTE_MS
    async with connection.consumer() as consumer, deadline():
        ends = await consumer.end_offsets(list(committed))
        recent = await consumer.offsets_for_times(dict.fromkeys(committed, since_ms))
    return any(offset < (recent[tp].offset if recent[tp] else ends[tp]) for tp, offset in committed.items())
