"""What changes by the second: the time, the board of products, the topics, the workers and the checks."""

from schemas.decimals import format_nanos
from schemas.timestamps import MILLISECOND, SECOND
from schemas.topics import INPUTS, Topic
from volsettle.audit.sources import Json
from volsettle.dashboard.picture import Picture
from volsettle.dashboard.views import health
from volsettle.dashboard.views.checks import checks, is_overdue

_RAW_CHARACTERS = 300


def overview(picture: Picture) -> Json:
    agenda, now = picture.agenda, picture.now
    return {
        "now": now and now // MILLISECOND,
        "wall_clock": picture.wall_clock,
        "trade_date": agenda and agenda.trade_date,
        "products": [_product(picture, root) for root in picture.roots],
        "topics": [_topic(picture, topic) for topic in picture.topics],
        "workers": _workers(picture),
        "checks": checks(picture),
        "letters": _letters(picture),
    }


def _product(picture: Picture, root: str) -> Json:
    agenda, close, now = picture.agenda, picture.closes.latest(root), picture.now or 0
    window = agenda and agenda.windows.get(root)
    is_current = close and (agenda is None or close.product_day.trade_date >= agenda.trade_date)
    product_day = agenda and picture.catalog.product_day(root, agenda.trade_date)
    level, word, since = health.book(picture, root)
    # Event time stops with its feed, and would leave every book fresh.
    if level == "ok" and not picture.wall_clock and (feed := health.quote_feed(picture)).level != "ok":
        level, word = feed.level, feed.word
    last_trade = picture.market.products[root].last_trade
    return {
        "root": root,
        "name": product_day.product.name if product_day else "",
        "tick": product_day and format_nanos(product_day.tick),
        "symbol": health.lead_symbol(picture, root),
        "window": [window.start // MILLISECOND, window.stop // MILLISECOND] if window else None,
        "lead": close.lead if close and is_current else None,
        "overdue": is_overdue(picture, root),
        "book": health.lead_book(picture, root),
        "quotes": {"level": level, "word": word, "age": _age(now, since)},
        "trades": {"age": _age(now, last_trade), "silent": health.trades_are_silent(picture, root)},
    }


def _topic(picture: Picture, topic: Topic) -> Json:
    pulse = picture.topics[topic]
    level, word, _ = health.quote_feed(picture)
    return {
        "name": topic,
        "is_input": topic in INPUTS,
        "rate": pulse.rate,
        "lag": picture.lag(topic),
        "age": _age(picture.taken_at, pulse.last_arrival),
        "health": {"level": level, "word": word} if topic is Topic.QUOTES else None,
    }


def _workers(picture: Picture) -> list[Json]:
    partitions = {root: picture.sampler.place_of(Topic.QUOTES, root).partition for root in picture.market.products}
    return [
        {
            "name": member.name,
            "partitions": len(member.partitions),
            "roots": [root for root, number in partitions.items() if number in member.partitions],
        }
        for member in (picture.group.members if picture.group else ())
    ]


def _letters(picture: Picture) -> list[Json]:
    return [
        {
            "reason": reason,
            "count": count,
            "examples": [
                {"id": letter.id, "detail": letter.detail, "raw": letter.raw[:_RAW_CHARACTERS]}
                for letter in reversed(picture.letters.examples[reason])
            ],
        }
        # By name, so that rows do not change places under the reader.
        for reason, count in sorted(picture.letters.counts(picture.taken_at).items())
    ]


def _age(now: int, since: int | None) -> int | None:
    return max(0, now - since) // SECOND if since else None
