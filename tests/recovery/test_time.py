"""A message that is stamped ahead waits by itself, and time moves only when it should."""

import pytest

from schemas import limits
from schemas.timestamps import MILLISECOND, SECOND
from schemas.topics import Topic
from tests.recovery.driver import Driver, ts
from tests.recovery.test_saved_formats import read_fixture
from tests.support.messages import clock, quote, rate, trade, vol_trade
from tests.support.options import closing_trades, option, position

NEXT_MONTH = "2008-05-15 10:00:00"


def quotes(start, count, price="1.55", gap=MILLISECOND, symbol="6EM8"):
    return [quote(start + number * gap, price, price, symbol=symbol) for number in range(count)]


@pytest.mark.parametrize("behind", [False, True], ids=["live", "in a backlog"])
def test_under_the_wall_clock_quotes_stamped_ahead_hold_up_nothing(behind):
    driver = Driver("wall", "10:00:00", fetch=500).run(rate())
    for second in range(12):
        driver.now = start = ts("10:00:01") + second * SECOND
        strays = quotes(start + 50 * SECOND, 1, "1.5", symbol="6EU8") if second < 2 else []
        driver.write(*quotes(start - SECOND, 1000, "1.55" if second < 11 else "1.56"), *strays)
        if not behind:
            driver.turn(), driver.turn(), driver.turn()
    driver.write(vol_trade("10:00:12"))
    assert driver.wait("10:00:13").records.legs.show("underlying_price", "warnings") == [("1.56", [])] * 2
    assert "stamped_ahead" in driver.findings
    assert driver.records.of("midpoint", symbol="6EU8") == []
    assert driver.wait("10:00:54").records.of("midpoint", symbol="6EU8").show("mid") == ["1.5", "1.5"]


@pytest.mark.parametrize("strays", [1, 999, 20_000])
def test_under_event_time_quotes_dated_a_month_ahead_hold_up_nothing(strays):
    day = [*quotes(ts("13:00:00"), 12_000), quote("13:59:29", "1.57", "1.57"), clock("14:00:00")]
    driver = Driver(fetch=min(max(strays, 100), 4000))
    finals = driver.run(*quotes(ts(NEXT_MONTH), strays, "1.4"), *day).records.finals
    assert finals.show("price", "revision") == [("1.57", 0)]


def test_a_message_far_ahead_is_saved_so_that_a_restart_need_not_go_back_to_it():
    driver = Driver().run(quote(NEXT_MONTH, "1.4", "1.4"), *quotes(ts("13:00:00"), 10), clock("14:00:00"))
    assert driver.offsets[Topic.QUOTES] == len(driver.logs[Topic.QUOTES])
    assert driver.findings.keys() == {"stamped_ahead"}
    for time in ("2008-05-15 10:00:01", "2008-05-15 10:00:02"):
        driver.restart()
        driver.run(clock(time))
    assert driver.records.of("midpoint").show("mid") == ["1.55", "1.4"]
    assert "ahead" not in driver.state


def test_a_clock_far_ahead_on_one_input_does_not_speak_for_its_backlog():
    driver = Driver().run(clock(NEXT_MONTH), topics=[Topic.QUOTES])
    driver.run(*quotes(ts("13:00:00"), 12_000), quote("13:59:29", "1.57", "1.57"), clock("14:00:00"))
    assert driver.records.finals.show("price", "revision") == [("1.57", 0)]


@pytest.mark.parametrize(("clock_flag", "lead"), [("wall", 50 * SECOND), ("events", 30 * 86_400 * SECOND)])
def test_past_the_limit_what_is_stamped_ahead_is_refused_once_and_the_rest_goes_on(monkeypatch, clock_flag, lead):
    monkeypatch.setattr(limits, "WAITING_BYTES", 300_000)
    driver = Driver(clock_flag, "10:00:00" if clock_flag == "wall" else "2026-10-06 12:00:00").run(rate())
    for second in range(20):
        start = ts("10:00:00") + second * SECOND
        driver.now = start + SECOND if clock_flag == "wall" else driver.now
        strays = [trade(start + lead + number, "1.5", symbol="6EU8") for number in range(500)]
        driver.run(*strays, *[trade(start + 900 * MILLISECOND, "1.5")] * 600, clock(start + SECOND))
        driver.restart(clock_flag)
    refused = driver.records.of("dead_letter")
    assert set(refused.reasons) == {"from_the_future"} and len(set(refused.show("id"))) == len(refused)
    driver.run()
    assert len(driver.partition.inputs[Topic.TRADES].waiting.queue) == 20 * 500 - len(refused) < 8000


def test_an_input_whose_time_stands_still_does_not_wait_without_bound(monkeypatch):
    monkeypatch.setattr(limits, "WAITING_BYTES", 200_000)
    driver = Driver(fetch=500).run(clock("14:00:00"), topics=[Topic.TRADES, Topic.VOL_TRADES, Topic.POSITIONS])
    driver.run(*quotes(ts("13:00:00"), 10_000, gap=0))
    assert driver.partition.inputs[Topic.QUOTES].waiting.size <= 200_000
    assert (driver.findings.keys() - {"waiting_for_input"}, driver.records.reasons) == ({"input_full"}, [])


def mid_window():
    return Driver().run(*closing_trades("2008-04-15", "1.55"), clock("13:59:50"))


@pytest.mark.parametrize("history", [mid_window, lambda: mid_window().run(clock("14:00:00"))], ids=["open", "closed"])
def test_a_restart_without_the_flag_does_not_take_history_to_the_present(history):
    driver = history()
    for flag in (None, None, "events"):
        driver.restart(flag)
        driver.run()
    driver.run(trade("13:59:55", "1.56"), clock("14:00:01"))
    # (3 × 1.55 + 1.56) ÷ 4
    assert driver.records.finals[-1]["price"] == "1.5525"
    assert "not_live_yet" in driver.findings


@pytest.mark.parametrize(
    ("flag", "closed", "now", "goes_on", "findings"),
    [
        pytest.param(None, False, "13:59:55", True, set(), id="the window is still open by the wall clock too"),
        pytest.param(None, False, "14:00:01", False, {"not_live_yet"}, id="the wall clock would end it"),
        pytest.param(None, True, "16:00:00", True, set(), id="later on the day of a finished close"),
        pytest.param(None, True, "17:00:00", False, {"not_live_yet"}, id="the trade date would end"),
        pytest.param("wall", True, "2026-10-06 12:00:00", True, set(), id="asked for"),
        pytest.param("wall", False, "2026-10-06 12:00:00", True, {"history_cut_short"}, id="asked for, in a window"),
    ],
)
def test_when_the_wall_clock_takes_over_from_history(flag, closed, now, goes_on, findings):
    driver = mid_window().run(*[clock("14:00:00")] * closed)
    driver.now = ts(now)
    driver.restart(flag)
    assert (driver.run().partition.watermark > ts(now) - SECOND) == goes_on
    assert driver.findings.keys() == findings


def test_a_wall_clock_worker_that_was_down_for_weeks_needs_no_flag():
    driver = Driver(None, "13:59:46").run(*closing_trades("2008-04-15", "1.55")).wait("13:59:50")
    driver.now = ts(NEXT_MONTH)
    driver.restart(None)
    assert driver.run().records.finals.show("price") == ["1.55"]


@pytest.mark.parametrize(("now", "waits"), [("2008-06-23 12:00:00", False), ("2026-10-06 12:00:00", True)])
def test_format_1_names_no_clock_and_is_taken_for_history_when_over_a_week_old(now, waits):
    driver = Driver(now=now)
    driver.state = read_fixture(1)
    driver.restart(None)
    assert driver.partition.waits_for_live_input == waits


def test_input_of_a_trade_date_that_time_has_jumped_over_is_an_error():
    driver = mid_window().run(clock(NEXT_MONTH))
    assert driver.findings == {}
    assert driver.run(quote("13:59:55", "1.5", "1.5")).findings["time_jumped"].against == ts(NEXT_MONTH)


def test_the_inputs_that_hold_time_back_are_named_after_a_while():
    driver = Driver().run(quote("13:00:00", "1.5", "1.5"), trade("13:00:00", "1.5"))
    assert driver.findings == {}
    assert driver.wait("2026-10-06 12:00:06").findings["waiting_for_input"].topic == "vol-trades, positions"


def test_inputs_that_have_all_come_equally_far_hold_nothing_back():
    assert mid_window().wait("2026-10-06 13:00:00").findings == {}


@pytest.mark.parametrize("then", [[], [clock("13:00:02")]], ids=["last of all", "before a clock"])
def test_other_inputs_clocks_that_overtake_a_feeds_quotes_do_not_make_them_late(then):
    others = [Topic.TRADES, Topic.VOL_TRADES, Topic.POSITIONS]
    driver = Driver().run(rate(), clock("13:00:00"), quote("13:00:01", "1.55", "1.55"))
    driver.run(quote("13:00:50", "1.4", "1.4", symbol="6EU8"), *then, topics=[Topic.QUOTES])
    driver.run(vol_trade("13:00:04"), clock("13:00:05"), topics=others)
    driver.run(quote("13:00:03", "1.56", "1.56"), clock("13:00:05"), topics=[Topic.QUOTES])
    assert driver.records.legs.show("underlying_price") == ["1.56", "1.56"]


def test_a_last_message_that_nothing_follows_counts_after_a_pause():
    driver = Driver().run(clock("13:00:00"), quote("13:59:00", "1.55", "1.55"), quote("14:00:01", "1.6", "1.6"))
    driver.run(clock("14:00:01"), topics=[Topic.TRADES, Topic.VOL_TRADES, Topic.POSITIONS])
    assert driver.wait("2026-10-06 12:00:03").records.finals.show("price") == ["1.55"]


def test_an_input_that_is_paused_behind_too_many_misdated_messages_is_named(monkeypatch):
    monkeypatch.setattr(limits, "BYTES_READ_PAST_A_GAP", 1_000_000)
    driver = Driver().run(*quotes(ts(NEXT_MONTH), 20_000), quote("13:59:29", "1.57", "1.57"), clock("14:00:00"))
    assert driver.findings["input_paused"][1:] == ("quotes", ts(NEXT_MONTH), ts("14:00:00"))


@pytest.mark.parametrize("restarted", [False, True])
def test_a_misdated_quote_that_is_long_the_last_does_not_move_time(restarted):
    driver = Driver().run(
        rate(), vol_trade("13:30:00"), clock("14:00:01"), topics=[Topic.TRADES, Topic.VOL_TRADES, Topic.POSITIONS]
    )
    driver.run(quote("13:00:00", "1.55", "1.55"), quote(NEXT_MONTH, "1.4", "1.4"))
    if restarted:
        driver.restart()
    driver.run().wait("2026-10-06 12:01:00").run(quote("13:10:00", "1.57", "1.57"), clock("14:00:01"))
    assert driver.records.legs.show("underlying_price") == ["1.57", "1.57"]


@pytest.mark.parametrize(
    ("stale", "findings"),
    [
        pytest.param([position("2008-04-14 15:30:00", name, 1, option()) for name in "ABC"], set(), id="positions"),
        pytest.param(quotes(ts("2008-04-14 15:30:00"), 1), set(), id="one quote"),
        pytest.param(quotes(ts("2008-04-14 15:30:00"), 3), {"time_jumped"}, id="a feed"),
    ],
)
def test_yesterdays_input_is_a_sign_of_a_jump_only_if_it_keeps_coming_and_is_of_no_use(stale, findings):
    assert mid_window().run(*stale).findings.keys() == findings


def test_clocks_that_lag_their_messages_are_no_sign_of_a_wrong_stamp():
    driver = Driver()
    for minute in range(10, 20):
        driver.run(quote(f"13:{minute}:00", "1.5", "1.5"), clock(f"13:{minute - 5:02}:00"))
    assert driver.findings == {}
