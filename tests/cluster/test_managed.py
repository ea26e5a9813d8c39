"""A cluster that somebody else has set up: it has a policy for topics, and defaults of its own."""

import logging
import threading
import zipfile
from pathlib import Path

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, ConfigResource

from schemas.topics import Topic
from tests.bridge.rig import create_topic
from tests.cluster.secured import results
from tests.operations.tools import output_of, tool
from tests.support.pipeline import PATIENCE_SECONDS
from tests.support.running import catalog
from transport.kafka.connection import Connection
from transport.kafka.topics import ensure_topics
from volsettle.broker import EmbeddedBroker
from volsettle.broker.jars import kafka_jars

pytestmark = pytest.mark.kafka

UNCLEAN = "unclean.leader.election.enable"
STATE_KEYS = ("segment.bytes", "segment.ms", "min.cleanable.dirty.ratio", "delete.retention.ms", UNCLEAN)


@pytest.fixture(scope="module")
def managed(tmp_path_factory):
    javac, folder = tool("javac", "default-jdk-headless"), tmp_path_factory.mktemp("jars")
    for jar in kafka_jars(None, threading.Event()):
        (folder / jar.name).symlink_to(jar)
    source = Path(__file__).with_name("ManagedPolicy.java")
    output_of(javac, "--release", "17", "-proc:none", "-cp", f"{folder}/*", "-d", folder, source)
    with zipfile.ZipFile(folder / "policy.jar", "w") as jar:
        jar.write(folder / "ManagedPolicy.class", "ManagedPolicy.class")
    settings = {
        "create.topic.policy.class.name": "ManagedPolicy",
        "alter.config.policy.class.name": "ManagedPolicy",
        UNCLEAN: "true",
        "transaction.max.timeout.ms": "10000",
        "transaction.state.log.min.isr": "2",
    }
    with EmbeddedBroker(jars=folder, settings=settings) as kafka:
        kafka.admin = AdminClient({"bootstrap.servers": kafka.address, "log_level": 0})
        yield kafka


@pytest.fixture
def flags(managed, config):
    return lambda prefix, **tables: config(
        {"bootstrap": managed.address}, topics={"prefix": prefix, "partitions": 1}, **tables
    )


async def ensure(kafka, prefix):
    config = catalog(f'[topics]\nprefix = "{prefix}"\npartitions = 1').config
    await ensure_topics(Connection(kafka.address), config, Topic)


def settings_of(kafka, name, *keys):
    (found,) = results(kafka.admin.describe_configs([ConfigResource("topic", name)]))
    return tuple(found[key].value for key in keys)


@pytest.mark.parametrize(
    ("prefix", "state"),
    [
        ("open.", ("4194304", "600000", "0.2", "86400000", "false")),
        ("minimums.", ("52428800", "14400000", "0.5", "86400000", "true")),
        ("few.", ("1073741824", "604800000", "0.5", "86400000", "true")),
        ("insistent.", ("52428800", "14400000", "0.2", "86400000", "false")),
    ],
)
async def test_topics_get_every_setting_that_the_cluster_accepts(managed, caplog, prefix, state):
    await ensure(managed, prefix)
    assert settings_of(managed, f"{prefix}state", "cleanup.policy", *STATE_KEYS) == ("compact", *state)
    reference = settings_of(managed, f"{prefix}reference", "retention.ms", "message.timestamp.type")
    assert reference == ("-1", "LogAppendTime")
    assert {settings_of(managed, prefix + topic, UNCLEAN) for topic in Topic} == {state[-1:]}
    assert caplog.text.count(f"has {UNCLEAN}=true") == (len(Topic) if state[-1] == "true" else 0)


async def test_a_worker_never_advises_a_setting_that_the_cluster_refuses(managed, caplog):
    caplog.set_level(logging.INFO, "volsettle")
    for _ in ("creating", "finding"):
        await ensure(managed, "minimums-worker.")
    assert caplog.text.count("without what Kafka refuses: min.cleanable.dirty.ratio=0.2, segment.bytes=4194304") == 1
    assert caplog.text.count("Kafka refuses to change that (A setting is not editable)") == 2 * len(Topic)
    assert "Set " not in caplog.text


def test_the_doctor_never_prints_a_command_that_the_cluster_refuses(managed, flags, doctor):
    create_topic(managed.address, "minimums-doctor.quotes", 1)
    stamps, unclean, missing = doctor(*flags("minimums-doctor.")).of("finding", check="topics", status="warning")
    assert stamps["commands"][0].endswith("--add-config message.timestamp.type=LogAppendTime")
    assert f"{UNCLEAN}=true" in unclean["detail"] and "Kafka refuses" in unclean["remedy"] and not unclean["commands"]
    assert (
        missing["remedy"].startswith("The first run will create what is missing, without") and not missing["commands"]
    )
    # It only asked.
    assert settings_of(managed, "minimums-doctor.quotes", "message.timestamp.type") == ("CreateTime",)
    assert sum(name.startswith("minimums-doctor.") for name in managed.admin.list_topics().topics) == 1


def test_a_topic_that_is_refused_whatever_its_settings_gets_no_command(flags, doctor, start):
    (finding,) = doctor(*flags("replicated.")).of("finding", check="topics", status="problem")
    assert "The replication factor must be 3" in finding["detail"] and not finding["commands"]
    worker = start("run", *flags("replicated."))
    assert worker.wait(PATIENCE_SECONDS) == 2, worker.log
    assert (
        "must be 3. Set" in worker.log
        and "`topics.replication`" in worker.log
        and "docs/operating/kafka.md" not in worker.log
    )


@pytest.mark.parametrize(("role", "arguments", "timeout_ms"), [("worker", "run", 30000), ("bridge", "bridge", 15000)])
def test_a_transaction_timeout_that_the_cluster_does_not_allow(
    managed, flags, start, doctor, role, arguments, timeout_ms
):
    create_topic(managed.address, f"prints-{role}", 1)
    settings = flags("timeout.", bridge={"feeds": [{"kafka": f"prints-{role}"}]})
    (finding,) = doctor("--role", role, *settings).of("finding", check="brokers", status="problem")
    assert f"transaction.max.timeout.ms is below the {timeout_ms} ms" in finding["detail"]
    process = start(arguments, *settings)
    assert process.wait(PATIENCE_SECONDS) == 2, process.log
    assert process.log.splitlines()[-1].endswith(f"{finding['detail']} {finding['remedy']}")


def test_a_min_isr_above_the_replicas_is_only_a_warning_since_kafka_4_caps_it(managed, flags, doctor):
    settings = {"transactional.id": "capped", "transaction.timeout.ms": 10000, "log_level": 0}
    Producer({"bootstrap.servers": managed.address} | settings).init_transactions(PATIENCE_SECONDS)
    (finding,) = doctor(*flags("capped.")).of("finding", check="brokers", status="warning")
    assert finding["detail"].startswith("transaction.state.log.min.isr=2 is above")
