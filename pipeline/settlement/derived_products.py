"""Rule 813.7: E-minis copy their parent's settlements, and a bundle takes their mean."""

from collections.abc import Container, Mapping
from dataclasses import replace
from fractions import Fraction

from pipeline.contracts.catalog import ProductDay
from pipeline.contracts.symbols import format_month, is_quarterly
from pipeline.market.window import Window
from pipeline.settlement.priced import Priced
from schemas.decimals import format_nanos, format_optional, round_half_up
from schemas.records import Settlement
from schemas.timestamps import format_ts


def derived_records(
    derived: ProductDay, parent: ProductDay, window: Window, settled: Mapping[int, Priced], published: Container[str]
) -> list[Settlement]:
    """The records keep the parent's root, which is their key."""
    quarterlies = [month for month in settled if is_quarterly(month)]
    if derived.product.procedure == "copy":
        return [_copy(derived, parent, window, settled[month]) for month in quarterlies]
    front = parent.front_month(parent.end)
    firsts = sorted({front, *(month for month in quarterlies if month > front)})
    bundles = {first: _bundle(derived, parent, window, first, settled) for first in firsts}
    # The curve always runs out, so a later bundle without a price is news only if it had one before.
    return [
        record
        for first, record in bundles.items()
        if record.price is not None or first == front or record.symbol in published
    ]


def _copy(derived: ProductDay, parent: ProductDay, window: Window, original: Priced) -> Settlement:
    record = original.record
    return replace(
        _record(derived, parent, window, original.month, original.price),
        window_start=record.window_start,
        window_end=record.window_end,
        lead_symbol=record.symbol,
        lead_price=record.price,
        warnings=list(record.warnings),
    )


def _bundle(
    derived: ProductDay, parent: ProductDay, window: Window, first: int, settled: Mapping[int, Priced]
) -> Settlement:
    months = range(first, first + 3 * derived.product.bundle_contracts, 3)
    parts = [settled[month] for month in months if month in settled]
    prices = [part.price for part in parts if part.price is not None]
    if len(prices) < len(months):
        return _record(derived, parent, window, first, None)
    mean = round_half_up(Fraction(sum(prices), len(prices)), derived.tick)
    return replace(
        _record(derived, parent, window, first, mean),
        components=list(map(format_nanos, prices)),
        warnings=list(dict.fromkeys(caveat for part in parts for caveat in part.record.warnings)),
    )


def _record(derived: ProductDay, parent: ProductDay, window: Window, month: int, price: int | None) -> Settlement:
    return Settlement(
        root=parent.root,
        symbol=derived.root + parent.symbol(month).removeprefix(parent.root),
        contract_month=format_month(month),
        trade_date=parent.trade_date,
        status="unresolved" if price is None else "final",
        price=format_optional(price),
        method=None if price is None else derived.product.procedure,
        tick=format_nanos(derived.tick),
        window_start=format_ts(window.start),
        window_end=format_ts(window.end),
        profile=parent.profile,
        settings=derived.settings,
        warnings=[],
    )
