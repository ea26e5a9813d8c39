"""Requests that aiokafka lacks. The fields are those of Kafka's protocol guide."""

from io import BytesIO
from typing import Any, Final

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import IncompatibleBrokerVersion
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v5
from aiokafka.protocol.types import (
    AbstractType,
    Array,
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Int64,
    Schema,
    String,
)

from transport.kafka.aiokafka_internals.clients import send_request

# In place of a set of operations, from a broker that does not tell them.
OPERATIONS_UNTOLD: Final = -(2**31)

NO_TOPIC_ID: Final = bytes(16)

_TEXT, _COMPACT_TEXT, _NODES = String("utf-8"), CompactString("utf-8"), Array(Int32)


class _MetadataResponse8(Response):  # type: ignore[misc]
    """Metadata version 8, the first that tells which operations are authorized."""

    API_KEY, API_VERSION = 3, 8
    _PARTITIONS = Array(
        ("error_code", Int16),
        ("partition", Int32),
        ("leader", Int32),
        ("leader_epoch", Int32),
        ("replicas", _NODES),
        ("isr", _NODES),
        ("offline_replicas", _NODES),
    )
    _TOPICS = Array(
        ("error_code", Int16),
        ("topic", _TEXT),
        ("is_internal", Boolean),
        ("partitions", _PARTITIONS),
        ("operations", Int32),
    )
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", Array(("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT))),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("topics", _TOPICS),
        ("cluster_operations", Int32),
    )


class _MetadataRequest8(RequestStruct):  # type: ignore[misc]
    """The request for `_MetadataResponse8`."""

    API_KEY, API_VERSION, RESPONSE_TYPE = 3, 8, _MetadataResponse8
    SCHEMA = Schema(
        ("topics", Array(_TEXT)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_operations", Boolean),
        ("include_topic_operations", Boolean),
    )


class TopicsRequest(Request[MetadataRequest_v5 | _MetadataRequest8]):  # type: ignore[misc]
    """A Metadata request for named topics, and what we may do to each. It never creates one."""

    API_KEY = 3

    def __init__(self, names: list[str]) -> None:
        self._names = names

    def build(self, version: type[RequestStruct]) -> RequestStruct:
        return version(self._names, False, False, True) if version is _MetadataRequest8 else version(self._names, False)


class _Uuid(AbstractType[bytes]):  # type: ignore[misc]
    """The protocol's UUID type, as 16 bytes."""

    @classmethod
    def encode(cls, value: bytes) -> bytes:
        return value

    @classmethod
    def decode(cls, data: BytesIO) -> bytes:
        return data.read(len(NO_TOPIC_ID))


class _MetadataResponse10(Response):  # type: ignore[misc]
    """Metadata version 10, the first that has topic ids."""

    API_KEY, API_VERSION = 3, 10
    _BROKERS = CompactArray(
        ("node_id", Int32), ("host", _COMPACT_TEXT), ("port", Int32), ("rack", _COMPACT_TEXT), tagged_fields=()
    )
    _PARTITIONS = CompactArray(
        ("error_code", Int16),
        ("partition", Int32),
        ("leader", Int32),
        ("leader_epoch", Int32),
        ("replicas", CompactArray(Int32)),
        ("isr", CompactArray(Int32)),
        ("offline_replicas", CompactArray(Int32)),
        tagged_fields=(),
    )
    _TOPICS = CompactArray(
        ("error_code", Int16),
        ("topic", _COMPACT_TEXT),
        ("topic_id", _Uuid),
        ("is_internal", Boolean),
        ("partitions", _PARTITIONS),
        ("operations", Int32),
        tagged_fields=(),
    )
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", _BROKERS),
        ("cluster_id", _COMPACT_TEXT),
        ("controller_id", Int32),
        ("topics", _TOPICS),
        ("cluster_operations", Int32),
        tagged_fields=(),
    )


class _MetadataRequest10(RequestStruct):  # type: ignore[misc]
    """The request for `_MetadataResponse10`."""

    API_KEY, API_VERSION, RESPONSE_TYPE = 3, 10, _MetadataResponse10
    SCHEMA = Schema(
        ("topics", CompactArray(("topic_id", _Uuid), ("topic", _COMPACT_TEXT), tagged_fields=())),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_operations", Boolean),
        ("include_topic_operations", Boolean),
        tagged_fields=(),
    )


class TopicIdsRequest(Request[MetadataRequest_v5 | _MetadataRequest10]):  # type: ignore[misc]
    """A Metadata request for named topics, with their ids if the broker has any. It never creates one."""

    API_KEY = 3

    def __init__(self, names: list[str]) -> None:
        self._names = names

    def build(self, version: type[RequestStruct]) -> RequestStruct:
        if version is _MetadataRequest10:
            return version([(NO_TOPIC_ID, name) for name in self._names], False, False, False)
        return version(self._names, False)


class _QuorumResponse1(Response):  # type: ignore[misc]
    """DescribeQuorum version 1, the first that has timestamps."""

    API_KEY, API_VERSION = 55, 1
    _REPLICAS = CompactArray(
        ("replica_id", Int32),
        ("log_end_offset", Int64),
        ("last_fetch_ms", Int64),
        ("last_caught_up_ms", Int64),
        tagged_fields=(),
    )
    _PARTITIONS = CompactArray(
        ("partition", Int32),
        ("error_code", Int16),
        ("leader_id", Int32),
        ("leader_epoch", Int32),
        ("high_watermark", Int64),
        ("voters", _REPLICAS),
        ("observers", _REPLICAS),
        tagged_fields=(),
    )
    _TOPICS = CompactArray(("topic", _COMPACT_TEXT), ("partitions", _PARTITIONS), tagged_fields=())
    SCHEMA = Schema(("error_code", Int16), ("topics", _TOPICS), tagged_fields=())


class _QuorumRequest1(RequestStruct):  # type: ignore[misc]
    """The request for `_QuorumResponse1`."""

    API_KEY, API_VERSION, RESPONSE_TYPE = 55, 1, _QuorumResponse1
    _PARTITIONS = CompactArray(Schema(("partition", Int32), tagged_fields=()))
    _TOPICS = CompactArray(("topic", _COMPACT_TEXT), ("partitions", _PARTITIONS), tagged_fields=())
    SCHEMA = Schema(("topics", _TOPICS), tagged_fields=())


class _QuorumRequest(Request[_QuorumRequest1]):  # type: ignore[misc]
    """A DescribeQuorum request. The leader is always caught up, so its `last_caught_up_ms` is its clock."""

    API_KEY = 55

    def build(self, version: type[RequestStruct]) -> RequestStruct:
        return version([("__cluster_metadata", [(0,)])])


async def topic_metadata(admin: AIOKafkaAdminClient, names: list[str]) -> Any:
    """Kafka's Metadata response for the named topics, as dicts and lists. It never creates a topic."""
    return (await send_request(admin, TopicsRequest(names))).to_object()


async def controller_time_ms(admin: AIOKafkaAdminClient) -> int | None:
    """The time by the active controller's clock, or None if the cluster does not tell it."""
    try:
        answer = await send_request(admin, _QuorumRequest())
    except (IncompatibleBrokerVersion, NotImplementedError):
        return None
    for topic in answer.to_object()["topics"]:
        for quorum in topic["partitions"]:
            for voter in quorum["voters"]:
                if voter["replica_id"] == quorum["leader_id"] and voter["last_caught_up_ms"] > 0:
                    return int(voter["last_caught_up_ms"])
    return None
