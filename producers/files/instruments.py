"""Instrument definitions, and the product facts that follow from them."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

from pipeline.contracts.calendar import calendar_day
from pipeline.contracts.symbols import format_month, is_future, parse_symbol
from schemas.decimals import format_nanos


class InstrumentDefinition(NamedTuple):
    """One instrument of a definition file. `tick` is in billionths, and `expiration` in nanoseconds since 1970."""

    id: int
    symbol: str
    is_future: bool
    tick: int | None
    expiration: int | None


def product_facts(instruments: Iterable[InstrumentDefinition]) -> dict[str, dict[str, Any]]:
    """Each root's tick and last trade dates, as a config would have them.

    Where months differ in tick, the finest is taken, so that every month's prices are valid.
    """
    facts: dict[str, dict[str, Any]] = {}
    for future in sorted(instruments, key=lambda each: (each.expiration or 0, each.symbol)):
        if not (future.is_future and future.tick and is_future(future.symbol)):
            continue
        symbol, tick = parse_symbol(future.symbol), format_nanos(future.tick)
        product = facts.setdefault(symbol.root, {"tick": tick})
        product["tick"] = min(product["tick"], tick, key=Decimal)
        if future.expiration is not None:
            last_day, cycle = calendar_day(future.expiration), 10 ** len(symbol.year_digits)
            # A contract may stop in the year before the one that it is named for, or in the year after.
            year = last_day.year - 1 + (int(symbol.year_digits) - last_day.year + 1) % cycle
            product.setdefault("last_trade_dates", {})[format_month(year * 12 + symbol.month_of_year - 1)] = last_day
    return facts
