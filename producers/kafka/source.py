"""Copies a firm's own Kafka topics into the inputs, exactly once."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from contextlib import AsyncExitStack
from itertools import chain

from pipeline.contracts.catalog import Catalog
from producers.kafka.backlog import Read, in_time_order, transactions
from producers.kafka.cluster import open_cluster
from producers.offsets import (
    SourceCommitter,
    ensure_bridge_topics,
    open_source_committer,
    require_known_format,
)
from producers.routing import Router
from schemas.bridge import Bridge, Feed
from schemas.errors import VolsettleError
from schemas.topics import Topic
from transport.kafka import TopicPartition
from transport.kafka.connection import Connection, deadline
from transport.kafka.reading import read_compacted
from transport.kafka.settings import connect_to_other
from transport.kafka.topics import TopicLayout
from transport.retry import Retrying


class FromKafka:
    """The bridge's direction from a firm's Kafka topics, on any number of clusters, to the input topics."""

    def __init__(self, settings: Bridge, connection: Connection, catalog: Catalog, stopping: asyncio.Event) -> None:
        self._settings = settings
        self._connection = connection
        self._config = catalog.config
        self._stopping = stopping
        self._router = Router(catalog)
        by_cluster: defaultdict[str | None, list[Feed]] = defaultdict(list)
        for feed in settings.feeds:
            if feed.kafka:
                by_cluster[feed.cluster].append(feed)
        self._feeds = {
            connect_to_other(name, settings) if name else connection: feeds for name, feeds in by_cluster.items()
        }
        ours = {self._config.topic_name(topic) for topic in Topic}
        at_home = [feeds for source, feeds in self._feeds.items() if source.bootstrap == connection.bootstrap]
        for feed in chain(*at_home):
            if feed.kafka in ours:
                raise VolsettleError(
                    f"{feed.kafka} is one of volsettle's own topics, so the bridge would read what it writes. "
                    "Name the firm's topic, or the `cluster` that it is on."
                )
        topics = dict.fromkeys(feed.kafka for feed in settings.feeds if feed.kafka)
        self._retrying = Retrying(f"{', '.join(topics)} to the input topics", connection, stopping)

    async def run(self) -> None:
        """Copies messages until told to stop, and starts again from the saved offsets after each outage."""
        await self._retrying.until_stopped(self._from_the_last_commit)

    async def _from_the_last_commit(self) -> None:
        layout = await ensure_bridge_topics(self._connection, self._config, self._settings)
        identity = f"{self._config.group}-{self._settings.name}"
        async with AsyncExitStack() as stack:
            clusters = [
                await stack.enter_async_context(open_cluster(connection, feeds, self._router))
                for connection, feeds in self._feeds.items()
            ]
            committer = await stack.enter_async_context(open_source_committer(self._connection, layout, identity))
            saved_offsets = await self._read_offsets(layout, await committer.take_over())
            require_known_format(saved_offsets)
            await _carry([start for cluster in clusters for start in await cluster.resume(saved_offsets)], committer)
            backlogs = [backlog for cluster in clusters for backlog in cluster.backlogs.values()]
            while not self._stopping.is_set():
                for cluster in clusters:
                    await cluster.read()
                for reads in transactions(in_time_order(backlogs)):
                    await _carry(reads, committer)
                committer.check()
                self._retrying.ready()

    async def _read_offsets(self, layout: TopicLayout, end: int) -> dict[str, bytes]:
        tp = TopicPartition(layout.names[Topic.STATE], 0)
        async with self._connection.consumer() as reader:
            async with deadline():
                firsts = await reader.beginning_offsets([tp])
            return (await read_compacted(reader, {tp: range(firsts[tp], end)}))[tp]


async def _carry(reads: Sequence[Read], committer: SourceCommitter) -> None:
    messages = [read.message for read in reads if read.message]
    await committer.carry(messages, {read.tp: read.next_offset for read in reads})
