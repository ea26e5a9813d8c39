from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.conversion.hedge import allocate_futures, round_delta, round_net_delta
from tests.support.messages import leg, quote, rate, vol_trade
from tests.support.running import as_they_come


@pytest.mark.parametrize(
    ("delta", "resting", "futures"),
    [
        pytest.param("0.51", [40, 30, 20, 10], [21, 15, 10, 5], id="the filing's sweep"),
        pytest.param("-0.51", [10, 20, 30, 40], [5, 10, 15, 21], id="the largest remainder, not the oldest"),
        pytest.param("0.5", [1, 1, 1], [1, 1, 0], id="a half goes up, and ties go to the oldest"),
        pytest.param("0.49999999", [1], [0], id="just under a half"),
        pytest.param("0.1", [13, 3, 23], [2, 0, 2], id="a tie that floats would break"),
        pytest.param("1.75", [1, 2], [2, 3], id="a ratio spread's delta past 1"),
    ],
)
def test_rule_584_allocation(delta, resting, futures):
    assert allocate_futures(int(Fraction(delta) * 10**8), resting) == futures


legs = st.builds(
    leg,
    right=st.sampled_from(["call", "put"]),
    strike=st.sampled_from(["1.4", "1.55", "1.575", "1.6", "1.8"]),
    ratio=st.integers(-3, 3).filter(bool),
)


@settings(max_examples=150)
@given(
    st.lists(legs, min_size=1, max_size=8),
    st.lists(st.integers(1, 10**6), min_size=1, max_size=12),
    st.sampled_from(["buy", "sell"]),
)
def test_futures_balance_and_nobody_is_a_contract_from_their_share(legs, resting, side):
    match = vol_trade("10:00:00", *legs, resting=resting, side=side)
    records = as_they_come(rate(), quote("10:00:00", "1.5752", "1.5753"), match)
    signed = {"buy": 1, "sell": -1}
    held = {hedge["order_id"]: signed[hedge["side"]] * hedge["qty"] for hedge in records.hedges}

    assert sum(held.values()) == 0
    assert 0 not in held.values()
    for order in ["A", *(f"R{number + 1}" for number in range(len(resting)))]:
        own = records.of("premium_leg", order_id=order)
        exposure = sum(signed[each["side"]] * each["qty"] * Fraction(each["delta"]) for each in own)
        # Each published delta is within half of its eighth decimal, and so is the net delta.
        slack = Fraction(sum(each["qty"] for each in own), 10**8)
        assert abs(exposure + held.get(order, 0)) < (Fraction(1, 2) if order == "A" else 1) + slack


@given(st.integers(-8 * 10**8, 8 * 10**8), st.lists(st.integers(1, 10**6), min_size=1, max_size=50))
def test_each_share_is_within_one_contract_exactly(delta, resting):
    futures = allocate_futures(delta, resting)
    exact = [Fraction(abs(delta) * quantity, 10**8) for quantity in resting]
    assert all(abs(got - share) < 1 for got, share in zip(futures, exact, strict=True))
    assert -Fraction(1, 2) < sum(futures) - sum(exact) <= Fraction(1, 2)


@given(st.lists(st.tuples(st.integers(-100, 100), st.floats(-1, 1)), min_size=1, max_size=8))
def test_the_net_delta_is_the_exact_sum_rounded_once(legs):
    assert round_net_delta(legs) == round_delta(sum(ratio * Fraction(delta) for ratio, delta in legs))
