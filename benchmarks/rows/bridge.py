"""The bridge on a backlog of one market, in each format of a firm's topic."""

import uuid
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import orjson
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic

from benchmarks.harness import report
from benchmarks.harness.backlogs import skip
from benchmarks.harness.processes import PATIENCE_SECONDS, Cost, Failure, Stopwatch
from benchmarks.harness.race import Plan, alternate
from benchmarks.harness.registry import apicurio
from benchmarks.harness.topics import PRODUCER, QUIET, Topics, quiet_broker
from benchmarks.market import market
from benchmarks.streams import typed
from schemas.topics import INPUTS, Topic
from volsettle.broker import EmbeddedBroker

TITLES = {"json": "JSON", "avro": "Avro", "protobuf": "Protobuf", "json-schema": "JSON Schema"}
UNMAPPED = "Our own JSON, with no mapping"
_CARRIED_FIELDS = ("type", "ts", "symbol", "trade_id", "size", "bid_size", "ask_size")
_CARRIED_FIGURES = ("bid", "ask", "price", "vol")


def run(plan: Plan) -> None:
    # A clock would go to every partition, and be counted many times.
    messages = [each for each in map(orjson.loads, market(1, plan.messages // 5)) if each["type"] != "clock"]
    with quiet_broker() as broker, apicurio() as registry:
        carry, entrants = partial(_carry, broker, plan.folder, messages), {}
        for written_in, title in TITLES.items():
            payloads = list(map(typed.writer(written_in, written_in, registry), messages))
            entrants[title] = partial(carry, typed.feed_table(written_in, written_in, registry), payloads)
        entrants[UNMAPPED] = partial(carry, {}, list(map(orjson.dumps, messages)))
        costs = alternate(plan.runs, entrants)
    mapped, unmapped, rows = report.typical(costs["JSON"]), report.typical(costs[UNMAPPED]), []
    for title, runs in costs.items():
        cost = report.typical(runs)
        ratios = map(report.times, (mapped.wall / cost.wall, mapped.cpu / cost.cpu, unmapped.wall / cost.wall))
        rows.append([title, report.rates(len(messages), runs), report.cpu_each(len(messages), runs), *ratios])
    report.paragraph(f"One bridge on a backlog of {len(messages):,} messages. The first four have the same mapping:")
    report.table(
        ["Feed", "Messages/s", "CPU µs a message", "Against JSON", "For each CPU second", "Against no mapping"], rows
    )


def require_carried(lines: Sequence[bytes], messages: Sequence[dict[str, Any]]) -> None:
    """Fails unless each message has come once, with its time, sizes and figures."""

    def facts(message: dict[str, Any]) -> tuple[object, ...]:
        figures = (message.get(name) and Decimal(message[name]) for name in _CARRIED_FIGURES)
        return (*map(message.get, _CARRIED_FIELDS), *figures)

    if Counter(map(facts, map(orjson.loads, lines))) != Counter(map(facts, messages)):
        raise Failure(f"The bridge wrote {len(lines):,} records, which are not the {len(messages):,} messages sent.")


def _carry(
    broker: EmbeddedBroker,
    folder: Path,
    messages: Sequence[dict[str, Any]],
    feed: dict[str, Any],
    payloads: Sequence[bytes],
) -> Cost:
    """Timed from when a waiting bridge can see the backlog. Fetching the schemas is part of the time."""
    topic, written = f"firm-{uuid.uuid4().hex[:8]}", [*INPUTS, Topic.DEAD_LETTERS]
    backlog = _hidden_backlog(broker, topic, payloads)
    with (
        Topics(broker, config={"bridge": {"feeds": [feed | {"kafka": topic}]}}) as topics,
        topics.program(folder, "bridge") as bridge,
        topics.follow(written, [bridge]) as records,
    ):
        bridge.wait_for("Ready.")
        backlog.commit_transaction()
        stopwatch = Stopwatch(bridge, broker_pid=broker.pid)
        skip(records, len(messages))
        cost = stopwatch.read()
        bridge.stop()
        require_carried(topics.read_all(written), messages)
    return cost


def _hidden_backlog(broker: EmbeddedBroker, topic: str, payloads: Iterable[bytes]) -> Producer:
    """Makes the topic, and writes the payloads in a transaction that it leaves open."""
    admin = AdminClient({"bootstrap.servers": broker.address} | QUIET)
    admin.create_topics([NewTopic(topic, 1, 1)])[topic].result(PATIENCE_SECONDS)
    hidden = {"transactional.id": topic, "transaction.timeout.ms": 600_000, "queue.buffering.max.messages": 0}
    producer = Producer({"bootstrap.servers": broker.address} | PRODUCER | hidden)
    producer.init_transactions()
    producer.begin_transaction()
    for payload in payloads:
        producer.produce(topic, payload)
    if producer.flush(PATIENCE_SECONDS):
        raise Failure("Kafka did not take the firm's messages.")
    return producer
