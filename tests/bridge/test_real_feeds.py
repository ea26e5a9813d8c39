"""Mappings for feeds as they are: keys, headers, topics, split payloads, FIX's times and vendors' symbols."""

import json
import sys

import pytest

from producers.backlog import reads_of
from producers.mapping.names import idle_keys
from schemas.errors import VolsettleError
from tests.bridge.feeds import Feeds
from tests.support.messages import official, quote, trade

TRADE = trade("13:59:31", "1.5753")


def without(message, *names):
    return {name: value for name, value in message.items() if name not in names}


def test_the_key_headers_and_timestamp():
    feeds = Feeds.of("""only."$headers.msg.type" = ["T"]\nfields = { symbol = "$key", ts = "$timestamp" }""")
    envelope = {"key": b"6EM8", "timestamp": 1_208_285_971_250 * 10**6}
    value = without(TRADE, "symbol", "ts")
    headers = [("msg.type", b"Q"), ("trace", b"\xff"), ("none", None), ("msg.type", b"T")]
    assert feeds.one(value, headers=headers, **envelope) == TRADE | {"ts": "2008-04-15T18:59:31.250000000Z"}
    assert feeds.one(value, headers=headers[:1], **envelope) is None
    letter = feeds.one(value, headers=headers, key=b"6EM8")
    assert "`ts`" in letter["detail"] and json.loads(letter["raw"])["$key"] == "6EM8"


def test_a_key_that_is_json():
    feeds = Feeds.of('key_format = "json"\nfields.symbol = "$key.code"')
    assert feeds.one(without(TRADE, "symbol"), key=b'{"code":"6EM8"}') == TRADE
    assert "Its key is at fault" in feeds.one(TRADE, key=b"6EM8")["detail"]


def test_the_levels_of_an_mqtt_topic():
    feeds = Feeds.of('mqtt = "md/+/+"\nfields = { type = "$topic.1", symbol = "$topic.2", note = "$topic" }')
    assert feeds.one(without(TRADE, "type", "symbol"), topic="md/trade/6EM8") == TRADE | {"note": "md/trade/6EM8"}


def test_a_messages_own_field_keeps_a_name_that_begins_with_a_dollar():
    feeds = Feeds.of('fields = { symbol = "$key", type = "$type" }')
    assert feeds.one(TRADE | {"$key": "6EU8", "$type": "trade"}, key=b"6EM8")["symbol"] == "6EU8"


LINE = json.dumps(TRADE).encode()


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        pytest.param(b"[%s,%s]" % (LINE, LINE), ["trade", "trade"], id="an array"),
        pytest.param(b"%s\r\n\r\n%s\n" % (LINE, LINE), ["trade", "trade"], id="lines"),
        pytest.param(b"%s\n{broken\n%s" % (LINE, LINE), ["trade", "dead_letter", "trade"], id="a bad line"),
        pytest.param(b"[%s,7]" % LINE, ["trade", "dead_letter"], id="an item that is no object"),
        pytest.param(LINE, ["trade"], id="one alone"),
        pytest.param(b"[]", [None], id="none"),
        pytest.param(b"[\n%s,\n%s" % (LINE, LINE[:-9]), ["dead_letter"], id="an array that is cut off"),
        pytest.param(b"", [], id="a tombstone"),
    ],
)
def test_a_payload_that_is_a_list(payload, expected):
    assert [each and each["type"] for each in Feeds.of('split = "*"').outcomes(payload)] == expected


def test_nested_lists_and_two_lists_in_one_payload():
    feeds = Feeds.of(
        """split = "books.*.prints.*"\nconstants.type = "trade"
        fields = { ts = "$payload.at", symbol = "$parent.symbol" }""",
        'split = "priors.*"',
    )
    books = [
        {"symbol": symbol, "prints": [{"price": "1.5753", "size": size}]}
        for size, symbol in enumerate(("6EM8", "6EU8"), 1)
    ]
    prior = official("6EM8", "1.5750")
    outcomes = feeds.outcomes({"at": TRADE["ts"], "books": books, "priors": [prior]})
    assert outcomes == [TRADE, TRADE | {"symbol": "6EU8", "size": 2}, prior]


def test_each_bad_item_has_a_letter_of_its_own_that_shows_all_that_was_read():
    feeds = Feeds.of('split = "rows.*"\nfields.symbol = "$parent.of"\nprice_scale = "1"')
    good, bad = without(TRADE, "symbol"), without(TRADE, "symbol") | {"price": "n/a"}
    first, kept, second = feeds.outcomes({"of": "6EM8", "rows": [bad, good, bad]})
    assert kept == TRADE and first["id"] != second["id"]
    assert (first["source"]["item"], second["source"]["item"]) == (0, 2)
    assert json.loads(first["raw"]) == bad | {"$parent.of": "6EM8"}


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        pytest.param({"kind": "data", "rows": []}, None, id="an empty list"),
        pytest.param({"kind": "heartbeat"}, None, id="a payload that `only` rules out"),
        pytest.param({"kind": "data", "entries": [TRADE]}, "dead_letter", id="a list under another name"),
        pytest.param({"kind": "data", "rows": [1] * 100_001}, "dead_letter", id="too many"),
    ],
)
def test_a_payload_with_nothing_to_split(payload, expected):
    feeds = Feeds.of('split = "rows.*"\nonly."$payload.kind" = ["data"]')
    outcome = feeds.one(payload, most_bytes=10**6)
    assert (outcome and outcome["type"]) == expected


@pytest.mark.parametrize("misfit", [{"trades": TRADE}, {"trades": "none"}, 7])
def test_something_else_in_a_lists_place_is_a_dead_letter_though_another_list_is_sound(misfit):
    books = [{"trades": [TRADE]}, misfit, {"trades": None}]
    kept, letter = Feeds.of('split = "books.*.trades.*"').outcomes({"books": books})
    assert kept == TRADE and "no list at 'books.*.trades.*'" in letter["detail"]
    assert list(json.loads(letter["raw"]).values()) == [misfit["trades"] if misfit != 7 else 7]


@pytest.mark.parametrize("count", [0, 2, 5000])
def test_a_payload_is_carried_whole_as_well_as_split(count):
    book = quote("13:59:31", "1.5752", "1.5753")
    feeds = Feeds.of("", 'split = "trades.*"')
    assert feeds.outcomes(book | {"trades": [TRADE] * count}, most_bytes=10**7) == [book, *[TRADE] * count]


def test_only_a_payloads_last_message_moves_the_offset():
    assert [read[1:] for read in reads_of("s", 17, "abc", 0)] == [(17, "a", 1), (17, "b", 2), (18, "c", 0)]
    assert [read[1:] for read in reads_of("s", 17, "abc", 2)] == [(18, "c", 0)]
    assert [read[1:] for read in reads_of("s", 17, "", 0)] == [(18, None, 0)]


@pytest.mark.parametrize(
    ("table", "theirs", "ours"),
    [
        ("", "20080415-18:59:40.123", "2008-04-15T18:59:40.123+00:00"),
        ("", "20080415-18:59:40", "2008-04-15T18:59:40+00:00"),
        ('price_scale = "1"', "20080415-18:59:40.123456789", "2008-04-15T18:59:40.123456789+00:00"),
        ("", "20080415-13:59:40-05", "2008-04-15T13:59:40-05:00"),
        ('timezone = "America/Chicago"', "20080415-13:59:40.1", "2008-04-15T13:59:40.1-05:00"),
        ('timezone = "America/Chicago"', "2008-04-15 13:59:40", "2008-04-15T13:59:40-05:00"),
        ('price_scale = "1"', "2008-04-15 13:59:40", "bad_timestamp"),
        ('timezone = "America/Chicago"', "20071104-01:30:00", "bad_timestamp"),
        ("", "20080431-18:59:40", "bad_timestamp"),
        ("", "20080415-24:00:00", "bad_timestamp"),
    ],
)
def test_fixs_times_and_those_with_no_offset(table, theirs, ours):
    outcome = Feeds.of(table).one(TRADE | {"ts": theirs})
    assert outcome.get("reason", outcome["ts"]) == ours


def test_fixs_dates():
    prior = official("6EM8", "1.5750")
    assert Feeds.of('timezone = "UTC"').one(prior | {"trade_date": "20080414"}) == prior


@pytest.mark.parametrize(
    ("table", "theirs", "ours"),
    [
        ('vendor = "bloomberg"', ("ECM8 Curncy", "1.5753"), ("6EM8", "1.5753")),
        ('vendor = "bloomberg"', ("JYM8 Curncy", "98.52"), ("6JM8", "0.009852")),
        ('vendor = "bloomberg"\nproduct_price_scales.6J = "1e-6"', ("JYM8 Curncy", 9852), ("6JM8", "0.009852")),
        ('vendor = "bloomberg"\nsymbols."JYM8 Curncy" = "6JM8"', ("JYM8 Curncy", "0.009852"), ("6JM8", "0.009852")),
        ('vendor = "iqfeed"', ("@EUM08", "1.5753"), ("6EM08", "1.5753")),
        ('vendor = "cqg"', ("F.US.EU6M8", "1.5753"), ("6EM8", "1.5753")),
        ('vendor = "refinitiv"', ("UROM8", "1.5753"), ("6EM8", "1.5753")),
        ('vendor = "bloomberg"', ("RXM8 Comdty", "115.2"), None),
    ],
)
def test_vendors_symbols_and_units(table, theirs, ours):
    outcome = Feeds.of(table).one(TRADE | dict(zip(("symbol", "price"), theirs, strict=True)))
    assert (outcome and (outcome["symbol"], outcome["price"])) == ours


def test_a_vendors_unit_is_applied_to_both_sides_and_a_continuous_symbol_is_refused():
    feeds = Feeds.of('vendor = "bloomberg"')
    book = feeds.one(quote("13:59:31", "195.88", "195.89", symbol="BPM8 Curncy"))
    assert (book["bid"], book["ask"]) == ("1.9588", "1.9589")
    assert feeds.one(TRADE | {"symbol": "EC1 Curncy"})["reason"] == "bad_symbol"


@pytest.mark.parametrize("exponent", [None, "x", 1.5, 1000])
def test_a_mantissa_without_a_sound_exponent_is_refused(exponent):
    outcome = Feeds.of('exponents.price = "e"').one(TRADE | {"price": 15_753, "e": exponent})
    assert "exponent of the price" in outcome["detail"]


def test_json_schema_from_a_file_tells_a_lost_field_from_an_absent_one(tmp_path):
    (tmp_path / "s.json").write_text(json.dumps({"properties": dict.fromkeys([*TRADE, "seq"], True)}))
    table = f'format = "json-schema"\nschema = "{tmp_path}/s.json"\n'
    assert Feeds.of(table + 'fields.trade_id = "seq"').one(b"\0\0\0\0\x07" + LINE) == TRADE
    assert "no field 'id'" in Feeds.of(table + 'fields.trade_id = "id"').one(b"\0\0\0\0\x07" + LINE)["detail"]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (['format = "avro"'], "either `registry`"),
        (['registry = "http://127.0.0.1:1"'], "need a `format`"),
        (['format = "avro"\nregistry = "firm"'], "NAME of a table"),
        (['format = "avro"\nregistry = "https://desk:hunter2@127.0.0.1:1"'], "may not hold a login"),
        (['format = "avro"\nregistry = "http://127.0.0.1:1"\nframed = false'], "one file"),
        (['format = "protobuf"\nschema = "a.proto"\nframed = false'], "`message`"),
        (['key_format = "avro"'], "need a `registry`"),
        (['split = "rows"'], "must end in"),
        (['fields.ts = "$parent.at"'], "goes with `split`"),
        (['zeros = ["price"]'], "protobuf"),
        (['only.a = [1]\nformat = "avro"\nschema = "a.avsc"', ""], "agree in `format`"),
        (['vendor = "blomberg"'], "bloomberg"),
        (['timezone = "CST"'], "not a zone"),
        (['exponents.prise = "e"'], "`exponents` names 'prise'.*nearest is 'price'"),
        (['format = "protobuf"\nregistry = "http://127.0.0.1:1"\nzeros = ["sizes"]'], "nearest is 'size'"),
        (['only.cond = "block"'], r'only.cond must be a list. Write \["block"\]'),
        (['fields.legs.vol = "x"'], 'fields.legs cannot be a table.* like fields."legs.vol"'),
        (['only.head.kind = ["T"]'], 'like only."head.kind"'),
    ],
)
def test_a_mistake_in_a_feed_is_named_at_the_start(tables, words):
    with pytest.raises(VolsettleError, match=words) as error:
        Feeds.of(*tables).router()
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('fields.conditon = "cond"', "nearest is 'condition'"),
        ('fields."legs.*.rite" = "options.*.cp"', "nearest is 'legs.*.right'"),
        ('constants.type = "trade"\nfields.qty = "lots"', "not a field of our `trade`"),
        ('constants.conditon = "block"', "nearest is 'condition'"),
        ('values.conditions.B = "block"', "nearest is 'condition'"),
        ('values.condition = { B = "blocks", N = "Regular" }', "'blocks', which counts as a sale"),
        ('constants.condition = "blk"', "'blk', which counts as a sale"),
        ('scales.sizes = "10"', "nearest is 'size'"),
        ('product_price_scales.6e = "10"', "nearest is '6E'"),
        ('fields.trade_id = "$header.id"', "nearest is '$headers'"),
        ('fields.trade_id = "$headers"', "a header's name"),
        ('fields.condition = "$key.cond"', "`key_format`"),
        ('only."$record" = ["T"]', "a `format` with schemas"),
        ('mqtt = "a"\nfields.symbol = "$key"', "only Kafka"),
    ],
)
def test_a_key_that_can_have_no_effect_is_a_warning_and_no_error(table, words):
    feeds = Feeds.of(table)
    feeds.router()
    (warning,) = idle_keys(feeds.settings.feeds[0], feeds.catalog)
    assert words in warning


@pytest.mark.parametrize(
    ("name", "library"),
    [("avro", "fastavro"), ("protobuf", "grpc_tools"), ("json-schema", "confluent_kafka.schema_registry")],
)
def test_a_missing_extra_is_named(monkeypatch, name, library):
    ours = [f"producers.codecs.{each}" for each in ("avro", "protobuf", "proto_files", "registered")]
    for module in (*ours, "transport.registry"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(VolsettleError, match=rf"needs {library}.*volsettle\[{name}\]"):
        Feeds.of(f'format = "{name}"\nregistry = "http://127.0.0.1:1"').router()
