"""However late its messages come, each procedure ends at the price of a plain reading of its rule."""

import math
import random
from fractions import Fraction
from itertools import pairwise

import pytest

from tests.settlement.builders import CLOSE, book, gold, sale
from tests.support.messages import bust, official
from tests.support.running import as_they_come
from tests.support.stages import seeds

# Milliseconds since 1970 of 13:59:30 and 14:00:00.
START, END = 1208285970_000, 1208286000_000
PRIOR = 100


def random_day(chance):
    """Books as (time, bid, offer), and sales as (time, price, size), no two at one time."""
    count = chance.choice([3, 8, 30, 250])
    times = chance.sample(range(START - chance.choice([5_000, 200_000]), END + 2_000, 125), count)
    traded = chance.choice([0, 0.05, 0.4])
    books, sales = [], []
    for ts in sorted(times):
        price = chance.randint(85, 115)
        if chance.random() < traded:
            sales.append((ts, price, chance.randint(1, 3)))
        else:
            sides = (price, price + chance.randint(-1, 12))
            books.append((ts, *(side if chance.random() < 0.85 else None for side in sides)))
    return books, sales


def is_crossed(bid, ask):
    return bid is not None and ask is not None and bid > ask


def midpoint_before(books, ts):
    _, bid, ask = max((each for each in books if each[0] < ts), default=(0, None, None))
    return None if None in (bid, ask) or bid > ask else Fraction(bid + ask, 2)


def valid_quotes(books, sales, price):
    """The price after each trade, higher bid and lower offer."""
    prices = [price]
    for _, bid, ask in sorted([*books, *((ts, traded, traded) for ts, traded, _ in sales)]):
        if is_crossed(bid, ask):
            continue
        if bid is not None and bid > prices[-1]:
            prices.append(bid)
        elif ask is not None and ask < prices[-1]:
            prices.append(ask)
    return prices


def last_quote(books, sales):
    return valid_quotes(books, sales, PRIOR)[-1]


def time_and_sales(books, sales):
    closing = [each for each in sales if each[0] >= START]
    if not closing:
        return last_quote(books, sales)
    prices = valid_quotes([each for each in books if each[0] > closing[0][0]], closing, closing[0][1])
    return Fraction(max(prices) + min(prices), 2)


def bid_ask_midpoint(books, sales):
    standing = [each for each in books if each[0] < START][-1:] + [each for each in books if each[0] >= START]
    bids = [bid for _, bid, ask in standing if bid and not is_crossed(bid, ask)]
    offers = [ask for _, bid, ask in standing if ask and not is_crossed(bid, ask)]
    return Fraction(min(bids) + max(offers), 2) if bids and offers else None


def tiered(books, sales, later=False):
    closing = [(price, size) for ts, price, size in sales if ts >= START]
    volume = sum(size for _, size in closing)
    if (volume if later else len(closing)) >= 3:
        return Fraction(sum(price * size for price, size in closing), volume)
    weighed = [(mid, 1) for ts in range(START + 1000, END + 1, 1000) if (mid := midpoint_before(books, ts))]
    if weighed and later:
        changes = sorted({START, END, *(ts for ts, _, _ in books if ts > START)})
        weighed = [(mid, end - start) for start, end in pairwise(changes) if (mid := midpoint_before(books, end))]
    return sum(mid * weight for mid, weight in weighed) / sum(weight for _, weight in weighed) if weighed else None


def on_tick(exact):
    return min((math.floor(exact), math.ceil(exact)), key=lambda price: (abs(price - exact), abs(price - PRIOR)))


RULES = {
    "813.1": (gold("time_and_sales"), time_and_sales),
    "813.2": (gold("last_quote"), last_quote),
    "813.3": (gold("bid_ask_midpoint"), bid_ask_midpoint),
    "813.6": (gold("tiered"), tiered),
    "813.6 today": (
        gold("tiered", 'tier_1_counts = "contracts"', 'tier_2 = "time_weighted"'),
        lambda books, sales: tiered(books, sales, later=True),
    ),
}


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", seeds(40, quick=12))
def test_shuffled_arrival_and_busts(rule, seed):
    chance = random.Random(seed)
    config, plain_reading = RULES[rule]
    books, sales = random_day(chance)
    busted = [each for each in sales if chance.random() < 0.3]
    messages = [*(book(*each) for each in books), *(sale(*each, trade_id=each[0]) for each in sales), CLOSE]
    if seed % 4:
        chance.shuffle(messages)
    else:
        messages[:-1] = sorted(messages[:-1], key=lambda message: message["ts"])
    for ts, _, _ in busted:
        sent = next(index for index, message in enumerate(messages) if message.get("trade_id") == ts)
        messages.insert(chance.randint(sent + 1, len(messages)), bust(ts + 1, ts, "GCM8"))

    priors = [official("GCM8", PRIOR), official("GCQ8", PRIOR + 7)]
    records = as_they_come(*priors, *messages, config=config, restart=len(messages) < 20, roots=["GC"])

    exact = plain_reading(
        [each for each in books if each[0] < END], [each for each in sales if each[0] < END and each not in busted]
    )
    latest = dict(records.finals.show("symbol", "price"))
    expected = (None, None) if exact is None else (str(on_tick(exact)), str(on_tick(exact) + 7))
    assert (latest["GCM8"], latest.get("GCQ8")) == expected
    assert records.reasons == []
    assert len(set(records.show("id"))) == len(records)
