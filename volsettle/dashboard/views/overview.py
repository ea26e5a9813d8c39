"""The present, whichever trade date is shown: the time, the checks, the topics and the workers."""

from schemas.timestamps import MILLISECOND, SECOND, Timestamp
from schemas.topics import INPUTS, Topic
from volsettle.dashboard.dead_letters import RecentLetters
from volsettle.dashboard.live import LiveState
from volsettle.dashboard.tape import Tape
from volsettle.dashboard.views import health
from volsettle.dashboard.views.checks import checks
from volsettle.dashboard.views.day import PresentDay
from volsettle.history.fields import Json


def overview(day: PresentDay, tape: Tape, letters: RecentLetters) -> Json:
    live, windows = day.live, day.today.windows if day.today else {}
    ahead = [windows[root] for root in day.fed_roots if root in windows and day.now < windows[root].stop]
    closing = min(ahead, key=lambda window: window.stop, default=None)
    return {
        "now": live.now and live.now // MILLISECOND,
        "wall_clock": live.wall_clock,
        "next_window": closing and in_milliseconds(closing),
        "checks": checks(day, tape, letters),
        "topics": [_topic(day, topic) for topic in live.topics],
        "workers": _workers(live, day.fed_roots),
    }


def in_milliseconds(span: range) -> list[int]:
    return [span.start // MILLISECOND, span.stop // MILLISECOND]


def age(now: Timestamp, since: Timestamp | None) -> int | None:
    """Whole seconds from `since` to `now`, or None if there is no `since`."""
    return max(0, now - since) // SECOND if since else None


def _topic(day: PresentDay, topic: Topic) -> Json:
    activity = day.live.topics[topic]
    feed = {Topic.QUOTES: health.quote_feed, Topic.TRADES: health.trade_feed}.get(topic)
    state = feed and feed(day)
    return {
        "name": topic,
        "is_input": topic in INPUTS,
        "rate": activity.rate,
        "lag": day.live.lag(topic),
        "age": age(day.live.taken_at, activity.last_arrival),
        "health": state._asdict() if state and (topic is Topic.QUOTES or state.level != "note") else None,
    }


def _workers(live: LiveState, roots: list[str]) -> list[Json]:
    return [
        {
            "name": member.name,
            "partitions": len(member.partitions),
            "roots": [root for root in roots if live.partition_of(root) in member.partitions],
        }
        for member in (live.group.members if live.group else ())
    ]
