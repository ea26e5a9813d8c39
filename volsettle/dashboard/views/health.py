"""How alive the feeds are, as a whole and for each product. Silence counts only while a market is open."""

from typing import Literal, NamedTuple

from schemas.records import Midpoint
from schemas.timestamps import SECOND
from schemas.topics import Topic
from volsettle.dashboard.picture import Picture

Level = Literal["ok", "note", "warning", "alarm"]

_QUIET = 10 * SECOND


class Health(NamedTuple):
    level: Level
    word: str
    # When the last sign of life came.
    since: int | None


def quote_feed(picture: Picture) -> Health:
    """By arrival, under either clock. History that has run past every window has merely ended."""
    arrived, now = picture.topics[Topic.QUOTES].last_arrival, picture.taken_at
    stopped_after = picture.catalog.config.staleness.book_seconds * SECOND
    quiet_after = min(_QUIET, stopped_after)
    if arrived and now - arrived < quiet_after:
        return Health("ok", "Flowing", arrived)
    opened = picture.open_since(*picture.roots or picture.market.products) if picture.wall_clock else 0
    if opened is None:
        return Health("note", "Closed", arrived)
    silence = now - max(arrived or 0, opened)
    if silence < quiet_after:
        return Health("note", "Opening", arrived)
    if arrived is None:
        return Health("alarm" if picture.wall_clock else "warning", "No quotes", None)
    if not picture.wall_clock and not _a_window_is_ahead(picture):
        return Health("note", "Ended", arrived)
    return Health("warning", "Quiet", arrived) if silence < stopped_after else Health("alarm", "Stopped", arrived)


def book(picture: Picture, root: str) -> Health:
    """By event time, and by the same limits as the warnings on a settlement."""
    pulse, staleness, now = picture.market.products[root], picture.catalog.config.staleness, picture.now or 0
    limit, opened = staleness.book_seconds * SECOND, picture.open_since(root)
    quoted = pulse.last_quote_of(lead_symbol(picture, root), limit) or None
    if quoted and now - quoted <= limit and now - quoted < _QUIET:
        return Health("ok", "Fresh", quoted)
    if opened is None:
        return Health("note", "Closed", quoted)
    if quoted and now - quoted <= limit:
        return Health("warning", "Quiet", quoted)
    if not quoted and now - pulse.last_otc_quote <= staleness.otc_quote_seconds * SECOND:
        return Health("note", "OTC only", pulse.last_otc_quote)
    if now - opened <= limit:
        return Health("note", "Opening", quoted)
    return Health("alarm", "Stale" if quoted else "No book", quoted)


def trades_are_silent(picture: Picture, root: str) -> bool:
    traded, opened = picture.market.products[root].last_trade, picture.open_since(root)
    limit = picture.catalog.config.staleness.trade_feed_seconds * SECOND
    return traded > 0 and opened is not None and (picture.now or 0) - max(traded, opened) > limit


def lead_symbol(picture: Picture, root: str) -> str | None:
    agenda, close = picture.agenda, picture.closes.latest(root)
    if agenda is None or picture.now is None:
        return None
    if close and close.lead and close.product_day.trade_date == agenda.trade_date:
        return close.lead.symbol
    product_day = picture.catalog.product_day(root, agenda.trade_date)
    month = agenda.lead_months.get(root) or product_day.lead_month(picture.now)
    return product_day.symbol(month) if month else None


def lead_book(picture: Picture, root: str) -> Midpoint | None:
    return picture.market.products[root].books.get(lead_symbol(picture, root) or "")


def _a_window_is_ahead(picture: Picture) -> bool:
    agenda, now = picture.agenda, picture.now or 0
    return agenda is None or any(now < agenda.windows.get(root, range(0)).stop for root in picture.roots)
