"""How alive the feeds are, as a whole and for each product. Silence counts only while a market is open."""

from typing import Literal, NamedTuple

from schemas.records import Midpoint
from schemas.timestamps import SECOND, Timestamp
from schemas.topics import Topic
from volsettle.dashboard.model import DashboardModel

Level = Literal["ok", "note", "warning", "alarm"]

_QUIET = 10 * SECOND


class Health(NamedTuple):
    """The state of a feed or a book: how serious it is, and the word that the page shows."""

    level: Level
    word: str
    # When the last sign of life came.
    since: Timestamp | None


def quote_feed(model: DashboardModel) -> Health:
    """The health of the `quotes` topic, judged by arrival time whichever clock the workers use.

    History that falls silent after every window has passed is reported as ended, and not as stopped.
    """
    arrived, now = model.topics[Topic.QUOTES].last_arrival, model.taken_at
    stopped_after = model.catalog.config.staleness.book_seconds * SECOND
    quiet_after = min(_QUIET, stopped_after)
    if arrived and now - arrived < quiet_after:
        return Health("ok", "Flowing", arrived)
    opened = model.open_since(*model.roots or model.market.products) if model.wall_clock else 0
    if opened is None:
        return Health("note", "Closed", arrived)
    silence = now - max(arrived or 0, opened)
    if silence < quiet_after:
        return Health("note", "Opening", arrived)
    if arrived is None:
        return Health("alarm" if model.wall_clock else "warning", "No quotes", None)
    if not model.wall_clock and not _a_window_is_ahead(model):
        return Health("note", "Ended", arrived)
    return Health("warning", "Quiet", arrived) if silence < stopped_after else Health("alarm", "Stopped", arrived)


def book(model: DashboardModel, root: str) -> Health:
    """The health of the lead month's book, judged by event time and the limits of a settlement's warnings."""
    activity, staleness, now = model.market.products[root], model.catalog.config.staleness, model.now or 0
    limit, opened = staleness.book_seconds * SECOND, model.open_since(root)
    quoted = activity.last_quote_of(lead_symbol(model, root), limit) or None
    if quoted and now - quoted <= limit and now - quoted < _QUIET:
        return Health("ok", "Fresh", quoted)
    if opened is None:
        return Health("note", "Closed", quoted)
    if quoted and now - quoted <= limit:
        return Health("warning", "Quiet", quoted)
    if not quoted and now - activity.last_otc_quote <= staleness.otc_quote_seconds * SECOND:
        return Health("note", "OTC only", activity.last_otc_quote)
    if now - opened <= limit:
        return Health("note", "Opening", quoted)
    return Health("alarm", "Stale" if quoted else "No book", quoted)


def trades_are_silent(model: DashboardModel, root: str) -> bool:
    """Whether a product that has traded has had no trade for `trade_feed_seconds` while its market is open."""
    traded, opened = model.market.products[root].last_trade, model.open_since(root)
    limit = model.catalog.config.staleness.trade_feed_seconds * SECOND
    return traded > 0 and opened is not None and (model.now or 0) - max(traded, opened) > limit


def lead_symbol(model: DashboardModel, root: str) -> str | None:
    """Today's lead month: that of today's published records, or else the one that reference data points to."""
    today, day = model.today, model.settlements.latest(root)
    if today is None or model.now is None:
        return None
    if day and day.lead and day.product_day.trade_date == today.trade_date:
        return day.lead.symbol
    return today.readiness[root].lead_symbol if root in today.readiness else None


def lead_book(model: DashboardModel, root: str) -> Midpoint | None:
    """The lead month's latest midpoint record."""
    return model.market.products[root].books.get(lead_symbol(model, root) or "")


def _a_window_is_ahead(model: DashboardModel) -> bool:
    today, now = model.today, model.now or 0
    return today is None or any(now < today.windows.get(root, range(0)).stop for root in model.roots)
