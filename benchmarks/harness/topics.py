"""One run's topics, written and read with librdkafka, which is cheap and is not the client under test."""

import asyncio
import re
import time
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import orjson
import tomli_w
from confluent_kafka import Consumer, KafkaError, Message, Producer, TopicPartition
from confluent_kafka.admin import AdminClient

from benchmarks.harness.processes import PATIENCE_SECONDS, Failure, Program
from benchmarks.harness.releases import OURS, Release
from pipeline.contracts.catalog import Catalog
from schemas.messages import TYPES
from schemas.timestamps import END_OF_TIME
from schemas.topics import KEYED_INPUTS, Topic
from transport.kafka.connection import DEADLINE_SECONDS, Connection
from transport.kafka.topics import TopicLayout, ensure_topics, wait_until_served
from volsettle.broker import EmbeddedBroker
from volsettle.config.loading import build_config

QUIET = {"log_level": 0, "enable.metrics.push": False}
PRODUCER = QUIET | {"partitioner": "murmur2_random", "enable.idempotence": True, "batch.size": 256 * 1024}
# A reader that only counts asks seldom, to leave the cores to what is being measured.
_SELDOM = {"fetch.min.bytes": 1_000_000, "fetch.wait.max.ms": 20}
AT_ONCE = {"fetch.min.bytes": 1, "fetch.wait.max.ms": 100}

_REFERENCE = re.compile(rb'"(official_settlement|index_close|carry_rate)"')


def quiet_broker() -> EmbeddedBroker:
    """A broker that keeps the files of deleted topics, and so does not remove them in the middle of a later run."""
    return EmbeddedBroker(settings={"log.segment.delete.delay.ms": "86400000"})


class Topics:
    """One run's topics, under a prefix of their own. Leaving the `with` block deletes every topic that has it."""

    def __init__(self, broker: EmbeddedBroker, topics: Iterable[Topic] = Topic, config: dict[str, Any] | None = None):
        self.address = broker.address
        self.name = f"bench{uuid.uuid4().hex[:8]}"
        config = config or {}
        self._config = config | {"topics": config.get("topics", {}) | {"prefix": f"{self.name}."}}
        self.catalog = Catalog(build_config(self._config))
        self._layout = asyncio.run(self._create(list(topics)))
        self.names = self._layout.names

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        admin = AdminClient({"bootstrap.servers": self.address} | QUIET)
        ours = [name for name in admin.list_topics(timeout=PATIENCE_SECONDS).topics if self.name in name]
        for deletion in admin.delete_topics(ours).values():
            deletion.result()

    def worker(self, folder: Path, clock: str = "events", *options: object, release: Release = OURS) -> Program:
        return self.program(folder, "run", "--clock", clock, *options, release=release)

    def program(self, folder: Path, *arguments: object, release: Release = OURS) -> Program:
        """Starts `volsettle` on these topics. Their config is written in the folder."""
        config = folder / f"{self.name}.toml"
        if not config.exists():
            config.write_text(tomli_w.dumps(self._config))
        return Program(*release.command(*arguments, "--bootstrap", self.address, "--config", config))

    def send(self, lines: Iterable[bytes]) -> Counter[Topic]:
        """Sends the messages, and returns how many records each topic got."""
        return self._send(self._producer(), lines)

    def send_hidden(self, lines: Sequence[bytes]) -> Producer:
        """Sends the reference data, and the market in a transaction that the producer returned has yet to commit."""
        self.send(line for line in lines if _REFERENCE.search(line))
        producer = self._producer(**{"transactional.id": f"{self.name}-feed", "transaction.timeout.ms": 600_000})
        producer.init_transactions()
        producer.begin_transaction()
        self._send(producer, (line for line in lines if not _REFERENCE.search(line)))
        return producer

    @contextmanager
    def follow(
        self,
        topics: Iterable[Topic],
        writers: Sequence[Program],
        pace: dict[str, int] = _SELDOM,
        until: int = END_OF_TIME,
    ) -> Iterator[Iterator[bytes]]:
        """Committed records as they come, up to a time by the wall clock. It fails if one of `writers` ends first."""

        def records(reader: Consumer) -> Iterator[bytes]:
            heard_at = time.monotonic()
            while time.time_ns() < until:
                if (message := reader.poll(0.5)) is not None:
                    heard_at = time.monotonic()
                    yield _value_of(message)
                elif ended := [writer for writer in writers if writer.ended]:
                    raise ended[0].failure("ended early")
                elif time.monotonic() - heard_at > PATIENCE_SECONDS:
                    raise writers[0].failure("did not publish all that was expected")

        with self._reader(topics, pace) as reader:
            yield records(reader)

    def read_all(self, topics: Iterable[Topic]) -> list[bytes]:
        lines, ended = [], set()
        with self._reader(topics, {"enable.partition.eof": True, "fetch.wait.max.ms": 10}) as reader:
            partitions = len(reader.assignment())
            while len(ended) < partitions:
                if (message := reader.poll(PATIENCE_SECONDS)) is None:
                    raise Failure("Kafka stopped answering.")
                if message.error() and message.error().code() == KafkaError._PARTITION_EOF:
                    ended.add((message.topic(), message.partition()))
                else:
                    lines.append(_value_of(message))
        return lines

    async def _create(self, topics: list[Topic]) -> TopicLayout:
        connection = Connection(self.address)
        # Thousands of partitions can take the broker longer than one call may wait.
        for _ in range(PATIENCE_SECONDS // DEADLINE_SECONDS):
            with suppress(TimeoutError):
                layout = await ensure_topics(connection, self.catalog.config, topics)
                await wait_until_served(connection, layout)
                return layout
        raise Failure("Kafka did not make the topics.")

    def _producer(self, **settings: object) -> Producer:
        return Producer({"bootstrap.servers": self.address, "linger.ms": 50} | PRODUCER | settings)

    def _send(self, producer: Producer, lines: Iterable[bytes]) -> Counter[Topic]:
        sent: Counter[Topic] = Counter()
        for line in lines:
            for topic, place in self._places(orjson.loads(line)):
                sent[topic] += 1
                try:
                    producer.produce(self.names[topic], line, **place)
                except BufferError:
                    producer.flush()
                    producer.produce(self.names[topic], line, **place)
        if producer.flush(PATIENCE_SECONDS):
            raise Failure("Kafka did not take all of the input.")
        return sent

    def _places(self, message: dict[str, Any]) -> list[tuple[Topic, dict[str, object]]]:
        if message["type"] == "clock":
            numbers = range(self._layout.keyed_partitions)
            return [(topic, {"partition": number}) for topic in KEYED_INPUTS for number in numbers]
        root = _root_of(message)
        return [(TYPES[message["type"]].topic, {"key": self.catalog.parents.get(root, root)})]

    @contextmanager
    def _reader(self, topics: Iterable[Topic], settings: dict[str, int]) -> Iterator[Consumer]:
        committed = {"group.id": "reader", "isolation.level": "read_committed", "enable.auto.commit": False}
        reader = Consumer({"bootstrap.servers": self.address} | committed | QUIET | settings)
        try:
            counts = self._layout.partitions
            reader.assign([TopicPartition(self.names[each], n, 0) for each in topics for n in range(counts[each])])
            yield reader
        finally:
            reader.close()


def _root_of(message: dict[str, Any]) -> str | None:
    if "symbol" in message:
        return message["symbol"].partition("-")[0].rstrip("0123456789")[:-1]
    option = message["legs"][0] if "legs" in message else message.get("option")
    return option["underlying"][:-2] if option else message.get("root")


def _value_of(message: Message) -> bytes:
    if message.error():
        raise Failure(f"Kafka could not be read: {message.error()}")
    return message.value()
