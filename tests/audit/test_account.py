"""An account's day, against hand arithmetic. A point of 6E is $125,000, and of GE $2,500."""

import csv
import random
from collections import Counter
from datetime import date
from decimal import Decimal

import pytest

from producers.files import ReadOptions
from producers.files.opening import open_inputs
from tests.audit.markets import CLOSE, MARKET, PRIORS, SWEEP, TRADES, fill
from tests.support.messages import bust, clock, leg, quote, rate, trade, vol_bust, vol_trade
from tests.support.options import closing_trades, notice, option, override, positions
from tests.support.running import EXAMPLES, catalog, write_messages
from volsettle.audit.inputs import FileInput
from volsettle.history.account import marked_bookings, totals

TODAY = "account --date 2008-04-15 --json"
FRIDAY = "account --date 2008-04-18 --json"
SUMS = ("premium_paid_usd", "premium_received_usd", "legs_usd", "hedges_usd", "gain_usd", "partial")
# June settles at 1.58, which is 0.0047 above the hedges' 1.5753.
HIGHER = [*closing_trades("2008-04-15", "1.58"), CLOSE]
EXPIRY = [*positions("08:00:00", option(), LONG=10, SHORT=-10), clock("2008-04-18 15:00:00")]


def gains(ran, of):
    return [(row["account"], row["gain_usd"]) for row in ran.json if row.get("of") in of.split()]


@pytest.fixture
def other_config(tmp_path):
    (tmp_path / "other.toml").write_text("products.6E.size = 1000")
    return "--config", tmp_path / "other.toml"


def test_the_example_day(stored):
    ask = stored(EXAMPLES / "day.jsonl")
    acme = ask(TODAY, "ACME", "--product", "6E")
    assert acme.show("marked_booking", "side", "qty", "price", "settlement", "gain_usd") == [
        ("buy", 120, "0.03061", "0.02958", "-15450"),
        ("sell", 120, "0.01905", "0.01832", "10950"),
        ("sell", 13, "1.5712", "1.5684", "4550"),
        ("sell", 41, "0.0455", "0.04564", "-717.5"),
        ("sell", 19, "1.5687", "1.5684", "712.5"),
        ("sell", 1, "0.06644", "0.06638", "7.5"),
        ("sell", 1, "0.03645", "0.03648", "-3.75"),
        ("sell", 22, "0.0811", "0.0813", "-550"),
        ("buy", 22, "0.0694", "0.06958", "495"),
        ("buy", 1, "1.5681", "1.5684", "37.5"),
    ]
    # Paid 120 × 3,826.25 + 22 × 8,675. Received 120 × 2,381.25 + 41 × 5,687.5 + 8,305 + 4,556.25 + 22 × 10,137.5.
    assert acme.show("account_total", *SUMS) == [("650000", "754823.75", "-5268.75", "5300", "31.25", False)]

    everyone = ask(TODAY)
    paid, received, *marks, partial = zip(*everyone.show("account_total", *SUMS), strict=True)
    assert (everyone.status, set(partial), len(paid) > 5) == (0, {False}, True)
    assert sum(map(Decimal, paid)) == sum(map(Decimal, received))
    assert [sum(map(Decimal, column)) for column in marks] == [0, 0, 0]


def random_day(chance):
    """Matches in euro and rate options among five accounts, some busted, and an early exercise."""
    accounts, messages = list("ABCDE"), [*PRIORS, *MARKET, quote("10:15:00", "97.5", "97.505", symbol="GEZ8")]
    for number in range(8):
        if chance.random() < 0.7:
            underlying, expiry = chance.choice([("6EM8", "2008-06-06"), ("6EU8", "2008-09-05")])
            strikes, terms = ["1.55", "1.575", "1.6"], (underlying, expiry, "european")
        else:
            strikes, terms = ["97.25", "97.5", "97.75"], ("GEZ8", "2008-12-15", "american")
        legs = [
            leg(chance.choice(["call", "put"]), strike, ratio, *terms)
            for strike, ratio in zip(chance.sample(strikes, chance.randint(1, 2)), (1, -2), strict=False)
        ]
        resting = [chance.randint(1, 60) for _ in range(chance.randint(1, 4))]
        side, vol = chance.choice(["buy", "sell"]), str(chance.randint(8, 30))
        match = vol_trade(f"11:0{number}:00", *legs, vol=vol, side=side, resting=resting, trade_id=f"V{number}")
        for party in (match["aggressor"], *match["resting"]):
            party["account"] = chance.choice(accounts)
        messages += [match, *[vol_bust("15:30:00", f"V{number}", terms[0][:2])] * (chance.random() < 0.2)]
    held = option(strike="1.5", expiry="2008-06-06")
    messages += [*positions("08:00:00", held, A=9, B=-4, C=-5), notice("12:00:00", "A", chance.randint(1, 9), held)]
    messages += closing_trades("2008-04-15", f"1.5{chance.randint(600, 900)}")
    messages += [override("14:30:00", "1.5801")] * chance.randint(0, 1)
    return [*messages, trade("13:59:40", chance.choice(["97.4", "97.5525"]), symbol="GEZ8"), clock("16:00:00")]


@pytest.mark.parametrize("seed", range(25))
def test_across_all_parties_the_day_sums_to_zero(tmp_path, seed):
    with open_inputs([write_messages(tmp_path / "in.jsonl", random_day(random.Random(seed)))]) as inputs:
        bookings = marked_bookings(FileInput(inputs, catalog(), ReadOptions()), catalog(), date(2008, 4, 15))
    assert {each.of for each in bookings} == {"premium_leg", "hedge_allocation", "exercise", "assignment"}
    by_match = Counter()
    for each in bookings:
        by_match[each.trade_id, each.contract] += Decimal(each.gain_usd)
    assert set(by_match.values()) == {0}
    sums = totals(bookings)
    assert sum(Decimal(each.gain_usd) for each in sums) == 0 != Decimal(sums[0].gain_usd)
    assert sum(Decimal(each.premium_paid_usd) - Decimal(each.premium_received_usd) for each in sums) == 0


def test_the_standing_revision_marks_and_a_micros_price_does_not(stored):
    # The micro has a record of the same root and month, and a tenth of the size.
    day = [*MARKET, vol_trade("10:15:02"), trade("10:00:00", "1.575", symbol="M6EM8"), *HIGHER]
    # 51 × 0.0047 × 125,000, and then 51 × 0.0147 × 125,000.
    assert gains(stored(*day)(TODAY), "hedge_allocation") == [("MAKER1", "-29962.5"), ("TAKER", "29962.5")]
    overridden = stored(*day, override("14:30:00", "1.59"))(TODAY, "TAKER")
    assert overridden.show("marked_booking", "gain_usd", "size", "settlement_id")[1] == (
        *("93712.5", "125000"),
        "settlement:6E:2008-04-15:6EM8:final:1",
    )


def test_a_one_party_fill_is_marked_and_keeps_its_warning(stored):
    ran = stored(*MARKET, fill(), *HIGHER)(TODAY)
    # It pays 40 × 0.02898 × 125,000, and loses 20 × 0.0047 × 125,000 on its hedge.
    assert ran.show("account_total", "account", "premium_paid_usd", "hedges_usd") == [("FIRM", "144900", "-11750")]
    assert all("hedge_within_one" in warnings for (warnings,) in ran.show("marked_booking", "warnings"))


def test_a_rate_option_is_marked_at_2500_a_point(stored):
    call = leg("call", "97", 1, "GEM8", "2008-06-16", "american")
    market = [rate("2.5"), quote("10:00:00", "97.5", "97.5", symbol="GEM8"), vol_trade("10:15:02", call, vol="1")]
    ran = stored(*market, trade("13:59:40", "97.6", symbol="GEM8"), CLOSE)(TODAY, "MAKER1")
    # So far in the money it is worth its intrinsic value, 0.5 and then 0.6, and moves as its future does.
    assert ran.show("account_total", *SUMS) == [("125000", "0", "25000", "-25000", "0", False)]


def test_a_busted_match_leaves_nothing(stored):
    ran = stored(*MARKET, SWEEP, vol_bust("11:00:00"), *HIGHER)(TODAY, "TAKER")
    assert ran == (1, "", "No booking of 2008-04-15 stands for the account 'TAKER'.\n")


@pytest.mark.parametrize(
    ("close", "why"),
    [
        ([], ["no_settlement"] * 2),
        ([*TRADES, *(bust("14:10:00", f"T{n}") for n in (1, 2, 3)), CLOSE], ["unresolved"] * 2),
    ],
)
def test_what_has_no_price_is_unmarked_and_never_zero(stored, close, why):
    one_sided = quote("11:00:00", "1.5", None)
    ask = stored(*MARKET, SWEEP, one_sided, *close)
    ran = ask(TODAY, "TAKER")
    assert ran.show("marked_booking", "gain_usd", "unmarked") == [(None, each) for each in why]
    assert ran.show("account_total", *SUMS) == [("0", "362250", None, None, None, True)]
    assert ran.status == 1 and "The totals are partial: they leave out 2 bookings" in ran.err
    assert ask("account TAKER --date 2008-04-15").out.splitlines()[-1].split() == [
        *("TAKER", "0.00", "362250.00", "unmarked", "unmarked", "0.00", "unmarked", "partial:", "2", "unmarked")
    ]


def test_a_total_of_what_is_marked_says_that_it_is_partial(stored):
    # The pound's book is one-sided at the close, so it has no price.
    day = "2008-04-18"
    market = [rate(day=day), quote(f"{day} 07:00:00", "1.5753", "1.5753")]
    pound = leg(strike="1.97", underlying="6BM8")
    matches = [vol_trade(f"{day} 08:00:00"), vol_trade(f"{day} 08:00:00", pound, trade_id="V2")]
    books = [
        quote(f"{day} 07:00:00", "1.97", "1.97", symbol="6BM8"),
        quote(f"{day} 09:00:00", "1.97", None, symbol="6BM8"),
    ]
    ran = stored(*market, *books, *matches, *closing_trades(day, "1.58"), clock(f"{day} 15:00:00"))(FRIDAY, "TAKER")
    assert ran.show("account_total", "hedges_usd", "unmarked", "partial") == [("29962.5", 2, True)]


def test_exercised_futures_are_marked_at_the_settlement_and_not_the_fixing(stored):
    book = positions("08:00:00", option(style="european"), LONG=10, SHORT=-10)
    market = [
        trade("2008-04-18 08:58:30", "1.576"),
        *closing_trades("2008-04-18", "1.58"),
        clock("2008-04-18 15:00:00"),
    ]
    # 10 × (1.58 − 1.575) × 125,000.
    assert gains(stored(*book, *market)(FRIDAY), "exercise assignment") == [("LONG", "6250"), ("SHORT", "-6250")]


def test_a_day_is_partial_while_an_expiry_waits_for_its_price(stored):
    day = "2008-04-18"
    pounds = positions("08:00:00", option("call", "1.9", "6BM8"), LONG=1, SHORT=-1)
    messages = [*EXPIRY, *pounds, *closing_trades(day, "1.58")]
    ask = stored(*messages)
    ran = ask(FRIDAY, "LONG")
    assert ran.show("account_total", "gain_usd", "partial") == [("6250", True)]
    assert ran.status == 1 and "the expiry of 6BM8 2008-04-18 american 1.9 call waits" in ran.err
    assert ask(FRIDAY, "LONG", "--product", "6E").status == 0
    # 1 × (1.91 − 1.9) × 62,500 more.
    decided = stored(*messages, override(f"{day} 14:30:00", "1.91", day, "6BM8"))(FRIDAY, "LONG")
    assert decided.show("account_total", "gain_usd", "partial") == [("6875", False)]


def test_the_records_own_size_wins_over_another_configs(stored, other_config):
    for messages, asked, gain in [
        ([*MARKET, SWEEP, *HIGHER], TODAY, ("TAKER", "29962.5")),
        ([*EXPIRY, *closing_trades("2008-04-18", "1.58")], FRIDAY, ("LONG", "6250")),
    ]:
        ran = stored(*messages)(asked, gain[0], *other_config)
        assert gains(ran, "hedge_allocation exercise") == [gain]
        assert ran.status == 0 and "other_size_in_config: the records were published with another" in ran.err


def test_a_size_that_neither_the_records_nor_the_config_can_vouch_for_is_not_guessed(stored, other_config):
    # Exercised at the money, so that its own mark of nothing tells no size. The price is then overridden.
    held = option(expiry="2008-06-06")
    day = [*positions("08:00:00", held, LONG=10, SHORT=-10), notice("12:00:00", "LONG", 10, held)]
    ask = stored(*day, *closing_trades("2008-04-15", "1.575"), override("14:30:00", "1.58"), CLOSE)
    assert gains(ask(TODAY), "exercise") == [("LONG", "6250")]
    ran = ask(TODAY, "LONG", *other_config)
    assert ran.show("marked_booking", "gain_usd", "unmarked") == [(None, "unknown_size")]
    assert ran.status == 1 and "Give the --config that the workers had" in ran.err


def test_an_alternate_mark_and_an_option_exercised_on_the_day_it_was_bought_are_pointed_out(stored):
    held = option(expiry="2008-06-06")
    exercise = [*positions("11:00:00", held, MAKER1=100, TAKER=-100), notice("12:00:00", "MAKER1", 100, held)]
    alternate = {"type": "alternate_mark", "symbol": "6EM8", "trade_date": "2008-04-15", "price": "1.6"}
    match = vol_trade("10:15:02", leg(style="american"))
    ran = stored(*MARKET, match, *exercise, *HIGHER, alternate, clock("16:30:00"))(TODAY, "MAKER1")
    assert ran.show("marked_booking", "of", "settlement", "warnings")[1:] == [
        ("hedge_allocation", "1.58", ["alternate_mark"]),
        ("exercise", "1.58", ["alternate_mark", "also_marked_as_leg"]),
    ]


def test_csv_has_a_row_for_each_booking_and_keeps_the_account_as_text(stored):
    ran = stored(*MARKET, fill(account="=A1"), *HIGHER)("account =A1 --date 2008-04-15 --csv")
    rows = [(row["account"], row["premium_usd"], row["gain_usd"]) for row in csv.DictReader(ran.out.splitlines())]
    assert (len(rows), rows[0][:2], rows[1]) == (2, ("'=A1", "-144900"), ("'=A1", "", "-11750"))
