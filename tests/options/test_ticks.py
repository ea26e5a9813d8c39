"""Rule 452A01.C."""

from datetime import date
from fractions import Fraction

import pytest

from pipeline.contracts.option_ticks import TickClass, outright_tick, round_premiums, spread_tick, tick_class
from pipeline.events import Leg, OptionInstrument
from tests.options.terms import listing, month, nanos

FINE, WHEN_CHEAP, STANDARD = TickClass
# On 2020-02-18 the next monthly expiry is March's.
OPTIONS = {FINE: ("2020-03", "2020-03-16"), WHEN_CHEAP: ("2020-06", "2020-06-15"), STANDARD: ("2020-09", "2020-09-14")}


@pytest.mark.parametrize(("points", "dollars"), [("0.01", 25), ("0.35", 875), ("0.0025", 6.25), ("0.005", 12.5)])
def test_452a01_c_dollar_values(points, dollars):
    assert Fraction(points) * Fraction(listing().product.size) == dollars


@pytest.mark.parametrize(
    ("root", "on", "underlying", "expiry", "expected"),
    [
        pytest.param("GE", "2020-02-14", "2020-03", "2020-03-16", WHEN_CHEAP, id="C.1 a serial expires first"),
        pytest.param("GE", "2020-02-18", "2020-03", "2020-03-16", FINE, id="C.1 the next monthly expiry"),
        pytest.param("GE", "2020-03-16", "2020-03", "2020-03-16", FINE, id="C.1 its last day"),
        pytest.param("GE", "2020-02-18", "2020-06", "2020-06-15", WHEN_CHEAP, id="C.2 second quarterly"),
        pytest.param("GE", "2020-01-06", "2020-03", "2020-01-10", WHEN_CHEAP, id="C.2 the nearest serial"),
        pytest.param("GE", "2020-02-18", "2020-09", "2020-08-14", WHEN_CHEAP, id="C.2 a far serial"),
        pytest.param("GE", "2020-03-16", "2020-09", "2020-09-14", STANDARD, id="C.3 third quarterly"),
        pytest.param("GE", "2020-03-17", "2020-09", "2020-09-14", WHEN_CHEAP, id="C.2 the third becomes second"),
        pytest.param("GE", "2020-02-18", "2021-03", "2020-03-13", STANDARD, id="C.3 quarterly mid-curve"),
        pytest.param("GE", "2020-02-18", "2021-03", "2020-02-21", STANDARD, id="C.3 weekly mid-curve"),
        pytest.param("SR3", "2025-03-17", "2025-09", "2025-09-12", WHEN_CHEAP, id="SR3 counts options, not futures"),
    ],
)
def test_452a01_c_class_of_an_option(root, on, underlying, expiry, expected):
    assert tick_class(listing(root, on), month(underlying), date.fromisoformat(expiry)) is expected


@pytest.mark.parametrize(
    ("option", "premium", "tick"),
    [
        (FINE, "0.35", "0.0025"),
        (WHEN_CHEAP, "0.05", "0.0025"),
        (WHEN_CHEAP, "0.0525", "0.005"),
        (STANDARD, "0.0025", "0.0025"),
        (STANDARD, "0.0075", "0.005"),
    ],
)
def test_452a01_c_outright_tick(option, premium, tick):
    assert outright_tick(listing().product.series.ticks, option, nanos(premium)) == nanos(tick)


@pytest.mark.parametrize(
    ("legs", "net_premium", "tick"),
    [
        ([FINE, FINE], "0.35", "0.0025"),
        ([FINE, WHEN_CHEAP], "0.05", "0.0025"),
        ([FINE, WHEN_CHEAP], "0.0525", "0.005"),
        ([WHEN_CHEAP, WHEN_CHEAP], "-0.05", "0.0025"),
        ([WHEN_CHEAP, WHEN_CHEAP], "-0.0525", "0.005"),
        ([FINE, STANDARD], "0.0025", "0.005"),
    ],
)
def test_452a01_c_4_spread_tick(legs, net_premium, tick):
    assert spread_tick(listing().product.series.ticks, legs, nanos(net_premium)) == nanos(tick)


@pytest.mark.parametrize(
    ("option", "ratios", "exact", "rounded"),
    [
        (FINE, [1], "0.35125", "0.3525"),
        (FINE, [1], "0.35124", "0.35"),
        (WHEN_CHEAP, [1], "0.0474", "0.0475"),
        (WHEN_CHEAP, [1], "0.0524", "0.05"),
        (WHEN_CHEAP, [1], "0.0525", "0.055"),
        (STANDARD, [1], "0.00124", "0"),
        (STANDARD, [1], "0.00125", "0.0025"),
        (STANDARD, [1], "0.00374", "0.0025"),
        (STANDARD, [1], "0.00375", "0.005"),
        (STANDARD, [1], "0.0074", "0.005"),
        (FINE, [1, 1], "0.1026 0.2074", "0.1025 0.2075"),
        (WHEN_CHEAP, [1, 1], "0.1026 0.2074", "0.105 0.205"),
        (WHEN_CHEAP, [1, -1], "0.1526 0.1024", "0.1525 0.1025"),
        (WHEN_CHEAP, [1, -1], "0.1551 0.1024", "0.155 0.1"),
        (WHEN_CHEAP, [1, -2], "0.2026 0.1024", "0.2025 0.1025"),
        (STANDARD, [1, -1], "0.0074 0.0024", "0.005 0"),
    ],
)
def test_452a01_c_converted_premiums_land_on_prices_that_may_trade(option, ratios, exact, rounded):
    underlying, expiry = OPTIONS[option]
    legs = tuple(Leg("call", nanos("98"), ratio) for ratio in ratios)
    instrument = OptionInstrument(month(underlying), date.fromisoformat(expiry), "american", legs)
    premiums = round_premiums(listing(on="2020-02-18"), instrument, [Fraction(nanos(each)) for each in exact.split()])
    assert premiums == [nanos(each) for each in rounded.split()]
