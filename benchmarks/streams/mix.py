"""A present-day market in every shipped product, skewed as real volume is, through the 14:00 and 15:00 closes.

The weights are our own rough estimate of each product's and month's share of the messages. They are not CME's figures.
"""

from collections.abc import Iterator
from datetime import date, time
from itertools import accumulate
from random import Random

import orjson

from benchmarks.streams.exchange import TRADE_DATE, Exchange, Instrument
from pipeline.contracts.calendar import instant
from pipeline.contracts.catalog import Catalog
from pipeline.contracts.symbols import month_of
from schemas.timestamps import SECOND, format_ts

# Currencies, Treasuries and short-term rates close at the first, and equities at the second.
CLOSES = (time(14), time(15))
_SECONDS_BEFORE, _SECONDS_AFTER = 32, 3
SECONDS = len(CLOSES) * (_SECONDS_BEFORE + _SECONDS_AFTER)

# Roughly in percent.
_WEIGHTS = (
    {"ES": 13, "NQ": 12, "MNQ": 14, "MES": 9, "RTY": 2.5, "YM": 2, "M2K": 1, "MYM": 1}
    | {"ZN": 7, "ZF": 5, "SR3": 6, "ZT": 2, "TN": 1.5, "ZB": 1.5, "UB": 1.5}
    | {"CL": 4.5, "MCL": 1, "NG": 1.2, "GC": 3.5, "MGC": 2, "SI": 0.8, "6E": 2.5, "6J": 1, "6B": 0.6, "6A": 0.6}
)
_ANY_OTHER_WEIGHT = 0.15
_LEAD_SHARE, _BACK_MONTHS_SHARE, _SPREADS_SHARE = 0.8, 0.1, 0.1
_TRADES_SHARE = 0.1
_MESSAGES_A_MOVE = 1000
_INSTRUMENTS_A_PRODUCT = 50
# Most of the volume is in the December contract, or in the next if that one has stopped or is not listed.
_LEAD_FROM = month_of(date(2026, 12, 1))


def mixed_exchange(catalog: Catalog) -> Exchange:
    return Exchange.of(catalog, _INSTRUMENTS_A_PRODUCT)


def mix(exchange: Exchange, messages: int) -> Iterator[bytes]:
    """Reference data, then the messages spread evenly over the seconds around each close, then a clock."""
    yield from map(orjson.dumps, exchange.reference())
    random, weights = Random(1), _weights(exchange)
    instruments, totals, each_close = list(weights), list(accumulate(weights.values())), messages // len(CLOSES)
    # Each instrument as it now stands. Its fair price wanders a tick at a time.
    moved = {each: each for each in instruments}
    for close in CLOSES:
        start, length = instant(TRADE_DATE, close) - _SECONDS_BEFORE * SECOND, SECONDS * SECOND // len(CLOSES)
        for number, chosen in enumerate(random.choices(instruments, cum_weights=totals, k=each_close)):
            ts, instrument = start + number * length // each_close, moved[chosen]
            if random.random() < 1 / _MESSAGES_A_MOVE:
                moved[chosen] = instrument._replace(fair=instrument.fair + random.choice((-1, 1)) * instrument.tick)
            message = instrument.trade(random, ts) if random.random() < _TRADES_SHARE else instrument.quote(random)
            yield orjson.dumps({"type": message["type"], "ts": format_ts(ts)} | message)
    yield orjson.dumps({"type": "clock", "ts": format_ts(start + length + SECOND)})


def _weights(exchange: Exchange) -> dict[Instrument, float]:
    """Each instrument's weight. Among back months, and among spreads, it falls with the square of the rank."""
    weights = {}
    for root, instruments in exchange.instruments.items():
        symbol = exchange.catalog.product_day(root, TRADE_DATE).symbol
        candidates = [symbol(_LEAD_FROM + later) for later in range(3)]
        months = [each for each in instruments if not each.is_spread]
        lead = next(each for each in months if each.symbol in candidates)
        groups = (
            (_LEAD_SHARE, [lead]),
            (_BACK_MONTHS_SHARE, [each for each in months if each is not lead]),
            (_SPREADS_SHARE, [each for each in instruments if each.is_spread]),
        )
        weight = _WEIGHTS.get(root, _ANY_OTHER_WEIGHT) / sum(share for share, members in groups if members)
        for share, members in groups:
            falling = [1 / rank**2 for rank in range(1, len(members) + 1)]
            weights |= {each: weight * share * part / sum(falling) for each, part in zip(members, falling, strict=True)}
    return weights
