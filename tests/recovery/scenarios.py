"""Short, dense runs of messages around a close, for the simulation."""

from datetime import date, time
from random import Random

from pipeline.contracts.calendar import instant
from schemas.timestamps import MILLISECOND, SECOND
from tests.support.messages import bust, leg, official, otc, quote, rate, trade, vol_bust, vol_trade
from tests.support.options import cancel, notice, option, order, override, position, positions

CONFIG = """
settle = ["6B"]
rate_futures = []
products.6B.window = ["13:59:58", "14:00:00"]
products.6E.window = ["13:59:58", "14:00:00"]
products.6B.min_trades = 2
products.6E.min_trades = 2
"""
CLOSES = [instant(date(2008, 4, 15), time(14)), instant(date(2008, 4, 16), time(14))]
END = CLOSES[-1] + 60 * SECOND
EXPIRING = option(strike="1.555", expiry="2008-04-16")
MESSAGES_A_CLOSE = 16
_KINDS = {"quote": 6, "trade": 8, "otc": 1, "vol": 2, "bust": 2, "repeat": 1, "bad": 1, "book": 6, "clearing": 4}


def scenario(seed, *, shared_instants=True):
    """Messages in time order, but for reference data. Some are bad, and some repeat. Options expire on day two."""
    random = Random(seed)
    messages = [
        official(symbol, f"1.5{random.randint(0, 9)}", time=CLOSES[0] - 60 * SECOND)
        for symbol in ("6BM8", "6BU8", "6EM8", "6EU8")
    ]
    messages.append(rate(time=CLOSES[0] - random.randint(-1, 8) * SECOND))
    messages.append(rate("2.7", "2008-04-16"))
    messages += positions(CLOSES[0] - 5 * SECOND, EXPIRING, LONG=9, SHORT1=-4, SHORT2=-4)
    for close in CLOSES:
        # A coarse grid makes ties between topics, and with the window's edges, common.
        grid = range(close - 3 * SECOND, close + SECOND, 100 * MILLISECOND)
        draw = random.choices if shared_instants else random.sample
        today = []
        for ts in sorted(draw(grid, k=MESSAGES_A_CLOSE)):
            today.append(_message(random, ts, today))
        messages += today
    if random.random() < 0.6:
        messages.append(override(CLOSES[1] + SECOND, random.choice(["1.55", "1.56"]), "2008-04-16"))
    return messages


def _book_message(random, ts, earlier):
    orders = [message for message in earlier if message["type"] == "vol_order"]
    if orders and random.random() < 0.25:
        return cancel(ts, random.choice(orders)["order_id"])
    terms = random.choice(["buy", "sell"]), random.randint(1, 5), random.choice(["12", "12", "12.1"])
    return order(ts, f"O{len(earlier)}", *terms)


def _clearing_message(random, ts):
    if ts > CLOSES[0] + SECOND or random.random() < 0.3:
        return position(ts, random.choice(["LONG", "OTHER"]), random.randint(0, 9), EXPIRING)
    return notice(ts, "LONG", random.randint(1, 5), EXPIRING, notice_id=random.choice([None, "N"]))


def _message(random, ts, earlier):
    root = random.choice(["6E", "6E", "6B"])
    symbol, price = f"{root}M8", f"1.55{random.randint(0, 9)}{random.randint(0, 9)}"
    named = [message for message in earlier if message.get("type") in ("trade", "vol_trade") and "trade_id" in message]
    (kind,) = random.choices(list(_KINDS), _KINDS.values())
    if kind == "book":
        return _book_message(random, ts, earlier)
    if kind == "clearing":
        return _clearing_message(random, ts)
    if kind == "quote":
        return quote(ts, price, random.choice(["1.5599", "1.5599", None]), random.randint(1, 3), 2, symbol)
    if kind == "otc":
        return otc(ts, price, "-3.5", symbol)
    if kind == "vol":
        series = leg(underlying=f"{root}{random.choice('MU')}8")
        return vol_trade(ts, series, resting=(3, 4), trade_id=f"V{len(earlier)}")
    if kind == "bust" and named:
        target = random.choice(named)
        if target["type"] == "trade":
            return bust(ts, target["trade_id"], target["symbol"])
        return vol_bust(ts, target["trade_id"], target["legs"][0]["underlying"][:2])
    if kind == "repeat" and earlier and earlier[-1] in named:
        return earlier[-1]
    if kind == "bad":
        return random.choice([trade(ts, "1.55555", symbol=symbol), bust(ts, "nothing", symbol)])
    return trade(ts, price, random.randint(1, 9), symbol, **random.choice([{}, {"trade_id": f"T{len(earlier)}"}]))
