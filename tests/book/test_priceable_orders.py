"""An order is tried in the models only where they could refuse it, and no verdict depends on that."""

from datetime import timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.conversion.valuing import require_priceable, value_exactly
from pipeline.events import Leg, OptionInstrument
from schemas import limits
from schemas.decimals import NANO, PAR
from schemas.errors import Refusal
from tests.options.terms import listing, month

LIMIT = limits.PRICE * NANO
PRICES = st.integers(1, 2 * LIMIT) | st.sampled_from([1, NANO, PAR - 1, PAR, LIMIT // 2 - 1, LIMIT - 1, LIMIT])


def refusal_of(check, *arguments):
    try:
        check(*arguments)
    except Refusal as refusal:
        return refusal.reason, refusal.detail
    return None


@settings(max_examples=500, deadline=None)
@given(
    root=st.sampled_from(["6E", "GE"]),
    leg=st.builds(Leg, st.sampled_from(["call", "put"]), PRICES, st.just(1)),
    style=st.sampled_from(["american", "european"]),
    days=st.integers(1, 7000),
    market=st.tuples(PRICES, st.integers(1, limits.VOL_PERCENT * NANO), st.integers(-PAR, PAR)),
)
def test_an_order_is_refused_exactly_when_its_option_cannot_be_valued(root, leg, style, days, market):
    day = listing(root, on="2008-04-15")
    instrument = OptionInstrument(month("2008-06"), day.trade_date + timedelta(days), style, (leg,))
    (option,) = instrument.options()
    assert refusal_of(require_priceable, day, instrument, *market) == refusal_of(value_exactly, day, option, *market)
