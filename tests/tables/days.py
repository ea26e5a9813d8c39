"""Two small days of the euro, and the settlement file that comes of a day."""

from consumers.history.store import Published
from consumers.sinks.settlement_file import write_days
from schemas.records import encode
from schemas.records.decoding import decode_record
from tests.support.messages import clock, official, quote, rate, trade, vol_trade
from tests.support.messages import leg as option_leg
from tests.support.running import as_line, catalog, replayed

MONDAY, TUESDAY, WEDNESDAY = "2008-04-14", "2008-04-15", "2008-04-16"
TUESDAYS_FILE = "volsettle.settle.20080415.csv"

PRIORS = [official("6EM8", "1.5778"), official("6EU8", "1.5712")]
# (1.5750 + 1.5752 + 2 × 1.5755) ÷ 4 = 1.5753, and September is 0.0066 lower, at 1.5687.
TRADES = [
    trade("13:59:31", "1.5750", trade_id="T1"),
    trade("13:59:40", "1.5752", trade_id="T2"),
    trade("13:59:50", "1.5755", 2, trade_id="T3"),
]
CLOSE = clock("15:00:00")
FIRST_DAY = [*PRIORS, *TRADES, CLOSE]
# June settles at 1.58, and so September at 1.5734. The match's underlying price needs both priors too.
SECOND_DAY = [
    rate("2.5", WEDNESDAY),
    quote(f"{WEDNESDAY} 10:15:00", "1.5790", "1.5792"),
    vol_trade(f"{WEDNESDAY} 10:15:02", option_leg(underlying="6EU8", expiry="2008-09-05")),
    *(trade(f"{WEDNESDAY} 13:59:45", "1.58", trade_id=f"T{number}") for number in range(3)),
    clock(f"{WEDNESDAY} 15:00:00"),
]


def own(symbol, price, day=TUESDAY, time=None):
    return official(symbol, price, day, time) | {"type": "own_settlement"}


def decoded(records):
    return [decode_record(as_line(record)) for record in records]


def published(records):
    return [Published(record, encode(record)) for record in decoded(records)]


def file_of(folder, *messages, config=""):
    """The only settlement file that a replay of the messages writes."""
    write_days(folder, catalog(config), decoded(replayed(*messages, config=config)))
    (path,) = folder.glob("*.csv")
    return path
