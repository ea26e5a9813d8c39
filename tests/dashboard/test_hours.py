"""Silence is an alarm only while a market is open. 2008-04-18 was a Friday."""

from datetime import datetime
from types import SimpleNamespace

import pytest

from consumers.history.sampler import NewRecords
from schemas.timestamps import MILLISECOND, SECOND
from schemas.topics import INPUTS, OUTPUTS, Topic
from tests.support.messages import at, quote, trade
from tests.support.running import as_line, catalog
from transport.kafka.records import KafkaRecord
from volsettle.dashboard.model import DashboardModel
from volsettle.dashboard.views import health
from volsettle.dashboard.views.checks import checks

FRIDAY = "2008-04-18 15:59:00"


def ts(time):
    return int(datetime.fromisoformat(at(time)).timestamp()) * SECOND


def session(day, **says):
    return {"type": "session", "ts": at("2008-04-17 09:00:00"), "trade_date": day, **says}


async def picture_at(now, last_heard, *reference):
    """On the wall clock, with one quote and one trade of the euro."""
    topics = {
        Topic.QUOTES: [quote(last_heard, "1.5750", "1.5751")],
        Topic.TRADES: [trade(last_heard, "1.5750")],
        Topic.REFERENCE: reference,
    }
    picture = DashboardModel(
        SimpleNamespace(topic_partitions=dict.fromkeys((*INPUTS, *OUTPUTS))), catalog(), wall_clock=True
    )
    picture.taken_at, arrived = ts(now), ts(last_heard) // MILLISECOND
    records = {
        topic: [KafkaRecord(0, arrived, 1, None, as_line(each)) for each in topics.get(topic, ())]
        for topic in picture.topics
    }
    await picture.take({topic: [NewRecords(found, 0)] for topic, found in records.items()})
    return picture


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
    alarms = {check.name for check in checks(picture) if check.level == "alarm"} - {"Settlements"}
    assert alarms == ({"Quote feed", "Books"} if feed == "Stopped" else set())


@pytest.mark.parametrize(
    ("now", "silent"), [("2008-04-19 12:00:00", False), ("2008-04-20 17:05:00", False), ("2008-04-20 17:05:01", True)]
)
async def test_trades_are_silent_five_minutes_after_the_open(now, silent):
    assert health.trades_are_silent(await picture_at(now, FRIDAY), "6E") is silent
