"""Record batches put together byte by byte, as the many Kafka libraries frame them, and sent to a real broker."""

import asyncio
import gzip
import struct
import sys

import cramjam
from aiokafka import TopicPartition
from aiokafka.client import AIOKafkaClient
from aiokafka.errors import for_code
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.record.util import calc_crc32c, encode_varint

from tests.support.pipeline import PATIENCE_SECONDS
from transport.kafka.connection import Connection

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

PLAIN, GZIP, SNAPPY, LZ4, ZSTD = range(5)
LATIN_1_HEADER = (b"r\xe9gion", b"Paris")
SOME_TIME_MS = 1_700_000_000_000


def varint(number):
    encoded = bytearray()
    encode_varint(number, encoded.append)
    return bytes(encoded)


def record(delta, value, key=None, headers=(), attributes=0):
    def sized(data):
        return varint(-1) if data is None else varint(len(data)) + data

    fields = [bytes([attributes]), varint(0), varint(delta), sized(key), sized(value), varint(len(headers))]
    return sized(b"".join(fields + [sized(part) for header in headers for part in header]))


def batch(records, codec=PLAIN, pack=bytes, *, timestamp=SOME_TIME_MS, base=0, offsets=None):
    last_delta = (offsets or len(records)) - 1
    checked = struct.pack(">hiqqqhii", codec, last_delta, timestamp, timestamp, -1, -1, -1, len(records))
    checked += bytes(pack(b"".join(records)))
    return struct.pack(">qiibI", base, len(checked) + 9, -1, 2, calc_crc32c(checked)) + checked


def batch_of(values, codec=PLAIN, pack=bytes, *, timestamp=SOME_TIME_MS, **fields):
    return batch([record(at, value, **fields) for at, value in enumerate(values)], codec, pack, timestamp=timestamp)


def in_two(pack):
    return lambda data: bytes(pack(data[:50])) + bytes(pack(data[50:]))


def xerial(data, version=b"\0\0\0\1"):
    blocks = [bytes(cramjam.snappy.compress_raw(data[at : at + 32_768])) for at in range(0, len(data), 32_768)]
    return b"\x82SNAPPY\0" + version * 2 + b"".join(len(block).to_bytes(4) + block for block in blocks)


def lz4_frame(data, linked=False, content_checksum=False):
    compressor = cramjam.lz4.Compressor(level=1, content_checksum=content_checksum, block_linked=linked)
    compressor.compress(data)
    return bytes(compressor.finish())


def zstd_streamed(data):
    """Its frame does not say how large it is."""
    compressor = zstd.ZstdCompressor()
    return compressor.compress(data) + compressor.flush()


EVERY_CODEC = {
    "plain": (PLAIN, bytes),
    "gzip": (GZIP, gzip.compress),
    "snappy": (SNAPPY, xerial),
    "lz4": (LZ4, lz4_frame),
    "zstd": (ZSTD, zstd_streamed),
}


async def send(bootstrap, topic, batches, partition=0):
    client = AIOKafkaClient(bootstrap_servers=bootstrap)
    await client.bootstrap()
    try:
        (broker,) = client.cluster.brokers()
        async with asyncio.timeout(PATIENCE_SECONDS):
            for each in batches:
                request = ProduceRequest(None, -1, 30_000, [(topic, [(partition, each)])])
                # A new topic has no leader for a moment.
                while code := (await client.send(broker.nodeId, request)).topics[0][1][0][1]:
                    assert for_code(code).invalid_metadata, f"The broker refused the batch: {for_code(code)}"
                    await asyncio.sleep(0.02)
    finally:
        await client.close()


async def polls(bootstrap, topic, partitions=1, start=0):
    """What each `getmany` gives up to the topic's end. Every position must follow the records at once."""
    places, found = [TopicPartition(topic, number) for number in range(partitions)], []
    async with Connection(bootstrap).consumer() as consumer, asyncio.timeout(PATIENCE_SECONDS):
        consumer.assign(places)
        ends, positions = await consumer.end_offsets(places), dict.fromkeys(places, start)
        for place in places:
            consumer.seek(place, start)
        while positions != ends:
            fetched = await consumer.getmany(timeout_ms=50)
            positions |= {place: records[-1].offset + 1 for place, records in fetched.items()}
            assert {place: await consumer.position(place) for place in places} == positions
            found += [fetched] if fetched else []
    return found


def records_of(polled, partition=0):
    return [each for poll in polled for place, some in poll.items() if place.partition == partition for each in some]
