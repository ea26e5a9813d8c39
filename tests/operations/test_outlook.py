"""What the metrics say of a product, from its engine's state."""

from datetime import datetime

import pytest

from pipeline.admission import Validator
from pipeline.engine.group import EngineGroup
from pipeline.engine.status import status_of
from pipeline.events.batches import RawBatch
from pipeline.events.origin import Origin
from schemas.timestamps import END_OF_TIME, SECOND
from tests.support.messages import at, official, quote, trade
from tests.support.running import as_line, catalog

GOOD_BOOK = ("1.5752", "1.5753")


def ts(time):
    return int(datetime.fromisoformat(at(time)).timestamp()) * SECOND


def outlook(time, *messages, config="", committed=None):
    """That of a new owner, which has nothing but the saved state."""
    products = catalog(config)
    engines = EngineGroup(products, ["6E"], {})
    lines = [as_line(message) for message in messages]
    engines.apply(
        Validator(products).validate(
            RawBatch(Origin("in"), range(len(lines)), lines, [END_OF_TIME] * len(lines)).decoded()
        )
    )
    engines.advance(ts(time))
    return status_of(EngineGroup(products, ["6E"], engines.save()).up_to_date()["6E"], ts(committed or time))


@pytest.mark.parametrize(
    ("time", "is_open"),
    [
        pytest.param("2008-04-15 15:59:59", True, id="after the close, before the pause"),
        pytest.param("2008-04-15 16:00:00", False, id="the daily pause"),
        pytest.param("2008-04-15 17:00:00", True, id="the evening"),
        pytest.param("2008-04-18 17:00:00", False, id="Friday evening"),
        pytest.param("2008-04-20 16:59:59", False, id="Sunday afternoon"),
        pytest.param("2008-04-20 17:00:00", True, id="Sunday evening"),
        pytest.param("2008-03-21 10:00:00", False, id="Good Friday"),
        pytest.param("2024-11-29 11:59:59", True, id="before an early close"),
        pytest.param("2024-11-29 12:00:00", False, id="after an early close"),
    ],
)
def test_the_market_is_open_in_globex_hours(time, is_open):
    assert outlook(time).market_open is is_open


def test_a_product_that_closes_in_the_pause_has_none():
    assert outlook("16:45:00", config='[products.6E]\nwindow = ["16:29:30", "16:30:00"]').market_open


def test_a_day_that_a_session_message_closes_is_shut_and_owes_the_next_day():
    closed = {"type": "session", "ts": at("09:00:01"), "trade_date": "2008-04-15", "open": False}
    found = outlook("15:00:00", quote("09:00:00", *GOOD_BOOK), closed)
    assert (found.market_open, found.settlement_due, found.unresolved) == (False, ts("2008-04-16 14:00:00"), 0)


def test_quote_age_goes_by_the_newest_quote_of_any_month_and_not_by_trades_or_late_quotes():
    quotes = [quote("09:00:00", *GOOD_BOOK), quote("09:00:20", *GOOD_BOOK, symbol="6EU8")]
    found = outlook("09:02:00", *quotes, trade("09:01:30", "1.5753"), quote("09:00:10", *GOOD_BOOK))
    assert (found.last_quote_ts, found.quote_age) == (ts("09:00:20"), 100 * SECOND)


def test_the_weekend_does_not_count_towards_quote_age():
    found = outlook("2008-04-20 17:00:05", quote("2008-04-18 15:59:00", *GOOD_BOOK))
    assert (found.last_quote_ts, found.quote_age) == (None, 5 * SECOND)


@pytest.mark.parametrize(
    ("time", "committed", "due"),
    [
        pytest.param("13:59:59", None, "2008-04-18 14:00:00", id="before the end"),
        pytest.param("14:05:00", "13:59:59", "2008-04-18 14:00:00", id="worked out, but not committed"),
        pytest.param("14:00:00", None, "2008-04-21 14:00:00", id="committed on a Friday"),
    ],
)
def test_a_settlement_is_due_until_it_is_committed(time, committed, due):
    friday = quote("2008-04-18 13:59:00", *GOOD_BOOK)
    found = outlook(f"2008-04-18 {time}", friday, committed=committed and f"2008-04-18 {committed}")
    assert (found.settlement_owed, found.settlement_due) == (True, ts(due))


@pytest.mark.parametrize(("config", "owed"), [("", False), ('settle = ["6E"]', True)])
def test_a_product_that_was_never_heard_of_stays_due(config, owed):
    found = outlook("15:00:00", config=config)
    assert (found.settlement_owed, found.settlement_due, found.unresolved) == (owed, ts("14:00:00"), 0)


def test_a_settlement_is_unresolved_from_its_commit_until_an_override():
    day = [official("6EM8", "1.5778", time="08:00:00"), quote("13:00:00", "1.5752", None)]
    override = {"type": "override", "ts": at("14:10:00"), "symbol": "6EM8", "trade_date": "2008-04-15"}
    override |= {"price": "1.5750", "by": "ops", "reason": "no market"}
    assert outlook("14:05:00", *day, committed="13:59:59").unresolved == 0
    assert outlook("14:05:00", *day).unresolved == 1
    assert outlook("14:15:00", *day, override).unresolved == 0
