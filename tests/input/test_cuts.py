"""Records do not depend on where batches are cut: random cuts are held against one message at a time."""

import json
from collections import Counter
from itertools import pairwise
from random import Random
from unittest.mock import patch

import pytest

from pipeline.admission import Refused, Skipped, Validator
from pipeline.engine.group import EngineGroup
from pipeline.engine.product import ProductEngine
from pipeline.events.batches import RawBatch
from pipeline.events.ordering import time_of
from pipeline.events.origin import Origin
from schemas.decimals import format_nanos
from schemas.records import encode
from schemas.timestamps import END_OF_TIME, MILLISECOND, SECOND, format_ts, parse_ts
from tests.support.messages import at, bust, leg, official, quote, rate, trade, vol_trade
from tests.support.running import Records, as_line, catalog

DAY, EVE = "2024-03-05", "2024-03-04"
CLOSE = parse_ts(at(f"{DAY} 14:00:00"))
# Windows that sample, weigh every quote and keep the closing range, with options, a micro and a price limit.
CONFIG = """
settle = ["6B"]
[products.6B]
limits = { price = 0.0004 }
[products.XX]
tick = 0.01
size = 1000
family = "fx-quoted-in-vol"
options = { premium_tick = 0.001 }
[products.YY]
tick = 0.01
procedure = "time_and_sales"
window = [13:59:30, 14:00:00]
"""
ROOTS = ["6E", "6B", "XX", "YY"]
# Each symbol's usual price in ticks, and its tick in nanos.
MARKET = {
    "6EH4": (21700, 50_000),
    "6EM4": (21780, 50_000),
    "6EM4-6EH4": (80, 50_000),
    "M6EH4": (10850, 100_000),
    "6BH4": (12700, 100_000),
    "XXH4": (10000, 10**7),
    "YYH4": (5000, 10**7),
    "QQH4": (100, 10**7),
}
REFERENCE = [
    rate(day=DAY),
    *(
        official(symbol, format_nanos(ticks * tick), EVE)
        for symbol, (ticks, tick) in MARKET.items()
        if len(symbol) == 4
    ),
]


def market(random, *, with_corrections):
    """Messages in time order around the close, in bursts. Also the indexes of those that cannot be admitted."""
    messages, bad, trades, ts = list(REFERENCE), set(), [], CLOSE - 40 * SECOND
    while ts < CLOSE + 2 * SECOND:
        ts += random.choices([0, MILLISECOND, 20 * MILLISECOND, SECOND], [15, 50, 30, 4])[0]
        # The products begin one after another, so that each one's first message comes among the others'.
        begun = list(MARKET)[: 1 + len(messages) // 20]
        time, symbol, number = format_ts(ts), random.choice(begun), len(messages)
        ticks, tick = MARKET[symbol]
        low, high = (format_nanos((ticks + step) * tick) for step in sorted(random.choices(range(-4, 5), k=2)))
        sale = trade(time, low, random.randint(1, 9), symbol, trade_id=f"T{number}")
        (kind,) = random.choices(["quote", "trade", "odd", "bad", "match", "correction"], [70, 20, 4, 2, 1, 3])
        if kind == "quote":
            messages.append(quote(time, low, high, random.randint(1, 9), random.randint(1, 9), symbol))
        elif kind == "trade":
            messages += [sale] * random.choice([1, 1, 1, 2])
            trades.append(sale)
        elif kind == "odd":
            books = [(high, low), (low, None), (None, None)] + [("0.00005", high)] * (symbol == "6EH4")
            odd = [quote(time, *book, symbol=symbol) for book in books]
            messages.append(random.choice([*odd, sale | {"condition": "block"}, sale | {"trade_id": None}]))
        elif kind == "bad":
            off_tick = trade(time, "1.270001", 1, "6BH4", trade_id=f"T{number}")
            wrong = [
                b"{",
                off_tick,
                sale | {"size": -1},
                sale | {"ts": time[:-1]},
                quote(time, "x", high, symbol="6EH4"),
            ]
            messages.append(random.choice(wrong))
            bad.add(number)
            trades += [off_tick | {"price": "1.27"}] * (messages[-1] is off_tick)
        elif kind == "match":
            option = leg(strike="100", underlying="XXH4", expiry="2024-03-08")
            books = [quote(time, *book, symbol="XXH4") for book in [("99.9", f"100.{number % 9}"), ("99.9", None)]]
            messages += [*books[: random.randrange(3)], vol_trade(time, option, trade_id=f"V{number}")]
        elif with_corrections and trades:
            earlier = random.choice(trades[-8:])
            prior = official("6BH4", random.choice(["1.27", "1.2701"]), EVE, time)
            messages.append(
                random.choice([earlier | {"ts": time}, bust(time, earlier["trade_id"], earlier["symbol"]), prior])
            )
    return [as_line(message) for message in messages], bad


def cut(random, items, sizes):
    """The items in pieces, each with the index of its first."""
    starts = [0]
    while starts[-1] < len(items):
        starts.append(starts[-1] + random.choice(sizes))
    return [(start, items[start:stop]) for start, stop in pairwise(starts)]


def validated(pieces):
    """The events, and the dead letters but for their times, which an unreadable message takes from a neighbour."""
    validator, events, letters = Validator(catalog(CONFIG)), [], []
    for start, raws in pieces:
        batch = RawBatch(Origin("in"), range(start, start + len(raws)), raws, [END_OF_TIME] * len(raws))
        for result in validator.validate(batch.decoded()):
            if isinstance(result, Refused):
                letters.append(vars(result.letter) | {"ts": None})
                events += [result.trade] * bool(result.trade)
            elif not isinstance(result, Skipped):
                events.append(result)
    return events, letters


def applied(batches, **options):
    """The records, and after each batch their count, what has been dropped, and the saved state."""
    engines, records, stages = EngineGroup(catalog(CONFIG), ROOTS, {}, **options), [], []
    for batch in batches:
        records += engines.apply(sorted(batch, key=time_of))
        stages += [(len(records), dict(engines.dropped), engines.save())] if len(batch) > 1 else []
    records += engines.advance(CLOSE + 5 * SECOND)
    return Records(json.loads(encode(record)) for record in records), stages


def each_handled_alone(batches):
    with patch.object(ProductEngine, "can_add", return_value=False):
        return applied(batches)


def batches_of(random, events, sizes):
    return [batch for _, batch in cut(random, events, sizes)]


@pytest.mark.parametrize("seed", range(8))
def test_with_nothing_late_the_records_and_the_state_do_not_depend_on_the_cuts(seed):
    random = Random(seed)
    lines, bad = market(random, with_corrections=True)
    events, letters = validated(cut(random, lines, [1]))
    assert [letter["source"]["line"] for letter in letters] == sorted(bad)
    events.sort(key=time_of)
    expected, _ = each_handled_alone([event] for event in events)
    kinds = Counter(record.get("reason") or record["type"] for record in expected)
    assert min(kinds[kind] for kind in ("midpoint", "premium_leg", "alert", "conflicting_repeat")) and expected.finals

    for sizes in ([1, 2, 3, 7], [1, 40, 200], [len(lines)]):
        in_batches, their_letters = validated(cut(random, lines, sizes))
        assert (sorted(in_batches, key=time_of), their_letters) == (events, letters)
        batches = batches_of(random, events, sizes)
        assert applied(batches) == (expected, each_handled_alone(batches)[1])
        assert applied(batches, in_order=True)[0] == expected


@pytest.mark.parametrize("seed", range(6))
def test_with_late_input_the_last_revisions_price_does_not_depend_on_the_cuts(seed):
    def last_prices(records):
        return {record["symbol"]: (record["price"], record["volume"]) for record in records.finals}

    random = Random(seed)
    events = sorted(validated([(0, market(random, with_corrections=False)[0])])[0], key=time_of)
    # Of two quotes with one time the last to arrive stands, so those are not delayed.
    at_a_time = Counter(map(time_of, events))
    delays = [random.choice([0] * 9 + [20 * SECOND]) * (at_a_time[event.ts] == 1) for event in events]
    arrivals = [event for event, _ in sorted(zip(events, delays, strict=True), key=lambda each: each[0].ts + each[1])]
    on_time, _ = each_handled_alone([event] for event in events)
    for sizes in ([1], [2, 3, 7], [1, 40, 200]):
        records, stages = applied(batches := batches_of(random, arrivals, sizes))
        assert last_prices(records) == last_prices(on_time)
        assert (records, stages) == each_handled_alone(batches)
        assert sizes != [1] or max(records.finals.show("revision")) > 0


def test_a_windows_notional_may_be_far_past_64_bits():
    """300 trades of 10⁹ contracts at about 10¹⁸ nanos. A third are 0.03 higher, so the mean is 0.01 higher."""
    prices = ["999999999.9", "999999999.9", "999999999.93"] * 100
    config = "[products.ZZ]\ntick = 0.01\nwindow = [13:59:30, 14:00:00]"
    lines = [as_line(trade(f"{DAY} 13:59:40.{n:03}", price, 10**9, "ZZH4")) for n, price in enumerate(prices)]
    batch = RawBatch(Origin("in"), range(len(lines)), lines, [END_OF_TIME] * len(lines))
    engines = EngineGroup(catalog(config), ["ZZ"], {})
    engines.apply(Validator(catalog(config)).validate(batch.decoded()))
    *_, final = EngineGroup(catalog(config), ["ZZ"], engines.save()).advance(CLOSE)
    assert (final.price, final.vwap, final.volume) == ("999999999.91", "999999999.9100000000", 300 * 10**9)
