"""How far this machine's clock is from Kafka's, found without writing a record."""

import asyncio
from collections.abc import Sequence
from time import time_ns
from typing import NamedTuple

from schemas.timestamps import MILLISECOND
from transport.kafka import AIOKafkaAdminClient, TopicPartition
from transport.kafka.connection import Connection, deadline
from transport.kafka.protocol import controller_time_ms
from volsettle.doctor.findings import Finding

_WATCH_SECONDS = 2
# Below this, replication and rounding could pass for skew.
_LEAST_TOLERANCE_MS = 100
_LOG_APPEND_TIME = 1


class Skew(NamedTuple):
    """Bounds on how far this machine is ahead of Kafka."""

    least_ms: int
    most_ms: int


async def check_clock(
    connection: Connection, admin: AIOKafkaAdminClient, inputs: Sequence[TopicPartition], max_delay_ms: int
) -> Finding:
    """Whether this machine's clock agrees with Kafka's, by the next input message or else by the controller."""
    # It is the brokers' stamps that count, so their controller is only the second choice.
    skew = await _by_next_message(connection, inputs) or await _by_controller(admin)
    if skew is None:
        return Finding(
            "clock",
            "unchecked",
            "No input was seen arriving, and the controller did not tell its time.",
            "Check again while a feed runs, or grant Describe on the Cluster.",
        )
    if max(skew.least_ms, -skew.most_ms) <= max(max_delay_ms, _LEAST_TOLERANCE_MS):
        return Finding("clock", "ok", f"This machine's clock is within {max(map(abs, skew)):,} ms of Kafka's.")
    if skew.least_ms > 0:
        how = f"{skew.least_ms:,} ms ahead of Kafka's, so a worker here could close a window early"
    else:
        how = f"{-skew.most_ms:,} ms behind Kafka's, so a worker here would publish late"
    remedy = "Keep this machine, the brokers and the feeds on NTP or PTP."
    return Finding("clock", "problem", f"This machine's clock is at least {how}.", remedy)


async def _by_next_message(connection: Connection, topic_partitions: Sequence[TopicPartition]) -> Skew | None:
    if not topic_partitions:
        return None
    # An open transaction would hide a record for a while, which would look like skew.
    async with connection.consumer(isolation_level="read_uncommitted", fetch_max_wait_ms=10) as consumer, deadline():
        consumer.assign(topic_partitions)
        # Once beforehand, so that the time taken to connect does not widen the bounds.
        await consumer.end_offsets(topic_partitions)
        give_up = asyncio.get_running_loop().time() + _WATCH_SECONDS
        before = _now_ms()
        for tp, end in (await consumer.end_offsets(topic_partitions)).items():
            consumer.seek(tp, end)
        while asyncio.get_running_loop().time() < give_up:
            for records in (await consumer.getmany(timeout_ms=50)).values():
                if records[-1].timestamp_type == _LOG_APPEND_TIME:
                    return Skew(before - records[-1].timestamp, _now_ms() - records[-1].timestamp)
    return None


async def _by_controller(admin: AIOKafkaAdminClient) -> Skew | None:
    before = _now_ms()
    async with deadline():
        theirs = await controller_time_ms(admin)
    return None if theirs is None else Skew(before - theirs, _now_ms() - theirs)


def _now_ms() -> int:
    return time_ns() // MILLISECOND
