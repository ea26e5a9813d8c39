"""Shipping a product changes nothing for those who had defined it themselves, or who do not use it."""

import logging

import pytest

from schemas.errors import VolsettleError
from tests.settlement.curves import Day
from tests.support.messages import clock, leg, official, vol_trade
from tests.support.options import closing_trades, option, positions
from tests.support.running import as_they_come, catalog, replayed
from volsettle.config import loading

CL = Day("CL", "2018-04-16", "13:29:30")
CRUDE = [
    *CL.priors(K8="100", M8="100.2", N8="100"),
    *(CL.trade(*each) for each in (("K8", "101"), ("K8-M8", "-0.5"), ("M8-N8", "-0.5"))),
    CL.trade("K8", "101") | {"symbol": "MCLK8"},
]
OWN = '[products.CL]\ntick = "0.01"\nwindow = ["13:28:00", "13:30:00"]\nmin_trades = 1\n'
CHAINED = dict(K8="101", M8="101.5", N8="102", MCLK8="101", MCLM8="101.5", MCLN8="102")


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        pytest.param(OWN, dict(K8="101", M8="101.2", N8="101"), id="a whole table"),
        pytest.param(f"{OWN}traded_spreads = true", dict(K8="101", M8="101.5", N8="101"), id="with traded spreads"),
        pytest.param(
            f'{OWN}[products.MCL]\ntick = "0.01"\nprocedure = "copy"\nparent = "CL"',
            dict(K8="101", M8="101.2", N8="101", MCLM8="101.2"),
            id="and its own micro, which copies only quarterlies",
        ),
        pytest.param(f"{OWN}overlay = true", CHAINED, id="a whole table that asks to be laid over"),
        pytest.param('products.CL.window = ["13:29:00", "13:31:00"]', CHAINED, id="a single fact"),
    ],
)
def test_a_users_table_defines_a_product_alone_only_if_it_is_whole(config, expected):
    assert CL.settled(as_they_come, *CRUDE, config=config) == expected


def test_a_users_own_list_of_early_closes_gains_no_shipped_days():
    own = 'products.GC = { tick = "0.1", window = ["12:29:00", "12:30:00"], min_trades = 1, early_closes = "gold" }'
    day = Day("GC", "2026-12-24", "12:29:30")
    market = [day.trade("G7", "4015", time="11:29:30"), day.trade("G7", "4020")]
    assert day.settled(as_they_come, *market) == {"G7": "4015"}
    assert day.settled(as_they_come, *market, config=f"{own}\nsessions.early_closes.gold = {{}}") == {"G7": "4020"}


def test_the_log_says_once_that_a_definition_ships(caplog):
    loading._say_that_it_ships.cache_clear()
    with caplog.at_level(logging.WARNING):
        for name in ("once", "twice"):
            catalog(f'{OWN}name = "{name}"')
        catalog("products.CL.min_trades = 2")
    (line,) = caplog.messages
    assert "defines CL by itself" in line and "`overlay = true`" in line


@pytest.mark.parametrize("given", ['profile = "2008"', 'changes = [{from = 2016-01-11, profile = "2008"}]'])
def test_a_products_own_profile_changes_nothing_and_the_log_says_so(caplog, given):
    loading._say_that_its_profile_is_ignored.cache_clear()
    with caplog.at_level(logging.WARNING):
        products = catalog(f"[products.6E]\n{given}").config.products
    (line,) = caplog.messages
    assert "products.6E.profile has no effect" in line and '`profile = "2008"` at the top' in line
    assert products["6E"][-1] == catalog().config.products["6E"][-1] and products["6E"][-1][1].profile != "2008"


def test_a_key_that_the_shipped_procedure_would_ignore_is_refused():
    with pytest.raises(VolsettleError, match=r"products\.ES\.traded_spreads belongs to Rule 813's procedures"):
        catalog("products.ES.traded_spreads = true")


@pytest.mark.parametrize(
    ("other", "exercises"),
    [
        pytest.param([], 2, id="no input"),
        pytest.param([official("ESM8", "1390", "2008-04-18")], 2, id="only an official price"),
        pytest.param([Day("ES", "2008-04-18", "10:00:00").trade("M8", "1390")], 1, id="a trade"),
    ],
)
def test_a_later_window_holds_back_the_last_reference_data_only_if_its_product_has_input(other, exercises):
    friday = "2008-04-18"
    market = [*positions(f"{friday} 08:00:00", option(), LONG=1), *closing_trades(friday, "1.58")]
    records = replayed(*market, *other, clock(f"{friday} 14:00:00"), official("6EM8", "1.57", friday))
    # Our settlement exercises the call, and the official price reverses that.
    assert len(records.of("exercise")) == exercises


def test_only_leaves_other_products_out_but_still_takes_the_rate_from_a_rate_future():
    euro = Day("6E", "2018-04-16", "10:00:00")
    match = vol_trade("2018-04-16 10:00:01", leg(strike="1.24", underlying="6EM8", expiry="2018-06-08"))
    market = [official("GEJ8", "97.65", "2018-04-13"), euro.quote("M8", "1.24", "1.2401"), match]
    others = [*CRUDE, Day("GE", euro.day, "13:59:30").trade("M8", "97.6")]
    records = as_they_come(*market, *others, euro.end, config='only = ["6E"]')
    assert set(records.show("root")) == {"6E"} and set(records.legs.show("rate")) == {"2.35"}


def test_only_takes_the_parent_of_a_micro_that_it_names():
    assert CL.settled(as_they_come, *CRUDE, config='only = ["MCL"]') == CHAINED
    assert CL.settled(as_they_come, *CRUDE, config='only = ["CL"]').keys() == {"K8", "M8", "N8"}
