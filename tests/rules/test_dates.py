from datetime import date

import pytest

from pipeline.contracts.symbols import format_month, parse_symbol
from schemas.errors import Refusal
from schemas.timestamps import parse_ts
from tests.support.messages import at
from tests.support.running import catalog


def resolve(text, day):
    symbol = parse_symbol(text)
    listing = catalog().product_day(symbol.root, date.fromisoformat(day))
    return listing, listing.resolve(symbol)


@pytest.mark.parametrize(
    ("day", "is_open"),
    [
        pytest.param("2008-03-21", False, id="Good Friday"),
        pytest.param("2021-06-18", True, id="before Juneteenth was kept"),
        pytest.param("2022-06-20", False, id="Juneteenth, from a Sunday"),
        pytest.param("2021-12-24", False, id="Christmas, from a Saturday"),
        pytest.param("2021-12-31", True, id="a Saturday New Year closes nothing"),
        pytest.param("2025-01-09", True, id="a day of mourning"),
        pytest.param("2012-10-29", True, id="a hurricane"),
        pytest.param("2024-10-14", True, id="Columbus Day"),
    ],
)
def test_business_days(day, is_open):
    assert catalog().calendar.is_business_day(date.fromisoformat(day)) is is_open


def test_2024_has_its_ten_holidays():
    days = [date.fromordinal(n) for n in range(date(2024, 1, 1).toordinal(), date(2025, 1, 1).toordinal())]
    closed = [f"{day:%m-%d}" for day in days if day.weekday() < 5 and not catalog().calendar.is_business_day(day)]
    assert closed == ["01-01", "01-15", "02-19", "03-29", "05-27", "06-19", "07-04", "09-02", "11-28", "12-25"]


@pytest.mark.parametrize(
    ("ts", "trade_date"),
    [
        pytest.param("2008-04-15T21:59:59.999999999Z", "2008-04-15", id="just before the roll"),
        pytest.param("2008-04-15T22:00:00Z", "2008-04-16", id="at the roll"),
        pytest.param("2008-01-15T22:59:59Z", "2008-01-15", id="an hour later in winter"),
        pytest.param("2008-03-09T22:00:00Z", "2008-03-10", id="the Sunday on which clocks go forward"),
        pytest.param("2008-05-26T15:00:00Z", "2008-05-27", id="a holiday's session"),
        pytest.param("2008-03-20T22:00:00Z", "2008-03-24", id="over Easter"),
    ],
)
def test_trade_dates(ts, trade_date):
    assert str(catalog().calendar.trade_date(parse_ts(ts))) == trade_date


def test_the_config_opens_and_closes_days():
    calendar = catalog("[sessions]\nopen = [2008-03-21]\nclosed = [2008-04-15]").calendar
    assert str(calendar.trade_date(parse_ts(at("2008-03-21 10:00:00")))) == "2008-03-21"
    assert str(calendar.trade_date(parse_ts(at("2008-04-15 10:00:00")))) == "2008-04-16"


@pytest.mark.parametrize(
    ("symbol", "on", "last_day"),
    [
        ("6EM8", "2008-04-15", "2008-06-16"),
        ("6CM8", "2008-04-15", "2008-06-17"),
        pytest.param("6EM3", "2023-01-03", "2023-06-16", id="Juneteenth"),
        pytest.param("6EG5", "2025-01-03", "2025-02-14", id="Presidents' Day"),
        pytest.param("6EV5", "2025-09-03", "2025-10-10", id="Columbus Day, a bank holiday"),
        pytest.param("6CV5", "2025-09-03", "2025-10-14", id="the day after it"),
        pytest.param("GEJ0", "2019-12-20", "2020-04-09", id="Easter in London"),
        pytest.param("GEG0", "2019-12-20", "2020-02-17", id="London works on Presidents' Day"),
        pytest.param("SR3Z3", "2024-01-03", "2024-03-19", id="named for the start of its quarter"),
    ],
)
def test_last_trading_days(symbol, on, last_day):
    listing, month = resolve(symbol, on)
    assert str(listing.last_trade_date(month)) == last_day


@pytest.mark.parametrize(
    ("symbol", "on", "month"),
    [
        ("6EM8", "2008-06-16", "2008-06"),
        ("6EM08", "2008-04-15", "2008-06"),
        ("6EH0", "2009-12-31", "2010-03"),
        ("6EH00", "1999-12-31", "2000-03"),
        ("GEH8", "2008-04-15", "2018-03"),
    ],
)
def test_a_symbol_means_the_first_contract_that_has_not_expired(symbol, on, month):
    assert format_month(resolve(symbol, on)[1]) == month


@pytest.mark.parametrize(("symbol", "on"), [("6EM8", "2008-06-17"), ("6EM08", "2008-06-17"), ("GEJ8", "2008-04-15")])
def test_a_stale_symbol_never_becomes_next_decades(symbol, on):
    with pytest.raises(Refusal, match="has expired"):
        resolve(symbol, on)


def test_a_contract_ten_years_out_is_written_with_two_digits():
    listing, month = resolve("GEM18", "2008-04-15")
    assert (listing.symbol(month), listing.symbol(month - 120)) == ("GEM18", "GEM8")


@pytest.mark.parametrize(
    ("symbol", "on", "nanos"),
    [("6EH6", "2016-01-08", 100_000), ("6EH6", "2016-01-11", 50_000), ("6BH6", "2026-01-12", 100_000)],
)
def test_ticks_go_by_trade_date(symbol, on, nanos):
    assert resolve(symbol, on)[0].tick == nanos
