"""Rule 452A01.E and its 1989 interpretation, for one day and from day to day."""

import pytest

from pipeline.contracts.option_series import find_series
from pipeline.reference.store import Priors
from pipeline.strikes.listings import MOST_STRIKES_ON_DEMAND, StrikeListings
from pipeline.strikes.rules import required_strikes
from schemas.errors import Reason, Refusal
from tests.options.terms import ladder, listing, month, nanos

RULE_OF_1989 = 'products.GE.series.listing_rule = "1989"'


def list_day(listings, day, underlying, settlement):
    prior = Priors((nanos(settlement),), day.calendar.previous_business_day(day.trade_date), "official", False)
    return listings.list_day(day, {month(underlying): prior}.get, day.start)


def added(records, series):
    return [nanos(strike) for record in records if record.series == series for strike in record.added]


@pytest.mark.parametrize(
    ("settlement", "quarters", "eighths"),
    [
        pytest.param("98.235", ("92.75", "103.75"), ("96.875", "99.625"), id="nearest 98.25"),
        pytest.param("98.125", ("92.75", "103.75"), ("96.875", "99.625"), id="a tie goes up"),
        pytest.param("98.1225", ("92.5", "103.5"), ("96.625", "99.375"), id="just under a tie"),
        pytest.param("1", ("0.25", "6.5"), ("0.125", "2.375"), id="none at or below zero"),
    ],
)
def test_452a01_e_quarters_within_550_and_eighths_within_150(settlement, quarters, eighths):
    strikes = required_strikes(listing(), find_series(listing(), month("2020-03")), nanos(settlement))
    assert strikes == sorted(ladder(*quarters) + ladder(*eighths))


@pytest.mark.parametrize(
    ("on", "expires", "mid_curve", "has_sixteenths"),
    [
        ("2025-03-28", "2025-06", 0, False),
        ("2025-03-31", "2025-06", 0, True),
        ("2025-03-31", "2026-03", 0, True),
        ("2025-03-31", "2026-06", 0, False),
        ("2025-03-31", "2025-09", 1, True),
        ("2025-03-31", "2025-12", 1, False),
        ("2025-03-31", "2025-06", 2, False),
    ],
)
def test_sr3_has_sixteenths_in_its_nearest_series(on, expires, mid_curve, has_sixteenths):
    day = listing("SR3", on)
    strikes = required_strikes(day, find_series(day, month(expires), mid_curve), nanos("96"))
    assert (nanos("96.0625") in strikes) == has_sixteenths


@pytest.mark.parametrize("settlement", [pytest.param("92.13", id="example 1"), pytest.param("92.25", id="example 2")])
def test_1989_interpretation_first_day(settlement):
    records = list_day(StrikeListings({}), listing(on="1989-09-19", config=RULE_OF_1989), "1991-09", settlement)
    assert added(records, "1991-09") == ladder("90", "94.5")


@pytest.mark.parametrize(
    ("on", "settlement", "new_strikes"),
    [
        (on, settlement, new_strikes)
        for days, thresholds in [
            (("1989-09-20", "1990-05-31"), ("92.38", "92.37", "92.13", "92.12")),
            (("1990-06-01", "1990-08-31"), ("92.88", "92.87", "91.63", "91.62")),
            (("1990-09-04", "1991-09-06"), ("93.13", "93.12", "91.38", "91.37")),
        ]
        for on in days
        for settlement, new_strikes in zip(thresholds, (["94.75"], [], [], ["89.75"]), strict=True)
    ],
)
def test_1989_interpretation_thresholds(on, settlement, new_strikes):
    listings = StrikeListings({})
    list_day(listings, listing(on="1989-09-19", config=RULE_OF_1989), "1991-09", "92.13")
    records = list_day(listings, listing(on=on, config=RULE_OF_1989), "1991-09", settlement)
    assert added(records, "1991-09") == [nanos(strike) for strike in new_strikes]


def test_1989_interpretation_measures_a_mid_curve_by_its_own_expiry():
    records = list_day(StrikeListings({}), listing(on="1989-09-19", config=RULE_OF_1989), "1991-09", "92.13")
    assert added(records, "1990-09-1Y") == ladder("90.75", "93.75")


@pytest.mark.parametrize("restart", [False, True])
def test_strikes_are_only_ever_added_and_each_record_has_its_own_id(restart):
    listings, records = StrikeListings({}), []
    for on, settlement, new_strikes in [
        ("2019-12-19", "98.235", sorted(ladder("92.75", "103.75") + ladder("96.875", "99.625"))),
        ("2019-12-19", "98.235", []),
        ("2019-12-20", "98.375", [nanos("99.875"), nanos("104")]),
        ("2019-12-20", "98.1", [nanos("92.5"), nanos("96.625")]),
        ("2019-12-23", "98.3", []),
    ]:
        listings = StrikeListings(listings.save()) if restart else listings
        today = list_day(listings, listing(on=on), "2020-03", settlement)
        assert added(today, "2020-03") == new_strikes
        records += today
    assert len({record.id for record in records}) == len(records) == 9
    last = records[-1]
    assert (last.id, last.underlying, last.prior, last.total) == ("listing:GE:2019-12-20:2020-03:2", "GEH0", "98.1", 61)


def test_expired_series_are_forgotten():
    listings = StrikeListings({})
    list_day(listings, listing(), "2020-03", "98.235")
    assert listings.list_day(listing(on="2020-03-17"), {}.get, 0) == []
    assert listings.save() == {}


def test_a_product_without_a_strike_rule_lists_nothing():
    assert list_day(StrikeListings({}), listing("6E"), "2020-03", "1.11") == []


def test_452a01_e_3_a_strike_on_demand_is_listed_once():
    listings = StrikeListings({})
    (record,) = listings.add_on_demand(listing(), month("2020-03"), 0, None, nanos("92.5"), 0)
    assert (record.added, record.on_demand, record.prior) == (["92.5"], True, None)
    assert listings.add_on_demand(listing(), month("2020-03"), 0, None, nanos("92.5"), 0) == []
    assert added(list_day(listings, listing(), "2020-03", "98"), "2020-03")[0] == nanos("92.75")


@pytest.mark.parametrize(
    ("root", "expires", "mid_curve", "strike", "reason"),
    [
        ("GE", "2020-03", 0, "90.125", Reason.OFF_TICK),
        ("GE", "2020-03", 0, "0", Reason.OFF_TICK),
        ("GE", "2019-12", 0, "90", Reason.INELIGIBLE),
        ("GE", "2024-03", 0, "90", Reason.INELIGIBLE),
        ("GE", "9999-12", 0, "90", Reason.INELIGIBLE),
        ("GE", "2020-03", 7, "90", Reason.INELIGIBLE),
        ("6E", "2020-03", 0, "1.25", Reason.INELIGIBLE),
    ],
)
def test_452a01_e_3_a_refused_demand_changes_nothing(root, expires, mid_curve, strike, reason):
    listings = StrikeListings({})
    with pytest.raises(Refusal) as refused:
        listings.add_on_demand(listing(root), month(expires), mid_curve, None, nanos(strike), 0)
    assert (refused.value.reason, listings.save()) == (reason, {})


def test_demands_cannot_grow_a_series_without_bound():
    listings = StrikeListings({})
    for points in range(1, MOST_STRIKES_ON_DEMAND + 1):
        listings.add_on_demand(listing(), month("2020-03"), 0, None, nanos(points), 0)
    with pytest.raises(Refusal, match="Use a listed one"):
        listings.add_on_demand(listing(), month("2020-03"), 0, None, nanos("0.25"), 0)
