"""The check of the benchmarks' `bridge` row can fail."""

import orjson
import pytest

from benchmarks.harness.processes import Failure
from benchmarks.market import market
from benchmarks.rows.bridge import require_carried

LINES = list(market(1, 100))


@pytest.mark.parametrize(
    "carried",
    [
        pytest.param(LINES[:-1], id="one is lost"),
        pytest.param([*LINES, LINES[0]], id="one comes twice"),
        pytest.param([line.replace(b'"bid":"1.', b'"bid":"2.') for line in LINES], id="a price is wrong"),
    ],
)
def test_a_bridge_that_changes_the_market_fails(carried):
    messages = list(map(orjson.loads, LINES))
    require_carried(LINES[::-1], messages)
    with pytest.raises(Failure):
        require_carried(carried, messages)
