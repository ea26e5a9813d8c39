"""Cached priors and rates follow every change of the reference data."""

from datetime import date

from pipeline.contracts.catalog import Catalog
from pipeline.events import EVERY_ROOT, Rate
from pipeline.reference.store import ReferenceData
from volsettle.config.loading import build_config

YESTERDAY, TODAY, JUNE = date(2008, 4, 14), date(2008, 4, 15), 2008 * 12 + 5
CATALOG = Catalog(build_config({}))


def test_a_rate_is_seen_from_its_own_time_on_whenever_it_came_and_after_a_restart():
    def rates(reference):
        return [rate.percent if (rate := reference.rate(TODAY, ts)) else None for ts in (5, 10, 20, 30, 99)]

    reference = ReferenceData("6E", CATALOG, {})
    for ts, percent, expected in [
        (10, 1, [None, 1, 1, 1, 1]),
        (30, 3, [None, 1, 1, 3, 3]),
        (20, 2, [None, 1, 2, 3, 3]),
    ]:
        reference.add(Rate(ts, EVERY_ROOT, True, TODAY, None, None, percent))
        assert rates(reference) == rates(ReferenceData("6E", CATALOG, reference.save())) == expected


def test_a_prior_follows_our_own_settlement_until_its_day_is_forgotten():
    def prices(reference):
        return [priors.prices if (priors := reference.priors((JUNE,), TODAY, ts)) else None for ts in (5, 99)]

    reference = ReferenceData("6E", CATALOG, {})
    assert prices(reference) == [None, None]
    reference.set_own_settlements(YESTERDAY, {JUNE: 1}, 0)
    assert prices(reference) == [(1,), (1,)]
    reference.set_own_settlements(YESTERDAY, {JUNE: 2}, 10)
    assert prices(reference) == prices(ReferenceData("6E", CATALOG, reference.save())) == [(1,), (2,)]
    reference.forget_before(TODAY)
    assert prices(reference) == [None, None]
