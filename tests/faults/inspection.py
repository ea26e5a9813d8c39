"""Looks into a pipeline's topics, and changes them as an operator would."""

from contextlib import closing

from confluent_kafka import (
    Consumer,
    ConsumerGroupTopicPartitions,
    IsolationLevel,
    KafkaError,
    KafkaException,
    TopicPartition,
)
from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewPartitions,
    NewTopic,
    OffsetSpec,
)

from schemas.topics import KEYED_INPUTS
from tests.support.pipeline import PATIENCE_SECONDS, wait_until
from tests.support.running import catalog


class Inspector:
    """Topics go by their short names."""

    def __init__(self, pipeline):
        self._pipeline = pipeline
        self.admin = AdminClient({"bootstrap.servers": pipeline.bootstrap, "log_level": 0})

    def create(self, topic, partitions, settings=None):
        name = self._pipeline.prefix + topic
        _result(self.admin.create_topics([NewTopic(name, partitions, 1, config=settings or {})]))
        wait_until(lambda: name in self._topics(), f"{name} to be created")

    def delete(self, topic):
        name = self._pipeline.prefix + topic
        _result(self.admin.delete_topics([name]))
        wait_until(lambda: name not in self._topics(), f"{name} to be deleted")

    def add_partitions(self, topic, count):
        name = self._pipeline.prefix + topic
        _result(self.admin.create_partitions([NewPartitions(name, count)]))
        wait_until(lambda: len(self._topics()[name].partitions) == count, f"{name} to have {count} partitions")

    def configure(self, topic, key, value):
        change = ConfigEntry(key, str(value), incremental_operation=AlterConfigOpType.SET)
        resource = ConfigResource("topic", self._pipeline.prefix + topic, incremental_configs=[change])
        _result(self.admin.incremental_alter_configs([resource]))
        wait_until(lambda: _result(self.admin.describe_configs([resource]))[key].value == str(value), key)

    def delete_records(self, topic, partition, before=None):
        """All that the partition holds, or all before that offset, as retention would."""
        place = TopicPartition(self._pipeline.prefix + topic, partition, before or self.end(topic, partition))
        _result(self.admin.delete_records([place]))

    def end(self, topic, partition, isolation=IsolationLevel.READ_UNCOMMITTED):
        place = TopicPartition(self._pipeline.prefix + topic, partition)
        return _result(self.admin.list_offsets({place: OffsetSpec.latest()}, isolation_level=isolation)).offset

    def has_open_transaction(self, topic, partition):
        return self.end(topic, partition) > self.end(topic, partition, IsolationLevel.READ_COMMITTED)

    def has_no_lag(self):
        """Whether the group's offsets say that every input has taken effect."""
        pipeline = self._pipeline
        group = ConsumerGroupTopicPartitions(catalog(pipeline.config).config.group)
        try:
            places = _result(self.admin.list_consumer_group_offsets([group])).topic_partitions
        except KafkaException as error:
            # A broker that has just started is still reading the groups' offsets.
            if error.args[0].code() != KafkaError.COORDINATOR_LOAD_IN_PROGRESS:
                raise
            return False
        offsets = {(place.topic, place.partition): place.offset for place in places}
        return all(
            offsets.get((pipeline.prefix + topic, number)) == self.end(topic, number)
            for topic in KEYED_INPUTS
            for number in range(pipeline.partitions)
        )

    def reader(self, topics, isolation="read_committed"):
        settings = {"isolation.level": isolation, "enable.partition.eof": True, "fetch.wait.max.ms": 50}
        settings |= {"group.id": "inspector", "enable.auto.commit": False, "auto.offset.reset": "earliest"}
        reader = Consumer({"bootstrap.servers": self._pipeline.bootstrap, "log_level": 0} | settings)
        known, names = self._topics(), [self._pipeline.prefix + topic for topic in topics]
        reader.assign([TopicPartition(name, number) for name in names for number in known[name].partitions])
        return reader

    def records(self, topics, isolation="read_committed"):
        records, ended = [], set()
        with closing(self.reader(topics, isolation)) as reader:

            def read_on():
                while batch := reader.consume(10_000, 0.05):
                    records.extend(message for message in batch if not message.error())
                    ended.update((message.topic(), message.partition()) for message in batch if message.error())
                return len(ended) >= len(reader.assignment())

            wait_until(read_on, f"the end of {topics}")
        return records

    def _topics(self):
        return self.admin.list_topics(timeout=PATIENCE_SECONDS).topics


def _result(futures):
    (future,) = futures.values()
    return future.result(PATIENCE_SECONDS)
