"""Reads the fields of published records, which are text, as figures, times, products and months."""

from datetime import date
from decimal import Decimal
from typing import Any

from pipeline.contracts.calendar import calendar_day, time_of_day
from pipeline.contracts.catalog import Catalog, ProductDay
from pipeline.contracts.symbols import parse_symbol
from pipeline.events import Month
from schemas.decimals import Nanos, to_nanos
from schemas.errors import VolsettleError, quoted
from schemas.records import PremiumLeg, Settlement
from schemas.timestamps import FIRST_YEAR, LAST_YEAR, Timestamp, parse_ts

Json = dict[str, Any]

# The values of `type` for a match's records, and for a future's prices.
BOOKINGS = ("premium_leg", "hedge_allocation")
PRICES = ("settlement", "fixing")


def nanos(figure: str) -> Nanos:
    """A record's decimal string in nanos."""
    return to_nanos(Decimal(figure))


def clock(ts: Timestamp | str) -> str:
    """Chicago's time of day, from nanoseconds or from a record's text."""
    return time_of_day(parse_ts(ts))


def moment(record: Settlement) -> str:
    """The record's time in Chicago, after its date if that is not the trade date, as with a later override."""
    day = calendar_day(parse_ts(record.ts))
    return clock(record.ts) if day == record.trade_date else f"{day} {clock(record.ts)}"


def product_day_of(record: PremiumLeg | Settlement, catalog: Catalog) -> ProductDay:
    """The record's product on its trade date. Raises `VolsettleError` if the product is not configured."""
    if record.root not in catalog.config.products:
        raise VolsettleError(f"{quoted(record.root)} is not configured. Give the --config that the workers run with.")
    return catalog.product_day(record.root, record.trade_date)


def month_named(symbol: str, product_day: ProductDay) -> Month:
    """The contract month that a future's symbol means on this trade date."""
    return product_day.resolve(parse_symbol(symbol))


def has_other_settings(record: Json, trade_date: date, catalog: Catalog) -> bool:
    """Whether the record's settings digest differs from the catalog's. False for a record that has no digest."""
    root, settings = str(record.get("root")), record.get("settings")
    if settings is None or root not in catalog.config.products or not FIRST_YEAR <= trade_date.year <= LAST_YEAR:
        return False
    return bool(settings != catalog.settings_of(root, trade_date, str(record.get("symbol"))))
