"""Real workers, asked over HTTP and read through their JSON logs."""

import json
import re
import socket
from collections import Counter

import pytest
from aiokafka.errors import KafkaError

from consumers.monitoring.operator_log import OperatorLog
from consumers.monitoring.status import OwnedPartition, Status
from consumers.worker.commit_scheduler import CommitScheduler
from consumers.worker.partition import Partition
from schemas.errors import Reason
from schemas.topics import INPUTS, Topic
from tests.operations.tools import ROOT, Scrape, get, output_of, tool
from tests.support.messages import clock, quote, trade
from tests.support.pipeline import Pipeline, wait_until
from tests.support.running import catalog, json_lines, volsettle, write_messages
from transport.kafka.records import KafkaRecord, RecordColumns
from transport.kafka.topics import TopicLayout
from volsettle.broker import EmbeddedBroker

DAY = [
    quote("13:59:00", "1.5752", "1.5754"),
    quote("13:59:01", "1.9700", None, symbol="6BM8"),
    quote("13:59:02", "0.009852", "0.009854", symbol="6JM8"),
    trade("13:59:03", "1.57525"),
    b"\x1b[31m no key can be found in this",
    clock("14:00:01"),
]


class Monitored:
    def __init__(self, pipeline, clock="events"):
        self.process = pipeline.start_worker("--http-port", "0", "--log-format", "json", clock=clock, ready=False)
        self.process.wait_for_log("Serving HTTP at")
        self.url = re.search(r"http://[\d.:]+", self.process.log)[0]

    def probes(self):
        return get(f"{self.url}/healthz")[0], get(f"{self.url}/readyz")[0]

    def scrape(self):
        return Scrape(get(f"{self.url}/metrics")[1])

    def roots(self):
        return set(self.scrape().by("root", "last_quote_timestamp_seconds"))

    def events(self, name):
        return [line for line in json_lines(self.process.log) if line["event"] == name]


@pytest.fixture
def own_kafka(tmp_path):
    """A broker that the test may stop."""
    with EmbeddedBroker() as broker:
        pipeline = Pipeline(broker.address, tmp_path, partitions=2)
        yield broker, pipeline
        pipeline.close()


@pytest.mark.kafka
def test_workers_count_their_commits_hand_products_over_and_outlive_kafka(own_kafka, tmp_path):
    broker, pipeline = own_kafka
    first = Monitored(pipeline)
    wait_until(lambda: first.probes() == (200, 200), "readiness")
    assert first.scrape().by("reason", "dead_letters_total") == dict.fromkeys(Reason, 0)
    assert first.scrape().by("type", "unresolved_records_total")["settlement"] == 0

    pipeline.feed(write_messages(tmp_path / "day.jsonl", DAY), "--history", status=1)
    pipeline.wait_for(lambda lines: sum(b'"status":"final"' in line for line in lines) == 2)
    wait_until(lambda: first.scrape().total("dead_letters_total") == 2, "the worker's dead letter, and the feed's")
    wait_until(lambda: first.scrape().total("unresolved_settlements") == 1, "6B's settlement")
    scrape, kinds = first.scrape(), Counter(json.loads(line)["type"] for line in pipeline.all_committed())
    assert +Counter(scrape.by("reason", "dead_letters_total")) == {"off_tick": 1, "malformed": 1}
    assert +Counter(scrape.by("root", "unresolved_settlements")) == {"6B": 1}
    assert +Counter(scrape.by("type", "unresolved_records_total")) == {"settlement": 1}
    assert scrape.by("topic", "records_total")["settlements"] == kinds["settlement"] == 3 * 30
    assert scrape.by("root", "last_quote_timestamp_seconds") == {"6E": 1208285940, "6B": 1208285941, "6J": 1208285942}
    # History must not look like a stale feed or a missing settlement.
    assert not scrape.by("root", "market_open") and not scrape.by("root", "settlement_due_timestamp_seconds")

    (euro,) = (line for line in first.events("settlement") if line["root"] == "6E")
    assert euro.items() >= {"symbol": "6EM8", "trade_date": "2008-04-15", "price": "1.5753", "tier": 2}.items()
    assert euro["worker"] == f"{socket.gethostname()}-{first.process.pid}"
    (letter,) = first.events("dead_letter")
    assert (letter["level"], letter["reason"], letter["partition"]) == ("warning", "off_tick", euro["partition"])

    workers = [first, Monitored(pipeline), Monitored(pipeline)]
    wait_until(lambda: sorted(each.scrape().total("partitions_served") for each in workers) == [0, 1, 1], "the shares")
    wait_until(lambda: all(each.probes() == (200, 200) for each in workers), "the standby to be ready too")
    assert sorted(root for each in workers for root in each.roots()) == ["6B", "6E", "6J"]
    assert first.roots() < {"6B", "6E", "6J"}
    assert sum(each.scrape().total("unresolved_settlements") for each in workers) == 1

    broker.close()
    wait_until(lambda: all(each.probes() == (200, 503) for each in workers), "every worker to be alive and unready")
    assert [each.scrape().total("ready") for each in workers] == [0, 0, 0]


def test_a_worker_that_never_met_kafka_is_alive_and_unready_and_its_metrics_are_sound(tmp_path):
    promtool = tool("promtool", "prometheus")
    with socket.socket() as nobody:
        nobody.bind(("127.0.0.1", 0))
        pipeline = Pipeline(f"127.0.0.1:{nobody.getsockname()[1]}", tmp_path)
        try:
            worker = Monitored(pipeline, clock="wall")
            worker.process.wait_for_log("waiting_for_kafka")
            assert worker.probes() == (200, 503)
            text = get(f"{worker.url}/metrics")[1]
            worker.process.stop()
        finally:
            pipeline.close()
    assert [line["event"] for line in json_lines(worker.process.log)] == ["listening", "waiting_for_kafka", "stopped"]
    assert Scrape(text).total("kafka_faults_total") >= 1
    output_of(promtool, "check", "metrics", input=text)
    names = re.findall(r"# TYPE (\w+)", text)
    assert all(name.startswith("volsettle_") for name in names)
    page = (ROOT / "docs/operating/monitoring.md").read_text()
    assert [name for name in names if "_process_" not in name and f"`{name}`" not in page] == []


@pytest.mark.parametrize("command", ["run", "bridge", "dashboard"])
def test_the_last_words_are_json_too(command, tmp_path):
    result = volsettle(command, "--bootstrap", "127.0.0.1:1", "--config", tmp_path / "absent", "--log-format", "json")
    (line,) = json_lines(result.stderr)
    assert (result.returncode, line["level"], line["event"]) == (2, "critical", "failed")
    assert "absent" in line["message"]


async def test_nothing_is_counted_of_a_commit_that_fails():
    class Refusing:
        async def commit(self, _):
            raise KafkaError("no")

    layout = TopicLayout({topic: topic for topic in Topic}, dict.fromkeys(Topic, 1), dict.fromkeys(Topic, 10**6))
    partition = Partition(0, catalog(), layout, {}, dict.fromkeys(INPUTS, 0))
    owned, status = OwnedPartition(partition, lambda *_: 7), Status()
    partition.take(Topic.QUOTES, RecordColumns.of([KafkaRecord(0, 0, 1, None, b"bad")]), 1)
    assert (len(partition.outbox), owned.unread(Topic.QUOTES)) == (1, 6)
    with pytest.raises(KafkaError):
        await CommitScheduler(owned, Refusing(), OperatorLog("", status.notices), status).flush()
    assert (status.commits, status.dead_letters, status.records, status.messages) == (0, {}, {}, {})
