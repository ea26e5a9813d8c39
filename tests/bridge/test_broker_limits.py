"""A broker's limits and refusals: on Mosquitto where it can show them, and otherwise on the stand-in."""

import asyncio
import itertools
import logging
from concurrent.futures import ThreadPoolExecutor

import pytest

from schemas.bridge import Bridge, Mqtt, Results
from schemas.errors import VolsettleError
from schemas.topics import Topic
from tests.bridge import stand_in as script
from tests.bridge.rig import create_topic, produce
from tests.bridge.stand_in import HANG_UP, Reply, StandIn
from tests.support.pipeline import PATIENCE_SECONDS, wait_until
from tests.support.running import as_line, catalog
from transport import retry
from transport.kafka.connection import Connection
from transport.mqtt import client as mqtt_client
from volsettle.bridge import run_bridge

TOPIC = "volsettle/out/settlement/6E/"


def settlement(symbol, size=100):
    """A final settlement of exactly that many bytes."""
    fields = {"type": "settlement", "root": "6E", "symbol": symbol, "trade_date": "2008-04-15"}
    return as_line(fields | {"pad": "x" * (size - len(as_line(fields | {"pad": ""})))})


A, B, C = map(settlement, "ABC")


class ThreadedBridge:
    """The bridge in a thread of the test's process, which starts much sooner than a child process."""

    def __init__(self, pipeline, caplog, thread):
        self._pipeline, self._caplog, self._thread = pipeline, caplog, thread
        self._running = None
        self._wanted = True

    def start(self, broker, *records, direction="out"):
        """The records are in Kafka first, so that they come in one batch."""
        if records:
            create_topic(self._pipeline.bootstrap, self.settlements, 1)
            self.produce(*records)
        settings = Bridge(direction=direction, mqtt=Mqtt(broker.url), results=Results(topics=(Topic.SETTLEMENTS,)))
        self._wanted = True
        self._running = self._thread.submit(asyncio.run, self._run(settings))

    async def _run(self, settings):
        stopping, connection = asyncio.Event(), Connection(self._pipeline.bootstrap)
        running = asyncio.create_task(run_bridge(settings, connection, catalog(self._pipeline.config), stopping))
        while self._wanted and not running.done():
            await asyncio.wait([running], timeout=0.02)
        stopping.set()
        await running

    def stop(self):
        self._wanted = False
        if self._running:
            running, self._running = self._running, None
            running.result(PATIENCE_SECONDS)

    def failure(self):
        self.wait_for(self._running.done)
        with pytest.raises(VolsettleError) as error:
            self.stop()
        return str(error.value)

    @property
    def settlements(self):
        return f"{self._pipeline.prefix}settlements"

    def produce(self, *records):
        produce(self._pipeline.bootstrap, self.settlements, records)

    def told(self, event):
        return [record for record in self._caplog.records if getattr(record, "event", None) == event]

    def wait_for(self, condition):
        return wait_until(condition, lambda: f"the bridge.\n{self._caplog.text}")

    def wait_for_outage(self, words):
        return self.wait_for(lambda: [each.message for each in self.told("waiting") if words in each.message])


@pytest.fixture
def stand_in():
    with StandIn() as server:
        yield server
        server.shutdown()


@pytest.fixture
def bridge(new_pipeline, caplog, monkeypatch):
    monkeypatch.setattr(retry, "_LONGEST_BACKOFF_SECONDS", 0.1)
    caplog.set_level(logging.INFO, "volsettle")
    with ThreadPoolExecutor(1) as thread:
        made = ThreadedBridge(new_pipeline(partitions=1), caplog, thread)
        yield made
        made.stop()


def test_a_broker_that_retains_nothing_gets_every_result_and_one_warning(new_mosquitto, bridge):
    mosquitto = new_mosquitto("retain_available false\n")
    results = mosquitto.client("#")
    bridge.start(mosquitto, A, B)
    bridge.wait_for(lambda: bridge.told("carrying") and B in results.payloads)
    (warning,) = bridge.told("at_risk")
    assert warning.fields == {"reason": "no_retain"} and "retain_available true" in warning.message

    # There is nothing to put back on a new connection.
    bridge.stop()
    bridge.start(mosquitto)
    bridge.produce(C)
    bridge.wait_for(lambda: C in results.payloads)
    assert (results.payloads, bridge.told("waiting")) == ([A, B, C], [])


@pytest.mark.parametrize("direction", ["in", "out"])
def test_a_broker_without_qos_1_ends_the_bridge_with_the_remedy(new_mosquitto, bridge, direction):
    bridge.start(new_mosquitto("max_qos 0\n"), direction=direction)
    assert "QoS not supported; allow QoS 1 (Mosquitto: max_qos 1)" in bridge.failure()


@pytest.mark.parametrize(
    ("setting", "largest"),
    [
        # Beside its payload, such a packet has 3 bytes of header, 31 of topic, 2 of id and 1 of properties.
        pytest.param("max_packet_size 400", 363, id="stated when connecting"),
        pytest.param("message_size_limit 400", 400, id="told only in a PUBACK"),
    ],
)
def test_a_result_that_is_too_large_is_named_and_holds_up_nothing(new_mosquitto, bridge, setting, largest):
    mosquitto = new_mosquitto(f"{setting}\n")
    results = mosquitto.client(f"{TOPIC}#")
    fits, too_large = settlement("B", largest), settlement("A", largest + 1)
    bridge.start(mosquitto, A)
    bridge.wait_for(lambda: A in results.payloads)
    bridge.produce(too_large, fits)
    (lost,) = bridge.wait_for(lambda: bridge.told("lost"))
    assert (lost.levelname, lost.fields["reason"], lost.fields["offsets"]) == ("ERROR", "result_refused", [1])
    for words in (f"{TOPIC}A ({largest + 1} bytes", bridge.settlements, "Packet too large", setting.split()[0]):
        assert words in lost.message
    bridge.produce(C)
    bridge.wait_for(lambda: C in results.payloads)
    assert [each for each in results.payloads if each] == [A, fits, C]
    assert mosquitto.retained() == {f"{TOPIC}B": fits, f"{TOPIC}C": C}, "A was revised, so it must not stay"
    assert bridge.told("waiting") == []


def test_a_revision_that_fits_stays_retained_after_one_that_did_not(new_mosquitto, bridge):
    mosquitto = new_mosquitto("message_size_limit 400\n")
    bridge.start(mosquitto)
    bridge.wait_for(lambda: bridge.told("carrying"))
    bridge.produce(settlement("A", 401), A)
    bridge.wait_for(lambda: bridge.told("lost") and mosquitto.retained())
    bridge.stop()
    assert mosquitto.retained() == {f"{TOPIC}A": A}


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (Reply(0x95, disconnects=True), "Packet too large"),
        (Reply(0x90, "too deep", disconnects=True), "Topic name invalid, saying 'too deep'"),
        (Reply(0x99), "Payload format invalid"),
    ],
)
def test_of_several_results_under_way_only_those_that_the_broker_means_are_left_out(stand_in, bridge, reply, words):
    stand_in.on_publish = lambda published: reply if published.payload == B else None
    bridge.start(stand_in, A, B, B, C)
    (lost,) = bridge.wait_for(lambda: bridge.told("lost"))
    assert (lost.fields["cause"], lost.fields["offsets"]) == (words, [1, 2])
    assert "and 1 more" in lost.message
    assert [each for each in stand_in.payloads if each] == [A, C]


def test_a_broker_that_says_only_when_it_disconnects_that_it_retains_nothing(stand_in, bridge):
    stand_in.on_publish = lambda published: Reply(0x9A, disconnects=True) if published.retain else None
    bridge.start(stand_in, A, B)
    bridge.wait_for(lambda: B in stand_in.payloads)
    assert stand_in.accepted == [(A, False), (B, False)]
    assert [each.fields["reason"] for each in bridge.told("at_risk")] == ["no_retain"]


def test_a_broker_that_says_only_when_it_disconnects_that_it_has_no_qos_1(stand_in, bridge):
    stand_in.on_publish = lambda _: Reply(0x9B, disconnects=True)
    bridge.start(stand_in, A)
    assert "QoS not supported; allow QoS 1" in bridge.failure()


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (Reply(0x87, "rule 7"), "Not authorized, saying 'rule 7'; check this user's"),
        (Reply(0x87, disconnects=True), "Not authorized; check this user's"),
        (Reply(0x82, disconnects=True), "Protocol error; see the broker's log"),
        (HANG_UP, "with no reason given"),
    ],
)
def test_a_result_that_holds_up_the_rest_is_named_again_and_again_and_is_kept(
    stand_in, bridge, monkeypatch, reply, words
):
    monkeypatch.setattr(retry, "_REMINDER_SECONDS", 0)
    stand_in.on_publish = lambda published: reply if published.payload == B else None
    bridge.start(stand_in, A, B, C)
    bridge.wait_for(lambda: len(bridge.wait_for_outage(f"{TOPIC}B")) > 1)
    line = bridge.wait_for_outage(f"{TOPIC}B")[-1]
    assert words in line and "later results wait" in line

    stand_in.on_publish = lambda _: None
    bridge.wait_for(lambda: bridge.told("carrying") and stand_in.payloads[-2:] == [B, C])
    assert bridge.told("lost") == []


def test_a_bridge_that_is_stopped_behind_a_refusal_sends_that_result_when_it_is_started_again(stand_in, bridge):
    # Not retained, or it would be put back whatever had been committed.
    leg = as_line({"type": "premium_leg"})
    stand_in.on_publish = lambda _: Reply(0x97)
    bridge.start(stand_in, leg)
    bridge.wait_for_outage("Quota exceeded; raise")
    bridge.stop()
    stand_in.on_publish = lambda _: None
    bridge.start(stand_in)
    assert bridge.wait_for(lambda: stand_in.payloads) == [leg]


@pytest.mark.parametrize("reply", [Reply(0x97), Reply(0x96, disconnects=True)], ids=["quota", "rate"])
def test_a_backlog_gets_through_a_broker_that_takes_only_a_few_at_a_time(stand_in, bridge, reply):
    count, records = itertools.count(1), [settlement(f"S{number}") for number in range(12)]
    stand_in.on_publish = lambda _: reply if next(count) % 5 == 0 else None
    bridge.start(stand_in, *records)
    bridge.wait_for(lambda: bridge.told("carrying") and set(stand_in.payloads) == set(records))
    assert len(bridge.told("waiting")) == 1


def test_no_more_results_are_under_way_than_the_broker_allows(stand_in, bridge):
    stand_in.limits = script.receive_maximum(1)
    records = [settlement(f"S{number}") for number in range(150)]
    bridge.start(stand_in, *records)
    bridge.wait_for(lambda: stand_in.payloads == records)
    assert stand_in.most_unanswered == 1


def test_a_capped_session_is_told_once_and_a_lost_one_points_to_it(stand_in, bridge):
    stand_in.limits = script.session_expiry(86_400)
    replies = [Reply(0x8E, "by 10.0.0.7", disconnects=True)]
    stand_in.on_subscribe = lambda: replies.pop() if replies else None
    bridge.start(stand_in, direction="in")
    (lost,) = bridge.wait_for(lambda: bridge.told("lost"))
    (warning,), (new_session,), (outage,) = map(bridge.told, ["at_risk", "new_session", "waiting"])
    assert warning.fields == {"reason": "session_expiry", "seconds": 86_400}
    assert "mqtt.max_session_expiry_interval_seconds" in warning.message
    assert new_session.levelname == "WARNING" and "may have expired" in new_session.message
    assert "Session taken over, saying 'by 10.0.0.7'; stop the other bridge" in outage.message
    assert "session expiry" in lost.message


@pytest.mark.parametrize(
    ("limits", "reply", "words"),
    [
        (script.NO_WILDCARDS, None, "'volsettle/in/#': Wildcard subscription not supported; allow wildcards, or name"),
        (b"", Reply(0xA2, disconnects=True), "Wildcard subscription not supported; allow wildcards, or name"),
        (b"", Reply(0x87, "rule 7"), "Not authorized, saying 'rule 7'; check this user's"),
        (b"", Reply(0), "Granted QoS 0; allow QoS 1"),
    ],
    ids=["no wildcards, stated", "no wildcards, in a DISCONNECT", "not authorized", "QoS 0"],
)
def test_a_subscription_that_cannot_be_had_ends_the_bridge_with_the_remedy(stand_in, bridge, limits, reply, words):
    stand_in.limits, stand_in.on_subscribe = limits, lambda: reply
    bridge.start(stand_in, direction="in")
    assert words in bridge.failure()


def test_each_new_refusal_of_the_connection_is_told_at_once_and_as_plain_text(stand_in, bridge):
    replies = [Reply(0x8A, "go\x1b[2J\naway"), Reply(0x89, "try 2"), Reply(0x89, "try 1")]
    stand_in.on_connect = lambda: replies.pop() if replies else None
    bridge.start(stand_in)
    bridge.wait_for(lambda: bridge.told("carrying"))
    assert [each.fields["cause"] for each in bridge.told("waiting")] == [
        "it refused the connection: Server busy, saying 'try 1'; see the broker's log",
        r"it refused the connection: Banned, saying 'go\x1b[2J\naway'; have the broker's operator lift the ban",
    ]


@pytest.mark.parametrize(("ours", "theirs"), [(1, 0), (3600, 1)], ids=["turned off", "shortened"])
def test_pings_go_on_whatever_the_broker_does_to_the_keep_alive(stand_in, bridge, monkeypatch, ours, theirs):
    monkeypatch.setattr(mqtt_client, "_KEEPALIVE_SECONDS", ours)
    stand_in.limits = script.server_keep_alive(theirs)
    bridge.start(stand_in)
    assert bridge.wait_for(lambda: stand_in.pings)
