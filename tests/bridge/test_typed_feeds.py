"""Typed feeds through the real command, on real Kafka, Mosquitto and a real registry."""

import base64
import json
import signal
import uuid

import pytest
import tomli_w
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext

from benchmarks.streams import typed
from tests.bridge import launcher
from tests.bridge.feeds import Feeds
from tests.bridge.front import HANGS_UP
from tests.bridge.rig import DAY, create_topic, produce, start_bridge, trade_ids_through, trades, values
from tests.bridge.test_avro import record
from tests.support.messages import official, rate, trade
from tests.support.pipeline import PATIENCE_SECONDS, wait_until
from tests.support.running import as_line, json_lines

pytestmark = pytest.mark.slow

MESSAGES = list(map(json.loads, DAY.read_bytes().splitlines()))
TIME = "2008-04-15T18:59:31.000000000Z"


@pytest.fixture
def topic(broker):
    name = f"firm-{uuid.uuid4().hex[:8]}"
    create_topic(broker.address, name, 1)
    return name


def config(*feeds, **bridge):
    return tomli_w.dumps({"bridge": {"feeds": list(feeds)} | bridge})


def in_utc(messages):
    return [message | {"ts": TIME} for message in messages]


@pytest.mark.parametrize("written_in", typed.FORMATS)
def test_the_example_day_gives_the_records_of_replay_through_a_killed_bridge(new_pipeline, topic, registry, written_in):
    pipeline = new_pipeline(config(typed.feed_table(written_in, topic, registry)))
    payloads = list(map(typed.writer(written_in, topic, registry), MESSAGES))
    produce(pipeline.bootstrap, topic, payloads[:200])
    doomed = start_bridge(pipeline, ready=0, program=launcher.program(launcher.dies_after_writing_trades))
    assert doomed.wait(PATIENCE_SECONDS) == -signal.SIGKILL, doomed.log
    produce(pipeline.bootstrap, topic, [b"", *payloads[200:]])
    start_bridge(pipeline)
    pipeline.start_worker(ready=False)
    pipeline.assert_publishes_as_replay(DAY)
    # A worker drops a trade that comes twice, so the inputs are counted too.
    for name, kinds in [("trades", {"trade"}), ("quotes", {"quote", "otc_quote"}), ("vol-trades", {"vol_trade"})]:
        carried = [each for each in values(pipeline, name) if each["type"] != "clock"]
        assert len(carried) == sum(each["type"] in kinds for each in MESSAGES)


def test_a_registry_that_is_away_is_waited_for_on_kafka_and_mqtt(new_pipeline, topic, front, mosquitto):
    from_kafka = typed.feed_table("avro", topic, front.url)
    from_mqtt = {key: value for key, value in from_kafka.items() if key != "kafka"} | {"mqtt": "firm/#"}
    pipeline = new_pipeline(config(from_kafka, from_mqtt, direction="in", mqtt={"url": mosquitto.url}))
    payloads = list(map(typed.writer("avro", topic, front.url), in_utc(trades(range(4)))))
    front.fault = HANGS_UP
    bridge = start_bridge(pipeline, ready=2)
    produce(pipeline.bootstrap, topic, payloads[:2])
    mosquitto.publish(payloads[2:], "firm/prints")
    bridge.wait_for_log(f"Waiting for the registry at {front.url} (no connection)", 2)
    wait_until(lambda: sum("/schemas/" in path for path in front.asked) >= 8, "more tries")
    assert bridge.log.count("Ready.") == 2

    front.fault = None
    trade_ids_through(pipeline, "T1")
    assert sorted(trade_ids_through(pipeline, "T3")) == ["T0", "T1", "T2", "T3"]
    assert values(pipeline, "dead-letters") == []


def test_a_split_payload_takes_effect_once_and_in_order_though_the_bridge_dies_inside_it(new_pipeline, topic):
    pipeline = new_pipeline(config({"kafka": topic, "split": "*"}))
    sizes = [trade("13:59:31", "1.5753", size) for size in range(1, 5)]
    produce(
        pipeline.bootstrap,
        topic,
        [as_line([7, official("6EM8", "1.5750"), sizes[0], 7, rate(), *sizes[1:3]]), sizes[3]],
    )
    doomed = start_bridge(pipeline, ready=0, program=launcher.program(launcher.dies_after_writing_trades))
    assert doomed.wait(PATIENCE_SECONDS) == -signal.SIGKILL, doomed.log
    # Reference data was committed before the trade that followed it in the same payload.
    assert values(pipeline, "reference")[0] == official("6EM8", "1.5750")

    start_bridge(pipeline)
    wait_until(lambda: sizes[3] in values(pipeline, "trades"), lambda: pipeline.workers[-1].log)
    assert values(pipeline, "trades") == sizes
    assert values(pipeline, "reference") == [official("6EM8", "1.5750"), rate()]
    assert [letter["source"]["item"] for letter in values(pipeline, "dead-letters")] == [0, 3]
    listed = (
        pipeline.command("repair", "list", "--json", "--date", "2008-04-15").stdout
        + pipeline.command("repair", "list", "--json").stdout
    )
    assert len({item["repair"]["dead_letter"] for item in json_lines(listed)}) == 2


def test_repair_gets_back_every_byte_of_a_payload_that_cannot_be_decoded(new_pipeline, topic, registry, tmp_path):
    pipeline = new_pipeline(config(typed.feed_table("avro", topic, registry)))
    first, last = map(typed.writer("avro", topic, registry), in_utc(trades([1, 2])))
    damaged = first + b"\\xff\xff\\"
    produce(pipeline.bootstrap, topic, [first, damaged, last])
    start_bridge(pipeline)
    assert trade_ids_through(pipeline, "T2") == ["T1", "T2"]
    (letter,) = values(pipeline, "dead-letters")
    schema_id = int.from_bytes(first[1:5])
    assert letter["source"] == {"topic": topic, "partition": 0, "offset": 1, "format": "avro", "schema_id": schema_id}
    assert pipeline.command("repair", "export", tmp_path / "mend", "--date", "2008-04-15").returncode == 0
    assert base64.b64decode(json.loads((tmp_path / "mend").read_text())["repair"]["raw_base64"]) == damaged


@pytest.mark.parametrize("padding", [0, 200_000], ids=["a usual batch", "one too large to unpack at once"])
def test_keys_headers_and_timestamps_come_from_kafka(new_pipeline, topic, padding):
    fields = {"symbol": "$key", "ts": "$timestamp", "trade_id": "$headers.id"}
    pipeline = new_pipeline(config({"kafka": topic, "fields": fields}))
    one_batch = {"compression.type": "gzip", "linger.ms": 5000, "batch.size": 10**7, "message.max.bytes": 10**7}
    producer = Producer({"bootstrap.servers": pipeline.bootstrap} | one_batch)
    producer.list_topics(topic)
    for number in range(8):
        value = as_line({"type": "trade", "price": "1.5753", "size": 1}) + b" " * padding
        headers = [("other", None), ("id", f"T{number}")]
        producer.produce(topic, value, b"6EM8", timestamp=1_208_285_971_000 + number, headers=headers)
    assert producer.flush(PATIENCE_SECONDS) == 0
    start_bridge(pipeline)
    trade_ids_through(pipeline, "T7")
    assert [(each["symbol"], each["ts"], each["trade_id"]) for each in values(pipeline, "trades")] == [
        ("6EM8", f"2008-04-15T18:59:31.00{number}000000Z", f"T{number}") for number in range(8)
    ]


def test_a_dry_run_prints_the_first_messages_and_leaves_kafka_as_it_was(new_pipeline, topic, front):
    pipeline = new_pipeline(config(typed.feed_table("protobuf", topic, front.url) | {"start": "latest"}))
    messages = in_utc([*trades([1]), trade("13:59:31", "1.57531"), *trades([2, 3])])
    produce(pipeline.bootstrap, topic, map(typed.writer("protobuf", topic, front.url), messages))

    clean, with_a_refusal = (pipeline.command("bridge", "--dry-run", "-n", count) for count in (1, 3))
    assert (clean.returncode, with_a_refusal.returncode) == (0, 1), clean.stderr
    assert [(each["trade_id"], each["price"]) for each in json_lines(with_a_refusal.stdout)] == [
        ("T1", "1.5753"),
        ("T2", "1.5753"),
    ]
    assert f"topic {topic}, partition 0, offset 1: off_tick" in with_a_refusal.stderr
    assert "3 payloads would give 2 messages and 1 dead letter" in with_a_refusal.stderr
    admin = AdminClient({"bootstrap.servers": pipeline.bootstrap})
    assert [name for name in admin.list_topics().topics if name.startswith(pipeline.prefix)] == []
    assert [each for each in admin.list_consumer_groups().result().valid if pipeline.prefix[:-1] in each.group_id] == []

    front.fault = 503, b""
    away = pipeline.command("bridge", "--dry-run")
    assert away.returncode == 2 and "would wait for the registry" in away.stderr


def test_a_dry_run_warns_once_of_a_condition_that_would_count_as_a_sale(new_pipeline, topic):
    pipeline = new_pipeline(config({"kafka": topic}))
    produce(pipeline.bootstrap, topic, [trade("13:59:31", "1.5753", condition=each) for each in ("BLK", "efp", "BLK")])
    (warning,) = [line for line in pipeline.command("bridge", "--dry-run").stderr.splitlines() if "Warning" in line]
    assert "the condition 'BLK' count as sales" in warning


def test_a_dry_run_and_doctor_do_not_disturb_a_bridges_mqtt_session(new_pipeline, mosquitto):
    pipeline = new_pipeline(config(direction="in", mqtt={"url": mosquitto.url}))
    bridge = start_bridge(pipeline)
    mosquitto.publish([rate()], retain=True)
    assert json_lines(pipeline.command("bridge", "--dry-run", "-n", 1).stdout) == [rate()]
    assert findings(pipeline, "mqtt") == [
        ("ok", f"Reached MQTT at {mosquitto.url[7:]}, and subscribed to volsettle/in/#.")
    ]
    bridge.stop()
    assert "WARNING" not in bridge.log

    mosquitto.publish(trades([1]))
    assert pipeline.command("bridge", "--dry-run", "-n", 1).returncode == 0
    start_bridge(pipeline)
    assert trade_ids_through(pipeline, "T1") == ["T1"]
    assert values(pipeline, "reference") == [rate()]


def findings(pipeline, *checks):
    found = json_lines(pipeline.command("doctor", "--role", "bridge", "--json").stdout)
    return [(each["status"], each["detail"]) for each in found if each["check"] in checks]


def test_doctor_checks_each_feeds_registry_or_file_and_mqtt(new_pipeline, broker, front, registry, mosquitto):
    names = [f"firm-{uuid.uuid4().hex[:8]}" for _ in range(5)]
    client = SchemaRegistryClient({"url": registry})
    for name in names[:2]:
        client.register_schema(f"{name}-value", Schema('"string"', "AVRO"))
    front.fault = 401, b""
    feeds = [
        {"format": "avro", "registry": registry},
        {"format": "protobuf", "registry": registry},
        {"format": "avro", "registry": registry},
        {"format": "avro", "registry": front.url},
        {"format": "avro", "schema": "missing.avsc"},
    ]
    mosquitto.kill()
    tables = (feed | {"kafka": name} for feed, name in zip(feeds, names, strict=True))
    found = findings(new_pipeline(config(*tables, mqtt={"url": mosquitto.url})), "registry", "feeds", "mqtt")
    expected = [
        ("ok", "is AVRO"),
        ("problem", 'its feed says "protobuf"'),
        ("warning", "no subject for"),
        ("problem", "refused the login"),
        ("problem", "Cannot read the schema missing.avsc"),
        ("problem", "would wait for MQTT"),
    ]
    assert [
        (status, words) for (status, detail), (_, words) in zip(found, expected, strict=True) if words in detail
    ] == expected


def test_a_key_is_held_to_its_schema(new_pipeline, topic, registry):
    client, context = SchemaRegistryClient({"url": registry}), SerializationContext(topic, "key")
    keys = [AvroSerializer(client, json.dumps(record(**{name: "string"})))({name: "block"}, context) for name in "ab"]

    def table(key_format, mapping):
        return f'kafka = "{topic}"\nregistry = "{registry}"\nkey_format = "{key_format}"\n{mapping}\n'

    def outcomes(mapping):
        return [Feeds(f"[[bridge.feeds]]\n{table('avro', mapping)}").one(trades([1])[0], key=key) for key in keys]

    for mapping in ('only."$key.a" = ["block"]', 'fields.condition = "$key.a"'):
        kept, renamed = outcomes(mapping)
        assert kept["type"] == "trade" and "The key has no field 'a'" in renamed["detail"]
    assert kept["condition"] == "block"
    ((status, detail),) = findings(new_pipeline(f"[[bridge.feeds]]\n{table('protobuf', '')}"), "registry")
    assert status == "problem" and f"{topic}-key is AVRO" in detail


def test_a_protobuf_keys_unsent_condition_is_translated(topic, registry):
    kind = typed.message_classes({"key.proto": 'syntax = "proto3"; message Key { bool on_book = 1; }'})["Key"]
    key = ProtobufSerializer(kind, SchemaRegistryClient({"url": registry}))(kind(), SerializationContext(topic, "key"))
    table = f"""registry = "{registry}"\nkey_format = "protobuf"
        fields.condition = "$key.on_book"\nvalues.condition.false = "block" """
    assert Feeds.of(table).one(trades([1])[0], key=key)["condition"] == "block"


def test_a_misspelt_name_and_skipped_messages_show_in_the_log_the_dry_run_and_doctor(new_pipeline, topic):
    pipeline = new_pipeline(config({"kafka": topic, "only": {"type": ["trade"]}, "fields": {"conditon": "cond"}}))
    produce(pipeline.bootstrap, topic, [{"type": "heartbeat"}, *trades([1])])
    bridge, words = start_bridge(pipeline), "`fields` names 'conditon'"
    assert trade_ids_through(pipeline, "T1") == ["T1"]
    assert words in bridge.log and f"Skipped messages of {topic} that no feed wants: 1." in bridge.log
    dry_run = pipeline.command("bridge", "--dry-run")
    assert dry_run.returncode == 0 and words in dry_run.stderr
    assert [status for status, detail in findings(pipeline, "feeds") if words in detail] == ["warning"]
