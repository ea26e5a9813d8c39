"""A feed built on librdkafka, as a customer's would be, that a test can stop at any message."""

import json

from confluent_kafka import Producer

from pipeline.admission import Clock, Validator
from pipeline.events.batches import RawBatch
from pipeline.events.origin import Origin
from schemas.timestamps import END_OF_TIME
from schemas.topics import KEYED_INPUTS, Topic
from tests.support.pipeline import PATIENCE_SECONDS
from tests.support.running import as_line, catalog

JAVA_PARTITIONER = {"partitioner": "murmur2_random"}


class Feeder:
    """It takes sound messages only, in time order. It outlasts a broker's failure without repeating any."""

    def __init__(self, pipeline, settings=JAVA_PARTITIONER):
        self._pipeline = pipeline
        self._validator = Validator(catalog(pipeline.config))
        self._failures = []
        basics = {"bootstrap.servers": pipeline.bootstrap, "enable.idempotence": True, "log_level": 0}
        self.producer = Producer(basics | {"reconnect.backoff.max.ms": 500} | settings)

    def send(self, messages, *, topics=(Topic.REFERENCE, *KEYED_INPUTS), clocks=True):
        """Sends what belongs on `topics`. With `clocks`, a clock at the last message's time follows."""
        lines = list(map(as_line, messages))
        events = self._validator.validate(
            RawBatch(Origin("feeder"), range(len(lines)), lines, [END_OF_TIME] * len(lines)).decoded()
        )
        for event, line in zip(events, lines, strict=True):
            if isinstance(event, Clock):
                self._broadcast(line, topics)
            elif event.topic in topics:
                self._produce(event.topic, line, key=event.root)
                if event.topic is Topic.REFERENCE:
                    self.flush()
        if clocks:
            self._broadcast(json.dumps({"type": "clock", "ts": events[-1].ts}), topics)
        self.flush()

    def flush(self):
        assert self.producer.flush(PATIENCE_SECONDS) == 0
        assert not self._failures

    def _broadcast(self, clock, topics):
        for topic in set(topics) & set(KEYED_INPUTS):
            for partition in range(self._pipeline.partitions):
                self._produce(topic, clock, partition=partition)

    def _produce(self, topic, line, **place):
        self.producer.produce(self._pipeline.prefix + topic, line, on_delivery=self._note_delivery, **place)

    def _note_delivery(self, error, _):
        if error:
            self._failures.append(error)
