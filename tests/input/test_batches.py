"""A message's result depends on neither its neighbours in a batch nor what the validator has seen."""

from random import Random

import pytest

from pipeline.admission import Clock, Refused, Validator
from pipeline.events import Quote
from pipeline.events.batches import RawBatch
from pipeline.events.origin import Origin
from tests.support.messages import quote, trade, vol_trade
from tests.support.running import as_line, catalog

# 2008-04-15T22:00:00Z, when the trade date rolls.
ROLL = 1208296800
TIMES = [
    *(f"2008-04-15T{clock}" for clock in ("21:59:59.5Z", "21:59:59.25Z", "21:59:59.Z", "22:00:00.5Z", "21:59:59.5")),
    *(ROLL - 1, ROLL * 1000, ROLL * 10**9, ROLL + 60, ROLL + 61, ROLL + 0.5, ROLL * 10, "2008-06-17T12:00:00.5Z"),
]
PRICES = ["1.5752", "1.5752", 1.5753, "1.57525", 0, None]


def admit(validator, raws, arrived, first=0):
    results = validator.validate(RawBatch(Origin("in"), range(first, first + len(raws)), raws, arrived).decoded())
    # An unreadable message has no time of its own, so its dead letter borrows a neighbour's.
    return [vars(each.letter) | {"ts": None} if isinstance(each, Refused) else each for each in results]


def any_line(random):
    pick = random.choice
    book = quote(pick(TIMES), pick(PRICES), pick(PRICES), pick([5, 5, 0, None]))
    line = as_line(pick([book] * 8 + [trade(pick(TIMES), pick(PRICES)), vol_trade(pick(TIMES))]))
    return pick([line] * 30 + [line + line, line + b"\n" + line, line[:40], line[40:], b"", line + b" " * 2000])


def test_a_batch_gets_the_results_that_its_messages_get_alone():
    random, validator, quotes = Random(0), Validator(catalog()), 0
    for _ in range(300):
        raws = [any_line(random) for _ in range(8)]
        arrived = [random.choice([ROLL, ROLL + 1, 2 * ROLL]) * 10**9 for _ in raws]
        alone = [admit(Validator(catalog()), [raw], [arrived[index]], index)[0] for index, raw in enumerate(raws)]
        assert admit(validator, raws, arrived) == alone
        quotes += sum(isinstance(result, Quote) for result in alone)
    assert quotes > 200


@pytest.mark.parametrize(
    ("unknown_field", "admitted"),
    [
        pytest.param(b"[" * 499 + b"]" * 499, True, id="500 deep, with the message itself"),
        pytest.param(b"[" * 500 + b"]" * 500, False, id="501 deep"),
        pytest.param(b'"\\"' + b"[" * 1000 + b'"', True, id="brackets in text"),
        pytest.param(b"[" + b"[]," * 1000 + b"0]", True, id="brackets side by side"),
    ],
)
def test_nesting_has_a_limit_of_its_own_and_not_the_stacks(unknown_field, admitted):
    (result,) = admit(
        Validator(catalog()), [b'{"type":"clock","ts":%d,"x":%s}' % (ROLL, unknown_field)], [ROLL * 10**9]
    )
    assert result == Clock(ROLL * 10**9) if admitted else "over 500 deep" in result["detail"]
