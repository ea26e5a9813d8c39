"""Carries committed results to a sink: reads them, has them written, and only then moves the offsets on."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AsyncExitStack

from consumers.history.store import Published, Query
from consumers.history.topics import TopicStore
from consumers.sinks.reader import SinkReader, open_reader
from consumers.sinks.sink import Offsets, Position, RecordBatch, Result, Sink
from consumers.sinks.status import SinkStatus
from schemas.config import Config
from schemas.topics import Topic
from transport.kafka import TopicPartition
from transport.kafka.connection import Connection
from transport.log import log_event
from transport.retry import Outage, Retrying

_CHECK_SECONDS = 1
# Committing while idle too keeps Kafka from expiring a quiet partition's offset, and shows `doctor` that the sink runs.
_IDLE_COMMIT_SECONDS = 2


async def run_sink(
    sink: Sink, config: Config, connection: Connection, stopping: asyncio.Event, status: SinkStatus | None = None
) -> None:
    """Carries results to the sink until `stopping` is set, and opens it again after each outage."""
    retrying = Retrying(f"results from Kafka to {sink.destination}", connection, stopping)
    runner = _Runner(sink, config, connection, retrying, status or SinkStatus())
    await retrying.until_stopped(lambda: runner.run(stopping))


class _Runner:
    """Runs a sink from its opening to the next outage, and is the `Session` that the sink is given.

    Kafka is connected to only when it is first needed, so that a sink's wrong settings show even while Kafka is away.
    """

    def __init__(
        self, sink: Sink, config: Config, connection: Connection, retrying: Retrying, status: SinkStatus
    ) -> None:
        self._sink = sink
        self._config = config
        self._connection = connection
        self._retrying = retrying
        self._status = status
        self._closing = AsyncExitStack()
        self._reader: SinkReader | None = None
        # Until the sink has written, each opening finds the same fault with its offsets.
        self._told: set[str] = set()

    async def run(self, stopping: asyncio.Event) -> None:
        self._reader = None
        async with self._closing, self._sink.open(self) as stored:
            reader = await self._connected()
            offsets = self._resume(reader, reader.committed if stored is None else self._still_valid(stored, reader))
            # In a task of its own, since Kafka answers it only between fetches, and results must not wait for that.
            watching = asyncio.create_task(self._watch(reader))
            self._closing.callback(watching.cancel)
            own_offsets = stored is not None
            await self._carry(reader, offsets, lambda: stopping.is_set() or watching.done(), own_offsets=own_offsets)
            if watching.done():
                watching.result()

    async def records(self, query: Query) -> AsyncIterator[Sequence[Published]]:
        # Connecting creates the topics that are missing.
        await self._connected()
        async for batch in TopicStore(self._connection, self._config).records(query):
            yield batch

    async def survey(self, topic: Topic, note: Callable[[Result], object]) -> Mapping[TopicPartition, int]:
        reader = await self._connected()
        await reader.read_retained(topic, note)
        return reader.within_retained(reader.committed)

    async def wait_out(self, outage: Outage) -> None:
        await self._retrying.wait_out(outage)

    async def _connected(self) -> SinkReader:
        if self._reader is None:
            group = self._config.sink_group(self._sink.name)
            opening = open_reader(self._connection, self._config, self._sink.topics, group)
            self._reader = await self._closing.enter_async_context(opening)
        return self._reader

    def _still_valid(self, stored: Offsets, reader: SinkReader) -> dict[TopicPartition, int]:
        """Those of a sink's own offsets that are known to be of the present topics."""
        ids = reader.topic_ids
        ours = {tp: at for tp, at in stored.items() if at.topic_id and tp.topic in ids}
        if others := sorted({tp.topic for tp, at in ours.items() if at.topic_id != ids[tp.topic]}):
            text = (
                f"The offsets in {self._sink.destination} are of another cluster, or of topics that were created "
                f"again: {', '.join(others)}. These are read from their oldest record. Whatever the earlier ones held "
                "past those offsets is not stored."
            )
            if self._is_news(text):
                log_event(logging.WARNING, "at_risk", text, reason="other_topics", topics=others)
        return {tp: at.offset for tp, at in ours.items() if at.topic_id == ids[tp.topic]}

    def _resume(self, reader: SinkReader, saved: Mapping[TopicPartition, int]) -> dict[TopicPartition, int]:
        """Moves the reader to the saved offsets, or as near as Kafka still has, and returns where that is."""
        offsets = reader.within_retained(saved)
        for tp, offset in offsets.items():
            if saved.get(tp, offset) < offset:
                lost = f"offsets {saved[tp]} to {offset - 1} of {tp.topic} partition {tp.partition}"
                text = f"Kafka deleted {lost} before they reached {self._sink.destination}. Raise its retention."
                if self._is_news(text):
                    log_event(logging.ERROR, "lost", text, reason="results_deleted")
                    self._status.left_out["results_deleted"] += offset - saved[tp]
        reader.seek(offsets)
        self._status.resumed(offsets, {tp: held.stop for tp, held in reader.retained.items()})
        return offsets

    def _is_news(self, text: str) -> bool:
        is_news = text not in self._told
        self._told.add(text)
        return is_news

    async def _watch(self, reader: SinkReader) -> None:
        """Keeps the lag up to date. It ends only by raising, if Kafka is away or a topic is no longer the same."""
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            self._status.found_ends(await reader.ends())

    async def _carry(
        self, reader: SinkReader, start: Mapping[TopicPartition, int], until: Callable[[], bool], *, own_offsets: bool
    ) -> None:
        ids = reader.topic_ids
        written: Mapping[TopicPartition, int] = {}
        written_at = committed_at = time.monotonic()
        while not until():
            results, offsets = await reader.poll(self._sink.batch_size)
            # An empty first batch would seem to end an outage that only results bring out, such as a full disk.
            awaits_backlog = not written and offsets == start and self._status.lag_offsets
            if (offsets == written or awaits_backlog) and time.monotonic() - written_at < _CHECK_SECONDS:
                continue
            moved = {tp: Position(ids[tp.topic], at) for tp, at in offsets.items() if at != written.get(tp)}
            await self._sink.write(RecordBatch(results, moved))
            written_at = time.monotonic()
            # The group of a sink with its own offsets serves only those who watch it, such as `doctor`.
            if not written or (moved and not own_offsets) or written_at - committed_at > _IDLE_COMMIT_SECONDS:
                await reader.commit(offsets)
                committed_at = written_at
            written = offsets
            self._told.clear()
            self._status.wrote(written)
            self._retrying.ready()
