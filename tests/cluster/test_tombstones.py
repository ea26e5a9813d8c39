"""The compacted topics keep their tombstones for long enough, also those that an earlier release made."""

import uuid

import pytest
from confluent_kafka.admin import ConfigResource

from schemas.topics import Topic
from tests.bridge.rig import create_topic
from tests.cluster.admin import run_as_admin
from tests.cluster.secured import results
from tests.support.pipeline import wait_until
from transport.kafka.topic_rules import setting_flaws

DAY_MS = "86400000"


@pytest.fixture
def prefix():
    return f"k{uuid.uuid4().hex[:8]}."


def compacted(kafka, name, kept_ms):
    settings = f"--config cleanup.policy=compact --config segment.ms=600000 --config delete.retention.ms={kept_ms}"
    run_as_admin(kafka, f"kafka-topics.sh --create --topic {name} --partitions 1 {settings}")


def setting(kafka, name, key="delete.retention.ms"):
    return results(kafka.admin.describe_configs([ConfigResource("topic", name)]))[0][key].value


@pytest.mark.parametrize(
    ("kept_ms", "flagged"), [("86399999", True), (DAY_MS, False), ("604800000", False), ("-1", False)]
)
def test_less_than_a_day_is_a_risk(kept_ms, flagged):
    flaws = setting_flaws(Topic.STATE, "state", {"delete.retention.ms": kept_ms})
    assert [flaw.fatal for flaw in flaws] == [False] * flagged


@pytest.mark.parametrize(("arguments", "topic"), [("run", "state"), ("bridge", "bridge-offsets")])
def test_an_earlier_releases_value_is_mended_and_nothing_else(secured, config, start, prefix, arguments, topic):
    compacted(secured, prefix + topic, 600000)
    create_topic(secured.address, f"{prefix}prints", 1)
    tables = {"topics": {"prefix": prefix, "partitions": 1}, "bridge": {"feeds": [{"kafka": f"{prefix}prints"}]}}
    process = start(arguments, *config({"bootstrap": secured.address}, **tables))
    process.wait_for_log("Ready.")
    assert f"{prefix}{topic} now has delete.retention.ms={DAY_MS}" in process.log and "Set " not in process.log
    wait_until(lambda: setting(secured, prefix + topic) == DAY_MS, "the setting")
    assert [setting(secured, prefix + topic, key) for key in ("cleanup.policy", "segment.ms")] == ["compact", "600000"]


def test_an_operators_own_value_is_only_warned_of(secured, config, start, prefix):
    compacted(secured, f"{prefix}state", 3600000)
    worker = start("run", *config({"bootstrap": secured.address}, topics={"prefix": prefix, "partitions": 1}))
    worker.wait_for_log("Ready.")
    assert f"Set delete.retention.ms={DAY_MS}" in worker.log and setting(secured, f"{prefix}state") == "3600000"


def test_a_worker_that_may_not_alter_it_warns_and_the_doctors_command_mends_it(secured, config, start, doctor, prefix):
    compacted(secured, f"{prefix}state", 600000)
    topics = {"prefix": prefix, "partitions": 1}
    as_worker, as_root = (config(secured.login(name), topics=topics) for name in ("volsettle-worker", "root"))
    for check in ("permissions", "topics"):
        (finding,) = doctor(*as_worker).of("finding", check=check, status="problem")
        run_as_admin(secured, "\n".join(finding["commands"]))
    worker = start("run", *as_worker)
    worker.wait_for_log("Ready.")
    assert f"{prefix}state has delete.retention.ms=600000" in worker.log

    (finding,) = doctor(*as_root).of("finding", check="topics")
    assert finding["status"] == "warning" and setting(secured, f"{prefix}state") == "600000"
    run_as_admin(secured, *finding["commands"])
    assert doctor(*as_worker).of("finding", check="topics").show("status") == ["ok"]
