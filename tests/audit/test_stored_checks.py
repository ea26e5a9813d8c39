"""`explain` and `reconcile` with our records from a database."""

import click
import pytest

from tests.audit.markets import CLOSE, MARKET, PRIORS, SWEEP, TRADES, fill, today
from tests.support.messages import bust, clock, official, trade, vol_bust, vol_trade
from tests.support.options import closing_trades
from tests.support.running import write_messages

NEXT_DAY = [*closing_trades("2008-04-16", "1.59"), clock("2008-04-16 15:00:00")]


@pytest.fixture
def file_of(tmp_path):
    return lambda *messages: write_messages(tmp_path / "given.jsonl", messages)


def compared(ran):
    return ran.show("price_comparison", "trade_date", "symbol", "ticks", "result")


def test_a_settlement_is_explained_by_its_own_figures_and_says_what_was_not_checked(stored):
    ran = stored(*TRADES, trade("13:59:55", "1.58", 4, trade_id="T4"), bust("14:10:00", "T4"), CLOSE)("explain 6em08")
    assert ran.out.startswith("settlement:6E:2008-04-15:6EM8:final:1\n") and "VWAP = 6.3012 ÷ 4" in ran.out
    assert "Revisions" in ran.out and "1.5777" in ran.out
    assert ran.status == 0 and "Not checked: the window's trades and quotes" in ran.err


def test_with_the_days_files_a_stored_settlement_is_checked_against_them(stored, file_of):
    ask = stored(*TRADES, CLOSE)
    ran = ask("explain 6EM8", file_of(*TRADES, CLOSE))
    assert (ran.status, ran.err) == (0, "") and "T3" in ran.out
    ran = ask("explain 6EM8", file_of(*TRADES[:2], CLOSE))
    assert ran.status == 1 and "trade count of 3, but the input gives 2" in ran.err


@pytest.mark.parametrize("wanted", ["V1", "hedge_allocation:6E:2008-04-15:V1:R2", "V2"])
def test_a_match_or_its_refusal_needs_no_input(stored, command, file_of, wanted):
    day = [*MARKET, SWEEP, vol_bust("11:00:00"), vol_trade("11:00:01", vol="12.21", trade_id="V2")]
    ran = stored(file_of(*day))(f"explain {wanted}")
    assert ran == command("explain", wanted, file_of(*day)) and ran.status == 0


def test_a_date_picks_one_of_a_symbols_days(stored):
    ask = stored(*TRADES, *NEXT_DAY)
    assert "could mean several records. Give --date" in ask("explain 6EM8").err
    assert "of 2008-04-16, final: 1.59 by vwap" in ask("explain 6EM8 --date 2008-04-16").out
    assert (
        "No record of 2008-04-15 is known as '6EM9'. The nearest are: 6EM8" in ask("explain 6EM9 --date 2008-04-15").err
    )


def test_stored_prices_are_set_beside_a_files_official_ones(stored, file_of):
    ask = stored(*TRADES, *NEXT_DAY)
    ran = ask("reconcile --json", file_of(today("6EM8", "1.5753")))
    assert (ran.status, compared(ran)) == (0, [("2008-04-15", "6EM8", "0", "match")])
    assert "Not checked: premiums and hedges" in ran.err
    both = file_of(today("6EM8", "1.5753"), official("6EM8", "1.5902", "2008-04-16"))
    ran = ask("reconcile --json --date 2008-04-16", both)
    assert (ran.status, compared(ran)) == (1, [("2008-04-16", "6EM8", "-2", "different")])


def test_our_figures_are_the_databases_and_not_those_that_the_files_would_give(stored, file_of):
    other_market = [*closing_trades("2008-04-15", "1.58"), CLOSE]
    ran = stored(*TRADES, CLOSE)("reconcile --json", file_of(*other_market, today("6EM8", "1.58")))
    assert compared(ran) == [("2008-04-15", "6EM8", "-47", "different")]


def test_a_stored_fill_is_set_beside_the_exchanges_figures(stored, file_of):
    ran = stored(*MARKET, fill())("reconcile --json", file_of(fill(exchange_hedge_qty=21)))
    assert ran.show("fill_comparison", "ours", "official", "result") == [("20", "21", "within_one")]
    assert ran.status == 0, ran.err


def test_a_product_that_the_database_lacks_is_a_miss_if_it_was_owed_and_is_otherwise_named(stored, file_of, tmp_path):
    ask, officials = stored(*TRADES, CLOSE), file_of(today("6EM8", "1.5753"), today("6JM8", "0.0098"))
    assert "Not checked: whether we owed a price for 6J on 2008-04-15" in ask("reconcile", officials).err
    (tmp_path / "owed.toml").write_text('settle = ["6J"]')
    ran = ask("reconcile --json", officials, "--config", tmp_path / "owed.toml")
    assert ran.status == 1 and ran.show("unsettled_product", "product") == [("6J",)]
    assert "Check that the database has all of that day" in ran.err


def test_a_database_alone_has_nothing_to_be_compared_with(stored):
    with pytest.raises(click.UsageError, match="holds no official prices"):
        stored(*TRADES, CLOSE)("reconcile")


def test_a_date_narrows_the_comparison_of_files(on_file):
    officials = [today("6EM8", "1.5753"), official("6EM8", "1.5902", "2008-04-16")]
    ran = on_file("reconcile --json --date 2008-04-15", *PRIORS[:1], *TRADES, *NEXT_DAY, *officials)
    assert (ran.status, compared(ran)) == (0, [("2008-04-15", "6EM8", "0", "match")])


def test_our_own_settlement_file_is_never_taken_for_official_prices(stored, command, file_of, tmp_path):
    market = file_of(*PRIORS, trade("10:00:00", "1.575", symbol="M6EM8"), *TRADES, CLOSE)
    assert command("replay", market, "--settlement-files", tmp_path / "days").status == 0
    (own,) = (tmp_path / "days").glob("*.csv")
    assert "1.5753" in own.read_text()
    for ran in (
        command("reconcile", market, own, "--json", "--date", "2008-04-15"),
        stored(market)("reconcile --json", own),
    ):
        assert ran.status == 1 and "Nothing could be compared" in ran.err and "volsettle's own" in ran.err
        assert not any(official for (official,) in ran.show("price_comparison", "official"))
    wrong = write_messages(tmp_path / "official.jsonl", [today("6EM8", "1.575")])
    assert ("2008-04-15", "6EM8", "3", "different") in compared(command("reconcile", market, wrong, own, "--json"))
