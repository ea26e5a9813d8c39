"""What the committer does about requests that arrive late and answers that are out of date."""

import asyncio

import pytest
from aiokafka.client import AIOKafkaClient
from aiokafka.errors import KafkaConnectionError, KafkaError
from aiokafka.protocol.transaction import EndTxnRequest

from schemas.topics import Topic
from tests.support.running import catalog
from transport.kafka import transactions
from transport.kafka.connection import Connection
from transport.kafka.sender import Outgoing
from transport.kafka.topics import ensure_topics
from transport.kafka.transactions import Commit, open_committer

WHOLE = Commit([], {"whole": b"1"}, {})


@pytest.fixture
async def new_committer(scene):
    connection, config = Connection(scene.pipeline.bootstrap), catalog(scene.pipeline.config).config
    layout = await ensure_topics(connection, config, Topic)
    return lambda: open_committer(connection, layout, config.group, 0)


@pytest.fixture
def deliver_late(monkeypatch):
    """The first EndTxn seems lost with its connection. This delivers it after all, and gives the error code."""
    send, held = AIOKafkaClient.send, []

    async def hold_back(client, node, request, **options):
        if isinstance(request, EndTxnRequest) and not held:
            held.extend((node, request))
            raise KafkaConnectionError
        return await send(client, node, request, **options)

    async def deliver(committer):
        return (await send(committer._sender.producer.client, *held)).error_code

    monkeypatch.setattr(AIOKafkaClient, "send", hold_back)
    return deliver


async def write_half(committer):
    half = Outgoing(committer._layout)
    half.queues[Topic.STATE, 0] = [(b"half", b"1")]
    await committer._sender.producer.begin_transaction()
    await committer._sender.send(half)


async def committed_keys(scene, new_committer):
    # A new owner ends whatever is open.
    async with new_committer():
        return [record.key() for record in scene.kafka.records([Topic.STATE])]


async def test_a_commit_that_was_sent_twice_retires_its_producer(scene, new_committer, deliver_late):
    async with new_committer() as committer:
        with pytest.raises(KafkaError, match="sent twice"):
            await committer.commit(WHOLE)
    async with new_committer() as successor:
        await write_half(successor)
        assert await deliver_late(successor) != 0
    assert await committed_keys(scene, new_committer) == [b"whole"]


async def test_if_the_producer_were_kept_the_late_copy_would_commit_half_a_transaction(
    scene, new_committer, deliver_late
):
    async with new_committer() as committer:
        with pytest.raises(KafkaError, match="sent twice"):
            await committer.commit(WHOLE)
        await write_half(committer)
        assert await deliver_late(committer) == 0
    assert await committed_keys(scene, new_committer) == [b"whole", b"half"]


async def test_a_connection_that_breaks_between_commits_retires_its_producer(new_committer):
    async with new_committer() as committer:
        await committer.commit(WHOLE)
        connection = next(iter(committer._sender.producer.client._conns.values()))
        connection._writer.transport.abort()
        await asyncio.wait([connection._read_task])
        with pytest.raises(KafkaError, match="dropped its connection"):
            await committer.commit(WHOLE)


async def test_a_producer_is_retired_before_its_sequence_numbers_wrap(new_committer, monkeypatch):
    monkeypatch.setattr(transactions, "_RECORDS_PER_PRODUCER", 2)
    async with new_committer() as committer:
        await committer.commit(WHOLE)
        with pytest.raises(KafkaError, match="due to be replaced"):
            await committer.commit(WHOLE)


async def test_the_states_end_lies_above_all_that_was_saved_and_what_was_left_open(scene, new_committer):
    async with new_committer() as committer:
        await committer.commit(WHOLE)
        await write_half(committer)
    async with new_committer() as successor:
        await successor.take_over()
    written = scene.kafka.records([Topic.STATE], "read_uncommitted")
    assert [record.key() for record in written if record.offset() < successor.state_end] == [b"whole", b"half"]
