"""A price that its product cannot have is refused, with its likely slip, and a window says how many trades it lost."""

from collections import Counter

import pytest

from pipeline.events.origin import made_trade_id
from schemas.errors import VolsettleError
from schemas.records import DeadLetter
from tests.settlement.builders import CLOSE, gold, sale, supplied, trades
from tests.support.messages import bust, clock, official, otc, quote, rate, trade
from tests.support.running import as_they_come, catalog, replayed, write_messages
from volsettle.replay import replay


@pytest.mark.parametrize(
    ("message", "told"),
    [
        (trade("13:00:00", "157.53"), "100 times too large"),
        (trade("13:00:00", "0.015753"), "100 times too small"),
        (trade("13:00:00", "6021", symbol="CLM8"), "100 times too large"),
        (trade("13:00:00", "4.25", symbol="ZCN8"), "100 times too small"),
        (trade("13:00:00", "101.42", symbol="6JM8"), "quoted per dollar"),
        (trade("13:00:00", "-0.25", symbol="NGM8"), "a spread's price"),
        (trade("13:00:00", "157.53", condition="block"), "100 times too large"),
        (trade("13:00:00", "2.655", symbol="GEM8"), "It may be a rate"),
        (quote("13:00:00", "157.52", "157.53"), "100 times too large"),
        (quote("13:00:00", "157.52", None), "100 times too large"),
        (official("6EM8", "157.78"), "100 times too large"),
        (supplied("cash_price", "6EM8", "0.0158"), "100 times too small"),
        (otc("13:00:00", "1.0142", "0", "6JM8"), "100 times too large"),
    ],
)
def test_a_price_outside_its_range_names_the_slip_and_the_key(message, told):
    (letter,) = as_they_come(message)
    assert told in letter["detail"] and f"`products.{message['symbol'][:2]}.plausible.range`" in letter["detail"]


@pytest.mark.parametrize(
    ("percent", "told"), [("97.345", "which would mean 2.655%"), ("50.01", "basis points"), ("-10.01", "basis points")]
)
def test_so_is_a_rate(percent, told):
    (letter,) = as_they_come(rate(percent))
    assert told in letter["detail"] and "`plausible_rates`" in letter["detail"]
    assert as_they_come(rate(percent), config='plausible_rates = ["-11", "99"]') == []


@pytest.mark.parametrize(
    ("message", "config"),
    [
        pytest.param(trade("13:00:00", "-37.63", symbol="CLM8"), "", id="crude below zero"),
        pytest.param(trade("13:00:00", "-0.05", symbol="GCM8-GCQ8"), "", id="a spread"),
        pytest.param(trade("13:00:00", "0", symbol="GCM8", condition="TAS"), "", id="an offset"),
        pytest.param(trade("13:00:00", "1.57531", condition="BLOCK_TRADE"), "", id="a block, as an enum names it"),
        pytest.param(trade("13:00:00", "1.57531", condition="Spread-Leg"), "", id="a leg, with a hyphen"),
        pytest.param(trade("13:00:00", "17"), "", id="the range's end"),
        pytest.param(trade("13:00:00", "157.53"), 'products.6E.plausible.range = ["1", "200"]', id="a wider range"),
        pytest.param(trade("13:00:00", "9836", symbol="6JM8"), 'products.6J.tick = "1"', id="other units"),
        pytest.param(sale("13:00:00", "1"), gold("tiered"), id="a user's own product"),
    ],
)
def test_what_the_range_lets_through(message, config):
    assert as_they_come(message, config=config).reasons == []


def test_a_users_own_product_has_the_range_that_they_give():
    assert as_they_come(sale("13:00:00", "1"), config=gold("tiered", "plausible.range = [5, 9]")).reasons == [
        "bad_price"
    ]
    with pytest.raises(VolsettleError, match="lowest figure and then the highest"):
        catalog(gold("tiered", "plausible.range = [9, 5]"))


def test_every_shipped_product_with_a_market_of_its_own_has_a_range_and_distances():
    products = catalog()
    plausible = [product.plausible for root in products.engine_roots for _, product in products.config.products[root]]
    assert all(each.range and each.stray_percent and each.move_percent for each in plausible)


@pytest.mark.parametrize(
    ("book", "kept"), [(("0.0001", "1.5753"), (None, "1.5753")), (("1.5752", "9999"), ("1.5752", None))]
)
def test_a_quote_keeps_its_one_sound_side_and_the_other_is_counted(tmp_path, book, kept):
    records, path = [], write_messages(tmp_path / "in.jsonl", [quote("13:00:00", *book)] * 2 + [clock("13:00:01")])
    outcome = replay([path], catalog(), records)
    assert [(record.bid, record.ask) for record in records] == [kept]
    assert outcome.dropped == Counter({"sides of 6E quotes outside its range": 2})


def counted(records):
    return records.finals.show("refused_trades", "trades")


@pytest.mark.parametrize(
    ("change", "count"),
    [
        *(({"price": price}, 1) for price in ("157.53", "1.57535", "abc", None)),
        *(({"size": size}, 1) for size in (-1, 1.5, 10**10, "many")),
        ({"price": "157.53", "condition": "block"}, 0),
        ({"price": "157.53", "ts": "2008-04-15T13:59:29-05:00"}, 0),
        ({"price": "157.53", "ts": "2008-04-15T14:00:00-05:00"}, 0),
        ({"price": "157.53", "symbol": "6EU8"}, 0),
        ({"price": "157.53", "ts": "soon"}, 0),
    ],
    ids=str,
)
def test_a_settlement_counts_its_windows_refused_trades(run, change, count):
    records = run(trade("13:59:35", "1.5753") | change, *trades("1.5753"), CLOSE)
    assert (counted(records), len(records.reasons)) == ([(count, 3)], 1)


def test_a_refused_trade_counts_from_its_own_second_and_moves_no_time():
    bad = trade("13:59:50.5", "157.53")
    assert replayed(*trades("1.5753"), bad).of("settlement") == []
    counts = replayed(*trades("1.5753"), bad, CLOSE).of("settlement").show("ts", "refused_trades")
    assert next(ts[17:19] for ts, count in counts if count) == "51"
    assert replayed(bad, CLOSE).of("settlement") == []


def test_a_mended_trade_lowers_the_count_and_a_repeat_does_not_raise_it(run):
    bad, mended = (trade("13:59:45", price, trade_id="T") for price in ("157.53", "1.5753"))
    records = run(*trades("1.5753"), bad, bad, CLOSE, mended, bad, bust("14:10:00", "T"))
    assert counted(records) == [(1, 3), (0, 4), (0, 3)]


def test_a_refused_trade_that_comes_late_revises_the_count(run):
    assert counted(run(*trades("1.5753"), CLOSE, trade("13:59:45", "157.53"))) == [(0, 3), (1, 3)]


def test_a_trade_with_no_id_is_mended_under_the_one_made_from_its_dead_letter(run):
    day = [*trades("1.5753"), *[trade("13:59:45", "157.53")] * 2, CLOSE]
    first = DeadLetter(**run(*day).of("dead_letter")[0])
    assert counted(run(*day, trade("13:59:45", "1.5753", trade_id=made_trade_id(first)))) == [(2, 3), (1, 4)]


def test_trade_ids_belong_to_a_contract(run):
    both = [trade("13:59:40", "1.58", symbol=symbol, trade_id=n) for symbol in ("6EU8", "6EM8") for n in range(4)]
    records = run(*both, bust("13:59:50", 0, "6EU8"), both[-1], CLOSE, bust("14:10:00", 1), bust("14:10:00", 1, "6EZ8"))
    assert (records.finals.show("trades"), records.reasons) == ([4, 3], ["unknown_trade"])


@pytest.mark.parametrize(("raw", "mark"), [(b"{}", "whole"), (b"\xff{}", "binary"), (b" " * 4096 + b"{}", "cut")])
def test_a_dead_letter_says_whether_it_shows_its_whole_message(raw, mark):
    assert as_they_come(raw).show("raw_is") == [mark]
