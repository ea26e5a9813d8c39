"""How alive the feeds and workers are, as a whole and for each product. Silence counts only while a market is open."""

from typing import Literal, NamedTuple

from schemas.records import Midpoint
from schemas.timestamps import MILLISECOND, SECOND, Timestamp, parse_ts
from schemas.topics import Topic
from volsettle.dashboard.views.day import PresentDay

Level = Literal["ok", "note", "warning", "alarm"]

_QUIET = 10 * SECOND
_UNUSABLE_AFTER = 5 * SECOND
_INDICATIVE_IS_OLD_AFTER = 5 * SECOND
_SHORTEST_TRADE_SILENCE = 30 * SECOND
_PAUSES_TO_A_SILENCE = 10


class Health(NamedTuple):
    """The state of a feed or a book: how serious it is, and the word that the page shows."""

    level: Level
    word: str
    # When the last sign of life came.
    since: Timestamp | None

    @property
    def is_faulty(self) -> bool:
        """Whether a book needs a person. A quiet one does not, or rows would change places every few seconds."""
        return self.level == "alarm" or (self.level == "warning" and self.word != "Quiet")


def quote_feed(day: PresentDay) -> Health:
    """The health of the `quotes` topic, judged by arrival time whichever clock the workers use.

    History that falls silent after every window has passed is reported as ended, and not as stopped.
    """
    live = day.live
    arrived, now = live.topics[Topic.QUOTES].last_arrival, live.taken_at
    stopped_after = day.catalog.config.staleness.book_seconds * SECOND
    quiet_after = min(_QUIET, stopped_after)
    if arrived and now - arrived < quiet_after:
        return Health("ok", "Flowing", arrived)
    if (opened := _any_open_since(day)) is None:
        return Health("note", "Closed", arrived)
    silence = now - max(arrived or 0, opened)
    if silence < quiet_after:
        return Health("note", "Opening", arrived)
    if arrived is None:
        return Health("alarm" if live.wall_clock else "warning", "No quotes", None)
    if not live.wall_clock and not _a_window_is_ahead(day):
        return Health("note", "Ended", arrived)
    return Health("warning", "Quiet", arrived) if silence < stopped_after else Health("alarm", "Stopped", arrived)


def trade_feed(day: PresentDay) -> Health:
    """The health of the `trades` topic, by arrival time. Its silence is judged only while quotes are arriving.

    A feed that has been busy counts as stopped well before `trade_feed_seconds`: after ten of its longest pauses.
    """
    activity = day.live.topics[Topic.TRADES]
    arrived, patience = activity.last_arrival, day.catalog.config.staleness.trade_feed_seconds * SECOND
    if (pause := activity.longest_pause) is not None:
        patience = min(patience, max(_SHORTEST_TRADE_SILENCE, _PAUSES_TO_A_SILENCE * pause))
    if (quotes := quote_feed(day)).level != "ok":
        has_just_traded = arrived and day.live.taken_at - arrived < _QUIET
        return Health("ok", "Flowing", arrived) if has_just_traded else Health("note", quotes.word, arrived)
    if arrived and day.live.taken_at - arrived <= patience:
        return Health("ok", "Flowing", arrived)
    if (opened := _any_open_since(day)) is None:
        return Health("note", "Closed", arrived)
    if day.live.taken_at - opened <= patience:
        return Health("note", "Opening", arrived)
    return Health("warning", "Stopped" if arrived else "No trades", arrived)


def book(day: PresentDay, root: str) -> Health:
    """The health of the lead month's book, judged by event time and the limits of a settlement's warnings."""
    activity, staleness, now = day.live.market.products[root], day.catalog.config.staleness, day.now
    limit, opened = staleness.book_seconds * SECOND, day.open_since(root)
    quoted = activity.last_quote_of(day.lead_symbol(root), limit) or None
    fault = _fault_of_the_quotes(day, root)
    if quoted and now - quoted <= limit and now - quoted < _QUIET and not fault:
        return Health("ok", "Fresh", quoted)
    if opened is None:
        return Health("note", "Closed", quoted)
    if quoted and now - quoted <= limit:
        return Health("warning", fault or "Quiet", quoted)
    if not quoted and now - activity.last_otc_quote <= staleness.otc_quote_seconds * SECOND:
        return Health("note", "OTC only", activity.last_otc_quote)
    if now - opened <= limit:
        return Health("note", "Opening", quoted)
    return Health("alarm", "Stale" if quoted else "No book", quoted)


def _fault_of_the_quotes(day: PresentDay, root: str) -> str | None:
    """In a word, what keeps quotes that are arriving from giving Tier 2 its samples, if anything does."""
    market = day.live.market
    for stamps in market.quote_stamps(root):
        if stamps.is_behind_a_clock or (day.live.wall_clock and stamps.delay > _max_delay(day)):
            return "Late"
    activity, books = market.products[root], _books_that_may_lead(day, root)
    if not books or any(activity.unusable_for(each.symbol, day.now) < _UNUSABLE_AFTER for each in books):
        return None
    last = max(books, key=lambda each: parse_ts(each.ts))
    return "Crossed" if last.bid and last.ask else "One-sided" if last.bid or last.ask else "Empty"


def _books_that_may_lead(day: PresentDay, root: str) -> list[Midpoint]:
    """The latest midpoint record of the lead month, or of the months that stand in for it until it is known.

    The most traded month will lead, so that of the latest sales stands in. With none, every month still quoted does.
    """
    if day.lead_symbol(root):
        return list(filter(None, [lead_book(day, root)]))
    activity, product_day = day.live.market.products[root], day.catalog.product_day(root, day.date)
    month = activity.most_traded(product_day.start)
    if month is not None and (traded := activity.books.get(product_day.symbol(month))):
        return [traded]
    since = activity.last_midpoint - day.catalog.config.staleness.book_seconds * SECOND
    return [each for each in activity.books.values() if parse_ts(each.ts) >= since]


def trades_are_silent(day: PresentDay, root: str) -> bool | None:
    """Whether a product that is quoted or has traded has had no trade for `trade_feed_seconds` while it was open.

    None if none was seen, but too little of its partition has been read to tell.
    """
    activity, opened = day.live.market.products[root], day.open_since(root)
    since = day.now - day.catalog.config.staleness.trade_feed_seconds * SECOND
    if opened is None or not (activity.last_trade or activity.last_quote) or max(activity.last_trade, opened) >= since:
        return False
    return True if 0 < activity.trades_read_since < since else None


def why_old(day: PresentDay, root: str) -> str | None:
    """Why the product's figures may not reflect its latest input, or None if a worker is keeping up with it."""
    live, root = day.live, day.catalog.parents.get(root, root)
    if root not in live.market.products:
        return None
    if live.group is not None and live.owner(root) is None:
        return "no worker"
    # With history, the last messages wait for a clock however fast the workers are.
    if not live.wall_clock and quote_feed(day).level != "ok":
        return None
    return "the worker is behind" if live.has_long_waiting_input(root) or _output_has_stopped(day, root) else None


def is_overdue(day: PresentDay, root: str) -> bool:
    """Whether today's window has ended with a settlement owed, and none published."""
    prices = day.prices.of(root)
    if not day.is_over(root) or day.prices.extent.is_reading or prices.final_lead:
        return False
    is_heard = day.live.market.products[root].last_heard >= day.catalog.product_day(root, day.date).start
    return is_heard or prices.indicative is not None or root in day.catalog.config.settle


def lead_book(day: PresentDay, root: str) -> Midpoint | None:
    """The lead month's latest midpoint record."""
    return day.live.market.products[root].books.get(day.lead_symbol(root) or "")


def _output_has_stopped(day: PresentDay, root: str) -> bool:
    """Whether records that are due every second have stopped. It needs no right to describe the workers' group."""
    if not day.live.wall_clock:
        return False
    lead = day.prices.lead(root)
    if lead and lead.status == "indicative" and not day.prices.extent.is_reading:
        return day.now - parse_ts(lead.ts) > _max_delay(day) + _INDICATIVE_IS_OLD_AFTER
    waiting_since = day.live.market.products[root].awaits_a_midpoint_since
    return waiting_since > 0 and day.now - waiting_since > _max_delay(day) + _QUIET


def _max_delay(day: PresentDay) -> int:
    return day.catalog.config.max_delay_ms * MILLISECOND


def _any_open_since(day: PresentDay) -> Timestamp | None:
    """When the first of the open markets opened, or None if none is open. For history, the feed is always expected."""
    return day.open_since(*day.fed_roots or day.live.market.products) if day.live.wall_clock else 0


def _a_window_is_ahead(day: PresentDay) -> bool:
    today = day.today
    return today is None or any(day.now < today.windows.get(root, range(0)).stop for root in day.fed_roots)
