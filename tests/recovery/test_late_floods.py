"""A feed that was down sends its backlog: all of it is applied, and then there is one revision."""

from unittest.mock import patch

import pytest

from pipeline.settlement import options
from pipeline.state.pages import PagedList
from schemas.timestamps import MILLISECOND, SECOND
from schemas.topics import Topic
from tests.recovery.driver import Driver, ts
from tests.support.messages import bust, clock, leg, official, quote, rate, trade, vol_trade
from tests.support.options import closing_trades, option, override, position
from tests.support.running import replayed

DAY, FRIDAY = "2008-04-15", "2008-04-18"
OPENS = ts("13:59:30")
BOOK = quote("13:59:00", "1.55", "1.55")


def after_the_close(*messages, day=DAY, **options):
    return Driver("wall", f"{day} 13:59:46", **options).run(rate(day=day), *messages).wait(f"{day} 14:01:00")


def spread_over_the_window(count):
    return [OPENS + number * 30 * SECOND // count for number in range(count)]


def test_late_trades_give_one_revision_at_their_vwap():
    driver = after_the_close(*closing_trades(DAY, "1.55"), fetch=500)
    driver.run(*(trade(time, "1.56") for time in spread_over_the_window(3997)))
    # (3 × 1.55 + 3997 × 1.56) ÷ 4000 = 1.5599925
    assert driver.records.finals.show("price", "vwap", "revision_causes") == [
        ("1.55", "1.5500000000", []),
        ("1.56", "1.5599925000", ["late_input"]),
    ]


def test_late_quotes_give_one_revision_at_replays_price():
    late = [quote(time, f"1.5{n % 97:03}", "1.56") for n, time in enumerate(spread_over_the_window(4000))]
    finals = after_the_close(BOOK, fetch=500).run(*late).records.finals
    (expected,) = replayed(BOOK, *late, quote("14:00:00", "1", "1")).finals
    assert finals.show("midpoint_average") == ["1.5500000000", expected["midpoint_average"]]


def test_late_input_that_keeps_coming_is_revised_for_once_a_second():
    driver = after_the_close(*closing_trades(DAY, "1.55"))
    # Each turn takes 20 ms, so this is five seconds of it.
    for time in spread_over_the_window(250):
        driver.write(trade(time, "1.56"))
        driver.turn()
    assert driver.run().records.finals.show("revision") == [0, 1, 2, 3, 4, 5]
    assert driver.records.finals[-1]["trades"] == 253


def test_a_revision_that_is_owed_survives_a_crash():
    driver = after_the_close(*closing_trades(DAY, "1.55"))
    driver.write(trade("13:59:50", "1.56"), bust("13:59:51", "T0"))
    driver.turn()
    driver.commit()
    assert len(driver.records.finals) == 1
    driver.restart("wall")
    assert driver.run().records.finals[1:] == driver.records.of("settlement", revision_causes=["late_input", "bust"])
    assert driver.records.finals.show("price") == ["1.55", "1.5533"]


def test_a_revision_that_is_owed_comes_before_the_roll():
    driver = after_the_close(*closing_trades(DAY, "1.55")).wait("16:59:59.9")
    driver.write(trade("13:59:50", "1.56"))
    driver.turn()
    assert driver.wait("17:00:01").records.finals.show("price") == ["1.55", "1.5525"]


def test_an_override_is_recorded_after_the_price_that_it_replaces():
    driver = after_the_close(*closing_trades(DAY, "1.55")).run(trade("13:59:50", "1.56"), override("14:00:30", "1.6"))
    assert driver.records.finals.show("price", "revision_causes")[1:] == [
        ("1.5525", ["late_input"]),
        ("1.6", ["override"]),
    ]


def late_vol_trades(count):
    times = enumerate(spread_over_the_window(count))
    return [vol_trade(time, leg(strike=f"1.{500 + n % 40 * 5}"), vol=10 + n % 7, trade_id=f"V{n}") for n, time in times]


@pytest.mark.parametrize("kind", ["vol trades", "positions"])
def test_options_are_priced_again_once_for_a_whole_backlog(kind):
    series = [option(strike=f"1.{500 + n * 5}", expiry="2008-06-06", style="european") for n in range(40)]
    positions = [position(OPENS + n, f"A{n}", 1, series[n % 40]) for n in range(1200)]
    driver = after_the_close(BOOK, vol_trade("13:59:01"), fetch=200)
    with patch.object(options, "value_exactly", wraps=options.value_exactly) as valued:
        driver.run(*(late_vol_trades(1200) if kind == "vol trades" else positions))
    assert valued.call_count == len({each["option"]["strike"] for each in driver.records.of("option_settlement")}) == 40


def test_late_positions_book_an_expiry_again_once():
    held = [position(f"{FRIDAY} 13:00:00", "FIRST", 1, option()), *closing_trades(FRIDAY, "1.58")]
    late = [position(ts(f"{FRIDAY} 13:00:01") + n, f"A{n}", 2, option()) for n in range(500)]
    records = after_the_close(*held, day=FRIDAY, fetch=100).run(*late).records
    assert records.of("expiry").show("exercised") == [1, 1001]


def test_late_official_prices_give_one_revision():
    driver = after_the_close(official("6EM8", "1.55"), official("6EU8", "1.54"), *closing_trades(DAY, "1.55"))
    records = driver.run(*(official("6EU8", f"1.{5000 + n}") for n in range(301))).records
    assert records.of("settlement", symbol="6EU8").show("price", "revision_causes") == [
        ("1.54", []),
        ("1.53", ["late_input", "reference_data"]),
    ]


def test_late_matches_are_priced_on_the_late_quotes_that_came_with_them():
    quotes = [quote(time, *[f"1.{5000 + n // 10}"] * 2) for n, time in enumerate(spread_over_the_window(6000))]
    matches = late_vol_trades(30)
    # The feed is live again before it sends what it owes.
    driver = after_the_close(BOOK, fetch=500).run(quote("14:01:00", "1.7", "1.7")).wait("14:01:01")
    with patch.object(PagedList, "page", autospec=True, side_effect=PagedList.page) as unpacked:
        legs = driver.run(*matches, *quotes).records.of("premium_leg", order_id="A")
    assert legs.show("underlying_price") == [f"1.{5000 + 20 * n}".rstrip("0") for n in range(30)]
    # Each of the 24 pages of quotes is indexed once, and no match reads more than one of them.
    assert unpacked.call_count <= 24 + 30


@pytest.mark.parametrize("clock_flag", ["wall", "events"])
@pytest.mark.parametrize("first_fetch", [0, 10, 600], ids="{} late quotes read".format)
def test_late_matches_that_are_fetched_first_wait_for_the_late_quotes(clock_flag, first_fetch):
    on_time = [quote(ts("14:00:00") + n * MILLISECOND, "1.7", "1.7") for n in range(1000)]
    late = [quote(time, *[f"1.{5000 + n // 10}"] * 2) for n, time in enumerate(spread_over_the_window(6000))]
    driver = Driver(clock_flag, "13:59:59.9", fetch=500).run(rate(), BOOK, *on_time, clock("14:00:02")).wait("14:00:03")
    driver.run(*late[:first_fetch]).write(*late[first_fetch:], *late_vol_trades(30))
    driver.turn(slow=[Topic.QUOTES])
    legs = driver.run().records.of("premium_leg", order_id="A")
    assert legs.show("underlying_price") == [f"1.{5000 + 20 * n}".rstrip("0") for n in range(30)]


@pytest.mark.parametrize("clock_flag", ["wall", "events"])
def test_late_matches_wait_for_their_quotes_while_the_feed_writes_faster_than_quotes_are_read(clock_flag):
    late = [quote(time, *[f"1.{5000 + n // 10}"] * 2) for n, time in enumerate(spread_over_the_window(6000))]
    driver = Driver(clock_flag, "14:00:02", fetch=150).run(rate(), BOOK, clock("14:00:01"))
    for number, match in enumerate(late_vol_trades(30)):
        driver.write(*late[200 * number : 200 * number + 200], match)
        driver.turn()
    legs = driver.run().records.of("premium_leg", order_id="A")
    assert legs.show("underlying_price") == [f"1.{5000 + 20 * n}".rstrip("0") for n in range(30)]


def test_time_goes_on_while_busy_feeds_are_always_late_and_never_read_to_their_end():
    driver = Driver("wall", "13:59:55", fetch=2).run(rate(), BOOK)
    for number in range(300):
        stamp = driver.now - 2 * SECOND
        driver.write(*[quote(stamp, "1.55", "1.55")] * (2 if number else 3), vol_trade(stamp, trade_id=f"V{number}"))
        driver.turn()
    driver.commit()
    assert driver.records.finals.show("price")[:1] == ["1.55"]
    assert len(driver.records.of("premium_leg", order_id="A")) > 150


@pytest.mark.parametrize("gap", [0, MILLISECOND], ids=["of one instant", "late"])
def test_a_step_can_stop_after_any_match_and_a_new_owner_goes_on_from_there(gap):
    driver = after_the_close(BOOK)
    start = ts("13:59:40" if gap else "14:01:01")
    driver.now += 2 * SECOND
    driver.write(*(vol_trade(start + n * gap, trade_id=f"V{n}") for n in range(20)))
    for count in range(1, 21):
        driver.turn(out_of_time=lambda: True)
        driver.commit()
        assert driver.records.of("premium_leg", order_id="A").show("trade_id") == [f"V{n}" for n in range(count)]
        driver.restart("wall")
    assert driver.run().partition.engines.dropped == {}


def test_a_revision_under_other_settings_says_so():
    driver = after_the_close(BOOK, *closing_trades(DAY, "1.56"), vol_trade("13:59:01"))
    driver.restart("wall", "products.6E.min_trades = 5")
    first, second = driver.run(trade("13:59:50", "1.56"), vol_trade("14:00:30", trade_id="V2")).records.finals
    assert (first["method"], second["method"]) == ("vwap", "midpoint")
    assert second["revision_causes"] == ["settings_changed", "late_input"]
    assert driver.records.legs.show("settings") == [first["settings"]] * 2 + [second["settings"]] * 2
    assert first["settings"] != second["settings"]


def test_other_settings_alone_revise_nothing():
    driver = after_the_close(*closing_trades(DAY, "1.56"))
    driver.restart("wall", "products.6E.min_trades = 2")
    assert len(driver.run(trade("13:00:00", "1.5")).records.finals) == 1
