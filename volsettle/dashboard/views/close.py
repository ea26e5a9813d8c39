"""One product's closing window: the points of its chart, its tiers, and its prices with their revisions."""

from collections.abc import Iterator

from schemas.decimals import format_nanos
from schemas.records import Settlement
from schemas.timestamps import MILLISECOND, parse_ts
from volsettle.audit.inputs import Json
from volsettle.dashboard.settlements import PublishedDay
from volsettle.dashboard.views import reasons
from volsettle.dashboard.window_chart import WindowChart
from volsettle.explain.steps import clock


def close_view(close: PublishedDay, window: WindowChart) -> Json:
    lead, product = close.lead, close.product_day.product
    assert lead is not None
    until = min(parse_ts(lead.ts), window.span.stop)
    trades = [
        {
            "at": trade.ts // MILLISECOND,
            "price": format_nanos(trade.price),
            "size": trade.size,
            "id": trade.trade_id,
            "busted": key in window.busted,
        }
        for key, trade in sorted(window.trades.items(), key=lambda item: item[1].ts)
        if trade.ts < until
    ]
    return {
        "lead": lead,
        "start": window.span.start // MILLISECOND,
        "end": window.span.stop // MILLISECOND,
        "tiers": reasons.tiers(lead, product),
        "why": reasons.why(lead, product),
        "warnings": reasons.warnings(lead),
        "trades": trades,
        "seconds": list(_seconds(close, window)),
        "prices": [_price(record, record is each[-1]) for each in close.prices.values() for record in each],
    }


def _seconds(close: PublishedDay, window: WindowChart) -> Iterator[Json]:
    """The window as each second ended. The last second has no indicative record: the first final stands for it."""
    records = {parse_ts(ts): record for ts, record in close.seconds.items() if record.symbol == window.symbol}
    if revisions := close.revisions:
        records[window.span.stop] = revisions[0]
    mid, samples, quoted_at = None, 0, None
    for ts, record in sorted(records.items()):
        if ts in window.midpoints:
            mid = window.midpoints[ts].mid
        elif record.last_quote_ts != quoted_at:
            mid = _carried_in(record, window)
        quoted_at = record.last_quote_ts
        used, samples = (record.samples or 0) > samples, record.samples or 0
        yield {
            "at": ts // MILLISECOND,
            "sample": mid if used else None,
            "figures": [record.vwap, record.midpoint_average, record.synthetic],
            "tier": record.tier,
            "price": record.price,
        }


def _carried_in(record: Settlement, window: WindowChart) -> str | None:
    """A book from before the window has no midpoint record in it, but until it changes it is its own mean."""
    if record.midpoint_average and record.last_quote_ts and parse_ts(record.last_quote_ts) < window.span.start:
        return record.midpoint_average.rstrip("0").removesuffix(".")
    return None


def _price(record: Settlement, stands: bool) -> Json:
    return {
        "id": record.id,
        "type": record.type,
        "symbol": record.symbol or record.root,
        "revision": record.revision,
        "stands": stands,
        "time": clock(record.ts)[:8],
        "price": record.price,
        "tick": record.tick,
        "method": record.method,
        "tier": record.tier,
        "trades": record.trades,
        "prior": record.prior,
        "note": f"{record.by}: {record.reason}" if record.by else ", ".join(record.warnings),
    }
