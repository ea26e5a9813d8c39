"""Carries a source into the input topics. It owns the retries, the offsets and the order of writing."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Sequence
from contextlib import aclosing

from pipeline.contracts.catalog import Catalog
from producers.backlog import Backlog, Read, in_time_order, reads_of, transactions
from producers.mapping.names import idle_keys
from producers.offsets import SavedOffsets, ensure_bridge_topics, open_source_committer
from producers.routing import Router, addressed
from producers.source import Session, Source, SourceBatch, Start
from schemas.bridge import Bridge
from schemas.topics import INPUTS, OUTPUTS, Topic
from transport.kafka.connection import Connection
from transport.kafka.sender import Sender, open_sender
from transport.kafka.topics import TopicLayout, ensure_topics
from transport.log import log_event
from transport.retry import Retrying


class SourceRunner:
    """Runs one source. After an outage of the source, of Kafka or of a registry, it goes on from what Kafka has."""

    def __init__(
        self, source: Source, settings: Bridge, connection: Connection, catalog: Catalog, stopping: asyncio.Event
    ) -> None:
        """Raises VolsettleError if a feed's schema file, extra or registry's settings are at fault."""
        self._source = source
        self._settings = settings
        self._connection = connection
        self._config = catalog.config
        self._stopping = stopping
        self._router = Router(source.feeds, settings, catalog)
        self._retrying = Retrying(source.work, connection, stopping)
        for feed in source.feeds:
            for warning in idle_keys(feed, catalog):
                log_event(logging.WARNING, "idle_key", warning, feed=feed.name)

    async def run(self) -> None:
        """Carries messages until told to stop."""
        async with aclosing(self._router):
            await self._retrying.until_stopped(self._in_one_session)

    async def _in_one_session(self) -> None:
        async with self._source.connect() as session:
            if self._source.can_seek:
                await self._exactly_once(session)
            else:
                # The session is kept while Kafka is away, since a broker holds more for a client that is there.
                await self._retrying.until_stopped(lambda: self._at_least_once(session))

    async def _exactly_once(self, session: Session) -> None:
        """Merges the streams by time, and commits their messages together with their offsets."""
        layout = await ensure_bridge_topics(self._connection, self._config, self._settings)
        identity = f"{self._config.group}-{self._settings.name}"
        async with open_source_committer(self._connection, layout, identity) as committer:
            saved = await committer.take_over_offsets(self._connection, self._config)
            await committer.carry([await self._first_read(start, saved) for start in await session.resume(saved.next)])
            backlogs: defaultdict[str, Backlog] = defaultdict(Backlog)
            while not self._stopping.is_set():
                batches = await session.read({stream for stream, backlog in backlogs.items() if backlog.full})
                await self._add_to_backlogs(batches, backlogs, saved)
                for reads in transactions(in_time_order(list(backlogs.values()))):
                    await committer.carry(reads)
                committer.check()
                # Until something has been fetched, it is not known whether it can be decoded.
                if any(batch.payloads for batch in batches) or not any(batch.behind for batch in batches):
                    self._retrying.ready()

    async def _first_read(self, start: Start, saved: SavedOffsets) -> Read:
        """What commits a stream's start before anything is read, with the dead letter of whatever was lost."""
        letter = (await self._router.route([start.lost]))[0][0] if start.lost else None
        return Read(start.stream, start.offset, letter, saved.carried(start.stream, start.offset))

    async def _add_to_backlogs(
        self, batches: Sequence[SourceBatch], backlogs: defaultdict[str, Backlog], saved: SavedOffsets
    ) -> None:
        routed = iter(await self._router.route([payload for batch in batches for payload in batch.payloads]))
        for stream, payloads, behind in batches:
            backlog = backlogs[stream]
            backlog.behind = behind
            for payload, messages in zip(payloads, routed, strict=False):
                for read in reads_of(stream, payload.position, messages, saved.carried(stream, payload.position)):
                    backlog.add(read)

    async def _at_least_once(self, session: Session) -> None:
        layout = await ensure_topics(self._connection, self._config, (*INPUTS, *OUTPUTS))
        async with open_sender(self._connection, layout) as sender:
            while not self._stopping.is_set():
                if batches := await session.read(()):
                    await self._send_and_acknowledge(batches, session, sender, layout)
                if not session.lost:
                    self._retrying.ready()

    async def _send_and_acknowledge(
        self, batches: Sequence[SourceBatch], session: Session, sender: Sender, layout: TopicLayout
    ) -> None:
        routed = await self._router.route([payload for batch in batches for payload in batch.payloads])
        to_send = [message for messages in routed for message in messages if message]
        # Kafka has the reference data first, so that no worker can get to its time without it.
        await sender.send(addressed((each for each in to_send if each.topic is Topic.REFERENCE), layout))
        await sender.send(addressed((each for each in to_send if each.topic is not Topic.REFERENCE), layout))
        session.acknowledge()
