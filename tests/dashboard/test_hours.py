"""Silence and a missed close count only while a market is open. 2008-04-18 was a Friday."""

from datetime import date, datetime
from types import SimpleNamespace

import pytest

from consumers.history.sampler import NewRecords, validated
from consumers.history.store import Published
from pipeline.admission import Validator
from schemas.records.decoding import decode_record
from schemas.timestamps import MILLISECOND, SECOND
from schemas.topics import INPUTS, OUTPUTS, Topic
from tests.support.messages import at, clock, quote, trade
from tests.support.running import as_line, catalog, replayed
from transport.kafka.records import KafkaRecord
from volsettle.dashboard import Sources
from volsettle.dashboard.live import LiveState
from volsettle.dashboard.reading import Extent
from volsettle.dashboard.readings import Readings
from volsettle.dashboard.reference import Reference
from volsettle.dashboard.tape import Search
from volsettle.dashboard.views import health
from volsettle.dashboard.views.checks import checks
from volsettle.dashboard.views.day import PresentDay

FRIDAY = "2008-04-18 15:59:00"


def ts(time):
    return int(datetime.fromisoformat(at(time)).timestamp()) * SECOND


def session(day, **says):
    return {"type": "session", "ts": at("2008-04-17 09:00:00"), "trade_date": day, **says}


class StoredNothing(Readings):
    """Readings that never start, so that no store is needed."""

    def _keep(self, key, make):
        return make()

    def _store(self, *, is_today):
        return None


async def picture_at(now, last_heard, *sessions):
    """On the wall clock, with one quote and one trade of the euro."""
    topics = {Topic.QUOTES: [quote(last_heard, "1.5750", "1.5751")], Topic.TRADES: [trade(last_heard, "1.5750")]}
    sampler = SimpleNamespace(topic_partitions=dict.fromkeys((*INPUTS, *OUTPUTS), ()))
    live = LiveState(sampler, catalog(), wall_clock=True)
    live.taken_at = ts(now)

    def records(messages):
        return [KafkaRecord(0, ts(last_heard) // MILLISECOND, 1, None, as_line(each)) for each in messages]

    await live.take({topic: [NewRecords(records(topics.get(topic, ())), 0)] for topic in live.topics})
    reference = Reference(sampler, catalog(), date.min, date.max)
    for event in validated(records(sessions), Validator(catalog())):
        reference.add(event)
    today = reference.today(live.now)
    return PresentDay(StoredNothing(Sources(catalog(), None), None, None), today.trade_date, reference, live, today)


@pytest.mark.parametrize(
    ("now", "last_heard", "reference", "feed", "book"),
    [
        pytest.param("2008-04-18 15:59:59", "2008-04-18 15:58:00", [], "Stopped", "Stale", id="before the pause"),
        pytest.param("2008-04-18 16:00:00", "2008-04-18 15:58:00", [], "Closed", "Closed", id="the pause"),
        pytest.param("2008-04-18 16:30:01", "2008-04-18 16:30:00", [], "Flowing", "Fresh", id="quotes in the pause"),
        pytest.param("2008-04-19 12:00:00", FRIDAY, [], "Closed", "Closed", id="Saturday"),
        pytest.param("2008-04-20 17:00:09", FRIDAY, [], "Opening", "Opening", id="just after Sunday's open"),
        pytest.param("2008-04-20 17:00:10", FRIDAY, [], "Quiet", "Opening", id="ten seconds after it"),
        pytest.param("2008-04-20 17:01:01", FRIDAY, [], "Stopped", "Stale", id="over a minute after it"),
        pytest.param(
            "2008-04-19 12:00:00", FRIDAY, [session("2008-04-19", open=True)], "Stopped", "Stale", id="a day opened"
        ),
        pytest.param(
            "2008-04-21 12:00:00", FRIDAY, [session("2008-04-21", open=False)], "Closed", "Closed", id="a day closed"
        ),
        pytest.param(
            "2008-04-21 12:00:00",
            FRIDAY,
            [session("2008-04-21", early_close="12:00:00")],
            "Closed",
            "Closed",
            id="an early close",
        ),
    ],
)
async def test_the_feed_and_the_book(now, last_heard, reference, feed, book):
    picture = await picture_at(now, last_heard, *reference)
    assert (health.quote_feed(picture).word, health.book(picture, "6E").word) == (feed, book)
    found = checks(picture, picture.readings.tape(picture.date, Search()), picture.readings.recent_letters(None))
    alarms = {check.name for check in found if check.level == "alarm"}
    assert alarms == ({"Quote feed", "Books"} if feed == "Stopped" else set())


@pytest.mark.parametrize(
    ("now", "silent"), [("2008-04-19 12:00:00", False), ("2008-04-20 17:05:00", False), ("2008-04-20 17:05:01", True)]
)
async def test_trades_are_silent_five_minutes_after_the_open(now, silent):
    assert health.trades_are_silent(await picture_at(now, FRIDAY), "6E") is silent


@pytest.mark.parametrize(("passed_over", "silent"), [(0, True), (1, None)])
async def test_a_busy_product_hides_neither_the_trade_nor_the_silence_of_another(passed_over, silent):
    picture = await picture_at("2008-04-18 12:00:00", "2008-04-18 11:00:00")

    def records(time, symbol, count=1):
        line = as_line(trade(f"2008-04-18 {time}", "1.5", symbol=symbol))
        return [KafkaRecord(0, ts(f"2008-04-18 {time}") // MILLISECOND, 1, symbol[:2].encode(), line)] * count

    busy = [*records("11:59:50", "6BM8", 5), *records("11:59:51", "6SM8"), *records("11:59:52", "6BM8", 1000)]
    await picture.live.market.take_inputs(Topic.TRADES, [NewRecords(busy, passed_over)])
    assert [health.trades_are_silent(picture, root) for root in ("6E", "6S")] == [silent, False]


@pytest.mark.parametrize(
    ("last_close", "today", "reference", "missed"),
    [
        pytest.param(None, "04-22", [], [], id="a first day"),
        pytest.param("04-18", "04-21", [], [], id="a weekend"),
        pytest.param("05-23", "05-27", [], [], id="Memorial Day"),
        pytest.param("04-18", "04-22", [], ["04-21"], id="a business day"),
        pytest.param("04-18", "04-22", [session("2008-04-21", open=False)], [], id="a day closed"),
        pytest.param("04-18", "04-22", [session("2008-04-21", open=False, root="6B")], ["04-21"], id="for another"),
        pytest.param("04-18", "04-21", [session("2008-04-19", open=True)], ["04-19"], id="a day opened"),
        pytest.param("04-18", "04-25", [], ["04-24", "04-23", "04-22", "04-21"], id="a week"),
        pytest.param("04-17", "04-25", [], [], id="over a week is a new start"),
    ],
)
async def test_the_days_since_the_last_close_that_are_missed(last_close, today, reference, missed):
    picture = await picture_at(f"2008-{today} 09:00:00", f"2008-{today} 09:00:00", *reference)
    picture.extent = Extent()
    if last_close:
        picture.before = picture.readings.prices(date.fromisoformat(f"2008-{last_close}"))
        close = replayed(quote(f"2008-{last_close} 13:59:00", "1.5", "1.5"), clock(f"2008-{last_close} 14:00:01"))
        picture.before.add(Published(decode_record(as_line(close.finals[0])), b""))
    assert [f"{each:%m-%d}" for each in picture.missed_closes("6E")] == missed
