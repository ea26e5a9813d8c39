"""Which of the published records still stand, and which a query finds."""

import json
from datetime import date

import pytest

from consumers.history.store import Published, Query, standing
from tests.audit.markets import CLOSE, MARKET, PRIORS, SWEEP, TRADES
from tests.support.explaining import as_first_released, as_record
from tests.support.messages import bust, clock, official, trade, vol_bust
from tests.support.options import override
from tests.support.running import as_they_come, catalog, replayed


def stands(records, kind):
    kept = standing(Published(as_record(each), json.dumps(each).encode()) for each in records if each["type"] == kind)
    return [(each.record.symbol, each.record.status, each.record.revision) for each in kept]


@pytest.mark.parametrize("order", [list, reversed])
def test_the_highest_revision_stands_in_any_order(order):
    records = replayed(*TRADES, bust("14:10:00", "T1"), override("14:30:00", "1.58"), CLOSE)
    assert records.finals.show("status") == ["final", "unresolved", "final"]
    assert stands(order(records), "settlement") == [("6EM8", "final", 2)]


@pytest.mark.parametrize("form", [dict, as_first_released])
def test_a_record_with_no_symbol_stands_only_until_a_month_has_one(form):
    unknown = 'settle = ["XX"]\n[products.XX]\ntick = "1"\nwindow = ["13:59:30", "14:00:00"]\nmin_trades = 1'
    silent = [trade("2008-04-14 10:00:00", "100", symbol="XXM8"), CLOSE]

    def of_the_day(*messages):
        return list(map(form, as_they_come(*messages, config=unknown).of("settlement", trade_date="2008-04-15").finals))

    assert stands(of_the_day(*silent), "settlement") == [(None, "unresolved", 0)]
    late = of_the_day(*silent, trade("13:59:40", "100", symbol="XXM8"))
    assert [each["symbol"] for each in late] == [None, "XXM8"]
    assert stands(late, "settlement") == [("XXM8", "final", 0)]


def test_a_final_price_does_not_stand_in_for_the_lead_month():
    priors = [official("6EM8", "1.55", "2008-06-13"), official("6EU8", "1.545", "2008-06-13")]
    (final,) = replayed(
        *priors, trade("2008-06-16 09:15:40", "1.54", symbol="6EU8"), clock("2008-06-16 09:20:00")
    ).finals
    no_lead = {"id": "settlement:6E:2008-06-16:6E:unresolved:0", "symbol": None, "status": "unresolved", "role": "lead"}
    assert stands([final, final | no_lead], "settlement") == [("6EM8", "final", 0), (None, "unresolved", 0)]


def test_a_bust_is_found_by_every_query_that_finds_its_booking():
    legs = [
        as_record(each) for each in replayed(*MARKET, SWEEP, vol_bust("16:30:00")).of("premium_leg", account="TAKER")
    ]
    query = Query(("premium_leg",), "6E", "6EM8", (date(2008, 4, 15),) * 2, account="TAKER", trade_id="V1")
    assert [query.matches(leg, catalog().calendar) for leg in legs] == [True, True]
    assert standing(Published(leg, b"") for leg in legs) == []


def test_a_query_can_leave_out_indicative_prices():
    records = list(map(as_record, replayed(*PRIORS, *MARKET, *TRADES, CLOSE).of("settlement")))
    counts = [sum(Query(indicative=wanted).matches(each, catalog().calendar) for each in records) for wanted in (1, 0)]
    assert counts == [29 + 2, 2]
