"""One product's closing window: the points of its chart, its tiers, and its price with its revisions."""

from collections.abc import Iterator
from statistics import median_low

from pipeline.events import Trade
from schemas.decimals import Nanos, format_nanos
from schemas.records import Settlement
from schemas.records.derivation import Attempt
from schemas.timestamps import MILLISECOND, format_ts, parse_ts
from volsettle.dashboard.settlements import ProductDetail, window_of
from volsettle.dashboard.views.curve import left_out
from volsettle.dashboard.views.day import ShownDay
from volsettle.dashboard.views.figures import extent_view, price_view
from volsettle.dashboard.window_chart import MOST_TRADES, WindowChart
from volsettle.explain import derivation as words
from volsettle.history.fields import Json, clock, has_other_settings, nanos
from volsettle.history.older_records import derivation_of


def close_view(day: ShownDay, root: str, detail: ProductDetail | None) -> Json | None:
    """The lead month's price, tiers and revisions, or None before its window. A derived product has no `detail`."""
    prices = day.last_priced(root)
    if (lead := prices.lead(root)) is None:
        return None
    product, derivation, span = prices.of(root), derivation_of(lead), window_of(lead)
    revisions = product.revisions_of(lead)
    # The two readings may be a moment apart.
    chart = detail.chart if detail and detail.chart and detail.chart.symbol == lead.symbol else None
    trades = _trades(chart, lead, day) if chart else []
    return extent_view(detail.extent if detail else prices.extent) | {
        "lead": price_view(lead, day),
        "start": span.start // MILLISECOND,
        "end": span.stop // MILLISECOND,
        "tiers": [_tier(attempt, lead) for attempt in derivation.attempts],
        "lead_reason": derivation.lead_reason,
        "why": words.reasons(lead, derivation),
        "refused_trades": lead.refused_trades,
        "command": day.explain_command(prices, lead),
        "strays": _strays([*product.standing, lead]),
        "revisions": [price_view(each, day) for each in revisions],
        "notes": left_out(revisions),
        "has_chart": detail is not None,
        "trades": trades,
        "caption": _caption(trades, lead, day) if detail and not detail.extent.is_reading else None,
        "seconds": list(_seconds(detail, lead, revisions, chart)) if detail else [],
    }


def _trades(chart: WindowChart, lead: Settlement, day: ShownDay) -> list[Json]:
    until, middle = min(parse_ts(lead.ts), chart.span.stop), _middle(chart, lead)
    distances = day.catalog.product_day(lead.root, lead.trade_date).distances
    return [
        {
            "at": trade.ts // MILLISECOND,
            "ts": format_ts(trade.ts),
            "price": format_nanos(trade.price),
            "size": trade.size,
            "trade_id": trade.trade_id,
            "busted": key in chart.busted,
            "stray": _is_named_as_stray(trade, lead),
            # The chart's scale leaves these out. They include strays that are busted, or too many to be named.
            "far": distances.is_stray(trade.price, middle),
        }
        for key, trade in sorted(chart.trades.items(), key=lambda item: item[1].ts)
        if trade.ts < until
    ]


def _caption(trades: list[Json], lead: Settlement, day: ShownDay) -> str | None:
    """What the chart lacks, if its trades are not those that the price counts."""
    if day.readings.sources.kafka is None:
        return "The database holds no trades or quotes, so only the records' running figures are drawn."
    drawn = sum(not each["busted"] for each in trades)
    if len(trades) >= MOST_TRADES and drawn != lead.trades:
        return f"Only the first {MOST_TRADES:,} trades are drawn and listed. The price counts {lead.trades or 0:,}."
    if lead.status == "indicative" or lead.trades in (None, drawn):
        return None
    why = "" if trades else " Kafka does not hold them."
    if has_other_settings(vars(lead), lead.trade_date, day.catalog):
        why = " It was settled under another config than this dashboard's."
    return f"Trades drawn: {drawn:,}. The price counts {lead.trades:,}.{why}"


def _middle(window: WindowChart, lead: Settlement) -> Nanos:
    """The median of the window's trades, its last midpoint and its price."""
    mids = [each.mid for each in window.midpoints.values() if each.mid]
    others = [nanos(each) for each in (*mids[-1:], lead.price) if each]
    return median_low([*(trade.price for trade in window.trades.values()), *others] or [0])


def _is_named_as_stray(trade: Trade, lead: Settlement) -> bool:
    """Whether the record names this trade of its own month. Another contract's trade may have the same id."""
    return any(
        (each.symbol, each.trade_id, each.ts, each.price)
        == (lead.symbol, trade.trade_id, format_ts(trade.ts), format_nanos(trade.price))
        for each in lead.stray_trades
    )


def _strays(records: list[Settlement]) -> list[Json]:
    """The stray trades that the records name, each once, though several months may rest on it."""
    named = {tuple(vars(each).values()): each for record in records for each in record.stray_trades}
    return [vars(each) | {"time": each.ts and clock(each.ts)} for each in named.values()]


def _tier(attempt: Attempt, record: Settlement) -> Json:
    return {
        "title": words.heading(attempt),
        "value": words.as_decimal(attempt.exact),
        "evidence": words.figures_in_words(attempt),
        "verdict": words.outcome_label(attempt, record),
    }


def _seconds(
    detail: ProductDetail, lead: Settlement, revisions: list[Settlement], chart: WindowChart | None
) -> Iterator[Json]:
    """Yields a point of the chart for the end of each second of the window.

    The last second has no indicative record, so the first final record stands for it.
    """
    records = {parse_ts(ts): record for ts, record in detail.seconds.items() if record.symbol == lead.symbol}
    if revisions:
        records[window_of(lead).stop] = revisions[0]
    midpoints = chart.midpoints if chart else {}
    mid, samples, quoted_at = None, 0, None
    for ts, record in sorted(records.items()):
        if ts in midpoints:
            mid = midpoints[ts].mid
        elif record.last_quote_ts != quoted_at:
            mid = _carried_in(record)
        quoted_at = record.last_quote_ts
        used, samples = (record.samples or 0) > samples, record.samples or 0
        yield {
            "at": ts // MILLISECOND,
            "ts": format_ts(ts),
            "sample": mid if used else None,
            "figures": {words.heading(each): words.as_decimal(each.exact) for each in derivation_of(record).attempts},
            "tier": record.tier,
            "price": record.price,
        }


def _carried_in(record: Settlement) -> str | None:
    """The midpoint of a book that was last quoted before the window, or None for any other book.

    No midpoint record in the window gives it. But while the book is unchanged, it equals the mean midpoint.
    """
    if record.midpoint_average and record.last_quote_ts and parse_ts(record.last_quote_ts) < window_of(record).start:
        return record.midpoint_average.rstrip("0").removesuffix(".")
    return None
