"""Confluent's serializers and a real registry, with a proxy before it for faults. No Kafka is needed."""

import json
import ssl
import struct
import uuid
from contextlib import aclosing
from decimal import Decimal
from random import Random

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient, header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext

from benchmarks.streams.typed import message_classes
from producers.codecs import registered
from schemas.errors import VolsettleError
from tests.bridge.feeds import Feeds, payload
from tests.bridge.front import HANGS_UP, NOT_FOUND, SILENT, Front
from tests.bridge.test_access import make_certificate
from transport.kafka import connection
from transport.retry import Outage

pytestmark = pytest.mark.slow

TIME = "2008-04-15T18:59:31.123000000Z"
MILLIS = 1_208_285_971_123
TRADE = {"type": "trade", "ts": TIME, "symbol": "6EM8", "price": "1.5753", "size": 3}
CONSTANTS = 'constants = { type = "trade", symbol = "6EM8", size = 3 }\n'


@pytest.fixture(autouse=True)
def no_pause_for_a_lagging_node(monkeypatch):
    monkeypatch.setattr(registered, "_LAG_SECONDS", 0)


class Topic:
    """A topic's name, with what writes its payloads and what reads them."""

    def __init__(self, url):
        self.name = f"prints-{uuid.uuid4().hex[:8]}"
        self.url = url
        self.client = SchemaRegistryClient({"url": url})
        self.context = SerializationContext(self.name, "value", [])

    def avro(self, price="price", scale=4, unit="millis", conf=None):
        fields = [
            {"name": "ts", "type": {"type": "long", "logicalType": f"timestamp-{unit}"}},
            {"name": price, "type": {"type": "bytes", "logicalType": "decimal", "precision": 12, "scale": scale}},
        ]
        schema = json.dumps({"type": "record", "name": "Print", "doc": self.name, "fields": fields})
        value = {"ts": MILLIS * (1000 if unit == "micros" else 1), price: Decimal("1.5753")}
        return AvroSerializer(self.client, schema, conf=conf)(value, self.context)

    def feeds(self, *tables, written_in="avro", registry=None, before=""):
        head = (
            f'[[bridge.feeds]]\nkafka = "{self.name}"\nformat = "{written_in}"\nregistry = "{registry or self.url}"\n'
        )
        return Feeds(before + "".join(f"{head}{CONSTANTS}{table}\n" for table in tables or [""]))


@pytest.fixture
def topic(front):
    return Topic(front.url)


def id_of(framed):
    return int.from_bytes(framed[1:5])


def with_id(schema_id):
    return struct.pack(">bI", 0, schema_id) + b"\x02"


async def outcomes(router, feeds, *values):
    routed = await router.route([payload(value, feeds.settings.feeds[0].name) for value in values])
    return [feeds.outcome(message) for (message,) in routed]


def test_a_schema_may_change_its_units_or_names_mid_stream(topic, front):
    first, finer, renamed = topic.avro(), topic.avro(scale=8, unit="micros"), topic.avro(price="px")
    front.asked.clear()
    *same, letter = topic.feeds('fields.price = "price"').outcomes(first, finer, first, finer, renamed)
    assert same == [TRADE] * 4 and len(front.asked) == 3
    assert "no field 'price'" in letter["detail"] and letter["source"]["schema_id"] == id_of(renamed)

    by_schema = topic.feeds(f'only."$schema_id" = [{id_of(renamed)}]\nfields.price = "px"', "")
    assert [each["price"] for each in by_schema.outcomes(first, renamed)] == ["1.5753"] * 2


def test_avro_that_refers_to_another_subject(topic):
    decimal = {"type": "fixed", "name": "firm.Px", "size": 4, "logicalType": "decimal", "precision": 9, "scale": 4}
    inner = {"type": "record", "name": "firm.Deal", "fields": [{"name": "px", "type": decimal}]}
    topic.client.register_schema(f"{topic.name}.deal", Schema(json.dumps(inner), "AVRO"))
    fields = [{"name": "ts", "type": "string"}, {"name": "deal", "type": "firm.Deal"}]
    outer = json.dumps({"type": "record", "name": "Print", "fields": fields})
    schema = Schema(outer, "AVRO", [SchemaReference("firm.Deal", f"{topic.name}.deal", 1)])
    value = AvroSerializer(topic.client, schema)({"ts": TIME, "deal": {"px": Decimal("1.5753")}}, topic.context)
    assert topic.feeds('fields.price = "deal.px"').one(value)["price"] == "1.5753"


def test_protobuf_that_is_registered_as_text_with_an_import(topic, monkeypatch):
    """As Java's serializer registers it. Python's registers descriptors, which the example day covers."""
    parts = 'syntax = "proto3"; package firm; message Deal { string px = 1; }'
    text = (
        'syntax = "proto3"; package firm; import "money/parts.proto"; message Print { string ts = 1; Deal deal = 2; }'
    )
    topic.client.register_schema(f"{topic.name}.parts", Schema(parts, "PROTOBUF"))
    reference = SchemaReference("money/parts.proto", f"{topic.name}.parts", 1)
    schema_id = topic.client.register_schema(f"{topic.name}-value", Schema(text, "PROTOBUF", [reference]))
    body = b"\x0a\x1e" + TIME.encode() + b"\x12\x08\x0a\x061.5753"
    feeds = topic.feeds('fields.price = "deal.px"', written_in="protobuf")
    value = struct.pack(">bIb", 0, schema_id, 0) + body
    assert feeds.one(value)["price"] == "1.5753"
    # A fault of the machine is not the message's.
    monkeypatch.setattr("tempfile.tempdir", "/no/such/folder")
    with pytest.raises(Outage, match="TMPDIR"):
        feeds.one(value)


def test_a_guid_in_a_header(topic):
    in_header = {"schema.id.serializer": header_schema_id_serializer}
    value = topic.avro(conf=in_header)
    assert topic.context.headers[0][1][0] == 1
    assert topic.feeds().one(value, headers=topic.context.headers) == TRADE

    text = 'syntax = "proto3"; message Other {} message Print { string ts = 1; string price = 2; }'
    kind, other = message_classes({"a.proto": text})["Print"], Topic(topic.url)
    value = ProtobufSerializer(kind, other.client, in_header)(kind(ts=TIME, price="1.5753"), other.context)
    assert other.feeds(written_in="protobuf").one(value, headers=other.context.headers) == TRADE


def test_a_key_with_a_schema_of_its_own(topic):
    key = AvroSerializer(topic.client, '"string"')("T7", SerializationContext(topic.name, "key"))
    feeds = topic.feeds('key_format = "avro"\nfields.trade_id = "$key"')
    assert feeds.one(topic.avro(), key=key) == TRADE | {"trade_id": "T7"}


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (HANGS_UP, "no connection"),
        (SILENT, "no answer"),
        ((500, b'{"error_code":50001,"message":"store"}'), "error 50001"),
        ((502, b"<html>Bad gateway</html>"), "HTTP 502"),
        ((429, b""), "HTTP 429"),
        ((401, b"{}"), "refused the login"),
        ((403, b'{"error_code":40301}'), "refused the login"),
        ((404, b"<html>Not found</html>"), "not a schema registry's"),
        ((302, b""), "not a schema registry's"),
        ((200, b"<html>Sign in</html>"), "not a schema registry's"),
        ((200, b"{}"), "not a schema registry's"),
        ((200, b""), "not a schema registry's"),
    ],
)
async def test_a_registry_that_does_not_serve_is_waited_for(topic, front, monkeypatch, fault, words):
    old, new, feeds = topic.avro(), topic.avro(scale=5), topic.feeds()
    async with aclosing(feeds.router()) as router:
        await outcomes(router, feeds, old)
        front.fault = fault
        assert await outcomes(router, feeds, old) == [TRADE]
        with monkeypatch.context() as patch, pytest.raises(Outage, match=words):  # noqa: PT012
            if fault == SILENT:
                patch.setattr(connection, "DEADLINE_SECONDS", 0.2)
            await outcomes(router, feeds, new)
        front.fault = None
        assert await outcomes(router, feeds, new) == [TRADE]


def test_the_wrong_registry_or_format_is_waited_on_and_makes_no_dead_letters(topic, front):
    value = topic.avro()
    with pytest.raises(Outage, match="has it as AVRO, not PROTOBUF"):
        topic.feeds(written_in="protobuf").route(*[value] * 11)
    front.fault = lambda path: (200, b"[]") if path.startswith("/subjects") else NOT_FOUND
    with pytest.raises(Outage, match="does not know it; check the feed's `registry`"):
        topic.feeds().route(value)
    # A registry for tests may have the same subjects.
    front.fault = lambda path: None if path.startswith("/subjects") else NOT_FOUND
    with pytest.raises(Outage, match="does not know it"):
        topic.feeds().route(*[value] * 11)
    assert topic.feeds("trust_registry = true").one(value)["type"] == "dead_letter"


@pytest.mark.parametrize("schema_id", [900_000, 2**32 - 1])
def test_one_unknown_id_is_one_dead_letter(topic, schema_id):
    value = topic.avro()
    letter, trade = topic.feeds().outcomes(with_id(schema_id), value)
    assert trade == TRADE and letter["source"]["schema_id"] == schema_id and str(schema_id) in letter["detail"]
    # Even with nothing after it, since the registry has the topic's subject.
    assert topic.feeds().one(with_id(schema_id))["id"] == letter["id"]


def test_a_node_that_lags_is_asked_again(topic, front):
    value, misses = topic.avro(), [NOT_FOUND]
    front.fault = lambda _: misses.pop() if misses else None
    assert topic.feeds().one(value) == TRADE


async def test_a_flood_of_unknown_ids_is_not_a_flood_of_requests_and_a_new_schema_is_still_found(topic, front):
    old, new, feeds, random = topic.avro(), topic.avro(scale=5), topic.feeds(), Random(1)
    front.asked.clear()
    async with aclosing(feeds.router()) as router:
        await outcomes(router, feeds, old)
        for _ in range(500):
            (letter,) = await outcomes(router, feeds, with_id(random.randrange(10**6, 2**32)))
            assert letter["type"] == "dead_letter"
        assert await outcomes(router, feeds, new) == [TRADE]
    assert len(front.asked) <= 22


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"schema": "{"}, "cannot be used"),
        (
            {"ruleSet": {"domainRules": [{"name": "a", "kind": "TRANSFORM", "mode": "WRITEREAD", "type": "ENCRYPT"}]}},
            "encrypt",
        ),
    ],
)
def test_a_schema_that_cannot_be_used_is_named(topic, front, more, words):
    front.fault = 200, json.dumps({"schema": '"int"'} | more).encode()
    assert words in topic.feeds().one(with_id(7))["detail"]


def test_tls_a_client_certificate_and_a_login(registry, tmp_path, monkeypatch):
    for name in ("server", "client"):
        make_certificate(tmp_path, name)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=tmp_path / "client.pem")
    tls.load_cert_chain(tmp_path / "server.pem", tmp_path / "server.key")
    tls.verify_mode = ssl.CERT_REQUIRED
    topic = Topic(registry)
    value = topic.avro()
    with Front(registry, tls, "desk:right:horse") as guarded:
        settings = {"url": guarded.url, "username": "desk", "ca_file": f"{tmp_path}/server.pem"}
        settings |= {"cert_file": f"{tmp_path}/client.pem", "key_file": f"{tmp_path}/client.key"}

        def read(password, *left_out):
            monkeypatch.setenv("VOLSETTLE_REGISTRY_FIRM_PASSWORD", password)
            table = "".join(f'{key} = "{text}"\n' for key, text in settings.items() if key not in left_out)
            return topic.feeds(registry="firm", before=f"[bridge.registries.firm]\n{table}").one(value)

        assert read("right:horse") == TRADE
        with pytest.raises(Outage, match="refused the login") as refusal:
            read("wrong-horse")
        assert "horse" not in str(refusal.value)
        with pytest.raises(Outage, match="not trusted"):
            read("right:horse", "ca_file")
        with pytest.raises(Outage, match=r"TLS failed|no connection"):
            read("right:horse", "cert_file", "key_file")
        with pytest.raises(VolsettleError, match="VOLSETTLE_REGISTRY_FIRM_PASSWORD"):
            read("")
