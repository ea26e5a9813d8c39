"""Publishes committed results to MQTT. A batch is written once each record is accepted, or logged as lost."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from consumers.sinks.mqtt_outbox import Outbox
from consumers.sinks.mqtt_topics import Outgoing, ResultTopics
from consumers.sinks.sink import RecordBatch, Session
from schemas.bridge import Bridge
from schemas.config import Config
from schemas.topics import Topic
from transport.mqtt.settings import Access


class MqttSink:
    """The `Sink` that delivers each result to an MQTT broker at least once. Its offsets are its group's."""

    batch_size = 200

    def __init__(self, settings: Bridge, access: Access, config: Config, stopping: asyncio.Event) -> None:
        self.name = f"{settings.name}-out"
        self.destination = f"{settings.results.prefix}/#"
        self.topics = settings.results.topics
        self._prefix = settings.results.prefix
        self._mqtt_topics = ResultTopics(self._prefix)
        wants_retain = Topic.SETTLEMENTS in self.topics
        self._outbox = Outbox(access, config.sink_group(self.name), stopping, wants_retain=wants_retain)

    @asynccontextmanager
    async def open(self, session: Session) -> AsyncIterator[None]:
        async with self._outbox.connected(session.wait_out):
            # The newest settlement for each MQTT topic is found first, so that one sent again cannot displace it.
            topics = self._mqtt_topics = ResultTopics(self._prefix)
            offsets = await session.survey(Topic.SETTLEMENTS, lambda result: topics.publication(*result))
            # The broker may have come back without its retained messages, or with older ones.
            if self._outbox.retains:
                await self._outbox.send(topics.already_sent(offsets))
            yield

    async def write(self, batch: RecordBatch) -> None:
        self._outbox.check()
        await self._outbox.send(
            Outgoing(result.partition, result.offset, self._mqtt_topics.publication(*result))
            for result in batch.results
        )
