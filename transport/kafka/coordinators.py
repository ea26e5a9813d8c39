"""Whether Kafka has the coordinators that groups and transactions need, and why not.

Kafka keeps each kind's state in an internal topic, which it creates when a client first asks for that coordinator.
With fewer brokers than the topic's replication factor it cannot, and it tells the client only to ask again.
"""

import asyncio
import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Final, NamedTuple

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import (
    CoordinatorNotAvailableError,
    InvalidTransactionTimeout,
    KafkaError,
    UnknownTopicOrPartitionError,
)
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.transaction import InitProducerIdRequest

from schemas.errors import VolsettleError
from schemas.topics import OUTPUTS, Topic
from transport.kafka.acls import Acl, Kind
from transport.kafka.aiokafka_internals.clients import random_node, send_request
from transport.kafka.connection import deadline
from transport.kafka.protocol import topic_metadata
from transport.kafka.topic_rules import Flaw
from transport.log import ThrottledLog

MAX_TIMEOUT_KEY: Final = "transaction.max.timeout.ms"

# Long enough for a new cluster to create the internal topics, or for a dead broker's partitions to get new leaders.
_PATIENCE_SECONDS = 10
_RETRY_SECONDS = 0.1

_throttled = ThrottledLog()


class Coordinator(NamedTuple):
    """One kind of coordinator, with its internal topic and the broker settings that shape that."""

    name: str
    resource: Kind
    key_type: int
    topic: str
    replication_key: str
    in_sync_key: str


GROUP: Final = Coordinator(
    "group", "Group", 0, "__consumer_offsets", "offsets.topic.replication.factor", "min.insync.replicas"
)
TRANSACTION: Final = Coordinator(
    "transaction",
    "TransactionalId",
    1,
    "__transaction_state",
    "transaction.state.log.replication.factor",
    "transaction.state.log.min.isr",
)

# The groups or transactional ids that a client uses, by their kind of coordinator.
Needs = Mapping[Coordinator, Sequence[str]]


class Survey(NamedTuple):
    """What this client may see of the brokers. The documented ACLs show only their number."""

    brokers: int
    # One broker's settings, or none.
    settings: Mapping[str, str]
    # Of each internal topic that this client may describe. One that does not exist has none.
    partitions: Mapping[str, Sequence[Mapping[str, Any]]]

    def number(self, key: str) -> int | None:
        """A broker setting as an integer, or None if this client may not see it."""
        value = self.settings.get(key) or ""
        return int(value) if value.isdecimal() else None

    def too_few_for(self, coordinator: Coordinator) -> bool:
        """Whether fewer brokers are running than the coordinator's internal topic needs replicas."""
        return (self.number(coordinator.replication_key) or 0) > self.brokers


def needs_of(acls: Iterable[Acl]) -> Needs:
    """The coordinators that a client with these ACLs needs. One that only describes a group needs none."""
    used = [acl for acl in dict.fromkeys(acls) if acl.operation != "Describe"]
    keys = {each: [acl.name for acl in used if acl.kind == each.resource] for each in (GROUP, TRANSACTION)}
    return {coordinator: names for coordinator, names in keys.items() if names}


def needs_for(topics: Collection[Topic], acls: Iterable[Acl]) -> Needs:
    """The coordinators needed by the task that sets up these topics, so that a bridge's other directions can go on.

    State is written in transactions. A group is used by whatever sets up all the topics, or only outputs.
    """
    uses = {TRANSACTION: Topic.STATE in topics, GROUP: len(topics) == len(Topic) or {*topics} <= {*OUTPUTS}}
    return {coordinator: keys for coordinator, keys in needs_of(acls).items() if uses[coordinator]}


async def require_coordinators(admin: AIOKafkaAdminClient, needs: Needs) -> None:
    """Logs why a needed coordinator is missing, and raises KafkaError to be retried, since brokers may yet start."""
    absent = await absent_coordinators(admin, needs)
    for coordinator, flaw in absent.items():
        # A worker logs only the first cause of an outage, which may have been a broker that was not yet up.
        _throttled.log_event(logging.ERROR, "no_coordinator", coordinator.name, str(flaw))
    if absent:
        raise KafkaError(f"it has no {' or '.join(coordinator.name for coordinator in absent)} coordinator")


async def absent_coordinators(admin: AIOKafkaAdminClient, needs: Needs) -> dict[Coordinator, Flaw]:
    """Each kind that has a coordinator for none of its keys, with the cause and the remedy."""
    give_up = asyncio.get_running_loop().time() + _PATIENCE_SECONDS
    while True:
        async with deadline():
            absent = [each for each, keys in needs.items() if not await _is_found(admin, each, keys)]
            if not absent:
                return {}
            seen = await survey(admin)
        certain = all(seen.too_few_for(each) and seen.partitions.get(each.topic) == [] for each in absent)
        if certain or asyncio.get_running_loop().time() > give_up:
            return {each: _absence(each, seen) for each in absent}
        await asyncio.sleep(_RETRY_SECONDS)


async def survey(admin: AIOKafkaAdminClient) -> Survey:
    """Asks for the number of brokers, one broker's settings, and the partitions of the internal topics."""
    metadata = await topic_metadata(admin, [GROUP.topic, TRANSACTION.topic])
    partitions = {
        found["topic"]: found["partitions"]
        for found in metadata["topics"]
        if found["error_code"] in (0, UnknownTopicOrPartitionError.errno)
    }
    asked = [ConfigResource(ConfigResourceType.BROKER, str(each["node_id"])) for each in metadata["brokers"][:1]]
    settings = {
        entry[0]: entry[1]
        for response in await admin.describe_configs(asked)
        for code, _, _, _, entries in response.resources
        if not code
        for entry in entries
    }
    return Survey(len(metadata["brokers"]), settings, partitions)


def timeout_flaw(timeout_ms: int) -> Flaw:
    """The flaw of brokers that do not allow a transaction timeout this long."""
    return Flaw(
        f"Kafka's {MAX_TIMEOUT_KEY} is below the {timeout_ms} ms that volsettle's transactions ask for.",
        f"Raise it to at least {timeout_ms} in each broker's settings, and restart the broker.",
    )


def start_fault(codes: Mapping[type, int], timeout_ms: int) -> Exception | None:
    """Why a transactional producer could not start, if the error codes of its last requests show that.

    aiokafka retries in silence, or raises a fault that names nothing. Replicas may come back, so their lack is a
    KafkaError, to be retried.
    """
    if codes.get(InitProducerIdRequest) == InvalidTransactionTimeout.errno:
        return VolsettleError(str(timeout_flaw(timeout_ms)))
    if codes.get(FindCoordinatorRequest) == CoordinatorNotAvailableError.errno:
        cause = f"a partition of {TRANSACTION.topic} has no leader; bring back the brokers that hold it"
    elif codes.get(InitProducerIdRequest) == CoordinatorNotAvailableError.errno:
        cause = (
            f"the transaction coordinator cannot write to {TRANSACTION.topic}, as when fewer replicas are in sync than "
            f"{TRANSACTION.in_sync_key}; start any brokers that are down, or lower that topic's min.insync.replicas"
        )
    else:
        return None
    fault: Exception = KafkaError(cause)
    return fault


async def _is_found(admin: AIOKafkaAdminClient, coordinator: Coordinator, keys: Sequence[str]) -> bool:
    # One broker answers it all, so that another's outage is not met once for every key.
    node = random_node(admin)
    for key in keys:
        answer = await send_request(admin, FindCoordinatorRequest(key, coordinator.key_type), node)
        # Any other error, such as a missing ACL, is named where it is met.
        if answer.error_code != CoordinatorNotAvailableError.errno:
            return True
    return False


def _absence(coordinator: Coordinator, seen: Survey) -> Flaw:
    lacks, key, topic = f"Kafka has no {coordinator.name} coordinator", coordinator.replication_key, coordinator.topic
    if seen.partitions.get(topic):
        return Flaw(f"{lacks}, since partitions of {topic} have no leader.", "Bring back the brokers that hold them.")
    running = "1 broker is running" if seen.brokers == 1 else f"{seen.brokers} brokers are running"
    remedy = (
        f"Start any brokers that are down. If there are no more, set {key}={min(seen.brokers, 3)} and "
        f"{coordinator.in_sync_key}={1 if seen.brokers < 3 else 2} in each broker's settings, and restart it."
    )
    if seen.too_few_for(coordinator):
        return Flaw(f"{lacks}: {topic} needs {key}={seen.number(key)} brokers, and {running}.", remedy)
    if seen.number(key) is not None:
        return Flaw(
            f"{lacks}, although {running}, which is enough for {key}.",
            f"Start any brokers that are down, and look in the brokers' logs for what keeps {topic} from being served.",
        )
    return Flaw(
        f"{lacks}, and {running}. Either those that hold {topic} are down, or Kafka cannot create it because "
        f"{key} (3 by default) is above the number of brokers.",
        remedy,
    )
