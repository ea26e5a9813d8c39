"""What the runs share: brokers, a market that keeps flowing, and the verdict."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from tempfile import mkdtemp

from confluent_kafka import KafkaException

from benchmarks.market import market
from tests.faults.comparison import compare
from tests.faults.feeder import Feeder
from tests.support.pipeline import Pipeline, wait_until
from tests.support.running import replay_lines
from volsettle.broker import EmbeddedBroker

_DAYS = 30
_SENDS_A_SECOND = 5
_PATIENCE_SECONDS = 120


@contextmanager
def three_brokers(folder, config="", partitions=13, settings=None):
    """Yields the brokers, with those `settings`, and a pipeline on them, whose topics get three replicas."""
    with ExitStack() as stack:
        nodes = [stack.enter_context(closing(node)) for node in EmbeddedBroker.cluster(3, settings=settings)]
        # Kept with the logs, since only the topics' markers can show how a transaction ended on each partition.
        kept = Path(mkdtemp(prefix="brokers-", dir=folder)).absolute()
        for node in nodes:
            node._kept_data = kept / str(node.node_id)
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(EmbeddedBroker.start, nodes))
        bootstrap = ",".join(node.address for node in nodes)
        yield nodes, stack.enter_context(closing(Pipeline(bootstrap, folder, config, partitions)))


def coordinator_id(topics, topic, key):
    """The broker that coordinates a key, which Kafka places by the absolute value of Java's String.hashCode."""
    code = 0
    for character in key:
        code = (31 * code + ord(character)) % 2**32
    places = topics[topic].partitions
    return places[min(code, 2**32 - code) % len(places)].leader


def wait_until_in_sync(admin):
    """Waits until every partition has its three replicas in sync, and gives the topics' metadata."""

    def in_sync():
        with suppress(KafkaException):
            topics = admin.list_topics(timeout=5).topics
            places = (place for topic in topics.values() for place in topic.partitions.values())
            return all(len(place.isrs) == 3 for place in places) and topics
        return False

    return wait_until(in_sync, "every replica to catch up")


class Flow:
    """Feeds a market at a steady rate, and keeps a copy for replay. It stops at the end of a trade date."""

    def __init__(self, pipeline, seed, messages_a_second, most_seconds):
        self.path = pipeline.folder / "market.jsonl"
        self.messages = self.days = 0
        self._lines = market(seed, max(1000 * _DAYS, messages_a_second * most_seconds), _DAYS)
        self._rate = messages_a_second
        self._feeder = Feeder(pipeline)
        self._stopping = threading.Event()

    def __enter__(self):
        self._pool = ThreadPoolExecutor(1)
        self._feeding = self._pool.submit(self._feed)
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._pool.shutdown()
        self._feeding.result()

    def require_flowing(self):
        if self._feeding.done():
            self._feeding.result()
            raise SystemExit("The market ran out before the faults did. Try again on a quieter machine.")

    def _feed(self):
        began = time.monotonic()
        with self.path.open("wb") as copy:

            def send(lines):
                self._feeder.send(lines)
                copy.writelines(line + b"\n" for line in lines)

            for day in trade_dates(self._lines):
                while chunk := list(islice(day, self._due(time.monotonic() - began))):
                    send(self._upset(chunk))
                    self.messages, last = self.messages + len(chunk), chunk[-1]
                    self._stopping.wait(1 / _SENDS_A_SECOND)
                self._after_the_day(last)
                self.days += 1
                if self._stopping.is_set():
                    break
            if last_lines := self._last_lines():
                send(last_lines)

    def _upset(self, chunk):
        """The lines to send for these. This and the next two are for a subclass to change."""
        return chunk

    def _after_the_day(self, clock):
        pass

    def _last_lines(self):
        return []

    def _due(self, seconds):
        """How many messages to send now, which after an outage is more than usual."""
        return min(max(int(seconds * self._rate) - self.messages, self._rate // _SENDS_A_SECOND), 5 * self._rate)


def trade_dates(lines):
    """An iterator for each trade date, up to the clock that ends it."""
    day = []
    for line in lines:
        day.append(line)
        if line.startswith(b'{"type":"clock"'):
            yield iter(day)
            day = []


def verdict(pipeline, path):
    """Lets the workers finish, stops them, and compares every output with replay."""
    expected = replay_lines([path], pipeline.config)
    published = collect(pipeline, len(expected))
    print(f"Records: {len(published):,} committed, {len(expected):,} in replay")
    return compare(published, expected)


def collect(pipeline, count, quiet_seconds=0):
    """Waits for that many records and then for a quiet spell, stops the workers, and gives all that was committed."""
    seen, seen_at = 0, time.monotonic()
    while time.monotonic() - seen_at < (_PATIENCE_SECONDS if seen < count else quiet_seconds):
        if len(pipeline.published()) > seen:
            seen, seen_at = len(pipeline.published()), time.monotonic()
    for worker in pipeline.workers:
        if worker.poll() is None:
            worker.stop()
    return pipeline.all_committed()
