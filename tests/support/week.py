"""A small market from Monday 16 June 2008, when 6EM8 stops, past an expiry Friday. It uses every message type.

tests/recovery/formats holds state saved from this very week, so leave what comes before MIDWEEK as it is.
"""

from datetime import date, timedelta
from random import Random

from schemas.timestamps import MILLISECOND, SECOND, parse_ts
from tests.support.messages import (
    at,
    bust,
    clock,
    lead_month,
    leg,
    official,
    otc,
    quote,
    rate,
    trade,
    vol_bust,
    vol_trade,
)
from tests.support.options import cancel, contrary, notice, option, order, override, positions, strike_request

CONFIG = """
rate_futures = ["GE"]
[products]
6E = { window = ["13:59:55", "14:00:00"], limits = { position = 25, price = "0.004" } }
6B = { window = ["13:59:55", "14:00:00"], tier_2 = "time_weighted" }
GE = { window = ["13:59:55", "14:00:00"], series = { cycles = [{ quarterlies = 2 }] } }
RANGE = { tick = "0.5", window = ["13:59:55", "14:00:00"], procedure = "time_and_sales" }
CASH = { tick = "0.5", window = ["13:59:59", "14:00:00"], procedure = "cash" }
AWAY = { tick = "0.5", window = ["13:59:59", "14:00:00"], procedure = "external" }
"""
ROOTS = ("6B", "6E", "E7", "GE", "RANGE", "CASH", "AWAY", "ES")
MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY, SATURDAY = (str(date(2008, 6, 16) + timedelta(n)) for n in range(6))


def moment(day, time):
    return parse_ts(at(f"{day} {time}"))


MIDWEEK = moment(WEDNESDAY, "13:59:58")
END = moment(SATURDAY, "12:00:00")

EURO_CALL = option("call", "1.55", "6EU8", FRIDAY)
EURO_FIXING_PUT = option("put", "1.56", "6EU8", FRIDAY, "european")
TUESDAY_CALL = option("call", "1.54", "6EU8", TUESDAY)
POUND_CALL = option("call", "1.95", "6BU8", FRIDAY)
RATE_CALL = option("call", "96.75", "GEU8", FRIDAY)

# Each future's usual price and its tick.
_FUTURES = {"6EU8": (1.555, 0.0001), "6BU8": (1.96, 0.0001), "GEU8": (97, 0.005), "RANGEU8": (400, 0.5)}
_QUOTED = [
    [leg("call", "1.555", 1, "6EU8", "2008-07-03")],
    [leg(right, "1.555", 1, "6EU8", "2008-07-03", "american") for right in ("call", "put")],
    [leg("put", "97", 1, "GEU8", "2008-07-11", "american")],
]


def week():
    """In time order. A message without `ts` stands where a feed would send it."""
    random = Random(2008)
    priors = {"6EM8": "1.56", "6EU8": "1.555", "6BM8": "1.97", "6BU8": "1.96", "GEU8": "97", "GEZ8": "96.8"}
    messages = [official(symbol, price, "2008-06-13") for symbol, price in priors.items()]
    for day in (MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY):
        supplied = official("CASHU8", "250", day)
        messages += [supplied | {"type": "cash_price"}, supplied | {"type": "external_price", "symbol": "AWAYU8"}]
        messages.append(lead_month("RANGEU8", day))
        today = [*_futures(random, day), *_volatility(random, day), *_events_of(day)]
        messages += sorted(today, key=lambda message: message["ts"])
    return [*messages, override(moment(SATURDAY, "10:00:00"), "1.96", FRIDAY, "6BU8"), clock(END)]


def _price(random, symbol, ticks_up=0):
    usual, tick = _FUTURES[symbol]
    return f"{usual + tick * (ticks_up + int(random.random() * 3)):.4f}"


def _futures(random, day):
    close = moment(day, "13:59:55" if day != THURSDAY else "11:59:55")
    for symbol in _FUTURES:
        # The pound's feed is dead on Friday, so that its expiry has to wait.
        if (symbol, day) == ("6BU8", FRIDAY):
            continue
        for number, ts in enumerate([moment(day, "08:59:00"), *range(close, close + 5 * SECOND, 1100 * MILLISECOND)]):
            yield quote(ts, _price(random, symbol, -3), _price(random, symbol, 1), symbol=symbol)
            if symbol != "6BU8":
                yield trade(ts, _price(random, symbol), 1 + number, symbol, trade_id=f"T{number}")
    yield otc(close, "1.56", "-50", "6EU8")
    yield trade(close, "1.555", symbol="E7U8")
    yield bust(close + 60 * SECOND, "T1", "6EU8")


def _volatility(random, day):
    ts = moment(day, "10:00:00")
    for number in range(12):
        side, vol = ("buy", "sell")[random.random() < 0.5], ("12", "12.05", "12.1")[int(random.random() * 3)]
        yield order(ts + number * SECOND, f"O{number}", side, 1 + int(random.random() * 9), vol, *_QUOTED[number % 3])
    yield order(ts, "FAR", "buy", 1, "5", *_QUOTED[0])
    yield cancel(ts + 20 * SECOND, "FAR")
    yield vol_trade(ts, *_QUOTED[1], resting=(3, 4))
    own_side = {"trade_id": "F1", "order_id": "OURS", "account": "ACME", "side": "buy", "qty": 7, "aggressor": False}
    yield {"type": "vol_fill", "ts": ts, "vol": "12", "legs": _QUOTED[0]} | own_side
    yield vol_bust(moment(day, "15:00:00"))
    premium = {"option": option("put", "1.55", "6EU8", "2008-07-03", "european"), "premium": "0.0125"}
    yield {"type": "option_premium", "ts": ts} | premium


def _events_of(day):
    def on(time):
        return moment(day, time)

    if day == MONDAY:
        yield trade(on("09:15:45"), "1.555", symbol="6EU8")
        for series in (EURO_CALL, EURO_FIXING_PUT, TUESDAY_CALL, POUND_CALL, RATE_CALL):
            yield from positions(on("08:00:00"), series, ACME=20, BETA=-12, GAMMA=-6)
    elif day == TUESDAY:
        yield notice(on("18:00:00"), "ACME", 3, EURO_CALL, notice_id="N1")
        yield notice(on("19:00:00"), "ACME", 3, EURO_CALL)
        yield strike_request(on("09:00:00"), "2008-09", "90")
        yield official("GEU8", "97.3", day, on("16:00:00"))
        yield official("6EU8", "1.5", day, on("16:00:00")) | {"type": "alternate_mark"}
    elif day == WEDNESDAY:
        # Enough quotes, far enough apart, for the oldest to be dropped.
        for number in range(500):
            yield quote(on("09:10:00") + number // 250 * 600 * SECOND + number, "1.555", "1.5551", symbol="6EU8")
        # Enough orders and matches to seal a page of each, which is read again after the saved state's moment.
        for number in range(33):
            yield order(on("10:30:00"), f"PAGE{number}", "buy", 1, "6", *_QUOTED[0])
            yield vol_trade(on("10:30:00"), *_QUOTED[0], trade_id=f"PAGE{number}")
        yield cancel(on("15:00:00"), "PAGE0")
        yield vol_bust(on("15:00:00"), "PAGE0")
        yield rate("2.8", day, on("07:00:00"))
        yield {"type": "session", "ts": on("07:00:00"), "trade_date": THURSDAY, "early_close": "12:00:00"}
        yield override(on("08:00:00"), "1.5555", TUESDAY, "6EU8")
        yield from positions(on("08:00:00"), EURO_CALL, DELTA=30)
        yield trade(on("11:00:00"), "1.56", symbol="6EU8")
        yield vol_trade(on("11:00:00"), leg("call", "1.55", 1, "6EZ8", "2008-12-05"), trade_id="WAITS")
        yield notice(on("11:00:00"), "ACME", 2, EURO_CALL, notice_id="N2")
        yield contrary(on("11:00:00"), "ACME", 5, RATE_CALL)
        yield trade(on("13:59:59"), "1.56", symbol="6EU8")
        yield notice(on("15:00:00"), "ACME", 2, EURO_CALL, notice_id="N2")
        for symbol, price in (("6EU8", "1.5555"), ("6EZ8", "1.55")):
            yield official(symbol, price, TUESDAY, on("15:30:00"))
        yield official("6EU8", "1.54", TUESDAY, on("16:30:00"))
    elif day == FRIDAY:
        yield trade(on("15:14:40"), "1320.25", symbol="ESU8")
        yield official("ESM8", "1341.12", day, on("09:00:00")) | {"type": "final_price"}
        yield {"type": "carry_rate", "ts": on("09:00:00"), "symbol": "ESZ8", "trade_date": day, "rate": "0.6"}
        yield {"type": "index_close", "ts": on("15:30:00"), "root": "ES", "trade_date": day, "level": 1318, "basis": 2}
        yield official("6EU8", "1.56", day, on("09:30:00")) | {"type": "official_fixing"}
        yield official("6EU8", "1.5552", day, on("16:00:00"))
        yield official("6EU8", "1.5553", day, on("16:00:00")) | {"type": "own_settlement"}
        yield contrary(on("20:00:00"), "ACME", 8, RATE_CALL, approved_by="Clearing House")
