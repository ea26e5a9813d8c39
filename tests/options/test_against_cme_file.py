"""Eurodollar futures and options against CME's settlement file of 2019-12-20. Run with -s to see the figures."""

import csv
from collections import defaultdict
from datetime import date
from math import exp
from statistics import NormalDist, mean, median
from typing import NamedTuple

import pytest
from scipy.optimize import brentq

from pipeline.contracts.option_series import find_series, listed_series
from pipeline.models.implied import implied_vol
from pipeline.models.on_rate import implied_rate_vol, value_rate_option
from pipeline.models.scalar import value_option
from pipeline.strikes.rules import required_strikes
from tests.options.terms import listing, month, nanos

CABINET = "9999999"


class Option(NamedTuple):
    right: str
    future: float
    strike: float
    premium: float
    years: float
    delta: float


@pytest.fixture(scope="module")
def rows(real_data):
    with (real_data / "cme.settle.20191220.GE.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def futures(rows):
    return {month(row["MMY"]): row for row in rows if row["SecTyp"] == "FUT"}


@pytest.fixture(scope="module")
def options(rows):
    return [row for row in rows if row["SecTyp"] == "OOF"]


def test_last_trading_day_of_every_future(futures):
    ours = {contract: str(listing().last_trade_date(contract)) for contract in futures}
    differences = {
        row["MMY"]: ours[contract] for contract, row in futures.items() if ours[contract] != row["LastTrdDt"]
    }
    # London closed on 2022-09-19 for a state funeral, which the file could not foresee.
    assert (len(futures), differences) == (44, {"202209": "2022-09-16"})


def test_last_trading_day_and_underlying_of_every_option(options):
    differences = set()
    for row in options:
        series = find_series(listing(), month(row["MMY"]))
        assert series.underlying == month(row["UndlyMMY"])
        if str(series.last_trade_date) != row["LastTrdDt"]:
            differences.add((row["MMY"], str(series.last_trade_date)))
    assert (len(options), differences) == (2760, {("202209", "2022-09-16")})


def test_the_standard_cycle_is_the_files(options):
    ours = {series.month for series in listed_series(listing()) if not series.mid_curve}
    assert ours == {month(row["MMY"]) for row in options}


def test_every_required_strike_is_in_the_file(futures, options):
    theirs = defaultdict(set)
    for row in options:
        theirs[month(row["MMY"]), row["PutCall"]].add(nanos(row["StrkPx"]))
    for (expires, _), strikes in theirs.items():
        series = find_series(listing(), expires)
        # The file has no prior settlements, so the day's own stand in.
        required = required_strikes(listing(), series, nanos(futures[series.underlying]["SettlePrice"]))
        assert len(required) == 57
        assert set(required) <= strikes
    assert len(theirs) == 40


def ours(option, style, rate):
    terms = option.right, style, option.future, option.strike
    vol = implied_rate_vol(*terms, option.premium, rate, option.years)
    return value_rate_option(*terms, vol, rate, option.years).delta


def lognormal_price(option, style, rate):
    terms = option.right, style, option.future, option.strike
    return value_option(*terms, implied_vol(*terms, option.premium, rate, option.years), rate, option.years).delta


def lognormal_rate(option, style, rate):
    right = "put" if option.right == "call" else "call"
    return -lognormal_price(
        option._replace(right=right, future=100 - option.future, strike=100 - option.strike), style, rate
    )


def normal(option, _style, rate):
    sign, bell, discount = 1 if option.right == "call" else -1, NormalDist(), exp(-rate * option.years)
    gain = sign * (option.future - option.strike)

    def excess(spread):
        return discount * (gain * bell.cdf(gain / spread) + spread * bell.pdf(gain / spread)) - option.premium

    return sign * discount * bell.cdf(gain / brentq(excess, 1e-6, 50))


def with_time_value(futures, options):
    """The options that imply a volatility under every reading."""
    for row in options:
        future = futures[month(row["UndlyMMY"])]["SettlePrice"]
        right, sign = ("call", 1) if row["PutCall"] == "1" else ("put", -1)
        intrinsic = max(sign * (nanos(future) - nanos(row["StrkPx"])), 0)
        if row["SettlePrice"] != CABINET and float(row["StrkPx"]) < 100 and nanos(row["SettlePrice"]) > intrinsic:
            days = (date.fromisoformat(row["LastTrdDt"]) - listing().trade_date).days
            prices = map(float, (future, row["StrkPx"], row["SettlePrice"]))
            yield Option(right, *prices, days / 365, float(row["SettleDelta"]))


def test_our_deltas_are_the_closest_to_cmes(futures, options):
    sample = list(with_time_value(futures, options))
    rate = 1 - float(futures[min(futures)]["SettlePrice"]) / 100
    errors = {}
    for reading, style, discounted in [
        (ours, "american", True),
        (lognormal_price, "european", True),
        (lognormal_price, "european", False),
        (normal, "european", True),
        (normal, "european", False),
        (lognormal_rate, "american", True),
        (lognormal_rate, "european", True),
        (lognormal_rate, "european", False),
    ]:
        misses = []
        for option in sample:
            try:
                misses.append(abs(reading(option, style, rate * discounted) - option.delta))
            except ValueError:
                assert reading is lognormal_rate
        errors[reading, style, discounted] = misses
        figures = f"mean {mean(misses):.4f}, median {median(misses):.4f}, worst {max(misses):.4f}"
        print(f"{reading.__name__} {style} {discounted=}: {len(misses)} options, {figures}")
    best = errors.pop((ours, "american", True))
    assert len(best) > 800 and mean(best) < 0.005 and max(best) < 0.03
    assert all(mean(best) < mean(misses) / 2 for misses in errors.values())
