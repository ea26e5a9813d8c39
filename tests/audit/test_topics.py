"""The checks with `--bootstrap`, on a real Kafka and a real worker."""

import json
from datetime import date

import pytest
from confluent_kafka import OFFSET_END, Producer, TopicPartition
from confluent_kafka.admin import AdminClient

from schemas.errors import VolsettleError
from tests.audit.markets import CLOSE, MARKET, PRIORS, SWEEP, TRADES, fill, today
from tests.support.messages import bust, clock, quote, trade
from tests.support.pipeline import PATIENCE_SECONDS
from tests.support.running import EXAMPLES, Records, write_messages
from transport.kafka.connection import Connection
from volsettle.audit.inputs import TopicInput
from volsettle.cli.audit import replay_topics
from volsettle.config.loading import load_catalog

LEAD = "settlement:6E:2008-04-15:6EM8:final"


@pytest.fixture
def check(capfd):
    def replayed(pipeline, day=None):
        capfd.readouterr()
        status = replay_topics(
            TopicInput(Connection(pipeline.bootstrap), load_catalog(pipeline.config_path)), day, as_json=True
        )
        out, err = capfd.readouterr()
        *differences, summary = map(json.loads, out.splitlines())
        return status, Records(differences), summary, err

    return replayed


@pytest.fixture
def feed(command, tmp_path):
    def send(pipeline, *messages, history=True):
        path = write_messages(tmp_path / "fed.jsonl", messages)
        assert command("feed", path, *["--history"] * history, *pipeline.options()).status == 0

    return send


def wait_for_id(pipeline, id_):
    pipeline.wait_for(lambda lines: any(f'"{id_}"'.encode() in line for line in lines))


def produce(pipeline, topic, *values):
    producer = Producer({"bootstrap.servers": pipeline.bootstrap, "log_level": 0})
    for value in values:
        producer.produce(pipeline.prefix + topic, value, partition=0)
    assert producer.flush(PATIENCE_SECONDS) == 0


def test_the_topics_give_what_the_files_give(new_pipeline, command, check, tmp_path):
    pipeline = new_pipeline(partitions=3)
    reported = [today("6EM8", "1.575"), today("6JU8", "0.009871"), fill(time="13:59:50", exchange_hedge_qty=21)]
    officials = write_messages(tmp_path / "official.jsonl", reported)
    files = [EXAMPLES / "day.jsonl", officials]
    pipeline.start_worker()
    command("feed", *files, "--history", *pipeline.options())
    pipeline.assert_publishes_as_replay(*files)

    shown = {"reconcile": "hedge_qty", "explain 6EM8": "VWAP", "explain 6B-2008-04-15-V0": "Subtotals"}
    for arguments, expected in shown.items():
        asked = arguments.split()
        from_topics, from_files = command(*asked, *pipeline.options()), command(*asked, *files)
        assert expected in from_topics.out and from_topics[:2] == from_files[:2]
    status, differences, summary, _ = check(pipeline)
    assert (status, differences, summary["late_messages"], summary["wall_clock_until"]) == (0, [], 0, None)
    assert summary["published"] == summary["recomputed"] == len(pipeline.published())
    status, _, _, said = check(pipeline, date(2008, 4, 16))
    assert status == 1 and "Nothing could be compared" in said


def test_each_kind_of_difference_is_found_and_its_cause_named(new_pipeline, command, check, feed):
    pipeline = new_pipeline(partitions=1)
    feed(pipeline, *PRIORS, *MARKET, SWEEP, *TRADES, CLOSE)
    status, differences, _, _ = check(pipeline)
    assert status == 1 and {(each["kind"], *each["possible_causes"]) for each in differences} == {
        ("missing", "worker_behind")
    }

    worker = pipeline.start_worker()
    wait_for_id(pipeline, f"{LEAD}:0")
    feed(pipeline, trade("13:59:59", "1.5763", 4, trade_id="T4"), history=False)
    wait_for_id(pipeline, f"{LEAD}:1")
    worker.stop()
    status, differences, summary, said = check(pipeline, date(2008, 4, 15))
    (changed,), (extra,) = (differences.of("difference", id=f"{LEAD}:{revision}") for revision in (0, 1))
    assert changed["fields"]["price"] == {"published": "1.5753", "recomputed": "1.5758"}
    assert (extra["kind"], extra["possible_causes"], summary["late_messages"]) == ("extra", ["late_input"], 1)
    assert status == 1 and "1 message may have come late" in said

    before, after = (command("explain", f"{LEAD}:{revision}", *pipeline.options()) for revision in (0, 1))
    assert (before.status, after.status) == (1, 0)
    assert "trade count of 3, but the input gives 4" in before.err

    repeated = next(line for line in pipeline.published() if b"premium_leg" in line)
    produce(pipeline, "premium-legs", repeated, b"not json", b"[1]", None)
    assert check(pipeline)[1].of("difference", id=json.loads(repeated)["id"]).show("kind") == ["extra"]

    admin = AdminClient({"bootstrap.servers": pipeline.bootstrap, "log_level": 0})
    for deleted in admin.delete_records([TopicPartition(f"{pipeline.prefix}vol-trades", 0, OFFSET_END)]).values():
        deleted.result(PATIENCE_SECONDS)
    _, differences, summary, said = check(pipeline)
    (hedge,) = differences.of("difference", id="hedge_allocation:6E:2008-04-15:V1:A")
    assert hedge["kind"] == "extra" and "input_removed" in hedge["possible_causes"]
    assert f"deleted the oldest records of {pipeline.prefix}vol-trades" in said


def test_time_that_only_the_wall_clock_moved_is_taken_from_the_records(new_pipeline, check, feed):
    pipeline = new_pipeline(partitions=1)
    feed(pipeline, quote("13:00:00", "1.575", "1.575"), *TRADES, bust("13:59:55", "T1"), clock("13:59:56"))
    worker = pipeline.start_worker(clock="wall")
    wait_for_id(pipeline, f"{LEAD}:0")
    worker.stop()
    status, differences, summary, said = check(pipeline, date(2008, 4, 15))
    assert (status, differences, summary["input_ends_at"]) == (0, [], "2008-04-15T18:59:56.000000000Z")
    assert "only the wall clock moved time" in said


def test_topics_that_do_not_exist_are_named(new_pipeline, command, check):
    pipeline = new_pipeline()
    assert f"no topic {pipeline.prefix}" in command("reconcile", *pipeline.options()).err
    with pytest.raises(VolsettleError, match="--config"):
        check(pipeline)
