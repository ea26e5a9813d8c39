"""Too few brokers for Kafka's internal topics: the cause is named, and the brokers are waited for."""

import asyncio

import pytest
from aiokafka.errors import KafkaError
from confluent_kafka.admin import AclBinding, AdminClient

from schemas.topics import INPUTS, OUTPUTS, Topic
from tests.bridge.rig import create_topic
from tests.cluster.admin import grant, revoke
from tests.support.pipeline import wait_until
from tests.support.running import catalog
from transport.kafka import connection, coordinators
from transport.kafka.acls import of_bridge
from transport.kafka.connection import KAFKA_FAULTS, Connection, describe
from transport.kafka.topics import TopicLayout, ensure_topics
from transport.kafka.transactions import open_committer
from volsettle.broker import EmbeddedBroker, probe
from volsettle.broker.config import Quorum, new_cluster_id
from volsettle.broker.ports import HOST, free_ports

pytestmark = pytest.mark.kafka

OFFSETS, TRANSACTIONS = "offsets.topic.replication.factor", "transaction.state.log.replication.factor"
TOPICS = {"partitions": 1, "replication": 1}


@pytest.fixture
def nodes(monkeypatch):
    """Two nodes whose internal topics need both. Only the first is a controller, and only it is started."""
    monkeypatch.setattr(probe, "has_coordinators", lambda port: True)
    settings = {
        OFFSETS: "2",
        TRANSACTIONS: "2",
        "transaction.state.log.min.isr": "2",
        # The nodes must agree on these, or each would send a client to the other.
        "offsets.topic.num.partitions": "1",
        "transaction.state.log.num.partitions": "1",
        "min.insync.replicas": "1",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "allow.everyone.if.no.acl.found": "true",
    }
    *ports, controller = free_ports(3)
    first, second = (EmbeddedBroker(port, settings=settings) for port in ports)
    first._cluster = Quorum(new_cluster_id(), (controller,))
    # The second's port stands where its controller's would, to be found free.
    second.node_id, second._cluster = 2, Quorum(first._cluster.cluster_id, (controller, ports[1]))
    second._settings |= {
        "process.roles": "broker",
        "listeners": f"PLAINTEXT://{second.address}",
        "controller.quorum.voters": f"1@{HOST}:{controller}",
    }
    with first:
        first.admin = AdminClient({"bootstrap.servers": first.address, "log_level": 0})
        try:
            yield first, second
        finally:
            second.close()


def problems(doctor, *arguments):
    findings = doctor(*arguments).of("finding", check="brokers", status="problem")
    return [f"{finding['detail']} {finding['remedy']}" for finding in findings]


def hide_the_brokers_settings(kafka):
    """As the documented ACLs do."""
    on_cluster = ("BROKER", "kafka-cluster", "LITERAL", "User:ANONYMOUS", "*")
    acls = AclBinding(*on_cluster, "ALL", "ALLOW"), AclBinding(*on_cluster, "DESCRIBE_CONFIGS", "DENY")
    grant(kafka, *acls)
    return acls[1]


async def fault_of_a_new_producer(kafka):
    layout = TopicLayout({}, {}, {Topic.STATE: 10**6})
    try:
        async with open_committer(Connection(kafka.address), layout, "latecomer", 0):
            return ""
    except KAFKA_FAULTS as fault:
        return describe(fault)


def test_from_too_few_brokers_to_enough_and_back(nodes, config, start, doctor, monkeypatch):
    first, second = nodes
    create_topic(first.address, "prints", 1)
    flags = config({"bootstrap": first.address}, topics=TOPICS, bridge={"feeds": [{"kafka": "prints"}]})

    of_groups, of_transactions = problems(doctor, *flags)
    assert f"{OFFSETS}=2 brokers, and 1 broker is running" in of_groups and f"set {OFFSETS}=1" in of_groups
    assert f"set {TRANSACTIONS}=1 and transaction.state.log.min.isr=1" in of_transactions
    assert problems(doctor, "--role", "bridge", *flags) == [of_transactions]
    assert problems(doctor, "--role", "feed", *flags) == []
    worker, bridge = start("run", *flags), start("bridge", *flags)
    worker.wait_for_log(of_groups)
    for process in (worker, bridge):
        process.wait_for_log(of_transactions)

    # A bridge's results wait for a group coordinator, while its MQTT feeds need none.
    settings = catalog("[topics]\npartitions = 1").config
    both_ways = Connection(first.address, acls=tuple(of_bridge(settings, settings.bridge)))
    asyncio.run(ensure_topics(both_ways, settings, (*INPUTS, *OUTPUTS)))
    with pytest.raises(KafkaError, match="no group coordinator"):
        asyncio.run(ensure_topics(both_ways, settings, settings.bridge.results.topics))

    hidden = hide_the_brokers_settings(first)
    with monkeypatch.context() as patch:
        patch.setattr(coordinators, "_PATIENCE_SECONDS", 0)
        (unsure,) = problems(doctor, "--role", "bridge", *flags)
    assert f"{TRANSACTIONS} (3 by default) is above the number of brokers" in unsure and f"{TRANSACTIONS}=1" in unsure
    revoke(first, hidden)

    second.start()
    for process in (worker, bridge):
        process.wait_for_log("Ready.")
    assert doctor(*flags).of("finding", check="brokers").show("status") == ["ok"]

    second.stop()
    (finding,) = wait_until(lambda: problems(doctor, *flags), "the replica to be missed")
    assert "__transaction_state takes no writes" in finding and "transaction.state.log.min.isr=2" in finding
    monkeypatch.setattr(connection, "DEADLINE_SECONDS", 1)
    wait_until(lambda: "than transaction.state.log.min.isr" in asyncio.run(fault_of_a_new_producer(first)), "the cause")
    assert (worker.poll(), bridge.poll()) == (None, None)
