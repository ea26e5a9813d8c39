"""What one poll hands over is bounded by count and by unpacked size, and is shared among the partitions."""

import asyncio
import tracemalloc
import uuid

import pytest
from aiokafka import TopicPartition

from tests.bridge.rig import create_topic
from tests.faults.framing import EVERY_CODEC, batch_of, polls, records_of, send
from tests.support.pipeline import PATIENCE_SECONDS
from transport.kafka.connection import Connection

MOST_RECORDS, MOST_OF_A_PARTITION, MOST_BYTES = 30_000, 10_000, 4 << 20
ZSTD = EVERY_CODEC["zstd"]


@pytest.fixture
def topic(broker):
    name = f"bulk-{uuid.uuid4().hex[:8]}"
    create_topic(broker.address, name, 4)
    return name


def numbered(count, size):
    return [(b"%d" % number).ljust(size) for number in range(count)]


@pytest.mark.parametrize(
    ("count", "size", "key"),
    [
        pytest.param(11_000, 1, None, id="tiny values"),
        pytest.param(300, 20_000, None, id="large values"),
        pytest.param(300, 1, b"k" * 20_000, id="large keys"),
    ],
)
async def test_a_poll_is_bounded_and_leaves_nothing_out(broker, topic, count, size, key):
    values = numbered(count, size)
    for partition in range(4):
        await send(broker.address, topic, [batch_of(values, *ZSTD, key=key)], partition)
    polled = await polls(broker.address, topic, 4)
    for poll in polled:
        sizes = [len(each.key or b"") + len(each.value) for records in poll.values() for each in records]
        assert len(sizes) <= MOST_RECORDS and sum(sizes) - max(sizes) < MOST_BYTES
    assert all([each.value for each in records_of(polled, partition)] == values for partition in range(4))


@pytest.mark.parametrize(
    ("size", "most_records", "expected"),
    [
        pytest.param(1, 30, [[10, 10, 10]] * 3, id="equal parts"),
        pytest.param(1, 1, [[1]] * 3, id="turns, when records run out"),
        pytest.param(MOST_BYTES, None, [[1]] * 3, id="turns, when bytes run out"),
    ],
)
async def test_no_partition_is_starved(broker, topic, size, most_records, expected):
    places = [TopicPartition(topic, number) for number in range(3)]
    for place in places:
        await send(broker.address, topic, [batch_of(numbered(40 if size == 1 else 3, size), *ZSTD)], place.partition)
    async with Connection(broker.address).consumer() as consumer:
        await consumer.end_offsets(places)
        consumer.assign(places)
        for place in places:
            consumer.seek(place, 0)
        polled = [await consumer.getmany(timeout_ms=PATIENCE_SECONDS * 1000, max_records=most_records) for _ in places]
    assert [list(map(len, poll.values())) for poll in polled] == expected
    assert {place for poll in polled for place in poll} == set(places)


async def test_a_paused_partition_holds_up_no_other_and_goes_on_where_it_stopped(broker, topic):
    values, (bulk, other) = numbered(11_000, 1), (TopicPartition(topic, number) for number in range(2))
    await send(broker.address, topic, [batch_of(values, *ZSTD)])
    async with Connection(broker.address).consumer() as consumer:

        async def poll():
            fetched = await consumer.getmany(timeout_ms=PATIENCE_SECONDS * 1000)
            return {place: [each.value for each in records] for place, records in fetched.items()}

        consumer.assign([bulk, other])
        consumer.seek(bulk, 0)
        consumer.seek(other, 0)
        assert await poll() == {bulk: values[:MOST_OF_A_PARTITION]}
        consumer.pause(bulk)
        await send(broker.address, topic, [batch_of([b"news"])], other.partition)
        assert await poll() == {other: [b"news"]}
        assert await consumer.position(bulk) == MOST_OF_A_PARTITION
        consumer.resume(bulk)
        assert await poll() == {bulk: values[MOST_OF_A_PARTITION:]}


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
async def test_a_huge_batch_is_read_in_a_fraction_of_its_size(broker, topic, codec):
    """It unpacks to 20 MB, which is about the most that snappy fits into the broker's limit."""
    place, count, read = TopicPartition(topic, 0), 200, 0
    await send(broker.address, topic, [batch_of([b" " * 100_000] * count, *EVERY_CODEC[codec])])
    async with Connection(broker.address).consumer() as consumer, asyncio.timeout(PATIENCE_SECONDS):
        consumer.assign([place])
        consumer.seek(place, 0)
        tracemalloc.start()
        try:
            while read < count:
                read += len((await consumer.getmany(timeout_ms=50)).get(place, ()))
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert read == count and peak < 10 << 20
