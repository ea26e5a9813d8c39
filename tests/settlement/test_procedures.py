"""Rules 813.1 to 813.5, 813.7 and 813.10."""

import pytest

from tests.settlement.builders import CLOSE, book, gold, sale, supplied, trades
from tests.support.messages import bust, clock, official, quote, trade
from tests.support.options import override
from tests.support.running import as_they_come

PRIOR = official("GCM8", "100")
EURO_PRIORS = [official("6EM8", "1.5778"), official("6EU8", "1.5752")]
SPREADS = "products.6E.traded_spreads = true"
BUNDLE = '[products.E5B]\ntick = "0.00001"\nprocedure = "bundle"\nparent = "GE"'
FIVE_YEARS = [f"GE{code}{year:02}" for year in range(8, 14) for code in "HMUZ"][1:21]


@pytest.mark.parametrize(
    ("market", "price", "high", "low"),
    [
        pytest.param([sale("13:59:40", 110, 99), sale("13:59:41", 114)], "112", "114", "110", id="size is no weight"),
        pytest.param([sale("13:59:40", 110), book("13:59:41", 114, 120)], "112", "114", "110", id="higher bid"),
        pytest.param([sale("13:59:40", 110), book("13:59:41", 90, 106)], "108", "110", "106", id="lower offer"),
        pytest.param([sale("13:59:40", 110), book("13:59:41", 90, 140)], "110", "110", "110", id="book around it"),
        pytest.param([book("13:59:35", 130, 140), sale("13:59:40", 110)], "110", "110", "110", id="before the trade"),
        pytest.param([sale("13:59:40", 110), book("13:59:41", 130, 120)], "110", "110", "110", id="crossed"),
        pytest.param([sale("13:59:29", 150), sale("13:59:30", 110)], "110", "110", "110", id="before the range"),
        pytest.param([sale("13:59:40", 110), sale("13:59:41", 111)], "110", "111", "110", id="half down to prior"),
        pytest.param([sale("13:59:40", 90), sale("13:59:41", 91)], "91", "91", "90", id="half up to prior"),
        pytest.param(
            [sale("13:59:40", 110), book("13:59:41.1", 120, 121), book("13:59:41.2", 109, 111)],
            *("115", "120", "110"),
            id="a bid that stood for a tenth of a second",
        ),
    ],
)
def test_rule_813_1_time_and_sales(run, market, price, high, low):
    finals = run(PRIOR, *market, CLOSE, config=gold("time_and_sales")).finals
    assert finals.show("method", "price", "high", "low") == [("time_and_sales", price, high, low)]


@pytest.mark.parametrize("procedure", ["last_quote", "time_and_sales"])
@pytest.mark.parametrize(
    ("market", "price"),
    [
        pytest.param([sale("09:00:00", 120), sale("10:00:00", 110)], "110", id="last trade"),
        pytest.param([sale("10:00:00", 110), book("11:00:00", 112, 115)], "112", id="higher bid"),
        pytest.param([sale("10:00:00", 110), book("11:00:00", None, 108)], "108", id="lower offer"),
        pytest.param([book("09:00:00", 112, 115), sale("10:00:00", 110)], "110", id="an earlier bid"),
        pytest.param([book("09:00:00", 112, 115), book("11:00:00", 90, 120)], "112", id="a bid that has gone"),
        pytest.param([book("09:00:00", 112, 115), book("11:00:00", 90, 111)], "111", id="then an offer under it"),
        pytest.param([book("09:00:00", 99, 101)], "100", id="nothing valid"),
        pytest.param([sale("10:00:00", 110), sale("14:00:00", 150)], "110", id="after the close"),
    ],
)
def test_rule_813_2_last_quote(run, procedure, market, price):
    finals = run(PRIOR, *market, CLOSE, config=gold(procedure)).finals
    assert finals.show("method", "price") == [("last_quote", price)]


def test_rule_813_2_has_nothing_to_measure_a_bid_from_without_a_trade_or_a_prior(run):
    assert run(book("13:00:00", 99, 101), CLOSE, config=gold("last_quote")).finals.show("status") == ["unresolved"]


@pytest.mark.parametrize(
    ("market", "price", "warnings"),
    [
        pytest.param([book("10:00:00", 99, 101), sale("13:59:50", 110)], "110", [], id="the trade decides"),
        pytest.param([sale("13:56:00", 90), book("13:57:00", 99, 101)], None, ["stale_book"], id="the book decides"),
    ],
)
def test_rule_813_2_a_stale_book_matters_only_if_it_set_the_price(run, market, price, warnings):
    config = "staleness.counts_as_absent = true\n" + gold("last_quote")
    assert run(PRIOR, *market, CLOSE, config=config).finals.show("price", "warnings") == [(price, warnings)]


def test_rule_813_2_does_not_fall_to_the_prior_when_busts_go_back_past_the_trades_kept(run):
    sales = [sale(f"10:00:00.{n:03}", 110, trade_id=n) for n in range(101)]
    busts = [bust("11:00:00", n, "GCM8") for n in range(1, 101)]
    assert run(PRIOR, *sales, *busts, CLOSE, config=gold("last_quote")).finals.show("status") == ["unresolved"]


@pytest.mark.parametrize(
    ("market", "price"),
    [
        pytest.param([book("13:59:31", 104, 106), book("13:59:32", 108, 112)], "108", id="low bid and high offer"),
        pytest.param([book("09:00:00", 50, 60), book("10:00:00", 102, 104), book("13:59:40", 108, 110)], "106"),
        pytest.param([book("13:59:31", 104, None), book("13:59:32", None, 110)], "107", id="a side at a time"),
        pytest.param([book("13:59:31", 104, 106), book("13:59:32", 200, 150)], "105", id="crossed"),
        pytest.param([book("13:59:31", 104, 105), sale("13:59:40", 150)], "104", id="half toward the prior"),
        pytest.param([book("13:59:31", 104, None)], None, id="no offer"),
    ],
)
def test_rule_813_3_bid_ask_midpoint(run, market, price):
    assert run(PRIOR, *market, CLOSE, config=gold("bid_ask_midpoint")).finals.show("price") == [price]


@pytest.mark.parametrize(
    ("spreads", "price", "method"),
    [
        pytest.param([trade("13:59:45", "-0.004", 1, "6EU8-6EM8")], "1.576", "traded_spread", id="far less near"),
        pytest.param([trade("13:59:45", "0.004", 1, "6EM8-6EU8")], "1.576", "traded_spread", id="near less far"),
        pytest.param(
            [trade("13:59:45", "-0.004", 3, "6EU8-6EM8"), trade("13:59:46", "0.00315", 1, "6EM8-6EU8")],
            *("1.5762", "traded_spread"),  # 1.58 − 0.01515 ÷ 4
            id="both, by volume",
        ),
        pytest.param([trade("13:59:29", "-0.004", 1, "6EU8-6EM8")], "1.5774", "spread", id="before the window"),
        pytest.param(
            [trade("13:59:45", "-0.004", 1, "6EU8-6EM8", trade_id="S"), bust("13:59:50", "S", "6EU8-6EM8")],
            *("1.5774", "spread"),
            id="busted",
        ),
    ],
)
def test_rule_813_4_traded_spreads(run, spreads, price, method):
    finals = run(*EURO_PRIORS, *trades("1.58"), *spreads, CLOSE, config=SPREADS).finals
    assert finals.show("price", "method") == [("1.58", "vwap"), (price, method)]


@pytest.mark.parametrize(("count", "price"), [(1000, "1999"), (1001, None)])
def test_the_closing_range_keeps_a_bounded_number_of_books_and_does_not_guess_past_it(count, price):
    books = [book("13:59:40", 1000 + n, None) for n in range(count)]
    assert as_they_come(PRIOR, *books, CLOSE, config=gold("last_quote")).finals.show("price") == [price]


def test_rule_813_4_is_off_unless_configured(run):
    finals = run(*EURO_PRIORS, *trades("1.58"), trade("13:59:45", "-0.004", 1, "6EU8-6EM8"), CLOSE).finals
    assert finals.show("method") == ["vwap", "spread"]


@pytest.mark.parametrize(
    ("procedure", "market", "settled"),
    [
        ("cash", [], ("105", "cash")),
        ("tiered", [], ("105", "cash")),
        ("tiered", [book("13:59:00", 110, 110)], ("110", "midpoint")),
    ],
)
def test_rule_813_5_cash(run, procedure, market, settled):
    finals = run(supplied("cash_price", "GCM8", "105.4"), *market, CLOSE, config=gold(procedure)).finals
    assert finals.show("price", "method") == [settled]


def test_rule_813_5_resolves_a_settlement_afterwards_and_a_month_without_a_spread(run):
    cash = [supplied("cash_price", symbol, "105", time="15:00:00") for symbol in ("GCM8", "GCQ8")]
    assert run(sale("10:00:00", 1), CLOSE, *cash, config=gold("tiered")).finals.show("symbol", "price") == [
        ("GCM8", None),
        ("GCM8", "105"),
        ("GCQ8", "105"),
    ]


BACK_TRADES = [sale("13:59:40", 120, symbol="GCQ8")] * 3
BACK_BOOK = [book("13:59:55", 120, 120, "GCQ8")]
TEN_OVER = [official("GCM8", "90"), official("GCQ8", "100")]


@pytest.mark.parametrize(
    ("procedure", "other_months", "back_month", "settled"),
    [
        pytest.param("tiered", "spread", BACK_TRADES, ("105", "cash", None), id="not its own trades"),
        pytest.param("tiered", "spread", BACK_BOOK, ("105", "cash", None), id="not its own book"),
        pytest.param("tiered", "forward_points", BACK_TRADES, ("105", "cash", None), id="no forward points"),
        pytest.param("time_and_sales", "spread", BACK_TRADES, ("105", "cash", None), id="not its closing range"),
        pytest.param("tiered", "spread", BACK_TRADES[:2], ("105", "cash", 2), id="too few trades in any case"),
        pytest.param("tiered", "spread", TEN_OVER + BACK_TRADES, ("110", "spread", None), id="a spread comes first"),
        pytest.param("tiered", "own", BACK_TRADES, ("120", "vwap", 3), id="own: its market comes first"),
        pytest.param("tiered", "own", TEN_OVER, ("110", "spread", None), id="own: then a spread"),
        pytest.param("tiered", "own", [], ("105", "cash", 0), id="own: then cash"),
        pytest.param("cash", "spread", TEN_OVER + BACK_TRADES, ("105", "cash", 3), id="cash: before a spread"),
    ],
)
def test_rule_813_5_prices_a_back_month_that_nothing_else_may(run, procedure, other_months, back_month, settled):
    cash = [supplied("cash_price", "GCM8", "100"), supplied("cash_price", "GCQ8", "105.4")]
    config = gold(procedure, f'other_months = "{other_months}"')
    finals = run(*cash, *back_month, *[sale("13:59:58", 100, 9)] * 3, CLOSE, config=config).finals
    assert finals.show("symbol", "price")[0] == ("GCM8", "100")
    assert finals.show("price", "method", "trades", "warnings")[1:] == [(*settled, [])]


@pytest.mark.parametrize(("parent", "child", "price"), [("6E", "E7", "1.58"), ("6J", "J7", "0.009897")])
def test_rule_813_7_an_e_mini_copies_its_parent_whatever_it_traded_at(run, parent, child, price):
    finals = run(trade("13:59:35", "1", symbol=f"{child}M8"), *trades(price, symbol=f"{parent}M8"), CLOSE).finals
    assert finals.show("root", "symbol", "price", "method")[1:] == [(parent, f"{child}M8", price, "copy")]


@pytest.mark.parametrize(("config", "symbols"), [("", ["6EM8"]), ('settle = ["E7"]', ["6EM8", "E7M8"])])
def test_rule_813_7_a_silent_e_mini_is_settled_only_if_listed(run, config, symbols):
    assert run(*trades("1.58"), CLOSE, config=config).finals.show("symbol") == symbols


def test_rule_813_7_an_e_mini_follows_every_month_and_revision_of_its_parent(run):
    mini = quote("13:59:50", "1", "1", symbol="E7M8")
    records = run(*EURO_PRIORS, *trades("1.58"), CLOSE, mini, override("15:00:00", "1.6"))
    assert records.of("settlement", method="copy").show("symbol", "revision", "price") == [
        ("E7M8", 0, "1.58"),
        ("E7U8", 0, "1.5774"),
        ("E7M8", 1, "1.6"),
        ("E7U8", 1, "1.5974"),
    ]


def test_rule_813_7_an_override_of_an_e_mini_is_refused_and_not_lost(run):
    assert run(*trades("1.58"), override("15:00:00", "1.6", symbol="E7M8")).reasons == ["ineligible"]


def bundles(records):
    return [(r["symbol"], r["price"]) for r in records.finals if r["symbol"].startswith("E5B")]


@pytest.mark.parametrize(
    ("last", "mean"), [("97", "97"), ("97.005", "97.00025"), ("97.0025", "97.00013"), ("96.9975", "96.99988")]
)
def test_rule_813_7_the_bundle_is_the_mean_of_twenty_contracts(run, last, mean):
    curve = [trade("13:59:40", "97", symbol=symbol) for symbol in FIVE_YEARS[:-1]]
    serial = trade("13:59:40", "50", symbol="GEK8")
    records = run(*curve, serial, trade("13:59:41", last, symbol=FIVE_YEARS[-1]), CLOSE, config=BUNDLE)
    assert bundles(records) == [("E5BM8", mean)]


@pytest.mark.parametrize("missing", [0, 7, 19])
def test_rule_813_7_the_bundle_waits_for_all_twenty(run, missing):
    curve = [trade("13:59:40", "97", symbol=symbol) for symbol in FIVE_YEARS]
    late = curve.pop(missing)
    assert bundles(run(*curve, CLOSE, late, config=BUNDLE)) == [("E5BM8", None), ("E5BM8", "97")]


def test_rule_813_7_the_front_bundle_is_unresolved_when_its_first_contract_has_no_record(run):
    market = [trade("2008-06-13 13:59:40", "97", symbol="GEU8"), clock("2008-06-13 14:00:00")]
    assert bundles(run(*market, config=BUNDLE)) == [("E5BM8", None)]


def test_rule_813_10_external_prices_are_taken_as_given_and_never_derived(run):
    priors = [PRIOR, official("GCQ8", "102")]
    prices = [
        supplied("external_price", "GCM8", price, time=time) for price, time in [(105.25, None), (106, "15:00:00")]
    ]
    records = run(*priors, prices[0], *[sale("13:59:40", 150)] * 3, CLOSE, prices[1], config=gold("external"))
    assert records.finals.show("symbol", "price", "method", "warnings") == [
        ("GCM8", "105.25", "external", ["months_without_spread"]),
        ("GCM8", "106", "external", ["months_without_spread"]),
    ]


@pytest.mark.parametrize(("kind", "procedure"), [("external_price", "tiered"), ("cash_price", "external")])
def test_rule_813_10_a_price_that_the_procedure_cannot_use_is_refused(run, kind, procedure):
    assert run(supplied(kind, "GCM8", "105"), config=gold(procedure)).reasons == ["ineligible"]
