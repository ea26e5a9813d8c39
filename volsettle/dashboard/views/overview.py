"""What changes by the second: the time, the board of products, the topics, the workers and the checks."""

from schemas.decimals import format_nanos
from schemas.timestamps import MILLISECOND, SECOND, Timestamp
from schemas.topics import INPUTS, Topic
from volsettle.audit.inputs import Json
from volsettle.dashboard.model import DashboardModel
from volsettle.dashboard.views import health
from volsettle.dashboard.views.checks import checks, is_overdue

_RAW_CHARACTERS = 300


def overview(model: DashboardModel) -> Json:
    """The section that is rebuilt at every refresh."""
    today, now = model.today, model.now
    return {
        "now": now and now // MILLISECOND,
        "wall_clock": model.wall_clock,
        "trade_date": today and today.trade_date,
        "products": [_product(model, root) for root in model.roots],
        "topics": [_topic(model, topic) for topic in model.topics],
        "workers": _workers(model),
        "checks": checks(model),
        "letters": _letters(model),
    }


def _product(model: DashboardModel, root: str) -> Json:
    today, day, now = model.today, model.settlements.latest(root), model.now or 0
    window = today and today.windows.get(root)
    is_current = day and (today is None or day.product_day.trade_date >= today.trade_date)
    product_day = today and model.catalog.product_day(root, today.trade_date)
    level, word, since = health.book(model, root)
    # Event time stops when the feed does, so every book would look fresh for ever. Show the feed's state instead.
    if level == "ok" and not model.wall_clock and (feed := health.quote_feed(model)).level != "ok":
        level, word = feed.level, feed.word
    last_trade = model.market.products[root].last_trade
    return {
        "root": root,
        "name": product_day.product.name if product_day else "",
        "tick": product_day and format_nanos(product_day.tick),
        "symbol": health.lead_symbol(model, root),
        "window": [window.start // MILLISECOND, window.stop // MILLISECOND] if window else None,
        "lead": day.lead if day and is_current else None,
        "overdue": is_overdue(model, root),
        "book": health.lead_book(model, root),
        "quotes": {"level": level, "word": word, "age": _age(now, since)},
        "trades": {"age": _age(now, last_trade), "silent": health.trades_are_silent(model, root)},
    }


def _topic(model: DashboardModel, topic: Topic) -> Json:
    activity = model.topics[topic]
    level, word, _ = health.quote_feed(model)
    return {
        "name": topic,
        "is_input": topic in INPUTS,
        "rate": activity.rate,
        "lag": model.lag(topic),
        "age": _age(model.taken_at, activity.last_arrival),
        "health": {"level": level, "word": word} if topic is Topic.QUOTES else None,
    }


def _workers(model: DashboardModel) -> list[Json]:
    partitions = {root: model.sampler.partition_for(Topic.QUOTES, root).partition for root in model.market.products}
    return [
        {
            "name": member.name,
            "partitions": len(member.partitions),
            "roots": [root for root, number in partitions.items() if number in member.partitions],
        }
        for member in (model.group.members if model.group else ())
    ]


def _letters(model: DashboardModel) -> list[Json]:
    return [
        {
            "reason": reason,
            "count": count,
            "examples": [
                {"id": letter.id, "detail": letter.detail, "raw": letter.raw[:_RAW_CHARACTERS]}
                for letter in reversed(model.letters.examples[reason])
            ],
        }
        # By name, so that rows do not change places under the reader.
        for reason, count in sorted(model.letters.counts(model.taken_at).items())
    ]


def _age(now: Timestamp, since: Timestamp | None) -> int | None:
    """Whole seconds from `since` to `now`, or None if there is no `since`."""
    return max(0, now - since) // SECOND if since else None
