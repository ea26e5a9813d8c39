"""When a lead month's book counts as quoted, and when as crossed, one-sided or empty."""

from datetime import date
from types import SimpleNamespace

import msgspec
import pytest

from consumers.history.sampler import NewRecords
from pipeline.admission import Validator
from schemas.records import Midpoint
from schemas.timestamps import MILLISECOND, SECOND, parse_ts
from schemas.topics import Topic
from tests.support.messages import at, clock, quote, trade
from tests.support.running import as_line, catalog, replayed
from transport.kafka.records import KafkaRecord
from volsettle.dashboard.activity import MarketActivity
from volsettle.dashboard.views import health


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


SOUND, CROSSED = ("1.5750", "1.5751"), ("1.5751", "1.5750")


def june(second, book):
    return quote(f"12:00:{second:02}", *book)


def september(second, book):
    return quote(f"12:00:{second:02}", *book, symbol="6EU8")


async def word_at(second, messages, lead="6EM8", sampled_until=59):
    """The euro's book at that second past noon, with the worker's midpoint records up to `sampled_until`."""
    market = MarketActivity(Validator(catalog()), ["6E"])
    for topic, kind in ((Topic.QUOTES, "quote"), (Topic.TRADES, "trade")):
        records = [
            KafkaRecord(0, parse_ts(each["ts"]) // MILLISECOND, 1, None, as_line(each))
            for each in messages
            if each["type"] == kind
        ]
        await market.take_inputs(topic, [NewRecords(records, 0)])
    for record in replayed(*messages, clock("12:01:00")).of("midpoint"):
        if parse_ts(record["ts"]) <= parse_ts(at(f"12:00:{sampled_until:02}")):
            market.products["6E"].add_midpoint(msgspec.convert(record, Midpoint))
    day = SimpleNamespace(
        live=SimpleNamespace(market=market, wall_clock=True),
        catalog=catalog(),
        date=date(2008, 4, 15),
        now=parse_ts(at(f"12:00:{second:02}")),
        open_since=lambda _: 0,
        lead_symbol=lambda _: lead,
    )
    return health.book(day, "6E").word


@pytest.mark.parametrize("lead", ["6EM8", None])
@pytest.mark.parametrize(
    ("book", "word"), [(CROSSED, "Crossed"), (("1.5750", None), "One-sided"), ((None, None), "Empty")]
)
@pytest.mark.parametrize("others_go_on", [True, False])
async def test_one_unusable_quote_warns_five_seconds_after_it_is_sampled(lead, book, word, others_go_on):
    async def word_after(seconds):
        others = [september(each, SOUND) for each in range(21, 21 + seconds) if others_go_on]
        messages = [june(0, SOUND), trade("12:00:01", "1.5750"), june(20, book), *others]
        return await word_at(21 + seconds, messages, lead)

    assert [await word_after(4), await word_after(5)] == ["Fresh", word]


@pytest.mark.parametrize("sampled_until", [1, 59], ids=["the worker is behind", "it has caught up"])
async def test_a_book_that_was_crossed_for_a_moment_is_fresh(sampled_until):
    assert await word_at(8, [june(0, CROSSED), june(1, SOUND)], sampled_until=sampled_until) == "Fresh"


@pytest.mark.parametrize(
    ("messages", "word"),
    [
        pytest.param([june(0, CROSSED), september(0, CROSSED)], "Crossed", id="every month"),
        pytest.param([june(0, CROSSED), september(0, SOUND)], "Fresh", id="one month, and no trade"),
        pytest.param([quote("11:58:00", *SOUND), september(0, CROSSED)], "Crossed", id="every month still quoted"),
        pytest.param(
            [june(0, CROSSED), september(0, SOUND), trade("12:00:01", "1.5", 1), trade("12:00:01", "1.5", 2, "6EU8")],
            "Fresh",
            id="a month that trades less",
        ),
        pytest.param(
            [june(0, SOUND), september(0, CROSSED), trade("12:00:01", "1.5", 1), trade("12:00:01", "1.5", 2, "6EU8")],
            "Crossed",
            id="the most traded month",
        ),
    ],
)
async def test_crossed_books_while_the_lead_month_is_not_known(messages, word):
    assert await word_at(8, messages, lead=None) == word
