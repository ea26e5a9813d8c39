"""Avro's types as our fields. Apache's own library writes the bytes, and a schema file stands in for a registry."""

import json
import struct
from io import BytesIO

import avro.io
import avro.schema
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from schemas.errors import VolsettleError
from tests.bridge.feeds import Feeds

TIME = "2008-04-15T18:59:31.123456789Z"
TEXT_OR_COUNT = ("string", "int")
SECONDS = 1_208_285_971
TRADE = {"type": "trade", "ts": TIME, "symbol": "6EM8", "price": "1.5753", "size": 3}


def record(name="Print", **fields):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in fields.items()]}


def logical(kind, name, /, **more):
    return {"type": kind, "logicalType": name} | more


def written(schema, value):
    """With no logical types, so that the test says which bytes and numbers are on the wire."""
    plain = json.loads(json.dumps(schema).replace("logicalType", "unused"))
    stream = BytesIO()
    avro.io.DatumWriter(avro.schema.parse(json.dumps(plain))).write(value, avro.io.BinaryEncoder(stream))
    return stream.getvalue()


@pytest.fixture
def feeds(tmp_path):
    def of(schema, *tables, framed=False):
        (tmp_path / "a.avsc").write_text(json.dumps(schema))
        common = f'format = "avro"\nschema = "{tmp_path}/a.avsc"\nframed = {json.dumps(framed)}\n'
        return Feeds.of(*(common + table for table in tables or [""]))

    return of


@pytest.fixture
def trade_with(feeds):
    """What becomes of a trade in which one field has this type and value."""

    def outcome(name, kind, value, table="", **others):
        schema = record(**dict.fromkeys([*TRADE, *others], TEXT_OR_COUNT) | {name: kind})
        return feeds(schema, table).one(written(schema, TRADE | others | {name: value}))

    return outcome


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        pytest.param(logical("bytes", "decimal", precision=9, scale=4), b"\x3d\x89", "1.5753", id="decimal bytes"),
        pytest.param(
            logical("fixed", "decimal", name="P", size=8, precision=18, scale=17),
            (157_530 * 10**12).to_bytes(8),
            "1.5753",
            id="decimal fixed, with more digits than a double has",
        ),
        pytest.param(logical("bytes", "big-decimal"), b"\x04\x3d\x89\x08", "1.5753", id="a scale in each value"),
        pytest.param(["null", logical("bytes", "decimal", precision=9, scale=4)], b"\x3d\x89", "1.5753", id="a union"),
        pytest.param("double", 1.5753, 1.5753, id="double"),
        pytest.param("float", 1.5753, "1.5753", id="float, which as a double is 1.57529997"),
        pytest.param({"type": "float"}, 1.5753, "1.5753", id="float as an object"),
    ],
)
def test_prices(trade_with, kind, value, expected):
    assert trade_with("price", kind, value) == TRADE | {"price": expected}


def test_a_negative_decimal_and_a_treasurys_float(trade_with):
    spread = trade_with(
        "price",
        logical("bytes", "decimal", precision=9, scale=2),
        b"\xfb",
        symbol="CLK4-CLM4",
        ts="2024-02-01T19:59:31Z",
    )
    assert spread["price"] == "-0.05"
    note = trade_with("price", "float", 111.515625, symbol="ZNH4", ts="2024-02-01T19:59:31Z")
    assert note["price"] == "111.515625"


@pytest.mark.parametrize(
    ("name", "kind", "value", "words"),
    [
        pytest.param("price", "bytes", b"12", "0x3132", id="bytes that are not marked as a decimal"),
        pytest.param("price", logical("bytes", "decimal", precision=9, scale=4), b"", "`price`", id="an empty decimal"),
        pytest.param("price", ["null", "double"], None, "`price`", id="null"),
        pytest.param("price", "double", float("nan"), "`price`", id="NaN"),
        pytest.param("price", "double", float("inf"), "'inf'", id="infinity"),
        pytest.param("ts", logical("long", "timestamp-millis"), SECONDS, "1970-01-14", id="seconds called millis"),
        pytest.param("ts", logical("long", "timestamp-millis"), 2**63 - 1, "ns since 1970", id="the largest long"),
        pytest.param("ts", logical("long", "local-timestamp-millis"), SECONDS * 1000, "`timezone`", id="a local time"),
    ],
)
def test_what_is_not_guessed(trade_with, name, kind, value, words):
    letter = trade_with(name, kind, value)
    assert letter["type"] == "dead_letter" and words in letter["detail"]


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("timestamp-millis", SECONDS * 10**3 + 123, "2008-04-15T18:59:31.123000000Z"),
        ("timestamp-micros", SECONDS * 10**6 + 123_456, "2008-04-15T18:59:31.123456000Z"),
        ("timestamp-nanos", SECONDS * 10**9 + 123_456_789, TIME),
        ("local-timestamp-micros", (SECONDS - 5 * 3600) * 10**6 + 1, "2008-04-15T13:59:31.000001000-05:00"),
    ],
)
def test_times_keep_their_unit(trade_with, name, value, expected):
    assert trade_with("ts", logical("long", name), value, 'timezone = "America/Chicago"')["ts"] == expected


def test_a_value_out_of_range_does_no_harm_in_a_field_that_is_not_read(trade_with):
    for kind, value in [(logical("long", "timestamp-millis"), 2**63 - 1), (logical("int", "date"), 2**31 - 1)]:
        assert trade_with("good_until", kind, value)["price"] == "1.5753"


def test_dates_times_of_day_enums_and_nulls(feeds):
    schema = record(
        kind={"type": "enum", "name": "Kind", "symbols": ["OTHER", "SESSION"]},
        trade_date=logical("int", "date"),
        early_close=logical("int", "time-millis"),
        root=["null", "string"],
    )
    value = {"kind": "SESSION", "trade_date": 13_984, "early_close": 12 * 3_600_000, "root": None}
    ours = feeds(schema, 'fields.type = "kind"\nvalues.type.SESSION = "session"').one(written(schema, value))
    assert ours == {"kind": "SESSION", "type": "session", "trade_date": "2008-04-15", "early_close": "12:00:00"}


def test_a_union_of_records_is_told_apart_by_name(feeds):
    schema = [record("Beat", n="int"), record("Print", px="string", lots="int")]
    table = f"""only."$record" = ["Print"]
        fields = {{ price = "px", size = "lots" }}
        constants = {{ type = "trade", symbol = "6EM8", ts = "{TIME}" }}"""
    beat, trade = feeds(schema, table).outcomes(written(schema, {"n": 1}), written(schema, {"px": "1.5753", "lots": 3}))
    assert beat is None and trade == TRADE | {"px": "1.5753", "lots": 3}


@pytest.mark.parametrize(
    ("table", "lacking"),
    [
        pytest.param(
            'constants.type = "quote"\nfields = { bid = "bid_px", ask = "ask" }', "bid_px", id="a mapped field"
        ),
        pytest.param('constants.type = "quote"', "bid", id="a price that needed no mapping"),
        pytest.param('only.kind = ["Q"]', "kind", id="the field that chooses the feed"),
    ],
)
def test_a_field_that_the_schema_has_lost_is_a_dead_letter_and_not_an_empty_side(feeds, table, lacking):
    quote = {"ts": TIME, "symbol": "6EM8", "best_bid": "1.5752", "bid_size": 5, "ask": "1.5753", "ask_size": 5}
    schema = record(**dict.fromkeys(quote, TEXT_OR_COUNT))
    letter = feeds(schema, table).one(written(schema, quote))
    assert f"schema has no field '{lacking}'" in letter["detail"]
    assert json.loads(letter["raw"]) == quote


SIMPLE = record(**dict.fromkeys(TRADE, TEXT_OR_COUNT))


def framed(schema_id, body):
    return struct.pack(">bI", 0, schema_id) + body


@pytest.mark.parametrize(
    ("payload", "words", "schema_id"),
    [
        (framed(7, written(SIMPLE, TRADE)[:-1]), "not Avro of schema 7: it ends too soon", 7),
        (framed(7, written(SIMPLE, TRADE) + b"\0\0"), "2 of its bytes are left over", 7),
        (b'{"type":"trade"}', "no schema id", None),
        (b"\0\0\0", "no schema id", None),
    ],
)
def test_a_payload_that_cannot_be_decoded_names_its_source_and_schema(feeds, payload, words, schema_id):
    letter = feeds(SIMPLE, framed=True).one(payload)
    assert words in letter["detail"]
    named = {"schema_id": schema_id} if schema_id else {}
    assert letter["source"] == {"topic": "theirs", "partition": 0, "offset": 0, "format": "avro"} | named


def test_one_file_is_not_used_for_a_second_id_but_each_id_may_have_its_own(feeds, tmp_path):
    decimals = (logical("bytes", "decimal", precision=9, scale=scale) for scale in (4, 5))
    old, new = (record(**dict.fromkeys(TRADE, TEXT_OR_COUNT) | {"price": decimal}) for decimal in decimals)
    payloads = [
        framed(7, written(old, TRADE | {"price": (15_753).to_bytes(3)})),
        framed(8, written(new, TRADE | {"price": (157_530).to_bytes(3)})),
    ]
    first, second = feeds(old, framed=True).outcomes(*payloads)
    assert first == TRADE and "no file for schema 8" in second["detail"]

    (tmp_path / "b.avsc").write_text(json.dumps(new))
    both = Feeds.of(f'format = "avro"\nschema = {{ 7 = "{tmp_path}/a.avsc", 8 = "{tmp_path}/b.avsc" }}')
    assert both.outcomes(*payloads) == [TRADE, TRADE]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "Cannot read"),
        ("{", "Cannot use"),
        ('"Unknown"', "Unknown"),
        (json.dumps(logical("bytes", "decimal", scale="4")), "scale must be"),
    ],
)
def test_a_bad_schema_file_is_named_at_the_start(tmp_path, text, words):
    if text:
        (tmp_path / "a.avsc").write_text(text)
    with pytest.raises(VolsettleError, match=words):
        Feeds.of(f'format = "avro"\nschema = "{tmp_path}/a.avsc"').router()


def test_a_payload_that_nests_without_end_or_claims_endless_items_is_only_refused(feeds):
    endless = feeds(record("Link", next=["null", "Link"])).one(b"\x02" * 200_000 + b"\x00")
    nulls = feeds(record(items={"type": "array", "items": "null"})).one(b"\xfe" + b"\xff" * 7 + b"\x01\x00")
    assert endless["type"] == nulls["type"] == "dead_letter"


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=30)
@given(st.lists(st.binary(min_size=1, max_size=24), min_size=20, max_size=20))
def test_no_bytes_stop_the_bridge(feeds, payloads):
    decimal, time = logical("bytes", "big-decimal"), logical("long", "timestamp-micros")
    schema = record(
        price=[decimal, "float"], ts=time, legs={"type": "array", "items": {"type": "map", "values": "int"}}
    )
    assert len(feeds(schema, 'constants.type = "trade"\nprice_scale = "0.1"').route(*payloads)) == 20
