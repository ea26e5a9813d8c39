"""Rules 452A01.A, D and J."""

import pytest

from pipeline.contracts.option_series import find_series, listed_series
from schemas.errors import Refusal
from tests.options.terms import listing, month


@pytest.mark.parametrize(
    ("expires", "mid_curve", "week", "underlying"),
    [
        pytest.param("2020-03", 0, None, "2020-03", id="D.1 March delivers March"),
        pytest.param("2020-01", 0, None, "2020-03", id="D.2 January delivers March"),
        pytest.param("2020-02", 0, None, "2020-03", id="D.2 February delivers March"),
        pytest.param("2020-10", 0, None, "2020-12", id="D.2 October delivers December"),
        *[
            pytest.param(expires, years, None, f"{2020 + years}-03", id=f"D.{years + 2} {expires}")
            for years in range(1, 6)
            for expires in ("2020-01", "2020-02", "2020-03")
        ],
        pytest.param("2020-01", 5, 1, "2025-03", id="weekly in a serial month"),
        pytest.param("2020-02", 1, 4, "2021-03", id="weekly after a serial has stopped"),
        pytest.param("2020-03", 1, 1, "2021-03", id="weekly before the quarterly stops"),
        pytest.param("2020-03", 1, 3, "2021-06", id="weekly after the quarterly has stopped"),
        pytest.param("2019-12", 2, 4, "2022-03", id="weekly across the year's end"),
    ],
)
def test_452a01_d_underlying_future(expires, mid_curve, week, underlying):
    assert find_series(listing(), month(expires), mid_curve, week).underlying == month(underlying)


@pytest.mark.parametrize(
    ("root", "expires", "mid_curve", "week", "last_day"),
    [
        pytest.param("GE", "1991-09", 0, None, "1991-09-16", id="J.1 the interpretation's September 1991"),
        pytest.param("GE", "2020-01", 0, None, "2020-01-10", id="J.2 the Friday before the third Wednesday"),
        pytest.param("GE", "2020-04", 0, None, "2020-04-09", id="J.2 Good Friday moves it earlier"),
        pytest.param("GE", "2020-03", 1, None, "2020-03-13", id="J.3 a quarterly mid-curve stops on the Friday"),
        pytest.param("GE", "2020-01", 1, 5, "2020-01-31", id="J.3 a fifth Friday"),
        pytest.param("GE", "2020-07", 1, 1, "2020-07-02", id="J.3 a weekly on a holiday"),
        pytest.param("GE", "2021-01", 1, 1, "2020-12-31", id="J.3 a weekly moves into the year before"),
        pytest.param("SR3", "2025-03", 0, None, "2025-03-14", id="SR3 quarterlies stop before their future"),
        pytest.param("6E", "2008-06", 0, None, "2008-06-06", id="FX stops 12 days before"),
        pytest.param("6C", "2008-07", 0, None, "2008-07-03", id="FX on Independence Day"),
        pytest.param("6J", "2008-06", 0, 2, "2008-06-13", id="FX weekly"),
    ],
)
def test_452a01_j_last_trading_day(root, expires, mid_curve, week, last_day):
    assert str(find_series(listing(root), month(expires), mid_curve, week).last_trade_date) == last_day


@pytest.mark.parametrize(
    ("config", "last_day"),
    [
        ("sessions.closed = [2020-01-10]", "2020-01-09"),
        ("products.GE.series.termination.unscheduled_closures = [2020-01-10]", "2020-01-13"),
        ("products.GE.series.termination.unscheduled_closures = [2020-01-10, 2020-01-13]", "2020-01-14"),
        ('sessions.closed = [2020-01-10]\nproducts.GE.series.termination.on_holiday = "later"', "2020-01-13"),
    ],
)
def test_452a01_j_a_holiday_shortens_and_a_failure_to_open_extends(config, last_day):
    assert str(find_series(listing(config=config), month("2020-01")).last_trade_date) == last_day


@pytest.mark.parametrize(
    ("root", "mid_curve", "week", "remedy"),
    [
        ("GE", 6, None, "1, 2, 3, 4, 5 years"),
        ("GE", 0, 1, "Name a mid-curve"),
        ("GE", 1, 2, "weeks 1, 3, 4,"),
        ("GE", 1, 5, "weeks 1, 3, 4,"),
        ("6E", 1, None, "Leave it out"),
    ],
)
def test_a_series_that_never_exists_is_refused(root, mid_curve, week, remedy):
    with pytest.raises(Refusal, match=remedy):
        find_series(listing(root), month("2020-02"), mid_curve, week)


@pytest.mark.parametrize(
    ("root", "on", "name", "is_listed"),
    [
        ("GE", "2019-12-16", "2019-12", True),
        ("GE", "2019-12-16", "2023-12", False),
        ("GE", "2019-12-17", "2019-12", False),
        ("GE", "2019-12-17", "2023-12", True),
        ("GE", "2019-12-20", "2019-12-1Y-W3", True),
        ("GE", "2019-12-20", "2020-01-1Y-W1", False),
        ("GE", "2019-12-23", "2020-01-1Y-W1", True),
        ("GE", "2023-04-14", "2023-09", True),
        ("GE", "2023-04-17", "2023-09", False),
        ("GE", "2023-04-17", "2023-06-1Y", False),
        ("GE", "2023-04-17", "2023-05", True),
        ("GE", "2023-06-16", "2023-06", True),
        ("SR3", "2020-01-03", "2020-03", False),
        ("SR3", "2020-01-06", "2020-03", True),
    ],
)
def test_452a01_a_listed_series(root, on, name, is_listed):
    assert (name in [series.name for series in listed_series(listing(root, on))]) == is_listed


def test_no_eurodollar_option_is_listed_after_june_2023():
    assert listed_series(listing(on="2023-06-20")) == []
