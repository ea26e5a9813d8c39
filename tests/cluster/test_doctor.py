"""The doctor's checks of topics, the clock and reference data."""

import threading
import time
import uuid

import pytest
from confluent_kafka import Producer, TopicPartition
from confluent_kafka.admin import OffsetSpec

from schemas.timestamps import SECOND
from tests.cluster.admin import run_as_admin
from tests.cluster.secured import results
from tests.support.messages import DAY, official, quote, rate
from tests.support.running import volsettle, write_messages
from volsettle.doctor import clock
from volsettle.doctor.topics import replica_flaws


@pytest.fixture
def prefix():
    return f"d{uuid.uuid4().hex[:8]}."


@pytest.fixture
def as_root(secured, config, prefix):
    return config(secured.login("root"), topics={"prefix": prefix, "partitions": 1})


def test_it_creates_nothing_and_prints_the_commands_that_would(secured, config, prefix, as_root, doctor):
    (missing,) = doctor(*as_root).of("finding", check="topics")
    assert (missing["status"], missing["remedy"]) == ("warning", "The first run will create what is missing.")
    assert doctor("--role", "reader", *as_root).of("finding", check="topics").show("status") == ["problem"]

    as_firm = config(secured.login("firm"), topics={"prefix": prefix, "partitions": 2})
    findings = doctor(*as_firm)
    assert findings.show("status") == ["ok", "problem", "unchecked", "unchecked", "unchecked", "unchecked"]
    run_as_admin(secured, "\n".join(findings[1]["commands"]))
    (missing,) = doctor(*as_firm).of("finding", check="topics", status="problem")
    assert not [name for name in secured.admin.list_topics().topics if name.startswith(prefix)]

    run_as_admin(secured, "\n".join(missing["commands"]))
    assert doctor(*as_firm).show("status") == ["ok", "ok", "ok", "warning", "unchecked", "unchecked", "warning"]
    places = [TopicPartition(name, 0) for name in secured.admin.list_topics().topics if name.startswith(prefix)]
    ends = results(secured.admin.list_offsets({place: OffsetSpec.latest() for place in places}))
    assert [end.offset for end in ends] == [0] * 15
    assert prefix[:-1] not in [group.group_id for group in secured.admin.list_consumer_groups().result().valid]


def test_topics_made_wrongly_are_named_and_its_commands_mend_their_settings(secured, prefix, as_root, doctor):
    create = f"kafka-topics.sh --create --topic {prefix}"
    run_as_admin(secured, f"{create}reference --partitions 2\n{create}state --partitions 1")
    findings = doctor(*as_root).of("finding", check="topics")
    assert [(each["status"], each["detail"].removeprefix(prefix).partition(",")[0]) for each in findings[:-1]] == [
        ("problem", "reference has 2 partitions"),
        ("warning", "reference has retention.ms=604800000"),
        ("warning", "reference has message.timestamp.type=CreateTime"),
        ("problem", "state has cleanup.policy=delete"),
    ]
    run_as_admin(secured, "\n".join(line for each in findings for line in each["commands"]))
    assert doctor(*as_root).of("finding", check="topics") == [findings[0], findings[-1]]


@pytest.mark.parametrize(
    ("leader", "replicas", "in_sync", "least", "brokers", "expected"),
    [
        pytest.param(1, 3, 2, "2", 3, [], id="one replica behind"),
        pytest.param(1, 3, 1, "2", 3, [(True, "takes no writes")], id="two behind"),
        pytest.param(-1, 1, 1, "1", 1, [(True, "takes no writes")], id="no leader"),
        pytest.param(1, 1, 1, "2", 1, [], id="all that one broker can hold"),
        pytest.param(1, 2, 2, "1", 5, [(False, "replication factor of 2")], id="too few replicas"),
        pytest.param(1, 3, 3, "1", 3, [(False, "min.insync.replicas=1")], id="acknowledged too soon"),
    ],
)
def test_replicas(leader, replicas, in_sync, least, brokers, expected):
    partition = {"partition": 0, "leader": leader, "replicas": range(replicas), "isr": range(in_sync)}
    flaws = replica_flaws("quotes", [partition], {"min.insync.replicas": least}, brokers)
    for flaw, (fatal, words) in zip(flaws, expected, strict=True):
        assert flaw.fatal == fatal and words in flaw.detail


@pytest.fixture
def live_feed(secured, prefix):
    """Its own stamps are an hour old, so only the broker's can give the right answer."""
    allow = f"kafka-acls.sh --add --allow-principal User:firm --operation Read --topic {prefix}quotes"
    create = f"kafka-topics.sh --create --topic {prefix}quotes --partitions 1"
    run_as_admin(secured, f"{allow}\n{create} --config message.timestamp.type=LogAppendTime")
    producer, done = Producer({"bootstrap.servers": secured.address, "log_level": 0}), threading.Event()

    def send():
        while not done.wait(0.05):
            producer.produce(f"{prefix}quotes", b"{}", timestamp=int(time.time() - 3600) * 1000)
        producer.flush()

    thread = threading.Thread(target=send)
    thread.start()
    yield
    done.set()
    thread.join()


@pytest.mark.parametrize(("seconds", "words"), [(0, "is within"), (30, "ms ahead of"), (-30, "ms behind")])
@pytest.mark.parametrize("source", ["the controller", "a live feed"])
def test_clock_skew(secured, config, prefix, doctor, monkeypatch, request, source, seconds, words):
    if source == "a live feed":
        request.getfixturevalue("live_feed")
        monkeypatch.setattr(clock, "_WATCH_SECONDS", 10)
    # Only root may ask the controller.
    settings = config(secured.login("firm" if source == "a live feed" else "root"), topics={"prefix": prefix})
    monkeypatch.setattr(clock, "time_ns", lambda: time.time_ns() + seconds * SECOND)
    (finding,) = doctor(*settings).of("finding", check="clock")
    assert words in finding["detail"] and finding["status"] == ("problem" if seconds else "ok")


def test_reference_data_of_the_products_in_use(as_root, doctor, command, tmp_path):
    def feed(*messages):
        assert command("feed", write_messages(tmp_path / "fed.jsonl", messages), *as_root).return_value == 0
        return doctor("--on", DAY, *as_root).of("finding", check="reference")

    findings = feed(quote("09:00:00", "1.5752", "1.5753"), official("6BM8", "1.96", "2008-04-09"))
    assert findings.show("status", "remedy") == [
        ("warning", "Send an `official_settlement` of 2008-04-14 for 6BM8."),
        ("problem", "Send a `rate` for 2008-04-15, or a rate future's prior `official_settlement`."),
        ("problem", "Send an `official_settlement` of 2008-04-14 for 6EM8."),
        ("problem", "Send a `rate` for 2008-04-15, or a rate future's prior `official_settlement`."),
    ]
    findings = feed(official("6BM8", "1.97"), official("6EM8", "1.575"), official("GEK8", "97.345"))
    assert findings.show("detail") == [
        f"{root} has the priors that it needs for 2008-04-15, and a rate of 2.655% from GEK8." for root in ("6B", "6E")
    ]
    assert feed(rate("3"))[0]["detail"].endswith("a rate of 3% from a rate message.")


def test_the_exit_status_and_the_words_for_people(secured, config, as_root):
    sound = volsettle("doctor", *as_root)
    assert (sound.returncode, sound.stdout.split()[:3]) == (0, ["ok", "connection", "Reached"])
    lacking = volsettle("doctor", *as_root, "--kafka-username", "firm")
    assert lacking.returncode == 1 and "kafka-acls.sh --bootstrap-server" in lacking.stdout
    refused = volsettle("doctor", *as_root, "--kafka-password-file", secured.folder / "wrong")
    (line,) = refused.stderr.splitlines()
    assert (refused.returncode, refused.stdout) == (2, "") and "refused the login" in line
