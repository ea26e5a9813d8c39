"""Each step of an explanation is one that a person could check."""

import json

import pytest

from schemas.records import Caveat
from tests.audit.markets import CLOSE, MARKET, PRIORS, SWEEP, TRADES
from tests.support.explaining import as_record
from tests.support.messages import bust, clock, leg, official, otc, quote, rate, trade, vol_bust, vol_trade
from tests.support.options import override
from tests.support.running import EXAMPLES, as_line, catalog, replay_lines, replayed, volsettle
from volsettle.dashboard.settlements import ProductPrices
from volsettle.explain.conversion import explain_match
from volsettle.explain.steps import warning_steps

LEAD = "settlement:6E:2008-04-15:6EM8:final"
GOLD = '[products.GC]\ntick = "1"\nwindow = ["13:59:30", "14:00:00"]\nprocedure = '
BUNDLE = '[products.E2B]\ntick = "0.00001"\nprocedure = "bundle"\nparent = "GE"\nbundle_contracts = 2'


@pytest.fixture
def steps(on_file):
    def explained(wanted, *messages, config=""):
        ran = on_file(f"explain {wanted} --json", *messages, config=config)
        assert ran.status == 0, ran.err
        return {step["title"]: step | {"text": " ".join(step["lines"])} for step in ran.json[0]["steps"]}

    return explained


def test_the_allocation_table_is_the_filings(steps):
    # At this price the delta is 0.510, as in the filing's example.
    market = [rate("2.5"), quote("10:00:00", "1.5755", "1.5755")]
    table = steps("V1", *market, SWEEP)["Allocation of futures"]
    assert table["columns"][1:] == [
        *("Bid Side QTY", "Delta", "Delta x QTY", "Rounding Down", "Residual", "Total Assigned Futures Contracts")
    ]
    assert [(row[1], row[3] and round(float(row[3]), 1), *row[4:]) for row in table["rows"]] == [
        (40, 20.4, 20, "1*", 21),
        (30, 15.3, 15, 0, 15),
        (20, 10.2, 10, 0, 10),
        (10, 5.1, 5, 0, 5),
        (None, None, 50, 1, 51),
        (100, 51.0, 51, "Na", 51),
    ]


@pytest.mark.parametrize(
    ("book", "expected"),
    [
        (("1.5752", "1.5753", 12, 7), "It goes up, toward the side with the smaller size: 1.5753."),
        (("1.5752", "1.5753", 5, 5), "It goes down, as the sizes are equal: 1.5752."),
        (("1.5752", "1.5754", 9, 1), "The midpoint is 1.5753, on a tick."),
        (("1.5752", None, 9, 0), "6EM8 is taken at its prior settlement of 2008-04-14 (official): 1.5778."),
    ],
)
def test_a_leg_says_which_quote_and_which_rounding(steps, book, expected):
    found = steps("premium_leg:6E:2008-04-15:V1:R2:0", *PRIORS, rate(), quote("10:00:00", *book), SWEEP)
    assert expected in found["Underlying price"]["text"]


def test_a_back_months_hedge_shows_its_spread_rate_and_model(steps):
    september = vol_trade("10:15:02", leg(underlying="6EU8"), leg("put", underlying="6EU8", ratio=-2))
    found = steps("hedge_allocation:6E:2008-04-15:V1:A", *PRIORS, official("GEK8", "97.48"), MARKET[1], september)
    assert "1.5753 + 1.5712 − 1.5778 = 1.5687" in found["Underlying price"]["text"]
    assert "100 − 97.48 = 2.52%" in found["Interest rate"]["text"]
    assert "52 ÷ 365" in found["Premium and delta"]["text"]
    assert found["Allocation of futures"]["rows"][0][1] == 100


def test_a_reversal_is_explained_by_its_match(steps):
    found = steps("premium_leg:6E:2008-04-15:V1:A:0:bust", *MARKET, SWEEP, vol_bust("11:00:00"))
    assert "busted at 11:00:00" in found["Bust"]["text"]
    assert found["Premium and delta"]["rows"][0][6] == "0.02898"


def test_every_match_of_the_example_day_is_rebuilt_as_it_was_published():
    matches = {}
    for record in map(json.loads, replay_lines([EXAMPLES / "day.jsonl"])):
        if record["type"] in ("premium_leg", "hedge_allocation"):
            matches.setdefault(record["trade_id"], []).append(record)
    assert len(matches) == 24
    for booked in matches.values():
        explanation = explain_match(None, list(map(as_record, booked)), catalog())
        *resting, _, incoming = next(step.rows for step in explanation.steps if step.title.startswith("Allocation"))
        assert [row[-1] for row in (incoming, *resting) if row[-1]] == [r["qty"] for r in booked if "net_delta" in r]
        assert explanation.disagreements == []


def test_each_revision_shows_the_trades_that_it_counted(steps):
    extra = [trade("13:59:55", "1.58", 4, trade_id="T4"), trade("13:59:56", "1.5", 9, condition="block"), TRADES[0]]
    day = [*TRADES, *extra, trade("14:00:00", "1.6"), bust("14:10:00", "T4"), CLOSE]
    first, last = steps(f"{LEAD}:0", *day), steps("6em8", *day)
    notes = [[row[-1] for row in found["Tier 1: the window's trades"]["rows"]] for found in (first, last)]
    assert notes[0] == [None] * 3 + ["counted: busted at 14:10:00, after this record", "not counted: not a Globex sale"]
    assert notes[1][3] == "not counted: busted at 14:10:00"
    assert "VWAP = 6.3012 ÷ 4 = 1.5753000000" in last["Tier 1: the window's trades"]["text"]
    assert [row[2] for row in last["Revisions"]["rows"]] == ["1.5777", "1.5753"]


@pytest.mark.parametrize(
    ("changed", "is_open", "day", "usable"),
    [
        pytest.param("2008-04-14", False, "2008-04-15", 30, id="a closed day's book is carried on"),
        pytest.param("2008-03-21", True, "2008-03-24", 0, id="an opened holiday keeps its own"),
    ],
)
def test_a_session_moves_the_start_of_the_next_trade_date(steps, changed, is_open, day, usable):
    session = {"type": "session", "trade_date": changed, "open": is_open}
    market = [quote(f"{changed} 10:00:00", "1.5", "1.5"), *[trade(f"{day} 13:59:40", "1.6")] * 3]
    found = steps(f"settlement:6E:{day}:6EM8:final:0", session, *market, clock(f"{day} 14:00:00"))
    assert len(found["Tier 2: the samples"]["rows"]) == usable


def test_samples_that_were_not_used_say_why(steps):
    books = [quote("13:59:00", "1.5752", "1.5753"), quote("13:59:58", "1.5754", "1.5753")]
    found = steps("6EM8", *PRIORS, *books, quote("13:59:59.5", None, "1.5753"), CLOSE)
    notes = [row[-1] for row in found["Tier 2: the samples"]["rows"]]
    assert notes == [None] * 28 + ["not used: crossed", "not used: one-sided"]
    assert "goes toward the prior settlement, 1.5778: 1.5753" in found["Rounding"]["text"]


def gold(time, *prices):
    return trade(time, *prices, symbol="GCM8") if len(prices) == 1 else quote(time, *prices, symbol="GCM8")


def supplied(kind, price):
    return {"type": kind, "symbol": "GCM8", "trade_date": "2008-04-15", "price": price}


@pytest.mark.parametrize(
    ("wanted", "market", "config", "title", "expected"),
    [
        ("6EU8", [*PRIORS, *TRADES], "", "Spread", "1.5712 − 1.5778 = -0.0066. 1.5753 − 0.0066 = 1.5687."),
        (
            "6JM8",
            [otc("13:59:00", "100.5", "-50", "6JM8")],
            "",
            "Tier 3: the OTC market",
            "(100.5 + -50 × 0.01) = 0.01",
        ),
        ("6EM8", [trade("13:59:40", "1.575")], "", "No price", "none is invented"),
        ("6EM8", [*TRADES, override("14:30:00", "1.58")], "", "Override", "ops set 1.58 in place of 1.5753 by vwap"),
        ("E7M8", [*TRADES, trade("10:00:00", "1.575", symbol="E7M8")], "", "Copy", "6EM8: 1.5753"),
        (
            "6EU8",
            [*TRADES, trade("13:59:45", "0.004", 1, "6EM8-6EU8")],
            "products.6E.traded_spreads = true",
            *("Spread", "= 1.5713."),
        ),
        (
            "6EU8",
            [*TRADES, otc("13:59:00", "1.58", "-40"), otc("13:59:00", "1.58", "-100", "6EU8")],
            'products.6E.other_months = "forward_points"',
            *("Spread", "= 1.5693."),
        ),
        (
            "fixing:6E:2008-04-15:6EM8:final:0",
            [trade("08:58:30", "1.574")],
            *("", "Tier 1: the window's trades", "The minimum is 1, in trades"),
        ),
        (
            "settlement:6E:2008-04-15:6EM8:indicative:11",
            [*TRADES, quote("13:59:00", "1.575", "1.575")],
            *("", "Tier 1: the window's trades", "Trades that count: 2."),
        ),
        (
            "E2BM8",
            [official("GEM8", "97"), official("GEU8", "96.5"), trade("13:59:40", "97.1", 5, "GEM8")],
            f'products.GE.procedure = "last_quote"\nproducts.GE.window = ["13:59:00", "14:00:00"]\n{BUNDLE}',
            *("Bundle", "193.6 ÷ 2"),
        ),
        (
            "GCM8",
            [gold("13:59:40", "110"), gold("13:59:41", "114", "120")],
            *(GOLD + '"time_and_sales"', "Closing range", "(114 + 110) ÷ 2"),
        ),
        (
            "GCM8",
            [gold("10:00:00", "110"), gold("11:00:00", "112", "115")],
            *(GOLD + '"last_quote"', "Last price", "ends at 112."),
        ),
        ("GCM8", [gold("13:59:40", "100", "104")], GOLD + '"bid_ask_midpoint"', "Bids and offers", "(104 + 100) ÷ 2"),
        ("GCM8", [supplied("cash_price", "99")], GOLD + '"cash"', "Supplied price", "on a tick: 99."),
        ("GCM8", [supplied("external_price", "99.5")], GOLD + '"external"', "Supplied price", "gave it: 99.5."),
    ],
)
def test_each_method_shows_its_working(steps, wanted, market, config, title, expected):
    assert expected in steps(wanted, *market, CLOSE, config=config)[title]["text"]


def test_explain_reconcile_and_the_dashboard_agree_on_a_back_month_at_its_cash_price(steps, on_file):
    cash = {"type": "cash_price", "symbol": "6EU8", "trade_date": "2008-04-15", "price": "1.57"}
    market = [cash, *TRADES, *[trade("13:59:50", "1.56", symbol="6EU8")] * 3, CLOSE]
    found = steps("6EU8", *market)
    assert list(found) == ["Window", "Lead month", "Spread", "Supplied price", "Rounding"]
    assert "not the lead month" in found["Lead month"]["text"] and "tick: 1.57." in found["Supplied price"]["text"]

    compared = on_file("reconcile --json", *market).show("price_comparison", "group", "ours", "method")
    assert compared == [("lead", "1.5753", "vwap"), ("back", "1.57", "cash")]

    close = ProductPrices()
    # In any order, the page leads with the month whose tiers it can show.
    for record in reversed(replayed(*market).finals):
        close.add(as_record(record))
    assert close.lead.symbol == "6EM8"
    assert [(each.price, each.method) for each in close.standing] == [("1.57", "cash"), ("1.5753", "vwap")]


def test_a_final_price_shows_the_next_quarterlys_trades(steps):
    priors = [official("6EM8", "1.55", "2008-06-13"), official("6EU8", "1.545", "2008-06-13")]
    market = [trade("2008-06-16 09:15:40", "1.54", symbol="6EU8"), clock("2008-06-16 09:20:00")]
    found = steps("6EM8", *priors, *market)
    assert found["Tier 1: the window's trades"]["rows"] == [["6EU8", "09:15:40", "1.54", 1, None, None]]
    assert "1.54 + 0.005 = 1.545." in found["Spread"]["text"]


def test_other_records_show_their_fields_and_rule(steps):
    day = [*MARKET, SWEEP, *TRADES, CLOSE]
    records = replayed(*day)
    assert steps(records.of("option_settlement")[0]["id"], *day)["Fields"]["rule"] == "Rule 813.8"
    assert ["mid", "1.57525"] in steps(records.of("midpoint")[0]["id"], *day)["Fields"]["rows"]


def test_a_refused_trade_is_explained_by_its_dead_letter(steps):
    assert ["reason", "awaiting_reference"] in steps("V1", MARKET[1], SWEEP)["Fields"]["rows"]


@pytest.mark.parametrize(
    ("wanted", "first"),
    [("V11", "V1"), ("6EM9", "6EM8"), (LEAD, f"{LEAD}:0"), ("hedge:6E:2008-04-15:V1:R3", "hedge_allocation")],
)
def test_an_unknown_id_gets_suggestions(on_file, wanted, first):
    ran = on_file(f"explain {wanted}", *MARKET, SWEEP, *TRADES, CLOSE)
    assert ran.status == 2 and f"The nearest are: {first}" in ran.err


def test_a_symbol_of_two_days_is_not_guessed(on_file):
    ran = on_file("explain 6EM8", *TRADES, quote("2008-04-16 13:59:00", "1.58", "1.58"), clock("2008-04-16 15:00:00"))
    assert ran.status == 2 and f"{LEAD}:0, settlement:6E:2008-04-16:6EM8:final:0" in ran.err


def test_a_feeds_text_stays_text(on_file):
    match = SWEEP | {"aggressor": {"order_id": "A", "account": "{x}\x1b[2J\n", "side": "sell"}}
    ran = on_file("explain premium_leg:6E:2008-04-15:V1:A:0", *MARKET, match)
    assert r"{x}\x1b[2J\n sells 100" in ran.out and "\x1b" not in ran.out


def test_standard_input_can_be_explained():
    lines = "".join(as_line(message).decode() + "\n" for message in [*TRADES, CLOSE])
    result = volsettle("explain", "6EM8", "-", input=lines)
    assert "VWAP = 6.3012 ÷ 4" in result.stdout, result.stderr


def test_every_warning_has_its_meaning():
    assert [line for line in warning_steps(Caveat)[0].lines if "documentation" in line] == []
