"""A worker's partition on an imitation of Kafka, under a seeded schedule of batches, commits and crashes.

The imitation keeps order within a topic, gaps in offsets, atomic commits and compaction. It has no
network, fencing or retention: the tests on a real broker cover those.
"""

import tomllib
from collections import defaultdict
from typing import NamedTuple
from unittest.mock import patch

from msgspec.structs import replace

from consumers.worker.partition import Partition
from pipeline.contracts.catalog import Catalog
from schemas import limits
from schemas.digests import digest_of
from schemas.messages import TYPES
from schemas.records import encode
from schemas.timestamps import END_OF_TIME, MILLISECOND
from schemas.topics import INPUTS, KEYED_INPUTS, Topic
from tests.support.messages import clock
from tests.support.running import as_line, catalog
from transport.kafka.records import KafkaRecord, RecordColumns
from transport.kafka.topics import TopicLayout
from volsettle.config.products import Products


class Stored(NamedTuple):
    offset: int
    value: bytes
    timestamp: int
    written_at: int


def layout(max_message_bytes=1_000_000):
    return TopicLayout(
        {topic: str(topic) for topic in Topic}, dict.fromkeys(Topic, 1), dict.fromkeys(Topic, max_message_bytes)
    )


def catalog_of(config, *roots):
    """Engines that get no message would only slow each restart down. The digest too is of these products alone."""
    full = catalog(config).config
    digested = Products(tomllib.loads(config).get("products", {}), full).as_digested()
    admits = {root: digested[root] for root in roots if root in digested}, full.sessions.open, full.sessions.closed
    products = {root: full.products[root] for root in roots}
    return Catalog(replace(full, products=products, digest=digest_of((*admits, full.rate_futures))))


def write_logs(random, arrivals, *, history=False):
    """Each topic's records, from (time of writing, message). Kafka receives `history` long after its own time."""
    logs = defaultdict(list)
    for written_at, message in sorted(arrivals, key=lambda arrival: arrival[0]):
        for topic in KEYED_INPUTS if message["type"] == "clock" else [TYPES[message["type"]].topic]:
            offset = (logs[topic][-1].offset if logs[topic] else -1) + random.choice([1, 1, 3])
            arrived = END_OF_TIME if history else written_at
            logs[topic].append(Stored(offset, as_line(message), arrived // MILLISECOND, written_at))
    return logs


def as_written(messages):
    """(time of writing, message), where one without a time is written with the one before it, or the first."""
    written_at = next(message["ts"] for message in messages if "ts" in message)
    return [(written_at := message.get("ts", written_at), message) for message in messages]


def clocks_at(times):
    return [(written_at, clock(ts)) for written_at, ts in times]


class Simulation:
    """A long log needs large batches, or crashes come faster than what waits can be read again.

    With the real `read_ahead`, so short a log would move time only at its end.
    """

    def __init__(
        self, random, catalog, logs, state=(), max_message_bytes=None, batch_sizes=(1, 2, 5, 20), read_ahead=1, haste=0
    ):
        """`haste` is the chance that a step runs out of time whenever it asks."""
        self._batch_sizes = batch_sizes
        self._random = random
        self._catalog = catalog
        self._logs = logs
        self._layout = layout(max_message_bytes or random.choice([4096, 1_000_000]))
        self._read_ahead = read_ahead
        self._haste = haste
        self.state = dict(state)
        self.published = []
        self.crashes = 0
        self._start()

    def run(self, until, wall_clock=None):
        """Read all that was written by `until`, in any order of topics and any batch sizes."""
        random = self._random
        while True:
            partition = self._partition
            partition.wall_clock = wall_clock is not None
            behind = self._behind(until)
            for topic in random.sample(behind, random.randint(min(1, len(behind)), len(behind))):
                self._fetch(topic, until)
            while self._unread(Topic.REFERENCE, until):
                self._fetch(Topic.REFERENCE, until)
            for topic in KEYED_INPUTS:
                stream, unread = partition.inputs[topic], self._unread(topic, until)
                stream.note_end(unread[-1].offset + 1 if unread else stream.position, until)
            partition.step(until, lambda: self._haste and random.random() < self._haste)
            if random.random() < 0.5:
                self.commit()
            if random.random() < 0.08:
                self.crashes += 1
                self._start()
            elif not (behind or self._behind(until) or partition.has_work):
                return

    def commit(self):
        records, changes, _ = self._partition.commit()
        self.published += map(encode, records)
        self.state = {key: part for key, part in (self.state | changes).items() if part is not None}

    def stop(self):
        """As a worker does when it is told to."""
        self._partition.revise()
        self.commit()

    def _start(self):
        with patch.object(limits, "MESSAGES_READ_AHEAD", self._read_ahead):
            self._partition = Partition(0, self._catalog, self._layout, self.state, dict.fromkeys(INPUTS, 0))

    def _behind(self, until):
        return [topic for topic in KEYED_INPUTS if topic not in self._partition.paused and self._unread(topic, until)]

    def _unread(self, topic, until):
        position = self._partition.inputs[topic].position
        return [record for record in self._logs[topic] if record.offset >= position and record.written_at <= until]

    def _fetch(self, topic, until):
        batch = self._unread(topic, until)[: self._random.choice(self._batch_sizes)]
        self._partition.take(topic, as_fetched(batch), batch[-1].offset + 1)


def as_fetched(stored):
    return RecordColumns.of([KafkaRecord(each.offset, each.timestamp, 1, None, each.value) for each in stored])
