"""Rule 813.6, and the midpoints beside it."""

import pytest

from tests.support.messages import clock, lead_month, official, otc, quote, trade
from tests.support.running import replayed

CLOSE = clock("14:00:00")
GOLD = '[products.GC]\ntick = "0.1"\nwindow = ["13:59:30", "14:00:00"]\nmin_trades = 1'


def lead(*messages, config=""):
    return replayed(*messages, CLOSE, config=config).finals[0]


def three_trades(price, day="2008-04-15", symbol="6EM8"):
    return [trade(f"{day} 13:59:4{n}", price, symbol=symbol) for n in range(3)]


def test_all_three_tiers_stand_side_by_side():
    final = lead(
        official("6EM8", "1.5778"),
        otc("13:59:00", "1.5760", "-7.5"),
        quote("13:59:00", "1.5750", "1.5751"),
        quote("13:59:50", "1.5753", "1.5755"),
        trade("13:59:31", "1.5750", 1),
        trade("13:59:32", "1.5751", 2),
        trade("13:59:33", "1.5755", 4),
    )
    assert final == final | {
        "id": "settlement:6E:2008-04-15:6EM8:final:0",
        "ts": "2008-04-15T19:00:00.000000000Z",
        "contract_month": "2008-06",
        "price": "1.5753",
        "method": "vwap",
        "tier": 1,
        "prior": "1.5778",
        "vwap": "1.5753142857",  # (1.5750 + 2 × 1.5751 + 4 × 1.5755) ÷ 7
        "trades": 3,
        "volume": 7,
        "midpoint_average": "1.5751666667",  # (20 × 1.57505 + 10 × 1.5754) ÷ 30
        "samples": 30,
        "synthetic": "1.5752500000",
        "last_quote_ts": "2008-04-15T18:59:50.000000000Z",
        "warnings": [],
    }


def test_the_window_includes_its_first_nanosecond_and_not_its_last():
    edges = ["13:59:29.999999999", "13:59:30", "13:59:59.999999999", "14:00:00"]
    assert lead(*(trade(time, "1.5750", 10**n) for n, time in enumerate(edges)))["volume"] == 110


@pytest.mark.parametrize(
    ("day", "end"),
    [("2008-03-07", "20:00"), ("2008-03-10", "19:00"), ("2008-10-31", "19:00"), ("2008-11-03", "20:00")],
)
def test_the_window_follows_chicagos_clock_changes(day, end):
    symbol = "6EH8" if day < "2008-04" else "6EZ8"
    (final,) = replayed(*three_trades("1.5", day, symbol), clock(f"{day} 16:00:00")).finals
    assert (final["ts"], final["trades"]) == (f"{day}T{end}:00.000000000Z", 3)


def test_trades_count_not_contracts():
    final = lead(quote("13:59:00", "1.5", "1.5"), trade("13:59:40", "1.6", 500), trade("13:59:41", "1.6", 500))
    assert (final["tier"], final["price"], final["vwap"]) == (2, "1.5", "1.6000000000")


@pytest.mark.parametrize("condition", ["block", "efrp", "hedge", "Block", "BLOCK TRADE", "EFP", "EFR", "EOO"])
def test_only_globex_sales_count(condition):
    final = lead(*three_trades("1.5"), trade("13:59:50", "1.60003", 100, condition=condition))
    assert (final["trades"], final["price"]) == (3, "1.5")


@pytest.mark.parametrize(
    ("quotes", "samples", "average"),
    [
        pytest.param([quote("13:59:30.999999999", "1.5", "1.5")], 30, "1.5000000000", id="just before a sample"),
        pytest.param([quote("13:59:31", "1.5", "1.5")], 29, "1.5000000000", id="on the instant of one"),
        pytest.param([quote("2008-04-14 17:00:00", "1.5", "1.5")], 30, "1.5000000000", id="from the evening"),
        pytest.param([quote("13:59:00", "1.5", "1.5"), quote("13:59:40", "1.5", None)], 10, "1.5000000000", id="gone"),
        pytest.param([quote("13:59:00", "1.6", "1.5"), quote("13:59:59.9", "1", "2")], 1, "1.5000000000", id="wide"),
        pytest.param([quote("13:59:45.1", "9", "9"), quote("13:59:45.9", "1", "1")], 15, "1.0000000000", id="fleeting"),
    ],
)
def test_samples(quotes, samples, average):
    final = lead(*quotes)
    assert (final["samples"], final["midpoint_average"], final["method"]) == (samples, average, "midpoint")
    assert ("few_samples" in final["warnings"]) == (samples < 30)


def test_min_samples_passes_a_thin_book_on_to_tier_3():
    messages = [quote("13:59:58", "1.5", "1.5"), otc("13:59:00", "1.6", "0")]
    assert lead(*messages, config="products.6E.min_samples = 2")["price"] == "1.5"
    assert lead(*messages, config="products.6E.min_samples = 3")["price"] == "1.6"


@pytest.mark.parametrize(
    ("symbol", "spot", "points", "synthetic", "price"),
    [
        ("6EM8", "1.5753", "-24", "1.5729000000", "1.5729"),
        ("6CM8", "1.0205", "-36.4", "0.9834195464", "0.9834"),  # 1 ÷ 1.01686
        ("6JM8", "101.42", "-37.5", "0.0098965807", "0.009897"),  # 1 ÷ 101.045
    ],
)
def test_tier_3(symbol, spot, points, synthetic, price):
    final = lead(
        otc("13:00:00", "7", "0", symbol), otc("13:59:59", spot, points, symbol), otc("14:00:00", "9", "0", symbol)
    )
    assert (final["synthetic"], final["price"], final["tier"]) == (synthetic, price, 3)


@pytest.mark.parametrize(
    ("prior", "price"), [("1.5700", "1.5752"), ("1.5752", "1.5752"), ("1.5753", "1.5753"), (None, "1.5753")]
)
def test_an_exact_half_goes_toward_the_prior_and_else_up(prior, price):
    priors = [official("6EM8", prior)] if prior else []
    assert lead(*priors, quote("13:59:00", "1.5752", "1.5753"))["price"] == price


def test_with_no_evidence_there_is_no_price_and_no_other_month():
    records = replayed(official("6EM8", "1.5"), official("6EU8", "1.4"), trade("13:59:40", "1.5"), CLOSE)
    assert records.finals.show("symbol", "status", "price", "method") == [("6EM8", "unresolved", None, None)]


def test_the_lead_month_is_indicative_each_second_with_the_tier_winning_so_far():
    records = replayed(otc("13:59:31.5", "1.4", "0"), quote("13:59:34", "1.5", "1.5"), *three_trades("1.6"), CLOSE)
    indicative = records.of("settlement", status="indicative")
    assert indicative.show("tier") == [3] * 3 + [2] * 8 + [1] * 17
    assert (indicative[0]["ts"][11:19], indicative[-1]["ts"][11:19]) == ("18:59:32", "18:59:59")


def test_other_months_keep_yesterdays_spread_whatever_they_traded_at():
    priors = [official("6EM8", "1.5778"), official("6EU8", "1.5752"), official("6EH9", "1.569")]
    records = replayed(*priors, *three_trades("1.58"), *three_trades("1.3", symbol="6EU8"), CLOSE)
    assert records.finals.show("symbol", "price", "method", "lead_price", "prior", "lead_prior")[1:] == [
        ("6EU8", "1.5774", "spread", "1.58", "1.5752", "1.5778"),
        ("6EH9", "1.5712", "spread", "1.58", "1.569", "1.5778"),
    ]


def test_a_month_whose_spread_is_unknown_is_not_guessed():
    records = replayed(official("6EU8", "1.5752"), *three_trades("1.58"), CLOSE)
    assert records.finals.show("symbol", "warnings") == [("6EM8", ["months_without_spread"])]


@pytest.mark.parametrize(
    ("day", "settled"),
    [
        ("2008-06-12", [("6EM8", "1.55"), ("6EU8", "1.54")]),
        ("2008-06-13", [("6EU8", "1.53"), ("6EM8", "1.54")]),
        ("2008-06-16", [("6EU8", "1.53")]),
    ],
)
def test_the_lead_rolls_on_the_friday_before_the_third_wednesday(day, settled):
    records = replayed(
        official("6EM8", "1.56", "2008-06-11"),
        official("6EU8", "1.55", "2008-06-11"),
        *three_trades("1.55", day),
        *three_trades("1.53", day, "6EU8"),
        clock(f"{day} 14:00:00"),
    )
    assert records.finals.show("symbol", "price") == settled


def test_a_lead_month_message_overrides_the_rule():
    assert lead(lead_month("6EU8"), *three_trades("1.5"), *three_trades("1.4", symbol="6EU8"))["price"] == "1.4"


def test_without_an_expiry_rule_the_most_traded_month_leads():
    trades = [
        trade("09:00:00", "930", 50, "GCM8"),
        trade("13:59:40", "931", 1, "GCM8"),
        trade("13:59:40", "920", 9, "GCJ8"),
    ]
    assert lead(*trades, trade("14:00:00", "920", 900, "GCJ8"), config=GOLD)["symbol"] == "GCM8"


def test_day_after_day_our_own_prices_are_the_priors_until_official_ones_come():
    days = ["2008-04-17", "2008-04-18", "2008-04-21"]
    records = replayed(
        official("6EM8", "1.50", "2008-04-16"),
        official("6EU8", "1.49", "2008-04-16"),
        *(each for day, price in zip(days, ["1.51", "1.52", "1.53"], strict=True) for each in three_trades(price, day)),
        official("6EM8", "1.52", days[1]),
        official("6EU8", "1.50", days[1]),
        clock("2008-04-21 14:00:00"),
    )
    assert records.of("settlement", symbol="6EU8").show("price", "prior_date", "prior_source") == [
        ("1.5", "2008-04-16", "official"),
        ("1.51", "2008-04-17", "own"),
        ("1.51", "2008-04-18", "official"),
    ]


def test_a_listed_product_shows_a_dead_feed_for_seven_days_and_years_cost_nothing():
    messages = [*three_trades("1.5"), clock("2024-01-02 10:00:00")]
    assert replayed(*messages).finals.show("status") == ["final"]
    assert replayed(*messages, config='settle = ["6E"]').finals.show("trade_date", "status") == [
        ("2008-04-15", "final"),
        *((f"2008-04-{day}", "unresolved") for day in (16, 17, 18, 21, 22)),
    ]


@pytest.mark.parametrize(
    ("heard", "statuses"),
    [
        pytest.param([], [], id="never heard of"),
        pytest.param([official("6EM8", "1.5", "2008-04-08")], ["unresolved"], id="a prior of 7 days before"),
        pytest.param([official("6EM8", "1.5", "2008-04-07")], [], id="a prior of 8 days before"),
    ],
)
def test_a_listed_product_is_expected_only_after_a_message_for_it(heard, statuses):
    records = replayed(*heard, clock("14:00:00"), config='settle = ["6E"]')
    assert [status for day, status in records.finals.show("trade_date", "status") if day == "2008-04-15"] == statuses


def test_an_evening_window_belongs_to_the_next_trade_date():
    config = GOLD.replace("13:59:30", "18:59:30").replace("14:00:00", "19:00:00")
    records = replayed(trade("18:59:40", "930", symbol="GCM8"), clock("19:00:00"), config=config)
    assert records.finals.show("trade_date", "price") == [("2008-04-16", "930")]


def test_a_product_may_allow_prices_below_zero():
    sales = [trade("13:59:40", "-37.6", symbol="GCM8"), trade("13:59:41", "-37.7", symbol="GCM8")]
    final = lead(*sales, config=f"{GOLD}\nallow_nonpositive = true")
    assert (final["vwap"], final["price"]) == ("-37.6500000000", "-37.6")


def test_a_midpoint_closes_each_second_in_which_its_symbol_was_quoted():
    records = replayed(
        quote("10:00:00.2", "1.0000", "9.0000"),
        quote("10:00:00.7", "1.5000", "1.5001"),
        quote("10:00:03", "1.6000", "1.6001"),
        quote("10:00:04", "1.6000", None),
        quote("10:00:32", "1.7000", "1.7000"),
        quote("10:05:00", None, None),
        quote("10:09:00", "1.8001", "1.8000"),
        clock("10:10:00"),
    )
    assert [(record["ts"][14:19], record["mid"], record["mean_30s"]) for record in records] == [
        ("00:01", "1.50005", "1.5000500000"),
        ("00:04", "1.60005", "1.5250500000"),  # (3 × 1.50005 + 1.60005) ÷ 4
        ("00:05", None, "1.5250500000"),
        ("00:33", "1.7", "1.6500250000"),  # Only the samples at :04 and :33 are left.
        ("05:01", None, "1.7000000000"),
        ("09:01", None, None),
    ]
