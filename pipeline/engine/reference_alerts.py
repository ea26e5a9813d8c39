"""Alerts about reference data that may not have done what its sender meant."""

from datetime import date

from pipeline import events
from pipeline.contracts.symbols import format_month
from pipeline.engine.state import ProductState
from pipeline.reference.store import Added
from schemas.decimals import format_nanos
from schemas.records import Alert, Record, record_id
from schemas.timestamps import format_ts


def outranked_alerts(product: ProductState, event: events.StoredReference, added: Added) -> list[Record]:
    """An alert if a value without `ts` loses to a stamped one. It may have been meant as the correction."""
    # A rate goes to every product with options, and one alert is enough.
    if added.outranked is None or (event.product is None and product.root != product.catalog.speaks_for_the_rate):
        return []
    lost, standing, standing_ts = added.outranked
    subject, shown = _subject(product, event), format_month if isinstance(event, events.LeadMonth) else format_nanos
    detail = (
        f"A message without `ts` gave {shown(lost)} as the `{event.kind}` of {_named(subject, event)}, but "
        f"{shown(standing)} stands, since it is stamped later. If {shown(lost)} was meant to correct that, send it "
        f"again with `ts`. If {shown(standing)} is right, nothing need be done."
    )
    # An alert's figures are numbers, so the month 2008-06 is given as 200806.
    value, limit = (shown(each).replace("-", "") if shown is format_month else shown(each) for each in (standing, lost))
    alert = Alert(
        id=record_id("alert", product.root, event.trade_date, "outranked_reference", event.kind, subject, limit),
        ts=format_ts(standing_ts),
        root=product.root,
        kind="outranked_reference",
        subject=subject,
        value=value,
        limit=limit,
        detail=detail,
    )
    return [alert]


def past_day_alert(
    product: ProductState, event: events.SuppliedPrice | events.Rate | events.LeadMonth, day: date, replaced: int
) -> Alert:
    """The alert that a prior or a rate was corrected after the roll, when that day's matches are no longer kept."""
    assert not isinstance(event, events.LeadMonth)
    subject, value = _subject(product, event), event.rate if isinstance(event, events.Rate) else event.price
    place = (product.root, day, "corrected_reference", event.kind, subject)
    return Alert(
        id=record_id("alert", *place, event.ts, format_nanos(replaced), format_nanos(value)),
        ts=format_ts(event.ts),
        root=product.root,
        kind="corrected_reference",
        subject=subject,
        value=format_nanos(value),
        limit=format_nanos(replaced),
        detail=f"The `{event.kind}` of {_named(subject, event)} was {format_nanos(replaced)} and is "
        f"{format_nanos(value)}. Vol trades of {day} may have used it, and are no longer kept. Their legs name the "
        "priors and the rate that they used.",
    )


def _subject(product: ProductState, event: events.StoredReference) -> str:
    if isinstance(event, events.SuppliedPrice | events.CarryRate) and event.product:
        return product.catalog.product_day(event.product, event.trade_date).symbol(event.month)
    return event.kind


def _named(subject: str, event: events.StoredReference) -> str:
    return str(event.trade_date) if subject == event.kind else f"{subject} for {event.trade_date}"
