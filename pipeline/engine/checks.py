"""Checks an event against what its product has already seen, before the event may move the clock."""

from typing import Final

from pipeline import events
from pipeline.contracts.calendar import calendar_day
from pipeline.engine.state import ProductState
from pipeline.events import FuturesEvent, OptionEvent, PositionEvent
from pipeline.events.refusals import unknown_order, unknown_trade
from schemas.errors import Reason, Refusal
from schemas.topics import Topic

REPEATS: Final = "repeats"
PAST_TRADE_DATES: Final = "quotes and trades of past trade dates"


def check_market_event(product: ProductState, event: FuturesEvent | OptionEvent) -> str | None:
    """The name under which to count and drop the event, if any. Refuses one that can never take effect."""
    day = product.day
    if day is not None and event.ts < day.end:
        if event.ts < day.start:
            return _drop_or_refuse_past(product, event)
        return REPEATS if day.is_repeat(event) else None
    # The event opens a new trade date, on which nothing is known yet.
    if isinstance(event, events.TradeBust | events.VolBust):
        raise unknown_trade(event.trade_id)
    if isinstance(event, events.VolCancel):
        raise unknown_order(event.order_id)
    return None


def check_position_event(product: ProductState, event: PositionEvent) -> str | None:
    """The name under which to count and drop the event, if any. Refuses one that never can take effect."""
    product.require_recent(calendar_day(event.ts))
    product.exercise.require_timely(event)
    return REPEATS if product.positions.is_repeat(event) else None


def _drop_or_refuse_past(product: ProductState, event: FuturesEvent | OptionEvent) -> str:
    """The name under which to drop a past trade date's event. Refuses a bust, an option event or a window's trade.

    Those could have moved money, so they get a dead letter.
    """
    trade_date = product.schedule.calendar.trade_date(event.ts)
    if isinstance(event, events.Trade):
        harmless = not any(event.ts in window for window in product.schedule.windows(trade_date).values())
    else:
        harmless = event.topic is Topic.QUOTES or isinstance(event, events.DerivedTraded)
    if harmless:
        return PAST_TRADE_DATES
    raise Refusal(
        Reason.TOO_LATE,
        f"The trade date {trade_date} is over. To work through past days, use `volsettle replay`, "
        "or a worker with `--clock events` on topics of its own.",
    )
