"""A firm's own Kafka topics, on any number of clusters, as a source that can seek."""

from collections import defaultdict
from collections.abc import AsyncIterator, Container, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager

from producers.kafka.cluster import Cluster, open_cluster
from producers.source import Session, SourceBatch, Start
from schemas.bridge import Bridge, Feed, by_name
from schemas.config import Config
from schemas.errors import VolsettleError
from schemas.topics import Topic
from transport.kafka.connection import Connection
from transport.kafka.settings import connect_to_other


class KafkaSource:
    """The Kafka feeds of the settings. It only reads: it joins no group, and commits nothing to their clusters."""

    can_seek = True

    def __init__(self, settings: Bridge, ours: Connection | None, config: Config) -> None:
        """`ours` may be None if every feed names its `cluster`."""
        self.feeds: Sequence[Feed] = [feed for feed in settings.feeds if feed.kafka]
        self.work = f"{', '.join(by_name(self.feeds))} to the input topics"
        by_cluster: defaultdict[str | None, list[Feed]] = defaultdict(list)
        for feed in self.feeds:
            by_cluster[feed.cluster].append(feed)
        self._clusters: list[tuple[Connection, list[Feed]]] = []
        for name, feeds in by_cluster.items():
            connection = connect_to_other(name, settings) if name else ours
            assert connection is not None
            if ours and connection.bootstrap == ours.bootstrap:
                _require_not_ours(feeds, config)
            self._clusters.append((connection, feeds))

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[Session]:
        async with AsyncExitStack() as stack:
            yield _Clusters([await stack.enter_async_context(open_cluster(*each)) for each in self._clusters])


class _Clusters:
    """A session on all the feeds' clusters. Each partition is a stream."""

    lost = False

    def __init__(self, clusters: Sequence[Cluster]) -> None:
        self._clusters = clusters

    async def resume(self, offsets: Mapping[str, int]) -> Sequence[Start]:
        return [start for cluster in self._clusters for start in await cluster.resume(offsets)]

    async def read(self, full: Container[str]) -> Sequence[SourceBatch]:
        return [batch for cluster in self._clusters for batch in await cluster.read(full)]

    def acknowledge(self) -> None:
        pass


def _require_not_ours(feeds: Sequence[Feed], config: Config) -> None:
    for feed in feeds:
        if feed.name in map(config.topic_name, Topic):
            raise VolsettleError(
                f"{feed.kafka} is one of volsettle's own topics, so the bridge would read what it writes. "
                "Name the firm's topic, or the `cluster` that it is on."
            )
