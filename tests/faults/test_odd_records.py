"""Whatever the broker accepts is read. What cannot be is a dead letter, and the stream goes on."""

import asyncio
import gzip
import json
import time
import uuid
from functools import partial

import cramjam
import pytest
from aiokafka.consumer import fetcher
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder

from schemas.decoding import decode_each
from schemas.topics import Topic
from tests.bridge.rig import create_topic, start_bridge, values
from tests.faults import framing
from tests.faults.feeder import JAVA_PARTITIONER, Feeder
from tests.faults.framing import (
    EVERY_CODEC,
    GZIP,
    LATIN_1_HEADER,
    LZ4,
    SNAPPY,
    ZSTD,
    batch,
    batch_of,
    in_two,
    lz4_frame,
    polls,
    record,
    records_of,
    send,
    xerial,
    zstd,
    zstd_streamed,
)
from tests.faults.scene import MESSAGES, NO_DIFFERENCES
from tests.support.messages import trade
from tests.support.pipeline import wait_until
from tests.support.running import as_line, json_lines

pytestmark = pytest.mark.slow

VALUES = [b"%d" % number * 40 for number in range(1000)]
ODD_BATCHES = {
    **{
        f"a header's name in Latin-1 halfway, {name}": batch(
            [record(at, value, headers=[LATIN_1_HEADER] * (at == 500)) for at, value in enumerate(VALUES)], *codec
        )
        for name, codec in EVERY_CODEC.items()
    },
    "empty and null headers": batch_of(VALUES, headers=[(b"", None), (b"a", b""), (b"a", b"\xff")]),
    "a key that is not UTF-8": batch_of(VALUES, key=b"\xff\0"),
    "an unused attribute is set": batch_of(VALUES, attributes=0x80),
    "every record claims the first offset": batch([record(0, value) for value in VALUES]),
    "gzip in two members": batch_of(VALUES, GZIP, in_two(gzip.compress)),
    "gzip with bytes after it": batch_of(VALUES, GZIP, lambda data: gzip.compress(data) + b"padding"),
    "raw snappy": batch_of(VALUES, SNAPPY, cramjam.snappy.compress_raw),
    "xerial snappy in two streams": batch_of(VALUES, SNAPPY, in_two(xerial)),
    "xerial snappy with a little-endian version": batch_of(VALUES, SNAPPY, partial(xerial, version=b"\1\0\0\0")),
    "lz4 with a checksum": batch_of(VALUES, LZ4, partial(lz4_frame, content_checksum=True)),
    "lz4 with bytes after it": batch_of(VALUES, LZ4, lambda data: lz4_frame(data) + b"padding"),
    "zstd in two frames": batch_of(VALUES, ZSTD, in_two(zstd.compress)),
    "zstd after a skippable frame": batch_of(
        VALUES, ZSTD, lambda data: b"\x50\x2a\x4d\x18\0\0\0\0" + zstd.compress(data)
    ),
}


@pytest.fixture
def topic(broker):
    name = f"odd-{uuid.uuid4().hex[:8]}"
    create_topic(broker.address, name, 1)
    return name


@pytest.fixture
def in_transit(monkeypatch):
    """Lets a test change the bytes of every fetch, to give what only another broker or a fault would."""
    arrive = fetcher.MemoryRecords
    return lambda change: monkeypatch.setattr(fetcher, "MemoryRecords", lambda data: arrive(data and change(data)))


async def read(broker, topic, start=0):
    return [(each.offset, each.value) for each in records_of(await polls(broker.address, topic, start=start))]


@pytest.mark.parametrize("case", ODD_BATCHES)
async def test_every_record_of_an_odd_batch_is_read(broker, topic, case):
    await send(broker.address, topic, [ODD_BATCHES[case], batch_of([b"", None])])
    expected = list(enumerate([*VALUES, b"", None]))
    assert await read(broker, topic) == expected
    assert await read(broker, topic, start=700) == expected[700:]


@pytest.mark.parametrize("timestamp", [-1, 0, -(10**15)])
async def test_a_record_without_a_real_timestamp_arrives_when_it_is_read(broker, topic, timestamp):
    await send(broker.address, topic, [batch_of([b"a"], timestamp=timestamp), batch_of([b"b"])])
    before = time.time_ns() // 10**6
    odd, sound = records_of(await polls(broker.address, topic))
    assert before <= odd.timestamp <= time.time_ns() // 10**6
    assert sound.timestamp == framing.SOME_TIME_MS


async def test_a_record_too_large_to_hold_is_refused_alone_and_large_headers_are_passed_over(broker, topic):
    huge = b" " * (17 << 20)
    records = [record(0, b"a"), record(1, huge), record(2, b"b", headers=[(b"trace", huge)]), record(3, b"c")]
    await send(broker.address, topic, [batch(records, *EVERY_CODEC["zstd"])])
    (_, first), (_, refused), *rest = await read(broker, topic)
    assert (first, rest) == (b"a", [(2, b"b"), (3, b"c")])
    refusal = decode_each([refused])[0].refusal
    assert refusal.reason == "over_limit" and "over the limit of 16,777,216" in refusal.detail


def legacy(version, codec):
    builder = LegacyRecordBatchBuilder(version, codec, 1 << 20)
    builder.append(0, framing.SOME_TIME_MS, None, b"a")
    return bytes(builder.build()) + batch([record(1, b"c")], base=1, offsets=2)


def lz4_with_every_option(data):
    """One stored block. Zeros stand for the checksums, which the batch's own makes needless."""
    header = b"\x04\x22\x4d\x18\x7c\x40" + len(data).to_bytes(8, "little") + b"\0"
    return header + (len(data) | 1 << 31).to_bytes(4, "little") + data + bytes(12)


OF_OTHER_BROKERS = {
    "lz4 in two frames": batch(
        [record(0, b"a", b"k" * 50), record(2, b"c")], LZ4, in_two(lz4_with_every_option), offsets=3
    ),
    "message format 0": legacy(0, 0),
    "message format 1, compressed": legacy(1, GZIP),
    "compacted, and a batch left empty": (
        batch([record(0, b"a")]) + batch([], ZSTD, base=1, offsets=1) + batch([record(0, b"c")], base=2)
    ),
    "lz4 with linked blocks": batch(
        [record(0, b"a"), record(2, b"c")], LZ4, partial(lz4_frame, linked=True), offsets=3
    ),
}


@pytest.mark.parametrize("case", OF_OTHER_BROKERS)
async def test_batches_that_this_broker_would_not_take_are_read(broker, topic, in_transit, case):
    await send(broker.address, topic, [batch_of([b"x"] * 3)])
    in_transit(lambda _: OF_OTHER_BROKERS[case])
    records = records_of(await polls(broker.address, topic))
    assert [(each.offset, each.value) for each in records] == [(0, b"a"), (2, b"c")]
    assert all(each.timestamp > 0 for each in records)


@pytest.mark.parametrize(
    ("codec", "pack", "first_lost"),
    [
        pytest.param(7, bytes, 0, id="an unknown codec"),
        *(pytest.param(codec, bytes, 0, id=f"not {name}") for name, (codec, _) in EVERY_CODEC.items() if codec),
        pytest.param(GZIP, lambda data: gzip.compress(data[:-3]), 2, id="cut short"),
    ],
)
async def test_a_batch_that_does_not_unpack_is_refused_from_there(broker, topic, in_transit, codec, pack, first_lost):
    await send(broker.address, topic, [batch_of([b"x"] * 4)])
    in_transit(lambda _: batch_of([b"a", b"b", b"c"], codec, pack) + batch([record(0, b"d")], base=3))
    *sound, (offset, lost), after = await read(broker, topic)
    assert (sound, offset, after) == ([(0, b"a"), (1, b"b")][:first_lost], 2, (3, b"d"))
    refusal = decode_each([lost])[0].refusal
    assert refusal.reason == "input_lost"
    assert f"Offsets {first_lost} to 2 cannot be read" in refusal.detail and "does not unpack" in refusal.detail


async def test_a_batch_damaged_on_the_way_is_fetched_again(broker, topic, in_transit):
    await send(broker.address, topic, [batch_of([b"first"]), batch_of([b"second"])])
    damage = [b"sekond"]
    in_transit(lambda data: data.replace(b"second", damage.pop()) if damage else data)
    assert await read(broker, topic) == [(0, b"first"), (1, b"second")]
    assert not damage


def test_messages_with_a_header_in_latin_1_are_priced_as_in_replay(scene):
    scene.create_topics()
    quotes = scene.pipeline.prefix + Topic.QUOTES
    lines = [line for line in MESSAGES if line.startswith(b'{"type":"quote"')]
    asyncio.run(
        send(scene.pipeline.bootstrap, quotes, [batch_of(lines, ZSTD, zstd_streamed, headers=[LATIN_1_HEADER])])
    )
    feeder = Feeder(scene.pipeline, JAVA_PARTITIONER)
    feeder.send([line for line in MESSAGES if not line.startswith(b'{"type":"quote"')])
    scene.start_worker()
    assert scene.differences(feed_the_rest=False) == NO_DIFFERENCES


def damage_on_disk(broker, topic, sound, damaged):
    folder, _ = broker._guarded
    (segment,) = folder.path.glob(f"*/{topic}-0/*.log")
    with segment.open("r+b") as log:
        log.seek(segment.read_bytes().index(sound))
        log.write(damaged)


def test_a_batch_damaged_on_disk_is_told_by_every_reader_and_holds_none_up(broker, topic, scene, new_pipeline):
    first, last = (as_line(trade("13:59:31", "1.5753", trade_id=name)) for name in ("first", "last"))
    batches = [batch_of([first]), batch_of([b"sound", b"so far"]), batch_of([last], headers=[LATIN_1_HEADER])]
    pipeline = scene.pipeline
    bridged = new_pipeline(f'[[bridge.feeds]]\nkafka = "{topic}"\nconstants = {{ type = "trade" }}', 1)
    scene.kafka.create(Topic.TRADES, 1)
    for name in (pipeline.prefix + Topic.TRADES, topic):
        asyncio.run(send(broker.address, name, batches))
        damage_on_disk(broker, name, b"sound", b"wound")
    worker, bridge = pipeline.start_worker(), start_bridge(bridged)
    told = "Offsets 1 to 2 cannot be read"

    tailed = pipeline.command("tail", "trades", "--no-follow", "--json")
    assert json_lines(tailed.stdout).show("trade_id") == ["first", "last"] and told in tailed.stderr

    wait_until(lambda: len(values(bridged, "trades")) == 2, lambda: bridge.log)
    worker.wait_for_log(told)
    letters = [json.loads(*pipeline.wait_for(bool)), *wait_until(lambda: values(bridged, "dead-letters"), "a letter")]
    assert [(each["reason"], each["source"]["offset"]) for each in letters] == [("input_lost", 2)] * 2
    assert all(told in each["detail"] and "checksum" in each["detail"] for each in letters)
