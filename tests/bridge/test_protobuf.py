"""Protobuf's types as our fields, and the zeros that it does not send. A .proto file stands in for a registry."""

import json

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.streams.typed import message_classes
from schemas.errors import VolsettleError
from tests.bridge.feeds import Feeds
from tests.support.messages import leg

TIME = "2008-04-15T18:59:31.123456789Z"
AT = {"seconds": 1_208_285_971, "nanos": 123_456_789}
PARTS = 'syntax = "proto3"; package firm; message Price { sint64 mantissa = 1; sint32 exponent = 2; }'
PROTO = """
syntax = "proto3";
package firm;
import "confluent/type/decimal.proto";
import "google/protobuf/timestamp.proto";
import "google/protobuf/wrappers.proto";
import "google/type/decimal.proto";
import "google/type/money.proto";
import "parts.proto";
message Print {
  google.protobuf.Timestamp ts = 1; string symbol = 2; int32 size = 3; uint64 trade_id = 4;
  enum Condition { REGULAR = 0; BLOCK = 1; }
  Condition condition = 5;
  double plain = 6; float single = 7; int64 ticks = 8; optional double tracked = 9;
  google.type.Decimal google = 10; google.type.Money money = 11; confluent.type.Decimal confluent = 12;
  google.protobuf.DoubleValue wrapped = 13; Price pair = 14; map<string, double> by_venue = 15;
  oneof choice { double chosen = 16; string note = 17; }
}
message Book {
  google.protobuf.Timestamp ts = 1; string symbol = 2;
  double bid = 3; int32 bid_size = 4; double ask = 5; int32 ask_size = 6;
}
message Refresh {
  message Entry { enum Kind { TRADE = 0; VOLUME = 1; } Kind kind = 1; int64 px = 2; int32 lots = 3; }
  google.protobuf.Timestamp sent = 1; string symbol = 2; repeated Entry entries = 3;
}
message Order { enum Side { BUY = 0; SELL = 1; } Side side = 1; }
message Flags { bool flag = 1; int32 code = 2; string text = 3; enum Root { CL = 0; } Root root = 4; }
"""


@pytest.fixture(scope="module")
def classes():
    return message_classes({"parts.proto": PARTS, "feed.proto": PROTO})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proto")
    (folder / "parts.proto").write_text(PARTS)
    (folder / "feed.proto").write_text(PROTO)
    return folder


@pytest.fixture(scope="module")
def feeds(folder, classes):
    """Feeds by a descriptor set, which saves compiling for each test."""
    file = classes["Print"].DESCRIPTOR.file
    files = [FileDescriptorProto.FromString(each.serialized_pb) for each in (*file.dependencies, file)]
    (folder / "feed.desc").write_bytes(FileDescriptorSet(file=files).SerializeToString())

    def of(message, table=""):
        unframed = f'framed = false\nmessage = "{message}"\n' if message else ""
        return Feeds.of(f'format = "protobuf"\nschema = "{folder}/feed.desc"\n{unframed}{table}')

    return of


@pytest.fixture
def printed(feeds, classes):
    def outcome(path, table="", **fields):
        message = classes["Print"](**{"ts": AT, "symbol": "6EM8", "size": 3} | fields)
        return feeds("Print", f'constants.type = "trade"\nfields.price = "{path}"\n{table}').one(
            message.SerializeToString()
        )

    return outcome


@pytest.mark.parametrize(
    ("path", "fields", "table"),
    [
        ("plain", {"plain": 1.5753}, ""),
        ("single", {"single": 1.5753}, ""),
        ("ticks", {"ticks": 157_530_000_000_000_000}, 'price_scale = "1e-17"'),
        ("tracked", {"tracked": 1.5753}, ""),
        ("google", {"google": {"value": "1.5753"}}, ""),
        ("money", {"money": {"units": 1, "nanos": 575_300_000}}, ""),
        ("confluent", {"confluent": {"value": b"\x3d\x89", "scale": 4}}, ""),
        ("wrapped", {"wrapped": {"value": 1.5753}}, ""),
        ("pair.mantissa", {"pair": {"mantissa": 15_753, "exponent": -4}}, 'exponents.price = "pair.exponent"'),
        ("pair.mantissa", {"pair": {"mantissa": 15_753, "exponent": 4}}, 'exponents.price = "-pair.exponent"'),
        ("by_venue.cme", {"by_venue": {"cme": 1.5753}}, ""),
        ("chosen", {"chosen": 1.5753}, ""),
    ],
)
def test_prices_and_nanoseconds(printed, path, fields, table):
    ours = printed(path, table, **fields)
    assert (ours["type"], str(ours["price"]), ours["ts"]) == ("trade", "1.5753", TIME)


# In February 2024. A spread can trade at 0.
SPREAD = {"symbol": "CLK4-CLM4", "ts": {"seconds": 1_706_800_000}}


@pytest.mark.parametrize(("path", "table"), [("plain", ""), ("ticks", 'price_scale = "0.0001"')])
def test_a_price_that_is_not_on_the_wire_is_0_only_if_the_feed_says_so(printed, path, table):
    letter = printed(path, table, **SPREAD)
    assert "or unset (see `zeros`)" in letter["detail"] and letter["counts_in_its_window"]
    assert float(printed(path, f'{table}\nzeros = ["price"]', **SPREAD)["price"]) == 0


@pytest.mark.parametrize(("path", "zero"), [("tracked", 0), ("chosen", 0), ("wrapped", {}), ("money", {})])
def test_a_field_that_tracks_its_presence_needs_no_such_word(printed, path, zero):
    assert float(printed(path, **SPREAD, **{path: zero})["price"]) == 0
    assert "missing required field `price`" in printed(path, 'zeros = ["price"]', **SPREAD)["detail"]


def test_an_unset_size_is_not_a_trade_of_0_and_an_unset_id_is_not_the_id_0(printed):
    assert "`$.size`" in printed("plain", plain=1.5753, size=0)["detail"]
    assert printed("plain", plain=1.5753) == {
        "type": "trade",
        "ts": TIME,
        "symbol": "6EM8",
        "price": 1.5753,
        "size": 3,
        "condition": "REGULAR",
        "plain": 1.5753,
    }
    block = printed("plain", plain=1.5753, trade_id=2**63 - 1, condition="BLOCK")
    assert (block["trade_id"], block["condition"]) == (2**63 - 1, "BLOCK")


@pytest.mark.parametrize(
    ("side", "table", "expected"),
    [
        pytest.param({}, "", (None, None), id="neither price nor size is an empty side"),
        pytest.param({}, 'zeros = ["bid"]', (None, None), id="whatever `zeros` says"),
        pytest.param({"bid_size": 5}, "", "dead_letter", id="a size alone may be a bid of 0"),
        pytest.param({"bid_size": 5}, 'zeros = ["bid"]', (0, 5), id="which the feed can say"),
        pytest.param({"bid": -0.05}, "", "dead_letter", id="a price alone may have lost its size"),
        pytest.param({"bid": -0.05}, 'zeros = ["bid_size"]', (-0.05, 0), id="or have been withdrawn"),
    ],
)
def test_the_sides_of_a_quote(feeds, classes, side, table, expected):
    book = classes["Book"](ask=0.05, ask_size=5, **SPREAD, **side)
    ours = feeds("Book", f'constants.type = "quote"\n{table}').one(book.SerializeToString())
    assert (ours["type"] if ours["type"] != "quote" else (ours.get("bid"), ours.get("bid_size"))) == expected


@pytest.mark.parametrize(
    ("wire", "zeros", "expected"), [(b"\x08\x01", [], "sell"), (b"\x08\x00", [], None), (b"\x08\x00", ["side"], "buy")]
)
def test_an_enums_first_value_is_not_taken_for_a_side(feeds, wire, zeros, expected):
    table = constants_of({name: value for name, value in ORDER.items() if name != "side"})
    ours = feeds("Order", f'{table}values.side = {{ BUY = "buy", SELL = "sell" }}\nzeros = {zeros}').one(wire)
    assert ours.get("side") == expected
    assert expected or "BUY or unset" in ours["detail"]


def constants_of(message):
    return "".join(f'constants."{name}" = {json.dumps(value)}\n' for name, value in message.items())


SALE = {"type": "trade", "ts": TIME, "symbol": "6EM8", "price": "1.5753", "size": 500}
# A payload with no bytes is a tombstone, so this sends a field that the schema does not have.
NONE_SENT = b"\x78\x01"


@pytest.mark.parametrize(("path", "zero"), [("flag", "false"), ("code", "0"), ("text", '""'), ("root", "CL")])
def test_an_unsent_condition_is_translated(feeds, path, zero):
    table = f'{constants_of(SALE)}fields.condition = "{path}"\nvalues.condition.{zero} = "block"'
    assert feeds("Flags", table).one(NONE_SENT)["condition"] == "block"


def test_an_unsent_condition_with_no_translation_is_refused_as_a_sent_one_is(feeds):
    table = f'{constants_of(SALE)}fields.condition = "flag"\nvalues.condition.true = "regular"'
    assert "`$.condition`" in feeds("Flags", table).one(NONE_SENT)["detail"]


ORDER = {"type": "vol_order", "ts": TIME, "order_id": 1, "account": "A", "side": "buy", "qty": 5, "vol": "12"}
ORDER |= {f"legs.0.{name}": value for name, value in leg().items()}
FILL = ORDER | {"type": "vol_fill", "trade_id": 1, "aggressor": True}
FILL |= {"supplied_underlying.price": "1.5753", "supplied_underlying.reason": "Late"}
BOOK = {"type": "quote", "ts": TIME, "symbol": "6EM8", "bid": "1.5752", "ask": "1.5753", "ask_size": 5}
SESSION = {"type": "session", "trade_date": "2008-04-15", "open": False}


@pytest.mark.parametrize(
    ("message", "name", "path", "table"),
    [
        pytest.param(SESSION, "root", "root", "", id="a root, without which every product would close"),
        pytest.param(ORDER, "legs.0.ratio", "flag", "values.ratio = { false = -1, true = 1 }", id="a sold leg"),
        pytest.param(ORDER, "account", "code", "", id="an account, which may be any text"),
        pytest.param(FILL, "supplied_underlying.by", "code", "", id="inside a supplied price"),
        pytest.param(BOOK, "bid_size", "code", "", id="a size, which may not be text"),
    ],
)
def test_an_unsent_field_that_is_not_known_to_be_harmless_is_refused_by_name(feeds, message, name, path, table):
    others = constants_of({key: value for key, value in message.items() if key != name})
    detail = feeds("Flags", f'{others}fields."{name}" = "{path}"\n{table}').one(NONE_SENT)["detail"]
    assert f"The `{name.rpartition('.')[2]}` is" in detail and "name it in `zeros`" in detail


def test_the_log_names_zeros_for_a_trade_that_the_worker_will_refuse(printed, caplog):
    assert printed("plain", plain=1.57531, pair={})["reason"] == "off_tick" and not caplog.text
    assert printed("plain", plain=1.5753, size=0)["counts_in_its_window"]
    assert "name it in `zeros`" in caplog.text


def test_a_map_is_not_a_list(feeds, classes):
    message = classes["Print"](by_venue={"cme": 1.5753}).SerializeToString()
    assert "no list at 'by_venue.*'" in feeds("Print", 'split = "by_venue.*"').one(message)["detail"]


def test_one_file_is_not_used_for_a_second_id(feeds, classes, caplog):
    body = classes["Print"](ts=AT, symbol="6EM8", size=3, plain=1.5753).SerializeToString()
    one_file = feeds(None, 'constants.type = "trade"\nfields.price = "plain"')
    first, moved = one_file.outcomes(b"\0\0\0\0\x07\0" + body, b"\0\0\0\0\x08\x02\x02" + body)
    assert first["price"] == 1.5753 and "no file for schema 8" in moved["detail"]
    assert caplog.text.count("for schema 7 of theirs, which cannot be checked") == 1


ENTRIES = """split = "entries.*"
only.kind = ["TRADE"]
constants.type = "trade"
fields = { ts = "$parent.sent", symbol = "$parent.symbol", price = "px", size = "lots" }
price_scale = "0.0001"
"""


def test_repeated_entries_take_the_time_and_symbol_of_their_parent(feeds, classes):
    entries = [{"px": 15_753, "lots": 1}, {"kind": "VOLUME", "lots": 900}, {"px": 15_754, "lots": 2}]
    refreshes = [classes["Refresh"](sent=AT, symbol="6EM8", entries=each).SerializeToString() for each in (entries, [])]
    first, volume, second, empty = feeds("Refresh", ENTRIES).outcomes(*refreshes)
    assert [(each["ts"], each["symbol"], each["price"]) for each in (first, second)] == [
        (TIME, "6EM8", "1.5753"),
        (TIME, "6EM8", "1.5754"),
    ]
    assert volume is None and empty is None


@pytest.mark.parametrize(
    ("indexes", "expected"),
    [
        (b"\x00", "firm.Print"),
        (b"\x02\x00", "firm.Print"),
        (b"\x02\x02", "firm.Book"),
        (b"\x04\x04\x00", "firm.Refresh.Entry"),
        (b"\x02\x12", "no message at the indexes [9]"),
        (b"\x02\x01", "indexes are damaged"),
        (b"\x04\x04", "indexes are damaged"),
    ],
)
def test_message_indexes(feeds, indexes, expected):
    letter = feeds(None, 'fields.record = "$record"').one(b"\0\0\0\0\x07" + indexes)
    assert expected in letter["detail"] or json.loads(letter["raw"])["$record"] == expected


def test_a_proto_file_is_compiled_with_the_imports_beside_it(folder, classes):
    table = f'format = "protobuf"\nschema = "{folder}/feed.proto"\nframed = false\nmessage = "firm.Refresh"\n{ENTRIES}'
    refresh = classes["Refresh"](sent=AT, symbol="6EM8", entries=[{"px": 15_753, "lots": 1}])
    assert Feeds.of(table).one(refresh.SerializeToString())["price"] == "1.5753"


def test_proto2s_declared_default_counts(tmp_path):
    text = 'syntax = "proto2"; message P { optional int64 px = 1; optional int32 exp = 2 [default = -4]; }'
    (tmp_path / "old.proto").write_text(text)
    table = f"""format = "protobuf"\nschema = "{tmp_path}/old.proto"\nframed = false\nmessage = "P"
        constants = {{ type = "trade", ts = "{TIME}", symbol = "6EM8", size = 1 }}
        fields.price = "px"\nexponents.price = "exp" """
    assert Feeds.of(table).one(b"\x08\x89\x7b")["price"] == "1.5753"


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.proto", 'syntax = "proto3"; message P { int32 a = 1 }', r'a\.proto:1:\d+: Expected ";"'),
        ("a.proto", 'syntax = "proto3"; import "gone.proto";', "gone.proto"),
        ("a.proto", 'syntax = "proto3"; message Q {}', "no message P. Its messages are: Q"),
        ("a.avsc", '{"type": "record"}', "neither a .proto file nor"),
    ],
)
def test_a_bad_schema_file_is_named_at_the_start(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(VolsettleError, match=words):
        Feeds.of(f'format = "protobuf"\nschema = "{tmp_path}/{name}"\nframed = false\nmessage = "P"').router()


@settings(max_examples=30)
@given(st.lists(st.binary(max_size=16), min_size=20, max_size=20))
def test_no_bytes_stop_the_bridge(feeds, bodies):
    table = 'constants.type = "trade"\nfields.price = "confluent"\nexponents.price = "pair.exponent"'
    assert len(feeds(None, table).route(*(b"\0\0\0\0\x07\0" + body for body in bodies))) == 20
