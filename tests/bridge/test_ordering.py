"""What is carried first, and what is retained."""

import pytest
from aiokafka import TopicPartition
from paho.mqtt.client import MQTTMessage

from consumers.sinks.mqtt_topics import ResultTopics
from producers.backlog import Backlog, Read, in_time_order, transactions
from producers.mqtt.inbox import Inbox
from producers.mqtt.source import MqttSession, MqttSource
from producers.routing import RoutedMessage
from producers.runner import SourceRunner
from schemas.bridge import Bridge, Feed
from schemas.topics import Topic
from tests.support.messages import quote, rate
from tests.support.running import as_line, catalog
from transport.kafka.connection import Connection
from transport.kafka.topics import TopicLayout

PLACE = TopicPartition("theirs", 0)


def read(ts, topic=Topic.QUOTES):
    return Read(PLACE, 0, RoutedMessage(topic, "6E", b"", ts))


def backlog(*times, behind):
    made = Backlog()
    made.behind = behind
    for ts in times:
        made.add(read(ts))
    return made


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        pytest.param(backlog(2, behind=False), [1, 2, 5, 4], id="each partition keeps its own order"),
        pytest.param(backlog(2, behind=True), [1, 2], id="one that is behind may have something earlier"),
        pytest.param(backlog(behind=True), [], id="even if nothing of it has come"),
        pytest.param(backlog(behind=False), [1, 5, 4], id="an idle one holds nothing up"),
    ],
)
def test_partitions_are_merged_by_time(other, expected):
    assert [each.ts for each in in_time_order([backlog(1, 5, 4, behind=False), other])] == expected


def test_reference_data_is_committed_before_what_follows_it():
    reads = [read(1), read(2, Topic.REFERENCE), read(3, Topic.REFERENCE), Read(PLACE, 0, None), read(4)]
    assert [[each.ts for each in group] for group in transactions(iter(reads))] == [[1, 2, 3, 0], [4]]


async def test_from_mqtt_reference_data_is_written_first_and_the_acknowledgement_comes_last():
    steps = []

    class Brokers:
        """It stands in for both, and only notes the order of the calls."""

        async def send(self, outgoing):
            steps.append([topic for topic, _ in outgoing.queues])

        def acknowledge(self, messages):
            steps.append(len(messages))

    messages = [MQTTMessage(topic=b"feed"), MQTTMessage(topic=b"feed")]
    messages[0].payload, messages[1].payload = as_line(rate()), as_line(quote("13:59:31", "1.5752", "1.5753"))
    settings, inbox = Bridge(feeds=(Feed(mqtt="feed"),)), Inbox(None)
    for message in messages:
        inbox.put(message)
    source = MqttSource(settings, None, "group")
    session, layout = MqttSession(source, Brokers(), inbox), TopicLayout({}, dict.fromkeys(Topic, 1), {})
    runner = SourceRunner(source, settings, Connection("127.0.0.1:1"), catalog(), None)
    await runner._send_and_acknowledge(await session.read(()), session, Brokers(), layout)
    assert steps == [[Topic.REFERENCE], [Topic.QUOTES], 2]


@pytest.mark.parametrize(
    ("account", "level"),
    [("ACME", "ACME"), ("a/b", "a%2Fb"), ("#+", "%23%2B"), ("\0é%", "%00%C3%A9%25"), ("-", "%2D"), (7, "7")],
)
def test_an_account_is_one_level_of_a_topic(account, level):
    record = as_line({"type": "premium_leg", "root": "6E", "account": account})
    assert ResultTopics("out").publication(PLACE, 0, record) == (f"out/premium_leg/6E/{level}", record, False)


def test_a_settlement_that_is_sent_again_does_not_replace_its_revision():
    topics = ResultTopics("out")
    record = as_line({"type": "settlement", "root": "6E", "symbol": "6EM8", "trade_date": "2008-04-15"})
    assert [topics.publication(PLACE, offset, record).retain for offset in (1, 2, 1, 2)] == [True, True, False, True]
    assert [len(topics.already_sent({PLACE: offset})) for offset in (2, 3)] == [0, 1]
