"""`volsettle history`, on a database that a replay has filled."""

import csv
import json
import tracemalloc
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

import click
import pytest
from pyarrow.parquet import read_table

from consumers.history.store import Published
from schemas.records import encode
from tests.audit.markets import CLOSE, MARKET, PRIORS, SWEEP, TRADES, fill
from tests.support.explaining import as_record
from tests.support.messages import bust, clock, leg, official, quote, trade, vol_bust, vol_trade
from tests.support.options import closing_trades, option, override, positions
from tests.support.running import EXAMPLES, catalog, replay_lines, replayed, write_messages
from volsettle import read_history
from volsettle.history.answer import product_days
from volsettle.history.question import Question

MICRO = trade("10:00:00", "1.575", symbol="M6EM8")
NEXT_DAY = [*closing_trades("2008-04-16", "1.59"), clock("2008-04-16 15:00:00")]
MATCHES = [*MARKET, SWEEP, vol_trade("10:15:03", leg("put"), trade_id="V2")]


def prices(ran):
    return [(row["trade_date"][-2:], row["symbol"], row["price"]) for row in ran.json]


def test_the_example_day_has_one_settlement_for_each_contract_as_it_was_published(stored):
    ran = stored(EXAMPLES / "day.jsonl")("history settlements --date 2008-04-15 --json")
    expected = map(json.loads, (EXAMPLES / "day.expected.jsonl").read_text().splitlines())
    wanted = [(row["symbol"], Decimal(row["price"])) for row in expected if row["type"] == "settlement"]
    assert sorted((row["symbol"], Decimal(row["price"])) for row in ran.json) == sorted(wanted)
    assert set(ran.out.encode().splitlines()) < set(replay_lines([EXAMPLES / "day.jsonl"]))
    assert (ran.status, ran.err) == (0, "")


def test_an_override_of_the_next_day_stands_and_a_flag_shows_every_revision(stored):
    ask = stored(*TRADES, bust("14:10:00", "T1"), *NEXT_DAY, override("2008-04-16 14:30:00", "1.58"))
    assert prices(ask("history settlements --json")) == [("15", "6EM8", "1.58"), ("16", "6EM8", "1.59")]
    every = ask("history settlements --date 2008-04-15 --revisions --json")
    assert every.show("settlement", "revision", "price") == [(0, "1.5753"), (1, None), (2, "1.58")]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--date 2008-04-15", ["15 6EM8", "15 6EU8", "15 M6EM8", "15 M6EU8"]),
        ("--from 2008-04-16", ["16 6EM8", "16 6EU8"]),
        ("--to 2008-04-15 --product 6e", ["15 6EM8", "15 6EU8"]),
        ("--from 2008-04-15 --to 2008-04-16 --product M6E", ["15 M6EM8", "15 M6EU8"]),
        ("--symbol 6em8", ["15 6EM8", "16 6EM8"]),
        ("--symbol 6EU08", ["15 6EU8", "16 6EU8"]),
        ("--symbol /ecu8 --product EC", ["15 6EU8", "16 6EU8"]),
        ("--symbol m6em08", ["15 M6EM8"]),
        ("--symbol 6EM18", []),
    ],
)
def test_dates_products_and_symbols_as_people_write_them(stored, flags, expected):
    ran = stored(*PRIORS, MICRO, *TRADES, *NEXT_DAY)(f"history settlements --json {flags}")
    assert [f"{day} {symbol}" for day, symbol, _ in prices(ran)] == expected


def test_contracts_ten_years_apart_are_told_apart(stored):
    ask = stored(trade("13:59:40", "97", symbol="GEM8"), trade("13:59:40", "95", symbol="GEM18"), CLOSE)
    found = [ask(f"history settlements --json --symbol {symbol}").json for symbol in ("GEM8", "GEM08", "GEM18")]
    assert [[row["price"] for row in rows] for rows in found] == [["97"], ["97"], ["95"]]


def test_a_product_that_this_config_lacks_is_found_all_the_same(stored):
    own = '[products.XX]\ntick = "1"\nwindow = ["13:59:30", "14:00:00"]\nmin_trades = 1'
    ask = stored(trade("13:59:40", "100", symbol="XXM8"), *TRADES, CLOSE, config=own)
    assert prices(ask("history settlements --json --product xx")) == [("15", "XXM8", "100")]


def test_bookings_are_net_of_busts(stored):
    ask = stored(*MATCHES, vol_bust("11:00:00", "V2"))
    assert ask("history legs --account TAKER --json").show("premium_leg", "trade_id", "qty") == [("V1", 100)]
    assert ask("history hedges --trade-id V1 --json").show("hedge_allocation", "qty") == [
        (51,),
        (21,),
        (15,),
        (10,),
        (5,),
    ]
    assert len(ask("history legs --symbol 6em08 --json").json) == 5
    busted = ask("history legs --trade-id V2 --account MAKER1 --revisions --json")
    assert busted.show("premium_leg", "side") == [("buy",), ("sell",)]
    nothing = ask("history legs --trade-id V2")
    assert (nothing.status, nothing.out) == (1, "") and "reversed, and --revisions shows them" in nothing.err


def test_an_expiry_that_is_decided_again_days_later_is_net_of_its_reversal(stored):
    book = [
        *positions("08:00:00", option(), LONG=10, SHORT=-10),
        *positions("08:00:00", option("put"), BEAR=3, BULL=-3),
    ]
    corrected = override("2008-04-21 09:00:00", "1.57", "2008-04-18")
    ask = stored(*book, *closing_trades("2008-04-18", "1.58"), corrected, clock("2008-04-21 10:00:00"))
    standing = ask("history exercises --date 2008-04-18 --json").json
    assert [(row["type"], row["account"]) for row in standing] == [("exercise", "BEAR"), ("assignment", "BULL")]
    assert ask("history exercises --account LONG --revisions --json").show("exercise", "side") == [("buy",), ("sell",)]


def test_fixings_and_option_settlements(stored):
    ask = stored(*MARKET, SWEEP, trade("08:58:30", "1.574"), *TRADES, CLOSE)
    assert prices(ask("history fixings --json")) == [("15", "6EM8", "1.574")]
    assert ask("history option-settlements --symbol 6EM8 --json").show("option_settlement", "price") == [("0.02898",)]


@pytest.mark.parametrize(
    ("flags", "reasons"),
    [
        ("--product 6E --date 2008-04-15", ["off_tick", "off_tick"]),
        ("--product 6J", []),
        ("--trade-id V1", ["off_tick"]),
        ("--trade-id V", []),
        ("--account MAKER1", ["off_tick"]),
        ("--symbol 6eu08", ["off_tick"]),
    ],
)
def test_a_dead_letter_is_found_by_what_its_message_names(stored, flags, reasons):
    ask = stored(*MARKET, vol_trade("10:15:02", vol="12.21"), trade("10:20:00", "1.575001", symbol="6EU8"))
    assert [row["reason"] for row in ask(f"history dead-letters --json {flags}").json] == reasons


def test_the_table_and_an_unresolved_price(stored):
    ran = stored(trade("13:59:40", "1.575"), CLOSE)("history settlements")
    assert ran.out.splitlines()[2].split()[:4] == ["2008-04-15", "14:00:00", "6EM8", "unresolved"]
    assert (ran.status, ran.err) == (0, "Unresolved, and so without a price: 1 record.\n")


def test_an_empty_answer_says_so_and_keeps_its_columns(stored, tmp_path):
    ask = stored(*TRADES, CLOSE)
    ran = ask("history settlements --date 2008-04-16 --json")
    assert ran == (1, "", "No settlements match.\n")
    assert "The config has no product '6X'" in ask("history settlements --product 6x").err
    assert ask("history hedges --csv").out.startswith("type,id,ts,root,trade_date,trade_id,")
    assert ask("history legs --parquet", tmp_path / "none.parquet").status == 1
    assert read_table(tmp_path / "none.parquet").select(["premium"]).num_rows == 0


def test_csv_has_figures_as_numbers_and_a_feeds_text_as_text(stored):
    ask = stored(*MARKET, fill("007", 40, leg("put"), account='=1+1;"x";@y', trade_id="-2"), *TRADES, CLOSE)
    (row,) = csv.DictReader(ask("history legs --csv").out.splitlines())
    assert [row[name] for name in ("account", "order_id", "trade_id")] == ["'=1+1;\"x\";'@y", "'007", "'-2"]
    assert [row[name] for name in ("underlying", "premium", "warnings")] == ["6EM8", "0.02868", "hedge_within_one"]
    assert Decimal(row["delta"]) < 0
    (row,) = csv.DictReader(ask("history settlements --csv").out.splitlines())
    assert (row["price"], json.loads(row["derivation"])["lead_symbol"]) == ("1.5753", "6EM8")


def test_parquet_has_exact_prices_and_dates(stored, tmp_path):
    ask, path = stored(*PRIORS, *TRADES, CLOSE), tmp_path / "day.parquet"
    assert ask("history settlements --parquet", path) == (0, "", f"Wrote 2 records to {path}.\n")
    assert read_table(path).select(["trade_date", "price"]).to_pydict() == {
        "trade_date": [date(2008, 4, 15)] * 2,
        "price": [Decimal("1.5753"), Decimal("1.5687")],
    }
    assert "Check that its folder exists" in ask("history settlements --parquet", tmp_path / "no" / "day.parquet").err


def test_an_answer_from_which_a_record_was_set_aside_is_not_whole(stored, tmp_path):
    ask = stored(*MARKET, SWEEP, *TRADES, *NEXT_DAY)
    other = [*MARKET, SWEEP, *closing_trades("2008-04-15", "1.58"), CLOSE]
    ask("replay", write_messages(tmp_path / "other.jsonl", other))
    ran = ask("history settlements --date 2008-04-15 --json")
    assert (ran.status, prices(ran)) == (1, [("15", "6EM8", "1.5753")]) and "set_aside" in ran.err
    assert ask("account TAKER --date 2008-04-15 --json").show("account_total", "partial") == [(True,)]
    assert ask("history settlements --date 2008-04-16").status == 0
    explained = ask("explain 6EM8 --date 2008-04-15")
    assert explained.status == 1 and "1.5753 by vwap" in explained.out and "set_aside" in explained.err
    assert ask("explain 6EM8 --date 2008-04-16").status == 0
    with pytest.warns(UserWarning, match="set_aside"):
        read_history("settlement", database=f"sqlite:///{tmp_path}/0/history.db")


def test_the_configs_database_serves_when_no_flag_names_one(stored, command, tmp_path):
    stored(*TRADES, CLOSE)
    (tmp_path / "own.toml").write_text(f'history.database = "sqlite:///{tmp_path}/0/history.db"')
    assert "1.5753" in command("history", "settlements", "--config", tmp_path / "own.toml").out
    assert "1.5753 by vwap" in command("explain", "6EM8", "--config", tmp_path / "own.toml").out


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("settlements --account A", "--account does not apply to settlements"),
        ("exercises --trade-id V1", "--trade-id does not apply to exercises"),
        ("legs --json --csv", "Give one of --json and --csv"),
        ("legs --date 2008-04-15 --to 2008-04-16", "Give either --date"),
        ("legs --from 2008-04-16 --to 2008-04-15", "--from is after --to"),
        ("legs --database sqlite:///a.db --bootstrap localhost", "Give either --database or Kafka"),
        ("legs", "Name a database"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(command, arguments, said):
    with pytest.raises(click.UsageError, match=said):
        command("history", *arguments.split())


def test_a_wrong_symbol_or_file_is_named(command, tmp_path):
    database = ["--database", f"sqlite:///{tmp_path}/absent.db"]
    assert "not a futures symbol" in command("history", "legs", "--symbol", "euro", *database).err
    assert "not a contract of 6J" in command("history", "legs", "--symbol", "6EM8", "--product", "6J", *database).err
    ran = command("history", "legs", *database)
    assert ran.status == 2 and "absent.db" in ran.err and not list(tmp_path.iterdir())


def test_a_long_range_takes_no_more_memory_than_a_short_one():
    record = as_record(replayed(official("6EM8", "1.5778"), quote("13:59:00", "1.5", "1.5"), CLOSE).finals[0])

    class Newest:
        """Twenty contracts a day, with the days backwards."""

        def __init__(self, days):
            self.days = [record.trade_date - timedelta(back) for back in range(days)]

        async def records(self, _query):
            for day in self.days:
                made = (replace(record, id=f"settlement:6E:{day}:{n}:final:0", trade_date=day) for n in range(20))
                yield [Published(each, encode(each)) for each in made]

    def peak(days):
        store, question = Newest(days), Question(("settlement",), catalog())
        tracemalloc.start()
        try:
            with product_days(store, question, catalog().calendar) as found:
                assert [(each[0].record.trade_date, len(each)) for each in found] == [(d, 20) for d in store.days[::-1]]
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(250) < 2 * peak(25)
