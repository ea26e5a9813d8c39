"""When a lead month's book counts as quoted."""

import msgspec
import pytest

from pipeline.admission import Validator
from schemas.records import Midpoint
from schemas.timestamps import SECOND, parse_ts
from tests.support.messages import at, clock, quote
from tests.support.running import catalog, replayed
from volsettle.dashboard.activity import MarketActivity


@pytest.mark.parametrize(
    ("quotes", "expected"),
    [
        pytest.param({"12:00:00": "6EM8", "12:01:00": "6EU8"}, "12:01:00", id="within the patience"),
        pytest.param({"12:00:00": "6EM8", "12:01:01": "6EU8"}, "12:00:01", id="other months do not keep it fresh"),
        pytest.param({"12:00:00": "6EU8", "12:01:00": "6EU8"}, "12:01:00", id="too little was read to tell"),
        pytest.param({"12:00:00": "6EU8", "12:01:01": "6EU8"}, None, id="the feed carries the wrong month"),
    ],
)
def test_the_lead_months_last_quote(quotes, expected):
    market = MarketActivity(Validator(catalog()), ["6E"])
    messages = [quote(time, "1.5750", "1.5751", symbol=symbol) for time, symbol in quotes.items()]
    market.products["6E"].is_hidden = True
    for record in replayed(*messages, clock("12:05:00")).of("midpoint"):
        market.products["6E"].add_midpoint(msgspec.convert(record, Midpoint))
    assert market.products["6E"].last_quote_of("6EM8", 60 * SECOND) == (parse_ts(at(expected)) if expected else 0)
