"""What each kind of reference message does to a product."""

from msgspec.structs import replace

from pipeline import events
from pipeline.engine.state import WEEK, ProductState
from pipeline.engine.trading_day import TradingDay
from pipeline.settlement.daily import DailySettlement
from schemas.errors import Reason, Refusal
from schemas.records import Record, RevisionCause


def apply_reference(product: ProductState, day: TradingDay, event: events.Reference) -> list[Record]:
    match event:
        case events.StrikeRequest():
            asked = (event.month, event.mid_curve, event.week, event.strike)
            return list(product.listings.add_on_demand(day.product_day, *asked, event.ts))
        case events.Session():
            return _amend_schedule(product, day, event)
        case events.Override() | events.SuppliedPrice(kind="alternate_mark" | "cash_price" | "external_price"):
            return _price_by_hand(product, day, event)
    if event.trade_date < day.product_day.trade_date - 2 * WEEK:
        return []
    product.reference.add(event)
    product.progress.reference_came_at = event.ts
    now = product.progress.now
    if day.close.has_ended_between(event.ts, now):
        return day.close.revise(event.ts, now, "reference_data")
    # Options that lacked only a rate at the close are settled as soon as there is one.
    may_give_rate = isinstance(event, events.Rate) or event.trade_date < day.product_day.trade_date
    return day.close.revise_options(event.ts, now, "reference_data") if may_give_rate else []


def _price_by_hand(
    product: ProductState, day: TradingDay, event: events.Override | events.SuppliedPrice
) -> list[Record]:
    """A price that belongs to its own trade date, whenever it comes."""
    product.require_recent(event.trade_date)
    if not product.schedule.calendar.is_business_day(event.trade_date):
        raise Refusal(Reason.INELIGIBLE, f"{event.trade_date} is not a trade date of {product.root}. Check the date.")
    close = product.closes.of(event.trade_date)
    if isinstance(event, events.SuppliedPrice) and event.kind == "alternate_mark":
        return list(close.alternate_mark(event))
    if isinstance(event, events.Override) and event.of is None:
        event = replace(event, of="fixing" if _expiry_waits_for_fixing(product, close, event) else "settlement")
    of_fixing = isinstance(event, events.Override) and event.of == "fixing"
    if not (close.fixing if of_fixing else close.settlement).window.end:
        raise Refusal(Reason.INELIGIBLE, f"{product.root} has no such price to replace. Check its config.")
    now = product.progress.now
    cause: RevisionCause = "override" if isinstance(event, events.Override) else "reference_data"
    # Each override is put on record, after the price that it replaces.
    records = day.close.publish_late(now) if cause == "override" else []
    product.reference.add(event)
    product.progress.reference_came_at = event.ts
    close.state.due = True
    if close is day.close and cause != "override":
        return close.revise(event.ts, now, cause)
    records += close.publish(event.ts, now, cause)
    # A past day's price is today's prior.
    if close is not day.close and day.close.has_ended_between(event.ts, now):
        records += day.close.revise(event.ts, now, cause)
    return records


def _expiry_waits_for_fixing(product: ProductState, close: DailySettlement, override: events.Override) -> bool:
    """Between the two windows, only the fixing can be meant. A second override there corrects the first."""
    day, month = override.trade_date, override.month
    return (
        0 < close.fixing.window.end <= override.ts < close.settlement.window.end
        and any((each.month, each.expiry, each.style) == (month, day, "european") for each in product.positions.held())
        and (
            product.closes.deciding_price(day, month, by_fixing=True) is None
            or month in product.reference.overrides("fixing", day)
        )
    )


def _amend_schedule(product: ProductState, day: TradingDay, session: events.Session) -> list[Record]:
    today, close, schedule, now = day.product_day.trade_date, day.close, product.schedule, product.progress.now
    if session.trade_date < today - WEEK:
        return []
    in_time = True
    if session.trade_date < today:
        in_time = schedule.already_has(session)
    elif session.trade_date == today:
        settled = 0 < close.settlement.window.end <= now and not close.state.cancelled
        in_time = session.open is not False or not settled
        if in_time and session.early_close is not None:
            in_time = close.move_windows(schedule.windows(today, session.early_close), now)
    if not in_time:
        raise Refusal(
            Reason.TOO_LATE,
            f"The session of {session.trade_date} is too far along for that change. Correct its prices by `override`.",
        )
    schedule.amend(session)
    if session.trade_date != today or session.open is None:
        return []
    close.state.cancelled = not session.open
    # A day that is opened again owes the prices of the windows that ended meanwhile.
    return close.revise(session.ts, now, "reference_data")
