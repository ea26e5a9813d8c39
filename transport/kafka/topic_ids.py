"""Tells whether the topics are still those that a client started on, by Kafka's ids and their partition counts."""

from collections.abc import Mapping, Sequence

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from schemas.topics import INPUTS, Topic
from transport.kafka.aiokafka_internals.clients import client_of
from transport.kafka.connection import deadline
from transport.kafka.protocol import NO_TOPIC_ID, TopicIdsRequest
from transport.kafka.topics import TopicLayout

TopicIds = Mapping[Topic, str | None]


async def topic_ids(
    consumer: AIOKafkaConsumer, layout: TopicLayout, wanted: Sequence[Topic] = (*INPUTS, Topic.STATE)
) -> TopicIds:
    """Kafka's ids of the topics, by default a worker's. Raises KafkaError if a partition count is not `layout`'s."""
    topics = {layout.names[topic]: topic for topic in wanted}
    # The first topic's leader is one broker that the consumer cannot do without anyway.
    client, first = client_of(consumer), TopicPartition(layout.names[wanted[0]], 0)
    async with deadline():
        while (leader := client.cluster.leader_for_partition(first)) in (None, -1):
            await consumer.end_offsets([first])
        answer = await client.send(leader, TopicIdsRequest(list(topics)))
    ids = {}
    for found in answer.topics:
        name, partitions, topic_id = (
            (found[1], found[4], found[2]) if answer.API_VERSION >= 10 else (found[1], found[3], NO_TOPIC_ID)
        )
        if len(partitions) != (count := layout.partitions[topics[name]]):
            raise KafkaError(f"{name} had {count} partitions, and now has {len(partitions)}")
        ids[topics[name]] = None if topic_id == NO_TOPIC_ID else topic_id.hex()
    return ids


async def require_unchanged(consumer: AIOKafkaConsumer, layout: TopicLayout, before: TopicIds) -> None:
    """Raises KafkaError if a topic was created again or resized. The recovery that follows deals with it."""
    for topic, topic_id in (await topic_ids(consumer, layout, list(before))).items():
        if topic_id != before[topic]:
            raise KafkaError(f"{layout.names[topic]} was deleted and created again")
