"""A firm's JSON becomes ours, as the manual's examples say."""

import asyncio
import json
import re
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from producers.mapping.names import idle_keys
from producers.mapping.topic import TopicMapping
from schemas.bridge import Bridge, Feed
from schemas.topics import Topic
from tests.bridge.feeds import Feeds, payload
from tests.support.messages import leg, trade, vol_trade
from tests.support.running import as_line, catalog

PAGE = "".join((Path(__file__).parents[2] / f"docs/guide/{name}.md").read_text() for name in ("feeds", "bridge"))
BLOCKS = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)


def mapped(message, **feed):
    settings = Bridge(feeds=(msgspec.convert({"mqtt": "#"} | feed, Feed),))
    mapping = TopicMapping(settings.feeds, settings, catalog())
    ((item,),) = asyncio.run(mapping.items([payload(as_line(message), "#")]))
    return json.loads(mapping.apply(item))


def routed(message, block):
    (only,) = Feeds(block).route(as_line(message))
    return only


@pytest.mark.parametrize("block", BLOCKS)
def test_every_config_in_the_manual_loads(block):
    loaded = catalog(block)
    assert loaded.config.bridge != catalog().config.bridge
    assert [warning for feed in loaded.config.bridge.feeds for warning in idle_keys(feed, loaded)] == []


def test_the_manuals_quote_and_trade():
    quote, trade = (routed(text.encode(), BLOCKS[0]) for text in re.findall(r'`(\{"kind".*?)`', PAGE))
    assert (quote.topic, quote.root, trade.topic, trade.root) == (Topic.QUOTES, "6E", Topic.TRADES, "6J")
    assert (json.loads(quote.value)["bid"], json.loads(trade.value)["price"]) == ("1.5752", "0.009852")
    assert quote.ts == trade.ts == 1_208_285_971 * 10**9
    assert routed({"kind": "heartbeat"}, BLOCKS[0]) is None


def test_the_manuals_payload_of_many_messages():
    ours = Feeds(BLOCKS[2]).one(re.search(r'`(\{"sending_time".*?)`', PAGE)[1].encode(), key=b"6EM8")
    assert [ours[name] for name in ("ts", "symbol", "price", "size")] == [
        "2008-04-15T18:59:40.123+00:00",
        "6EM8",
        "1.5753",
        3,
    ]


def test_the_manuals_vol_trade():
    ours = vol_trade("13:59:31", leg("call"), leg("put"))
    options = [{"underlying": "6EM8", "expiry": "2008-06-06", "strike": "1.575", "ratio": 1, "cp": cp} for cp in "CP"]
    theirs = {name: ours[name] for name in ("ts", "trade_id", "resting")}
    theirs |= {"vol": 0.122, "options": options, "taker": ours["aggressor"] | {"side": "S"}}
    result = json.loads(routed(theirs, BLOCKS[1]).value)
    assert [each.pop("cp") for each in result["legs"]] == ["C", "P"]
    assert {name: result[name] for name in ours} == ours


@pytest.mark.parametrize(
    ("price", "scale", "expected"),
    [
        pytest.param(b"15753", "0.0001", "1.5753", id="where floats give 1.5753000000000001"),
        pytest.param(b"1.1", "3", "3.3", id="a JSON number is read as written"),
        pytest.param(b"123456789123456789", "1e-9", "123456789.123456789", id="more digits than a float has"),
        pytest.param(b'"-15"', "100", "-1500", id="text, and no exponent"),
        pytest.param(b"null", "0.1", None, id="an empty side"),
    ],
)
def test_scaling_is_exact(price, scale, expected):
    assert mapped(b'{"bid":%s}' % price, price_scale=scale) == {"bid": expected}


@pytest.mark.parametrize(
    ("theirs", "feed", "ours"),
    [
        pytest.param({"a": 1, "b": 2}, {"fields": {"a": "b", "b": "a"}}, {"a": 2, "b": 1}, id="a swap"),
        pytest.param({"size": 9}, {"fields": {"size": "lots"}}, {}, id="a namesake does not stand in"),
        pytest.param({"a.b": 1}, {"fields": {"c": "a.b"}}, {"a.b": 1, "c": 1}, id="a name with a dot"),
        pytest.param({"k": 1}, {"fields": {"legs.0.strike": "k"}}, {"k": 1, "legs": [{"strike": 1}]}, id="a new list"),
        pytest.param({"side": 1}, {"values": {"side": {"1": "buy"}}}, {"side": "buy"}, id="a numeric code"),
        pytest.param({"symbol": 42}, {"symbols": {"42": "6EM8"}}, {"symbol": "6EM8"}, id="a numeric symbol"),
        pytest.param({"ts": 1208285971.25}, {"scales": {"ts": "1000"}}, {"ts": 1208285971250}, id="float seconds"),
    ],
)
def test_fields_and_values(theirs, feed, ours):
    assert mapped(theirs, **feed) == ours


@pytest.mark.parametrize("price", [b'"1,5"', b"1e999999999", b"1e9999999999999999999999", b"true", b"[", b'"\xff"'])
def test_what_cannot_be_mapped_is_a_dead_letter_of_the_message_as_it_came(price):
    posting = routed(b'{"kind":"T","instrument":"EURM8","px":%s}' % price, BLOCKS[0])
    assert posting.topic is Topic.DEAD_LETTERS
    assert json.loads(posting.value)["raw"].startswith('{"kind":"T","instrument":"EURM8","px":')


NAMES = st.sampled_from(["instrument", "px", "bids", "time", "options", "legs", "cp", "taker", "side", "vol", "option"])
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(NAMES, inner, max_size=3),
    max_leaves=6,
)


@given(st.dictionaries(NAMES, JSON, max_size=5), st.sampled_from("QT"))
def test_no_shape_of_message_stops_the_bridge(message, kind):
    for block in BLOCKS[:2]:
        assert routed(message | {"kind": kind}, block) is not None


@pytest.mark.parametrize(
    "option", ["EUUZ6 C1095", {"symbol": "EUUZ6 C1095"}, {"underlying": "6EZ6", "strike": 1, "symbol": "ours"}]
)
def test_an_option_named_by_its_symbol_takes_its_products_price_scale(option):
    message = {"type": "option_premium", "option": option, "premium": 60}
    assert mapped(message, product_price_scales={"6E": "0.0001"})["premium"] == "0.006"


def test_a_condition_that_is_not_translated_is_warned_of_once(caplog):
    feeds = Feeds.of('values.condition = { B = "block", N = "regular", X = "blocks" }')
    sent = ("B", "N", "EFP", "REGULAR", "BLOCK_TRADE", "BLK", "BLK", "X")
    feeds.outcomes(*(trade("13:59:40", "1.5753", condition=each) for each in sent))
    assert [each.fields["condition"] for each in caplog.records] == ["BLK", "blocks"]
