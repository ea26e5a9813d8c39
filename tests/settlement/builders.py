"""Messages and products that only the settlement tests need."""

from tests.support.messages import DAY, at, clock, leg, quote, trade

CLOSE = clock("14:00:00")


def gold(procedure, *settings):
    head = f'[products.GC]\ntick = "1"\nwindow = ["13:59:30", "14:00:00"]\nprocedure = "{procedure}"'
    return "\n".join([head, *settings])


def sale(time, price, size=1, symbol="GCM8", **fields):
    return trade(time, price, size, symbol, **fields)


def book(time, bid, ask, symbol="GCM8"):
    return quote(time, bid, ask, symbol=symbol)


def trades(price, time="13:59:40", symbol="6EM8", count=3):
    return [trade(time, price, symbol=symbol)] * count


def supplied(kind, symbol, price, day=DAY, time=None):
    return {"type": kind, "symbol": symbol, "trade_date": day, "price": price} | ({"ts": at(time)} if time else {})


def session(day=DAY, time=None, root="6E", **change):
    return {"type": "session", "trade_date": day, "root": root} | change | ({"ts": at(time)} if time else {})


def option(**terms):
    return {name: value for name, value in leg(**terms).items() if name != "ratio"}


def position(time, **terms):
    return {"type": "position", "ts": at(time), "account": "ACME", "option": option(**terms), "qty": 1}


def premium(time, price, **terms):
    return {"type": "option_premium", "ts": at(time), "option": option(**terms), "premium": price}


def order(time, side, vol, **terms):
    party = {"order_id": f"{side}{vol}", "account": side, "side": side, "qty": 10}
    return {"type": "vol_order", "ts": at(time), "vol": vol, "legs": [leg(**terms)]} | party
