"""The stores that follow one trade date, on real Kafka and both databases, and a tape that lacks some records."""

import asyncio
from contextlib import asynccontextmanager, closing
from datetime import date
from itertools import accumulate
from random import Random

import orjson
import pytest
from confluent_kafka import Producer, TopicPartition
from confluent_kafka.admin import AdminClient

from consumers.history.following import DayIndex, FollowedCloses, FollowedHistory, FollowedTopics
from consumers.history.sampler import open_sampler
from consumers.history.sql import SqlStore, database_to_read
from consumers.history.store import Published, Query
from consumers.sinks.runner import run_sink
from consumers.sinks.sql import SqlSink
from consumers.sinks.status import SinkStatus
from schemas.records.decoding import decode_record
from schemas.topics import Topic
from tests.support.messages import DAY, clock, leg, official, quote, rate, vol_trade
from tests.support.pipeline import wait_until
from tests.support.running import as_line, catalog, replayed
from transport.kafka.connection import Connection
from transport.kafka.topics import ensure_topics
from volsettle.dashboard.tape import Search, Tape
from volsettle.dashboard.views.tape import tape_view

MARKET = [rate(), official("6EM8", "1.57"), quote("13:59:00", "1.5750", "1.5752")]
CALENDAR = catalog().calendar
DAYS = list(accumulate(range(24), lambda day, _: CALENDAR.next_business_day(day), initial=date.fromisoformat(DAY)))


def record(day, status, number):
    """A settlement of that trade date, made from a real one."""
    return orjson.dumps(
        TEMPLATE | {"id": f"settlement:6E:{day}:6EM8:{status}:{number}", "trade_date": str(day), "status": status}
    )


TEMPLATE = replayed(*MARKET, clock("14:00:01")).finals[0]


@asynccontextmanager
async def opened(pipeline):
    """A function that writes to the one partition of `settlements`, and an index of the topics."""
    connection, config = Connection(pipeline.bootstrap), catalog(pipeline.config).config
    layout = await ensure_topics(connection, config, list(Topic))
    producer = Producer({"bootstrap.servers": pipeline.bootstrap, "transactional.id": pipeline.prefix})
    producer.init_transactions()
    async with open_sampler(connection, config, layout.partitions) as sampler:

        async def write(*transactions):
            before = sum(sampler.ends.values())
            for lines in transactions:
                producer.begin_transaction()
                for line in lines:
                    producer.produce(layout.names[Topic.SETTLEMENTS], line, partition=0)
                producer.commit_transaction()
            # A commit returns before its marker is written.
            while sum(sampler.ends.values()) < before + sum(len(lines) + 1 for lines in transactions):
                await asyncio.sleep(0.01)
                await sampler.find_ends()

        await sampler.find_ends()
        yield write, DayIndex(sampler, CALENDAR)


async def stored(pipeline, url):
    config, status = catalog(pipeline.config).config, SinkStatus()
    await run_sink(SqlSink(url, config, status), config, Connection(pipeline.bootstrap), status.caught_up, status)


async def answer(store, day):
    query = Query(("settlement",), trade_dates=(day, day))
    return [each.json async for batch in store.records(query) for each in batch]


@pytest.mark.parametrize("seed", range(3))
async def test_each_day_is_what_a_reading_of_the_whole_topic_gives(new_pipeline, seed):
    random, transactions, closed = Random(seed), [], []
    for day in DAYS:
        # Days with no close, windows of any length or none, long runs of final prices, and revisions a week later.
        if random.random() < 0.8:
            closed.append(day)
            if seconds := random.choice([0, 1, 5, 70, 200]):
                transactions.append([record(day, "indicative", n) for n in range(seconds)])
            transactions.append([record(day, "final", n) for n in range(random.choice([1, 3, 150]))])
        for revised in [each for each in closed if (day - each).days <= 7 and random.random() < 0.2]:
            transactions.append([record(revised, "final", f"{day}-{n}") for n in range(random.choice([1, 80]))])
    async with opened(new_pipeline(partitions=1)) as (write, index):
        await write(*transactions)
        for day in DAYS:
            expected = [
                line for lines in transactions for line in lines if orjson.loads(line)["trade_date"] == str(day)
            ]
            store = FollowedTopics(index)
            assert await answer(store, day) == expected and store.gaps() == []
            last_close = max((each for each in closed if each < day), default=None)
            assert await FollowedCloses(index).last_close_before(day) == last_close


@pytest.mark.parametrize("is_in_order", [True, False])
async def test_a_close_with_no_window_is_found_whenever_it_is_published(new_pipeline, monkeypatch, is_in_order):
    async with opened(new_pipeline(partitions=1)) as (write, index):
        monkeypatch.setattr(index, "is_in_order", lambda _: is_in_order)
        closes = FollowedCloses(index)
        await write([record(DAYS[0], "unresolved", 0)])
        assert await closes.last_close_before(DAYS[2]) == DAYS[0]
        await write([record(DAYS[2], "indicative", 0)])
        assert await closes.last_close_before(DAYS[2]) == DAYS[0]
        await write([record(DAYS[1], "final", 0)])
        assert await closes.last_close_before(DAYS[2]) == DAYS[1]


async def test_a_day_costs_the_same_however_many_came_before_and_later_records_come_once(new_pipeline, monkeypatch):
    async with opened(new_pipeline(partitions=1)) as (write, index):
        await write(*([record(day, "indicative", n) for n in range(200)] for day in DAYS))
        offsets, read = [], index.sampler.read
        monkeypatch.setattr(
            index.sampler, "read", lambda spans: offsets.extend(map(len, spans.values())) or read(spans)
        )
        store = FollowedTopics(index)
        assert len(await answer(store, DAYS[-1])) == 200 and sum(offsets) < 3 * 200

        await write(
            [later := record(DAYS[-1], "final", 0), b'{"type":"settlement","id":"%b"}' % str(DAYS[-1]).encode()]
        )
        assert await answer(store, DAYS[-1]) == [later] and await answer(store, DAYS[-1]) == []
        assert "holds records that this release cannot read" in store.gaps()[0]


@pytest.mark.parametrize("kind", ["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
async def test_a_sink_that_is_behind_hides_nothing_and_doubles_nothing(new_pipeline, tmp_path, request, kind):
    pipeline, day = new_pipeline(partitions=1), DAYS[0]
    url = f"sqlite:///{tmp_path}/history.db" if kind == "sqlite" else request.getfixturevalue(kind).new_database()
    lines = [record(day, "indicative", n) for n in range(3)]
    async with opened(pipeline) as (write, index):
        await write(lines[:2])
        await stored(pipeline, url)
        await write(lines[2:])
        with closing(database_to_read(url)) as database:
            alone = SqlStore(database, CALENDAR, follows=True)
            both = FollowedHistory(SqlStore(database, CALENDAR), FollowedTopics(index))
            assert (await answer(alone, day), await answer(both, day)) == (lines[:2], lines)
            await stored(pipeline, url)
            assert (await answer(alone, day), await answer(both, day)) == (lines[2:], [])
            assert [await alone.last_close_before(each) for each in DAYS[:2]] == [None, day] and both.gaps() == []


async def test_what_kafka_deleted_before_a_stopped_sink_had_it_is_a_gap(new_pipeline, tmp_path):
    pipeline, url, day = new_pipeline(partitions=1), f"sqlite:///{tmp_path}/history.db", DAYS[0]
    admin = AdminClient({"bootstrap.servers": pipeline.bootstrap})
    async with opened(pipeline) as (write, _):
        await write([first := record(day, "final", 0)])
        await stored(pipeline, url)
        await write([record(day, "final", 1)], [record(DAYS[1], "indicative", 0)])
    for before, expected, gaps in ((2, [first, record(day, "final", 1)], 0), (4, [first], 1)):
        for deleted in admin.delete_records([TopicPartition(f"{pipeline.prefix}settlements", 0, before)]).values():
            deleted.result()
        async with opened(pipeline) as (_, index):
            with closing(database_to_read(url)) as database:
                both = FollowedHistory(SqlStore(database, CALENDAR), FollowedTopics(index))
                assert await answer(both, day) == expected and len(both.gaps()) == gaps


async def test_a_sinks_offsets_mean_nothing_on_topics_that_were_created_again(new_pipeline, tmp_path):
    pipeline, url = new_pipeline(partitions=1), f"sqlite:///{tmp_path}/history.db"
    async with opened(pipeline) as (write, _):
        await write([record(DAYS[0], "final", 0)])
        await stored(pipeline, url)
    admin, name = AdminClient({"bootstrap.servers": pipeline.bootstrap}), f"{pipeline.prefix}settlements"
    admin.delete_topics([name])[name].result()
    wait_until(lambda: name not in admin.list_topics().topics, "the topic to go")
    async with opened(pipeline) as (write, index):
        await write(lines := [record(DAYS[1], "final", number) for number in range(5)])
        with closing(database_to_read(url)) as database:
            assert await answer(FollowedHistory(SqlStore(database, CALENDAR), FollowedTopics(index)), DAYS[1]) == lines


@pytest.mark.parametrize(("lost", "aggressor"), [(0, "TAKER"), (1, None), (2, None), (4, None)])
def test_a_match_that_lacks_its_first_legs_names_no_aggressor(lost, aggressor):
    match = vol_trade("13:59:10", leg(), leg("put"), resting=(60, 40))
    tape = Tape(lambda: None, DAYS[0], Search())
    for each in replayed(*MARKET, match, clock("13:59:20")).of("premium_leg")[lost:]:
        tape.add(Published(decode_record(as_line(each)), b""))
    (row,) = tape_view(tape)["rows"]
    assert row["account"] == aggressor and ("Only part of this match" in "".join(row["notes"])) == bool(lost)
