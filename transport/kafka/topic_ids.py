"""Tells whether the topics are still those that a worker started on, by Kafka's ids and their partition counts."""

from collections.abc import Mapping

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from schemas.topics import INPUTS, Topic
from transport.kafka.aiokafka_internals.clients import client_of
from transport.kafka.connection import deadline
from transport.kafka.protocol import NO_TOPIC_ID, TopicIdsRequest
from transport.kafka.topics import TopicLayout

TopicIds = Mapping[Topic, str | None]


async def topic_ids(consumer: AIOKafkaConsumer, layout: TopicLayout) -> TopicIds:
    """Kafka's ids of the inputs and the state topic. Raises KafkaError if one's partition count is not `layout`'s."""
    topics = {layout.names[topic]: topic for topic in (*INPUTS, Topic.STATE)}
    # The leader of `reference` is one broker that a worker cannot do without anyway.
    client, reference = client_of(consumer), TopicPartition(layout.names[Topic.REFERENCE], 0)
    async with deadline():
        while (leader := client.cluster.leader_for_partition(reference)) in (None, -1):
            await consumer.end_offsets([reference])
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
    """Raises KafkaError if a topic was created again or resized. The worker's recovery then says what is to be done."""
    for topic, topic_id in (await topic_ids(consumer, layout)).items():
        if topic_id != before[topic]:
            raise KafkaError(f"{layout.names[topic]} was deleted and created again")
