"""The SQL sink on real Kafka, through crashes and outages. librdkafka reads the topics, and each driver the tables."""

import asyncio
import json
import logging
import os
import re
import signal
import sqlite3
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from threading import Lock
from types import NoneType
from unittest.mock import patch

import pytest
from confluent_kafka import KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient

from consumers.sinks import runner, sql
from consumers.sinks.reader import SinkReader
from consumers.sinks.sql import SqlSink
from consumers.sinks.status import SinkStatus
from schemas.errors import VolsettleError
from schemas.topics import OUTPUTS
from tests.bridge import launcher
from tests.bridge.rig import DAY, create_topic, produce, read, start_bridge
from tests.database.rig import WEEK, Db, like, without_midpoints
from tests.operations.tools import Scrape, get
from tests.support.pipeline import PATIENCE_SECONDS, wait_until
from tests.support.running import TOPIC_OF, catalog, replay_lines, volsettle
from transport import retry
from transport.kafka.connection import Connection
from transport.kafka.topics import ensure_topics, wait_until_served
from transport.retry import Outage
from volsettle.doctor import retention

pytestmark = pytest.mark.slow

KEPT = without_midpoints(WEEK)


@pytest.fixture
def pipeline(new_pipeline):
    """Its output topics are there."""
    pipeline = new_pipeline(partitions=2)
    connection = Connection(pipeline.bootstrap)
    layout = asyncio.run(ensure_topics(connection, catalog(pipeline.config).config, OUTPUTS))
    asyncio.run(wait_until_served(connection, layout))
    return pipeline


def publish(pipeline, lines):
    """Commits the records as a worker would, after a transaction that is aborted."""
    writer = Producer({"bootstrap.servers": pipeline.bootstrap, "transactional.id": pipeline.prefix, "log_level": 0})
    writer.init_transactions(PATIENCE_SECONDS)
    for some, end in (
        ([like("settlement", id="aborted")], writer.abort_transaction),
        (lines, writer.commit_transaction),
    ):
        writer.begin_transaction()
        for line in some:
            record = json.loads(line)
            writer.produce(pipeline.prefix + TOPIC_OF[record["type"]], line, record["root"])
        writer.flush(PATIENCE_SECONDS)
        end(PATIENCE_SECONDS)


def in_the_topics(pipeline):
    return [record for topic in OUTPUTS if topic != "midpoints" for record in read(pipeline, topic)]


def assert_equals_the_topics(db, pipeline, count=None):
    wait_until(
        lambda: len(db.lines()) >= (count or len(KEPT)), lambda: "\n".join(each.log for each in pipeline.workers)
    )
    assert db.lines() == sorted(record.value() for record in in_the_topics(pipeline))
    assert db.sql("SELECT * FROM set_aside") == []


def admin_of(pipeline):
    return AdminClient({"bootstrap.servers": pipeline.bootstrap, "log_level": 0})


def create_again(admin, pipeline, name):
    admin.delete_topics([name])[name].result(PATIENCE_SECONDS)
    wait_until(lambda: name not in admin.list_topics().topics, "the topic to go")
    # The sink itself may get there first.
    with suppress(KafkaException):
        create_topic(pipeline.bootstrap, name, 2)


def prices(*names):
    return [like("settlement", id=name) for name in names]


class ThreadedSink:
    """The sink in a thread of the test's process, which starts much sooner than a child process."""

    def __init__(self, pipeline, caplog):
        self._pipeline, self._caplog = pipeline, caplog
        self.status = self.running = None

    @contextmanager
    def on(self, db):
        self.status, wanted = SinkStatus(), [True]
        with ThreadPoolExecutor(1) as thread:
            self.running = thread.submit(asyncio.run, self._run(db, wanted))
            try:
                yield
            finally:
                wanted.clear()
                self.running.result(PATIENCE_SECONDS)

    async def _run(self, db, wanted):
        config, stopping = catalog(self._pipeline.config).config, asyncio.Event()
        sink, connection = SqlSink(db.url, config, self.status), Connection(self._pipeline.bootstrap)
        running = asyncio.create_task(runner.run_sink(sink, config, connection, stopping, self.status))
        while wanted and not running.done():
            await asyncio.wait([running], timeout=0.02)
        stopping.set()
        await running

    def catch_up(self, db):
        with self.on(db):
            self.wait_for(self.status.caught_up.is_set)

    def wait_for(self, condition):
        return wait_until(lambda: condition() or self.running.done(), lambda: f"the sink.\n{self._caplog.text}")

    def told(self, event):
        return [record.getMessage() for record in self._caplog.records if getattr(record, "event", None) == event]


@pytest.fixture
def sink(pipeline, caplog, monkeypatch):
    monkeypatch.setattr(retry, "_LONGEST_BACKOFF_SECONDS", 0.1)
    monkeypatch.setattr(runner, "_CHECK_SECONDS", 0.2)
    monkeypatch.setattr(sql, "_LOCK_SECONDS", 0.1)
    caplog.set_level(logging.INFO, "volsettle")
    return ThreadedSink(pipeline, caplog)


def test_a_sink_that_is_killed_mid_batch_has_stored_exactly_what_its_offsets_say(pipeline, db, sink):
    publish(pipeline, WEEK)
    published, stored = in_the_topics(pipeline), []
    for death in (launcher.dies_between_rows_and_offsets, launcher.dies_between_offsets_and_commit):
        doomed = start_bridge(pipeline, "--database", db.url, ready=0, program=launcher.program(death))
        assert doomed.wait(PATIENCE_SECONDS) == -signal.SIGKILL, doomed.log
        offsets = {(topic, number): offset for topic, number, _, offset in db.sql("SELECT * FROM offsets")}
        before_them = [each.value() for each in published if each.offset() < offsets[each.topic(), each.partition()]]
        assert len(stored) < len(stored := db.lines()) < len(KEPT) and stored == sorted(before_them)
    sink.catch_up(db)
    assert_equals_the_topics(db, pipeline)


def test_two_sinks_at_once_store_a_workers_day_once_and_in_order(new_pipeline, db, tmp_path):
    pipeline = new_pipeline()
    sinks = [start_bridge(pipeline, "--database", db.url, ready=0) for _ in range(2)]
    pipeline.start_worker()
    for each in sinks:
        each.wait_for_log("Ready.")
    pipeline.command("feed", DAY, "--history")
    expected = without_midpoints(replay_lines([DAY]))
    assert_equals_the_topics(db, pipeline, len(expected))
    for each in sinks:
        each.stop()
        assert "ERROR" not in each.log and "horse" not in each.log
    euro = [line.decode() for line in expected if line.startswith(b'{"type":"settlement"') and b'"root":"6E"' in line]
    assert db.column("SELECT record FROM settlements WHERE root = '6E' AND type = 'settlement' ORDER BY seq") == euro


def test_postgresql_that_crashes_mid_batch_is_waited_for_while_the_lag_grows(pipeline, postgres):
    db = Db(postgres.new_database())
    bridge = start_bridge(pipeline, "--database", db.url, "--http-port", 0)
    address = re.search(r"http://\S+", bridge.log)[0]

    def metric(name):
        return Scrape(get(f"{address}/metrics")[1]).by("sink", f"sink_{name}")["history"]

    publish(pipeline, KEPT[:300])
    assert_equals_the_topics(db, pipeline, 300)
    with db.connect() as blocker:
        # The sink stops with its rows written and its offsets not.
        blocker.execute("BEGIN; LOCK TABLE offsets IN EXCLUSIVE MODE")
        publish(pipeline, KEPT[300:])
        wait_until(lambda: db.sql("SELECT 1 FROM pg_locks WHERE NOT granted"), "the sink to reach its offsets")
        postgres.crash()
        blocker.close()
    try:
        bridge.wait_for_log("Waiting for the database postgresql://volsettle@127.0.0.1")
        before = metric("lag_seconds")
        wait_until(lambda: metric("lag_seconds") > before + 1, "the lag to grow")
    finally:
        postgres.start()
    assert_equals_the_topics(db, pipeline)
    highest = metric("lag_seconds")
    wait_until(lambda: metric("lag_messages") == 0 and metric("lag_seconds") < max(highest, 2), "the lag to fall")
    bridge.stop()
    assert "horse" not in bridge.log and "Traceback" not in bridge.log


def test_postgresql_that_is_frozen_is_waited_for_with_one_message(pipeline, postgres, sink, monkeypatch):
    db = Db(postgres.new_database())
    with sink.on(db):
        sink.wait_for(sink.status.caught_up.is_set)
        others = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
        (backend,) = db.column(f"{others} AND backend_type = 'client backend'")
        os.kill(backend, signal.SIGSTOP)
        try:
            monkeypatch.setattr(sql, "_SILENCE_SECONDS", 0.2)
            publish(pipeline, prices("a"))
            sink.wait_for(lambda: sink.told("waiting"))
        finally:
            monkeypatch.setattr(sql, "_SILENCE_SECONDS", PATIENCE_SECONDS)
            os.kill(backend, signal.SIGCONT)
        sink.wait_for(lambda: len(sink.told("carrying")) == 2 and db.lines() == prices("a"))
    (line,) = sink.told("waiting")
    assert line.startswith("Waiting for the database postgresql://") and "no answer in" in line


def test_a_locked_database_is_waited_for_with_one_message(pipeline, db, sink):
    with sink.on(db):
        sink.wait_for(lambda: sink.told("carrying"))
        with db.locked():
            publish(pipeline, WEEK)
            sink.wait_for(lambda: sink.told("waiting"))
        assert_equals_the_topics(db, pipeline)
    (told,) = sink.told("waiting")
    assert "another program has locked it" in told


def test_a_full_database_is_waited_for_with_one_message(pipeline, sqlite, sink):
    sqlite.store([])
    connect, tries = sqlite3.connect, []

    def with_no_room(*arguments, **options):
        tries.append(connection := connect(*arguments, **options))
        connection.execute("PRAGMA max_page_count = 1")
        return connection

    publish(pipeline, WEEK)
    no_room = patch.object(sqlite3, "connect", with_no_room)
    no_room.start()
    with sink.on(sqlite):
        try:
            sink.wait_for(lambda: len(tries) > 3)
        finally:
            no_room.stop()
        assert_equals_the_topics(sqlite, pipeline)
    assert sink.told("waiting") and all("it is full" in each for each in sink.told("waiting"))


def test_a_file_that_is_deleted_or_restored_under_the_sink_is_filled_again(pipeline, sqlite, sink, tmp_path):
    publish(pipeline, KEPT[:300])
    sink.catch_up(sqlite)
    sqlite.sql(f"VACUUM INTO '{tmp_path}/backup'")
    publish(pipeline, KEPT[300:])
    with sink.on(sqlite):
        assert_equals_the_topics(sqlite, pipeline)
        for path in sorted(tmp_path.glob("history.db*"), reverse=True):
            path.unlink()
        sink.wait_for(lambda: sink.told("waiting") and len(sink.told("carrying")) >= 3)
        assert_equals_the_topics(sqlite, pipeline)

    (tmp_path / "backup").replace(sqlite.path)
    assert len(sqlite.lines()) == 300
    sink.catch_up(sqlite)
    assert_equals_the_topics(sqlite, pipeline)


def test_postgresql_that_is_restored_from_a_dump_is_filled_again(pipeline, postgres, sink, tmp_path):
    lost, restored = Db(postgres.new_database()), Db(postgres.new_database())
    publish(pipeline, KEPT[:300])
    sink.catch_up(lost)
    postgres.run("pg_dump", "--format=custom", f"--file={tmp_path}/history.dump", lost.url)
    publish(pipeline, KEPT[300:])
    sink.catch_up(lost)
    postgres.run("pg_restore", "--single-transaction", f"--dbname={restored.url}", tmp_path / "history.dump")
    sink.catch_up(restored)
    assert_equals_the_topics(restored, pipeline)


def test_a_topic_that_is_created_again_is_read_from_its_start_though_it_is_longer(pipeline, sqlite, sink):
    name, admin = f"{pipeline.prefix}settlements", admin_of(pipeline)
    produce(pipeline.bootstrap, name, prices("a", "b"))
    sink.catch_up(sqlite)
    create_again(admin, pipeline, name)
    produce(pipeline.bootstrap, name, [*prices("c", "b", "d"), like("settlement", id="a", price="9")])
    sink.catch_up(sqlite)
    assert sqlite.column("SELECT id FROM settlements ORDER BY seq") == ["a", "b", "c", "d"]
    assert name in sink.told("at_risk")[0] and sink.told("set_aside")[0].startswith("a differs")
    assert sink.status.left_out == {"conflict": 1}


def test_a_topic_that_is_created_again_under_a_running_sink_is_noticed_by_its_id(pipeline, sqlite, sink, monkeypatch):
    name, admin, poll, held = f"{pipeline.prefix}settlements", admin_of(pipeline), SinkReader.poll, Lock()

    async def poll_unless_held(self, most):
        # This stops the sink's whole event loop, so it never sees the topic missing or short.
        with held:
            pass
        return await poll(self, most)

    monkeypatch.setattr(SinkReader, "poll", poll_unless_held)
    produce(pipeline.bootstrap, name, prices("a"))
    with sink.on(sqlite):
        sink.wait_for(sink.status.caught_up.is_set)
        with held:
            create_again(admin, pipeline, name)
            produce(pipeline.bootstrap, name, prices("b", "c"))
        sink.wait_for(lambda: len(sqlite.lines()) == 3)
    assert sqlite.lines() == prices("a", "b", "c")


def test_where_topics_have_no_ids_the_stored_offsets_are_not_trusted(pipeline, sqlite, sink, monkeypatch):
    name = f"{pipeline.prefix}settlements"
    monkeypatch.setattr(SinkReader, "topic_ids", defaultdict(NoneType))
    produce(pipeline.bootstrap, name, prices("a"))
    sink.catch_up(sqlite)
    create_again(admin_of(pipeline), pipeline, name)
    produce(pipeline.bootstrap, name, prices("b", "c"))
    sink.catch_up(sqlite)
    assert sqlite.lines() == prices("a", "b", "c")


def test_results_that_retention_took_are_logged_as_lost_and_the_rest_are_stored(pipeline, sqlite, sink):
    name, admin = f"{pipeline.prefix}settlements", admin_of(pipeline)
    produce(pipeline.bootstrap, name, prices("a"))
    sink.catch_up(sqlite)
    produce(pipeline.bootstrap, name, prices("b", "c", "d"))
    for deletion in admin.delete_records([TopicPartition(name, 0, 3)]).values():
        deletion.result(PATIENCE_SECONDS)
    # Its first two tries fail.
    save, outages = sql._save, [Outage("the database", "a test")] * 2

    def fail_or_save(*arguments):
        if outages:
            raise outages.pop()
        save(*arguments)

    with patch.object(sql, "_save", fail_or_save):
        sink.catch_up(sqlite)
    assert sqlite.column("SELECT id FROM settlements ORDER BY seq") == ["a", "d"]
    assert sink.status.left_out == {"results_deleted": 2}
    sink.catch_up(sqlite)
    (lost,) = sink.told("lost")
    assert f"offsets 1 to 2 of {name} partition 0" in lost


def test_the_offsets_of_another_prefix_are_not_used(pipeline, new_pipeline, sqlite, sink, caplog):
    produce(pipeline.bootstrap, f"{pipeline.prefix}settlements", prices("a"))
    sink.catch_up(sqlite)
    other = new_pipeline()
    create_topic(other.bootstrap, f"{other.prefix}settlements", 2)
    produce(other.bootstrap, f"{other.prefix}settlements", prices("b", "c"))
    ThreadedSink(other, caplog).catch_up(sqlite)
    assert sqlite.column("SELECT id FROM settlements ORDER BY seq") == ["a", "b", "c"]


def test_a_sink_ends_when_a_later_release_upgrades_the_schema_under_it(sqlite, sink):
    def upgraded_meanwhile():
        with sink.on(sqlite):
            sink.wait_for(lambda: sink.told("carrying"))
            sqlite.sql("UPDATE volsettle_version SET version_num = '99'")
            sink.wait_for(sink.running.done)

    with pytest.raises(VolsettleError, match="newer"):
        upgraded_meanwhile()


def test_a_wrong_password_ends_the_bridge_though_kafka_is_away(postgres):
    url = postgres.url("postgres").replace("correct", "wrong")
    result = volsettle("bridge", "--bootstrap", "127.0.0.1:1", "--database", url)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 2 and "authentication failed" in line and "horse" not in line


def test_the_config_runs_both_sinks_with_midpoints_and_no_mqtt_broker(new_pipeline, sqlite, tmp_path):
    history = f'database = "{sqlite.url}"\nmidpoints = true\nsettlement_files = "{tmp_path}/files"'
    pipeline = new_pipeline(f"[history]\n{history}")
    start_bridge(pipeline, ready=2)
    publish(pipeline, WEEK)
    wait_until(lambda: sqlite.lines() == sorted(WEEK), "every record")
    wait_until(lambda: len(list(tmp_path.glob("files/*.csv"))) == 5, "a file for each day of the week")


def test_the_doctor_warns_until_a_sink_stores_the_results_and_when_it_has_stopped(pipeline, sqlite, sink, monkeypatch):
    async def examine():
        connection = Connection(pipeline.bootstrap)
        async with connection.admin() as admin:
            finding = await retention.check_retention(connection, admin, catalog(pipeline.config).config)
        return finding.status, finding.detail

    assert asyncio.run(examine()) == ("warning", "Kafka deletes results after 7 days, and no sink stores them.")
    with sink.on(sqlite):
        sink.wait_for(sink.status.caught_up.is_set)
        assert asyncio.run(examine())[0] == "ok"
    monkeypatch.setattr(retention, "_SILENCE_SECONDS", 0.5)
    assert "sink is stopped or held up" in asyncio.run(examine())[1]
    publish(pipeline, prices("a"))
    monkeypatch.setattr(retention, "_BEHIND_MINUTES", 0)
    assert "has not stored some" in asyncio.run(examine())[1]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (("-1", "-1"), ("-1", "-1"), None),
        (("604800000", "-1"), ("7200000", "-1"), "Kafka deletes results from b after 2 hours"),
        (("-1", "1000"), ("-1", "-1"), "Kafka deletes results from a past 1,000 bytes a partition"),
    ],
)
def test_the_doctor_names_the_topic_that_expires_first(first, second, expected):
    keys = ("retention.ms", "retention.bytes")
    settings = {"a": dict(zip(keys, first, strict=True)), "b": dict(zip(keys, second, strict=True))}
    assert retention._first_expiry(settings) == expected
