"""A close, and the backlogs of each kind that may come after it."""

from schemas.timestamps import SECOND, parse_ts
from tests.support.messages import at, clock, leg, quote, rate, trade, vol_trade
from tests.support.options import option, position

OPENS = parse_ts(at("13:59:30"))
ON_TIME = [rate(), quote("13:59:00", "1.55", "1.55"), vol_trade("13:59:01"), clock("14:00:01")]
LATE = {
    "quotes": lambda ts, n: quote(ts, f"1.55{n % 97:02}", "1.57"),
    "trades": lambda ts, n: trade(ts, f"1.55{n % 97:02}", 1 + n % 5),
    "vol trades": lambda ts, n: vol_trade(ts, leg(strike=f"1.{2000 + n % 800 * 5}"), vol=9 + n % 7, trade_id=f"L{n}"),
    "positions": lambda ts, n: position(ts, f"A{n}", 1, option(strike=f"1.{2000 + n % 800 * 5}", expiry="2008-06-06")),
}


def standing(records):
    prices = [*records.finals, *records.of("option_settlement")]
    return {each["id"].rsplit(":", 2)[0]: (each["price"], each.get("vwap"), each.get("vol")) for each in prices}


def late_backlog(kind, count):
    late = [LATE[kind](OPENS + number * 30 * SECOND // count, number) for number in range(count)]
    gives_a_volatility = vol_trade("13:59:59", leg(style="american"), trade_id="AMERICAN")
    return [*late, gives_a_volatility] if kind == "positions" else late
