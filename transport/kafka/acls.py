"""The ACLs that each kind of client needs, and a way to ask which it lacks that changes nothing."""

from collections.abc import Awaitable, Callable, Collection, Iterable, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResourceType
from aiokafka.errors import (
    ClusterAuthorizationFailedError,
    GroupAuthorizationFailedError,
    TopicAuthorizationFailedError,
    TransactionalIdAuthorizationFailed,
)
from aiokafka.protocol.admin import DescribeConfigsRequest
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.transaction import AddOffsetsToTxnRequest

from schemas.bridge import Bridge
from schemas.config import Config
from schemas.history import DATABASE_SINK, FILES_SINK
from schemas.topics import INPUTS, OUTPUTS, WRITTEN_BY_FEEDS, Topic
from transport.kafka.aiokafka_internals.clients import random_node, send_request
from transport.kafka.protocol import OPERATIONS_UNTOLD, TopicsRequest

Operation = Literal["Read", "Write", "Describe", "DescribeConfigs"]
Kind = Literal["Topic", "Group", "TransactionalId"]

_Ask = Callable[[Any], Awaitable[Any]]

_HIDDEN = TopicAuthorizationFailedError.errno
_BITS: dict[Operation, int] = {"Read": 1 << 3, "Write": 1 << 4, "Describe": 1 << 8}
_DENIALS = {
    TopicAuthorizationFailedError: "Topic",
    GroupAuthorizationFailedError: "Group",
    TransactionalIdAuthorizationFailed: "TransactionalId",
    ClusterAuthorizationFailedError: "Cluster",
}
_NAMES_SHOWN = 4


class Acl(NamedTuple):
    """Permission for one operation on one Kafka resource."""

    operation: Operation
    kind: Kind
    name: str


def on_topics(operation: Operation, config: Config, topics: Iterable[Topic]) -> list[Acl]:
    """The ACL for that operation on each of the topics."""
    return [Acl(operation, "Topic", config.topic_name(topic)) for topic in topics]


def of_worker(config: Config, partitions: int) -> list[Acl]:
    """The ACLs that a worker needs, with a transactional id for each of the inputs' partitions."""
    return [
        # The outputs are for its page and its metrics.
        *on_topics("Read", config, Topic),
        *on_topics("Write", config, (*OUTPUTS, Topic.STATE)),
        *on_topics("DescribeConfigs", config, Topic),
        Acl("Read", "Group", config.group),
        *(Acl("Write", "TransactionalId", f"{config.group}-{number}") for number in range(partitions)),
    ]


def of_feed(config: Config) -> list[Acl]:
    """The ACLs that `feed` needs."""
    return [
        *on_topics("Write", config, WRITTEN_BY_FEEDS),
        *on_topics("Describe", config, OUTPUTS),
        *on_topics("DescribeConfigs", config, (*INPUTS, *OUTPUTS)),
    ]


def implied_by(topics: Collection[Topic], config: Config, partitions: int) -> list[Acl]:
    """The ACLs needed by a client that sets up these topics. A worker sets up all, and a feed all but the state."""
    if len(topics) == len(Topic):
        return of_worker(config, partitions)
    return of_feed(config) if {*topics} == {*INPUTS, *OUTPUTS} else on_topics("DescribeConfigs", config, topics)


def of_reader(config: Config) -> list[Acl]:
    """The ACLs needed by the commands that only read, such as `tail` and the dashboard."""
    return [*on_topics("Read", config, (*INPUTS, *OUTPUTS)), Acl("Describe", "Group", config.group)]


def of_bridge(config: Config, bridge: Bridge) -> list[Acl]:
    """The ACLs that the bridge needs on our own cluster, for the directions that it runs."""
    identity = f"{config.group}-{bridge.name}"
    acls = of_feed(config) if bridge.carries_feeds else []
    if bridge.carries_kafka_feeds:
        offsets = bridge_offsets(config, bridge)
        operations: tuple[Operation, ...] = ("Read", "Write", "DescribeConfigs")
        acls += [Acl(operation, "Topic", offsets) for operation in operations]
        acls += [Acl("Write", "TransactionalId", identity), *of_feeds_on(None, bridge)]
    # The doctor is not given the `--mqtt` flag, but a bridge that has more than Kafka feeds needs it.
    only_kafka = bridge.carries_feeds and bridge.feeds and all(feed.kafka for feed in bridge.feeds)
    if bridge.publishes_results and (bridge.mqtt.url or not only_kafka):
        acls += of_sink(config, f"{bridge.name}-out", bridge.results.topics)
    if bridge.direction != "in" and config.history.database:
        acls += of_sink(config, DATABASE_SINK, config.history.topics)
    if bridge.direction != "in" and config.history.settlement_files:
        acls += of_sink(config, FILES_SINK, [Topic.SETTLEMENTS])
    return acls


def to_check_bridge_commits(config: Config) -> list[Acl]:
    """The ACLs with which a bridge of Kafka feeds checks its last commit. It runs without them, as in release 0.1.0."""
    return on_topics("Read", config, WRITTEN_BY_FEEDS)


def of_sink(config: Config, name: str, topics: Sequence[Topic]) -> list[Acl]:
    """The ACLs that the sink of that name needs to read those topics."""
    group = Acl("Read", "Group", config.sink_group(name))
    return [*on_topics("Read", config, topics), *on_topics("DescribeConfigs", config, topics), group]


def bridge_offsets(config: Config, bridge: Bridge) -> str:
    """The name of the topic in which the bridge saves its offsets."""
    return f"{config.topics.prefix}{bridge.name}-offsets"


def of_feeds_on(cluster: str | None, bridge: Bridge) -> list[Acl]:
    """The ACLs needed to read the bridge's Kafka feeds on one cluster. None is our own."""
    return [Acl("Read", "Topic", feed.kafka) for feed in bridge.feeds if feed.kafka and feed.cluster == cluster]


async def lacking(admin: AIOKafkaAdminClient, acls: Sequence[Acl]) -> list[Acl]:
    """Those of the ACLs that this client does not have."""
    # One broker answers it all, so that another's outage is not met once for every question.
    ask = partial(send_request, admin, node=random_node(admin))
    denied = await _denied_on_topics(ask, sorted({acl.name for acl in acls if acl.kind == "Topic"}))
    return [acl for acl in dict.fromkeys(acls) if acl in denied or await _is_denied(ask, acl)]


async def _denied_on_topics(ask: _Ask, names: list[str]) -> set[Acl]:
    denied = set()
    for topic in (await ask(TopicsRequest(names))).to_object()["topics"]:
        allowed = 0 if topic["error_code"] == _HIDDEN else topic.get("operations", OPERATIONS_UNTOLD)
        # What a broker does not tell is not held against us.
        if allowed != OPERATIONS_UNTOLD:
            denied |= {Acl(operation, "Topic", topic["topic"]) for operation, bit in _BITS.items() if not allowed & bit}
    settings = await ask(
        DescribeConfigsRequest([(ConfigResourceType.TOPIC, name, ["cleanup.policy"]) for name in names])
    )
    return denied | {
        Acl("DescribeConfigs", "Topic", name) for code, _, _, name, _ in settings.resources if code == _HIDDEN
    }


async def _is_denied(ask: _Ask, acl: Acl) -> bool:
    """Whether a group or transactional id is denied, by a request for a member or producer that does not exist.

    Kafka checks the ACL before it finds that there is no such id, so the request changes nothing.
    """
    match acl:
        case Acl(kind="TransactionalId"):
            request, denial = AddOffsetsToTxnRequest(acl.name, -1, -1, ""), TransactionalIdAuthorizationFailed
        case Acl(kind="Group", operation="Read"):
            request, denial = HeartbeatRequest(acl.name, -1, "nobody"), GroupAuthorizationFailedError
        case Acl(kind="Group"):
            request, denial = FindCoordinatorRequest(acl.name, 0), GroupAuthorizationFailedError
        case _:
            return False
    return bool((await ask(request)).error_code == denial.errno)


def grouped(acls: Iterable[Acl]) -> dict[tuple[Operation, Kind], list[str]]:
    """The resources' names, by operation and kind of resource."""
    names: dict[tuple[Operation, Kind], list[str]] = {}
    for acl in acls:
        names.setdefault((acl.operation, acl.kind), []).append(acl.name)
    return names


def in_words(acls: Iterable[Acl]) -> str:
    """The ACLs as a phrase for a message, such as "Read on Topic quotes, trades"."""
    return "; ".join(
        f"{operation} on {kind} {', '.join(names[:_NAMES_SHOWN])}"
        + (f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else "")
        for (operation, kind), names in grouped(acls).items()
    )


def denied_resource(fault: BaseException | None) -> str | None:
    """The resource that an authorization error names, or None for any other fault. aiokafka wraps some such errors."""
    while fault is not None and type(fault) not in _DENIALS:
        fault = fault.__cause__
    if fault is None:
        return None
    named = fault.args[0] if fault.args else ""
    return f"{_DENIALS[type(fault)]} {', '.join(sorted(named)) if isinstance(named, set) else named}".strip()
