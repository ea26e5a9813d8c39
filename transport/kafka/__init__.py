"""Every use of Kafka's client library: connections, topics, groups, reading and transactions.

No other package imports aiokafka. Those that need its types take them from here.
"""

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import KafkaError, OffsetOutOfRangeError

__all__ = [
    "AIOKafkaAdminClient",
    "AIOKafkaConsumer",
    "KafkaError",
    "NewTopic",
    "OffsetOutOfRangeError",
    "TopicPartition",
]
