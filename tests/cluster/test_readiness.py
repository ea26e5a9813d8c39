"""What reference data is said to be lacking, and that the engine agrees."""

from datetime import date

import pytest

from pipeline.admission import Validator
from pipeline.events.batches import RawBatch
from pipeline.events.origin import Origin
from pipeline.settlement.readiness import readiness
from schemas.timestamps import END_OF_TIME
from tests.support.messages import DAY, clock, lead_month, official, quote, rate, vol_trade
from tests.support.running import as_line, catalog, replayed

GOLD = '[products.GC]\ntick = "0.1"\nwindow = ["12:29:00", "12:30:00"]\n'
PRIOR = official("6EM8", "1.5750")


def judged(*messages, day=DAY, config=""):
    lines = list(map(as_line, messages))
    arrivals = RawBatch(Origin("reference"), range(len(lines)), lines, [END_OF_TIME] * len(lines))
    return readiness(Validator(catalog(config)).validate(arrivals.decoded()), date.fromisoformat(day), catalog(config))


@pytest.mark.parametrize(
    ("messages", "missing", "stale", "missing_rate"),
    [
        pytest.param([], ("6EM8",), (), True, id="nothing"),
        pytest.param([PRIOR, rate()], (), (), False, id="both"),
        pytest.param([PRIOR, official("GEK8", "97.345")], (), (), False, id="a rate from its future"),
        pytest.param([PRIOR, rate(day="2008-04-14")], (), (), True, id="yesterday's rate"),
        pytest.param([official("6EM8", "1.575", DAY), rate()], ("6EM8",), (), False, id="today's price is no prior"),
        pytest.param([official("6EU8", "1.57"), rate()], ("6EM8",), (), False, id="another month's"),
        pytest.param([official("6EM8", "1.575", "2008-04-10"), rate()], (), ("6EM8",), False, id="two days missed"),
        pytest.param([official("6EM8", "1.575", "2008-04-11"), rate()], (), (), False, id="one day missed"),
        pytest.param([official("6EM8", "1.575", "2008-04-07"), rate()], ("6EM8",), (), False, id="eight days old"),
        pytest.param([official("6EM8", "-1"), b"{", rate()], ("6EM8",), (), False, id="refused"),
    ],
)
def test_the_engine_lacks_what_is_said_to_be_lacking(messages, missing, stale, missing_rate):
    assert judged(*messages)["6E"][:3] == (missing, stale, missing_rate)

    # With no book, a vol trade is priced from the prior and the rate alone.
    legs = replayed(*messages, vol_trade("10:00:00"), clock("10:00:01")).legs
    assert bool(legs) == (not missing and not missing_rate)
    assert any("stale_prior" in leg["warnings"] for leg in legs) == bool(stale)


def test_a_named_lead_month_needs_a_prior_from_the_same_day_as_the_front_month():
    assert judged(PRIOR, lead_month("6EU8"))["6E"].missing_priors == ("6EU8",)
    apart = judged(PRIOR, official("6EU8", "1.57", "2008-04-11"), lead_month("6EU8"))
    assert apart["6E"].missing_priors == ("6EM8", "6EU8")


def test_a_product_with_no_options_or_expiry_rule_needs_any_prior_and_no_rate():
    assert judged(config=GOLD)["GC"] == (("GC",), (), False, None, None)
    assert judged(official("GCM8", "930.1"), config=GOLD)["GC"].ready


def test_children_and_closed_products_are_left_out():
    closed = {"type": "session", "trade_date": DAY, "root": "6J", "open": False}
    assert judged(closed, quote("09:00:00", "1.5", "1.6")).keys() & {"6E", "6J", "E7", "ES", "MES"} == {"6E", "ES"}
    assert judged(day="2008-04-19") == {}
