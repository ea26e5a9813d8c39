"""Publishes committed results to MQTT. An offset is committed once its record is accepted, or logged as lost."""

import asyncio
import logging
import time
from collections.abc import Sequence

from consumers.sinks.mqtt_outbox import Outbox
from consumers.sinks.mqtt_topics import Result, ResultTopics
from schemas.bridge import Bridge
from schemas.config import Config
from schemas.decoding import Unread
from schemas.topics import Topic
from transport.kafka import AIOKafkaConsumer, TopicPartition
from transport.kafka.connection import Connection, deadline
from transport.kafka.reading import read_to_end, retained_offsets
from transport.kafka.records import KafkaRecord
from transport.kafka.topics import ensure_topics
from transport.log import log_event
from transport.mqtt.settings import Access
from transport.retry import Retrying

_POLL_MS = 100
_RECORDS_AT_A_TIME = 200
# Committing while idle too shows that Kafka is there, and keeps it from expiring a quiet partition's offset.
_IDLE_COMMIT_SECONDS = 10

Offsets = dict[TopicPartition, int]


class ToMqtt:
    """The bridge's direction from the output topics to MQTT, which delivers each result at least once."""

    def __init__(
        self, settings: Bridge, access: Access, connection: Connection, config: Config, stopping: asyncio.Event
    ) -> None:
        self._results = settings.results
        self._connection = connection
        self._config = config
        self._stopping = stopping
        self._group = f"{config.group}-{settings.name}-out"
        self._retrying = Retrying(f"results from Kafka to {settings.results.prefix}/#", connection, stopping)
        wants_retain = Topic.SETTLEMENTS in settings.results.topics
        self._outbox = Outbox(access, self._group, self._retrying, stopping, wants_retain=wants_retain)

    async def run(self) -> None:
        """Publishes results until told to stop, and starts again from the committed offsets after each outage."""
        await self._retrying.until_stopped(self._from_the_last_commit)

    async def _from_the_last_commit(self) -> None:
        async with self._outbox.connected():
            layout = await ensure_topics(self._connection, self._config, self._results.topics)
            topic_partitions = layout.topic_partitions(layout.names)
            async with self._connection.consumer(group_id=self._group) as consumer:
                consumer.assign(topic_partitions)
                async with deadline():
                    kept = await retained_offsets(consumer, topic_partitions)
                    committed = await asyncio.gather(*map(consumer.committed, topic_partitions))
                offsets = {
                    tp: _resume_at(tp, offset, kept[tp]) for tp, offset in zip(topic_partitions, committed, strict=True)
                }
                settlements = [tp for tp in topic_partitions if tp.topic == layout.names.get(Topic.SETTLEMENTS)]
                topics = await self._survey({tp: kept[tp] for tp in settlements})
                # The broker may have come back without its retained messages, or with older ones.
                if self._outbox.retains:
                    await self._outbox.send(topics.already_sent(offsets))
                await self._carry(consumer, offsets, topics)

    async def _survey(self, settlements: dict[TopicPartition, range]) -> ResultTopics:
        """Reads the settlements to find the newest for each MQTT topic, so that one sent again cannot displace it."""
        topics = ResultTopics(self._results.prefix)

        def note(tp: TopicPartition, records: Sequence[KafkaRecord]) -> None:
            for record in records:
                topics.publication(tp, record.offset, record.value or b"")

        if any(settlements.values()):
            async with self._connection.consumer() as reader:
                await read_to_end(reader, settlements, note)
        return topics

    async def _carry(self, consumer: AIOKafkaConsumer, offsets: Offsets, topics: ResultTopics) -> None:
        for tp, offset in offsets.items():
            consumer.seek(tp, offset)
        committed_at = None
        while not self._stopping.is_set():
            fetched = await consumer.getmany(timeout_ms=_POLL_MS, max_records=_RECORDS_AT_A_TIME)
            self._outbox.check()
            for tp, records in fetched.items():
                await self._outbox.send(
                    Result(tp, it.offset, topics.publication(tp, it.offset, it.value))
                    for it in records
                    if it.value and not isinstance(it.value, Unread)
                )
            if fetched or committed_at is None or time.monotonic() - committed_at > _IDLE_COMMIT_SECONDS:
                async with deadline():
                    await consumer.commit({tp: await consumer.position(tp) for tp in offsets})
                committed_at = time.monotonic()
                self._retrying.ready()


def _resume_at(tp: TopicPartition, committed: int | None, kept: range) -> int:
    if committed is None or committed > kept.stop:
        return kept.start
    if committed < kept.start:
        lost = f"offsets {committed} to {kept.start - 1} of {tp.topic} partition {tp.partition}"
        text = f"Kafka deleted {lost} before they reached MQTT. Raise its retention."
        log_event(logging.ERROR, "lost", text, reason="results_deleted")
    return max(committed, kept.start)
