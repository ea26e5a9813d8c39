"""Reads the committed values of topics, to their end or for as long as more come."""

import asyncio
import logging
from collections.abc import AsyncGenerator, Sequence

from schemas.config import Config
from schemas.decoding import Unread
from schemas.errors import VolsettleError, quoted
from schemas.topics import Topic
from transport.kafka import AIOKafkaConsumer, TopicPartition
from transport.kafka.acls import Acl
from transport.kafka.connection import KAFKA_FAULTS, Connection, deadline
from transport.kafka.topics import all_partition_counts

log = logging.getLogger("volsettle")


async def tail(
    connection: Connection, config: Config, topics: Sequence[str], *, from_start: bool, follow: bool
) -> AsyncGenerator[list[bytes], None]:
    """Yields the topics' values in batches. `topics` holds short names such as "settlements", or whole ones.

    With `follow` it never ends, and waits for any of volsettle's topics that is still to be created.
    """
    known = {topic.value: config.topic_name(topic) for topic in Topic}
    names = {known.get(topic, topic) for topic in topics}
    try:
        # A topic that we may not see would otherwise be waited for, as one that is not there yet.
        async with connection.admin() as admin, deadline():
            await connection.require(admin, [Acl("Read", "Topic", name) for name in sorted(names)])
        counts = await _partition_counts(connection, names)
        if missing := names - counts.keys():
            if not follow or not missing <= set(known.values()):
                raise VolsettleError(
                    f"Kafka has no topic {quoted(min(missing))}. `volsettle run` creates these: {', '.join(known)}."
                )
            log.info("Waiting for %s to be created.", ", ".join(sorted(missing)))
        while len(counts) < len(names):
            await asyncio.sleep(0.25)
            counts = await _partition_counts(connection, names)

        topic_partitions = [
            TopicPartition(name, number) for name, count in sorted(counts.items()) for number in range(count)
        ]
        async with connection.consumer(auto_offset_reset="earliest") as consumer:
            consumer.assign(topic_partitions)
            async with deadline():
                ends = await consumer.end_offsets(topic_partitions)
            for tp in topic_partitions:
                if not from_start and tp.topic not in missing:
                    consumer.seek(tp, ends[tp])
            while follow or await _is_behind(consumer, ends):
                fetched = await consumer.getmany(timeout_ms=100)
                values = [record.value for tp in topic_partitions for record in fetched.get(tp, ())]
                # The consumer has logged what it could not read.
                if values := [value for value in values if value and not isinstance(value, Unread)]:
                    yield values
                elif not follow:
                    # Without a broker there would be no end to wait for.
                    async with deadline():
                        await consumer.end_offsets(topic_partitions[:1])
    except KAFKA_FAULTS as fault:
        raise connection.unreachable(fault) from None


async def _partition_counts(connection: Connection, names: set[str]) -> dict[str, int]:
    async with connection.admin() as admin, deadline():
        counts = await all_partition_counts(admin)
    return {name: counts[name] for name in names & counts.keys()}


async def _is_behind(consumer: AIOKafkaConsumer, ends: dict[TopicPartition, int]) -> bool:
    async with deadline():
        return any([await consumer.position(tp) < end for tp, end in ends.items()])
