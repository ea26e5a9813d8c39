"""A month's price with its record, and the steps by which that record is filled in."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Final, NamedTuple

from pipeline.contracts.catalog import ProductDay
from pipeline.contracts.symbols import format_month
from pipeline.reference.store import Overridden, Priors
from pipeline.settlement.procedures import Procedure
from pipeline.settlement.tiers import Tiers
from schemas.decimals import format_fine, format_mean, format_nanos, format_optional
from schemas.records import Caveat, Settlement
from schemas.timestamps import format_ts

# Stands for the lead month of a product of which no contract is known at all.
NO_MONTH: Final = 0

Overrides = Mapping[int, Overridden]


class Priced(NamedTuple):
    """A record still without its id, time and revision."""

    month: int
    price: int | None
    record: Settlement


def blank_record(product_day: ProductDay, procedure: Procedure, month: int, priors: Priors | None) -> Settlement:
    return Settlement(
        type="fixing" if procedure.purpose == "fixing" else "settlement",
        root=product_day.root,
        symbol=product_day.symbol(month) if month else None,
        contract_month=format_month(month) if month else None,
        trade_date=product_day.trade_date,
        status="unresolved",
        tick=format_nanos(product_day.tick),
        prior=format_optional(priors.prices[0] if priors else None),
        prior_date=priors.trade_date if priors else None,
        prior_source=priors.source if priors else None,
        window_start=format_ts(procedure.window.start),
        window_end=format_ts(procedure.window.end),
        profile=product_day.profile,
        settings=product_day.settings,
        warnings=[],
    )


def final_at(month: int, price: int, record: Settlement) -> Priced:
    return Priced(month, price, replace(record, status="final", price=format_nanos(price)))


def warned(record: Settlement, caveat: Caveat) -> Settlement:
    return record if caveat in record.warnings else replace(record, warnings=[*record.warnings, caveat])


def overridden(priced: Priced, overrides: Overrides) -> Priced:
    """Rule 813.9. The computed price stays on the record."""
    override, computed = overrides.get(priced.month), priced.record
    if override is None:
        return priced
    record = replace(
        computed,
        method="override",
        tier=None,
        computed_price=computed.price,
        computed_method=computed.method,
        by=override.by,
        reason=override.reason,
        warnings=[],
    )
    return final_at(priced.month, override.price, record)


def with_evidence(record: Settlement, tiers: Tiers) -> Settlement:
    sales, average, otc = tiers.sales, tiers.midpoint_average, tiers.otc_quote
    return replace(
        record,
        vwap=format_mean(sales.notional, sales.volume) if sales.trades else None,
        trades=sales.trades,
        volume=sales.volume,
        midpoint_average=None if average is None else format_mean(*average.as_integer_ratio()),
        samples=tiers.samples,
        last_quote_ts=None if tiers.last_quote_ts is None else format_ts(tiers.last_quote_ts),
        synthetic=format_mean(*otc.synthetic.as_integer_ratio()) if otc else None,
        spot=format_fine(otc.spot) if otc else None,
        forward_points=format_fine(otc.forward_points) if otc else None,
        otc_quote_ts=format_ts(otc.ts) if otc else None,
        warnings=list(tiers.warnings),
    )
