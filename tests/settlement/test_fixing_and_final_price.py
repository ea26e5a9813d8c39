"""The 09:00 fixing, and an expiring future's final price."""

import pytest

from tests.settlement.builders import position, trades
from tests.support.messages import bust, clock, official, otc, quote, trade
from tests.support.options import override

NINE = clock("09:00:00")
LAST_DAY = "2008-06-16"
PRIORS = [official("6EM8", "1.56", "2008-06-13"), official("6EU8", "1.553", "2008-06-13")]
LAST_TRADES = [
    trade(f"{LAST_DAY} {time}", price, size, "6EU8", trade_id=time)
    for time, price, size in [("09:15:29", "9", 1), ("09:15:30", "1.54", 3), ("09:15:59", "1.5404", 1)]
]
STOP = clock(f"{LAST_DAY} 09:16:00")


@pytest.mark.parametrize(
    ("day", "symbol", "profile", "start", "needed"),
    [
        ("2008-04-15", "6EM8", "", "08:58:00", 1),
        ("2017-02-24", "6EH7", "", "08:58:00", 1),
        ("2017-02-27", "6EH7", "", "08:59:30", 3),
        ("2019-06-07", "6EM9", "", "08:59:30", 3),
        ("2019-06-10", "6EM9", "", "08:59:00", 3),
        ("2020-04-17", "6EM0", "", "08:59:00", 3),
        ("2020-04-20", "6EM0", "", "08:59:00", 20),
        ("2020-04-20", "6EM0", 'profile = "2008"', "08:58:00", 1),
    ],
)
def test_the_fixing_in_each_era(run, day, symbol, profile, start, needed):
    early = [quote(f"{day} 08:57:59", "1.1", "1.1", symbol=symbol), trade(f"{day} 08:57:59", "9", symbol=symbol)]
    for count, fixed in [(needed - 1, ("1.1", 2)), (needed, ("1.2", 1))]:
        records = run(*early, *trades("1.2", f"{day} {start}", symbol, count), clock(f"{day} 09:00:00"), config=profile)
        (fixing,) = records.of("fixing")
        assert (fixing["price"], fixing["tier"]) == fixed
        assert fixing["window_start"][14:19] == start[3:]


@pytest.mark.parametrize(
    ("widest", "price", "samples"), [(None, "1.5003", 120), ("0.0008", "1.5003", 120), ("0.0007", "1.5002", 60)]
)
def test_the_fixing_drops_samples_wider_than_max_spread(run, widest, price, samples):
    books = [quote("08:57:00", "1.5001", "1.5003"), quote("08:59:00", "1.5", "1.5008")]
    config = f'products.6E.fixing.max_spread = "{widest}"' if widest else ""
    assert run(*books, NINE, config=config).of("fixing").show("price", "samples") == [(price, samples)]


def test_the_fixing_falls_to_the_otc_market(run):
    market = [quote("08:57:00", "1.5", "1.6"), otc("08:59:00", "1.57", "-10"), NINE]
    fixings = run(*market, config='products.6E.fixing.max_spread = "0.0003"').of("fixing")
    assert fixings.show("price", "tier") == [("1.569", 3)]


@pytest.mark.parametrize(
    ("held", "statuses"),
    [
        ({"expiry": "2008-04-15"}, ["unresolved"]),
        ({"expiry": "2008-04-15", "style": "american"}, []),
        ({"expiry": "2008-04-18"}, []),
    ],
)
def test_an_unresolved_fixing_is_published_only_if_an_option_expires_on_it(run, held, statuses):
    assert run(position("07:00:00", **held), trade("08:00:00", "1.5"), NINE).of("fixing").show("status") == statuses


def test_a_fixing_is_withdrawn_by_a_bust(run):
    records = run(trade("08:59:00", "1.5", trade_id="T"), NINE, bust("09:30:00", "T"))
    assert records.of("fixing").show("revision", "price") == [(0, "1.5"), (1, None)]


def test_a_back_month_is_fixed_when_an_option_expires_on_it(run):
    priors = [official("6EM8", "1.5778"), official("6EU8", "1.5752")]
    held = position("07:00:00", underlying="6EU8", expiry="2008-04-15")
    fixings = run(*priors, held, trade("08:59:00", "1.58"), NINE).of("fixing")
    assert fixings.show("symbol", "price") == [("6EM8", "1.58"), ("6EU8", "1.5774")]


def test_the_final_price_is_the_next_quarterlys_vwap_plus_the_spread(run):
    afternoon = [*trades("1.55", f"{LAST_DAY} 13:59:40", "6EU8"), clock(f"{LAST_DAY} 14:00:00")]
    finals = run(*PRIORS, *LAST_TRADES, STOP, *afternoon).finals
    assert finals.show("symbol", "price", "method", "ts") == [
        ("6EM8", "1.5471", "final_price", "2008-06-16T14:16:00.000000000Z"),  # 1.5401 + 0.007
        ("6EU8", "1.55", "vwap", "2008-06-16T19:00:00.000000000Z"),
    ]


def test_the_final_price_is_revised_withdrawn_and_overridden(run):
    busts = [bust(f"{LAST_DAY} 10:00:00", time, "6EU8") for time in ("09:15:30", "09:15:59")]
    finals = run(*PRIORS, *LAST_TRADES, STOP, *busts, override(f"{LAST_DAY} 11:00:00", "1.54705", day=LAST_DAY)).finals
    assert finals.show("price") == ["1.5471", "1.5474", None, "1.54705"]


@pytest.mark.parametrize(("config", "statuses"), [("", []), ('settle = ["6E"]', ["unresolved"])])
def test_a_final_price_needs_a_trade_and_is_missed_aloud_only_for_a_listed_product(run, config, statuses):
    records = run(*PRIORS, quote(f"{LAST_DAY} 09:15:00", "1.5", "1.5", symbol="6EU8"), STOP, config=config)
    assert records.of("settlement", trade_date=LAST_DAY).show("status") == statuses
