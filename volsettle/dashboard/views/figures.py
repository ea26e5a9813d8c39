"""What several sections say of a price: its change, its distance from the official one, and its warnings."""

from decimal import Decimal
from fractions import Fraction

from pipeline.contracts.calendar import calendar_day
from schemas.decimals import format_nanos
from schemas.records import IMPROBABLE, Settlement
from schemas.text import plural
from schemas.timestamps import Timestamp
from volsettle.audit.price_comparison import in_ticks
from volsettle.dashboard.reading import Extent
from volsettle.dashboard.views.day import ShownDay
from volsettle.explain.steps import meaning_of
from volsettle.history.fields import Json, clock, moment, nanos


def extent_view(extent: Extent) -> Json:
    return {"is_reading": extent.is_reading, "gaps": extent.gaps}


def date_and_time(ts: Timestamp) -> str:
    """Chicago's, to the second."""
    return f"{calendar_day(ts)} {clock(ts)[:8]}"


def notation_of(tick: Decimal, sector: str) -> str | None:
    """How traders write a product's prices, if not as decimals: in `32nds`, or in `eighths` of a cent."""
    steps = 1 / Fraction(tick)
    if steps in (32, 64, 128, 256):
        return "32nds"
    # An equity index trades in quarters too.
    return "eighths" if steps in (2, 4, 8) and sector == "Grains" else None


def price_view(record: Settlement, day: ShownDay) -> Json:
    """A price as a row of a table. `ticks` is ours less the official one."""
    price, official = nanos(record.price) if record.price else None, day.official(record)
    prior = day.prior(record)
    is_compared = price is not None and official is not None and record.status != "indicative"
    return {
        "id": record.id,
        "type": record.type,
        "trade_date": record.trade_date,
        "symbol": record.symbol or record.root,
        "contract_month": record.contract_month,
        "status": record.status,
        "revision": record.revision,
        "time": moment(record).partition(".")[0],
        "price": record.price,
        "tick": record.tick,
        "method": record.method,
        "tier": record.tier,
        "role": record.role,
        "prior": prior,
        "change": format_nanos(price - nanos(prior)) if price is not None and prior else None,
        "official": None if official is None else format_nanos(official),
        "ticks": in_ticks((price or 0) - (official or 0), nanos(record.tick)) if is_compared else None,
        "warnings": record.warnings,
        "meanings": list(map(meaning_of, record.warnings)),
        "is_improbable": any(code in IMPROBABLE for code in record.warnings),
        "note": _note(record),
    }


def _note(record: Settlement) -> str:
    notes = [
        record.by and f"{record.by}: {record.reason}",
        record.approved_by and f"approved by {record.approved_by}",
        record.refused_trades and f"{plural(record.refused_trades, 'trade')} refused",
        ", ".join(cause.replace("_", " ") for cause in record.revision_causes if cause != "override"),
    ]
    return "; ".join(each for each in notes if each)
