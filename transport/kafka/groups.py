"""The workers' consumer group as seen from outside: who has which partition, and how far each has committed."""

from typing import NamedTuple

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment, ConsumerProtocolMemberMetadata
from aiokafka.errors import GroupAuthorizationFailedError, for_code

from transport.kafka.connection import deadline


class Member(NamedTuple):
    """One member of the group: its client id, and the partition numbers assigned to it."""

    name: str
    partitions: frozenset[int]
    # The user data of its subscription.
    user_data: bytes = b""


class Group(NamedTuple):
    """A consumer group's members and committed offsets."""

    members: list[Member]
    committed: dict[TopicPartition, int]
    # What was committed with the offsets.
    metadata: frozenset[str] = frozenset()


async def describe_group(admin: AIOKafkaAdminClient, name: str) -> Group | None:
    """The group's members and committed offsets, or None if this login may not describe it."""
    try:
        async with deadline():
            coordinator = await admin.find_coordinator(name)
            (response,) = await admin.describe_consumer_groups([name], coordinator)
            ((code, _, _, _, _, members, *_),) = response.groups
            if code:
                raise for_code(code)
            offsets = await admin.list_consumer_group_offsets(name, coordinator)
    except GroupAuthorizationFailedError:
        return None
    return Group(
        sorted(
            Member(client_id, _partitions(assignment), _user_data(subscription))
            for _, client_id, _, subscription, assignment in members
        ),
        {tp: committed.offset for tp, committed in offsets.items() if committed.offset >= 0},
        frozenset(committed.metadata for committed in offsets.values()),
    )


def _partitions(assignment: bytes) -> frozenset[int]:
    # During a rebalance a member has no assignment at all.
    topic_partitions = ConsumerProtocolMemberAssignment.decode(assignment).partitions() if assignment else ()
    return frozenset(tp.partition for tp in topic_partitions)


def _user_data(subscription: bytes) -> bytes:
    return (subscription and ConsumerProtocolMemberMetadata.decode(subscription).user_data) or b""
