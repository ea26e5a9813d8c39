"""What each kind of reference message does to a product."""

from msgspec.structs import replace

from pipeline import events
from pipeline.engine.reference_alerts import outranked_alerts, past_day_alert
from pipeline.engine.state import WEEK, ProductState
from pipeline.engine.trading_day import TradingDay
from pipeline.settlement.daily import WHOLE_DAY, DailySettlement
from schemas.decimals import format_nanos
from schemas.errors import Reason, Refusal
from schemas.records import Record, RevisionCause


def apply_reference(product: ProductState, day: TradingDay, event: events.Reference) -> list[Record]:
    """Stores the event and tells settlement of it. Returns the records that are not left to `publish_due`."""
    match event:
        case events.StrikeRequest():
            asked = (event.month, event.mid_curve, event.week, event.strike)
            return list(product.listings.add_on_demand(day.product_day, *asked, event.ts))
        case events.Session():
            _amend_schedule(product, day, event)
        case (
            events.SuppliedPrice(kind="official_settlement" | "own_settlement" | "official_fixing")
            | events.Rate()
            | events.LeadMonth()
        ):
            return _add_as_of(product, day, event)
        case events.SuppliedPrice() | events.Override() | events.IndexClose() | events.CarryRate():
            return _supply_price(product, day, event)
    return []


def _add_as_of(
    product: ProductState, day: TradingDay, event: events.SuppliedPrice | events.Rate | events.LeadMonth
) -> list[Record]:
    """Stores a settlement, a fixing, a rate or a lead month, and returns its alerts.

    A prior or a rate also revises the prices that are out, but only once all of its instant have come: a corrected file
    of a hundred months so gives one revision of each price.
    """
    today, progress = day.product_day.trade_date, product.progress
    if event.trade_date < today - 2 * WEEK:
        return []
    added = product.add_reference(event)
    day.settlement.note_change(event.ts, "reference_data")
    records = outranked_alerts(product, event, added)
    if event.kind in ("official_settlement", "own_settlement", "rate"):
        is_rate = isinstance(event, events.Rate)
        first_day = event.trade_date if is_rate else product.schedule.calendar.next_business_day(event.trade_date)
        if first_day <= today:
            progress.reference_bears_on = min(first_day, progress.reference_bears_on or first_day)
        if first_day < today and added.replaced is not None and product.settlements.had_volatilities(first_day):
            records.append(past_day_alert(product, event, first_day, added.replaced))
    return records


def _supply_price(
    product: ProductState,
    day: TradingDay,
    event: events.Override | events.SuppliedPrice | events.IndexClose | events.CarryRate,
) -> list[Record]:
    """Stores an override, a supplied price or an input of carry. Whenever it comes, it counts for its whole day."""
    product.require_recent(event.trade_date)
    if not product.schedule.calendar.is_business_day(event.trade_date):
        raise Refusal(Reason.INELIGIBLE, f"{event.trade_date} is not a trade date of {product.root}. Check the date.")
    daily = product.settlements.of(event.trade_date)
    if isinstance(event, events.SuppliedPrice) and event.kind == "alternate_mark":
        return list(daily.publish_alternate_mark(event))
    if isinstance(event, events.Override) and event.of is None:
        event = replace(event, of="fixing" if _expiry_waits_for_fixing(product, daily, event) else "settlement")
    of_fixing = isinstance(event, events.Override) and event.of == "fixing"
    if not daily.window("fixing" if of_fixing else "settlement"):
        raise Refusal(Reason.INELIGIBLE, f"{product.root} has no such price to replace. Check its config.")

    is_override = isinstance(event, events.Override)
    if isinstance(event, events.Override) and product.catalog.config.overrides.require_approval:
        _require_confirmed(product, daily, event)
    cause: RevisionCause = "override" if is_override else "reference_data"
    # Each override is published by itself, after the price that it replaces.
    records = day.settlement.publish_late(product.progress.now) if is_override else []
    records += outranked_alerts(product, event, product.add_reference(event))
    if not isinstance(event, events.CarryRate):
        daily.require()
    daily.note_change(WHOLE_DAY, cause, may_wait=not is_override)
    # A past day's price is the prior of those after it.
    for later in product.settlements.after(event.trade_date):
        later.note_change(WHOLE_DAY, cause, may_wait=not is_override)
    return records


def _require_confirmed(product: ProductState, daily: DailySettlement, override: events.Override) -> None:
    """Refuses an unconfirmed override that is outside the product's range, or far from the nearest known price.

    That is the month's prior settlement, or else its price that stands, or else the same of the nearest month.
    """
    if override.confirmed:
        return
    product_day, reference, now = daily.product_day, product.reference, max(override.ts, product.progress.now)
    standing = daily.prices(override.of or "settlement")
    known = {month: ("price that stands", price) for month, price in standing.items() if price is not None}
    for month in reference.months_with_priors(override.trade_date, now):
        if priors := reference.priors((month,), override.trade_date, now):
            known[month] = "prior settlement", priors.prices[0]
    fault = None
    if product_day.price_range and not product_day.price_range.holds(override.price):
        fault = f"outside the plausible range of {product.root}"
    if known:
        nearest = min(known, key=lambda month: (abs(month - override.month), month))
        name, other = known[nearest]
        if product_day.distances.is_big_move(override.price, other, abs(nearest - override.month)):
            of_another = "" if nearest == override.month else f" for {product_day.symbol(nearest)}"
            fault = f"far from the {name}{of_another}, {format_nanos(other)}"
    if fault:
        raise Refusal(
            Reason.NOT_APPROVED,
            f"The price {format_nanos(override.price)} is {fault}. Correct it or, if it is meant, send it again with "
            '"confirmed": true.',
        )


def _expiry_waits_for_fixing(product: ProductState, daily: DailySettlement, override: events.Override) -> bool:
    """Whether an override that does not say which price it replaces must mean the fixing.

    It does between the two windows, while an expiring option has no fixing, or only an earlier override of it.
    """
    day, month = override.trade_date, override.month
    return (
        0 < daily.window("fixing").stop <= override.ts < daily.window("settlement").stop
        and any((each.month, each.expiry, each.style) == (month, day, "european") for each in product.positions.held())
        and (
            product.settlements.deciding_price(day, month, by_fixing=True) is None
            or month in product.reference.overrides("fixing", day)
        )
    )


def _amend_schedule(product: ProductState, day: TradingDay, session: events.Session) -> None:
    """Opens, closes or shortens a trade date. Refuses a change to a window that has already opened."""
    today, daily, schedule, now = day.product_day.trade_date, day.settlement, product.schedule, product.progress.now
    if session.trade_date < today - WEEK:
        return
    in_time = True
    if session.trade_date < today:
        in_time = schedule.already_has(session)
    elif session.trade_date == today:
        # A session for every product is never too late for one that has had no input, since its windows hold nothing.
        now = now if session.product or daily.is_required else 0
        settled = 0 < daily.window("settlement").stop <= now and not daily.is_cancelled
        in_time = session.open is not False or not settled
        if in_time and session.early_close is not None:
            in_time = daily.move_windows(schedule.windows(today, session.early_close), now)
    if not in_time:
        raise Refusal(
            Reason.TOO_LATE,
            f"The session of {session.trade_date} is too far along for that change. Correct its prices by `override`.",
        )
    schedule.amend(session)
    if session.trade_date == today and session.open is not None:
        daily.set_open(session.open)
