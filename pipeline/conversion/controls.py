"""Finds what is improbable in a match's underlying price. It is converted all the same, and its records warn."""

from collections.abc import Callable

from pipeline.contracts.catalog import ProductDay
from pipeline.conversion.underlying import ConversionInputs
from pipeline.events import Month, Quote
from pipeline.market.midpoints import Midpoints
from pipeline.reference.store import ReferenceData
from schemas.decimals import Nanos
from schemas.records import Caveat
from schemas.timestamps import Timestamp


class MarketControls:
    """Holds a match's quote and priors against each other, and against the market of the last few minutes."""

    def __init__(self, product_day: ProductDay, midpoints: Midpoints, reference: ReferenceData) -> None:
        self._product_day = product_day
        self._distances = product_day.distances
        self._midpoints = midpoints
        self._reference = reference

    def is_stray(self, basis: Quote | None, ts: Timestamp) -> bool:
        """Whether the quote is very wide, or far from its future's recent midpoints and last trade."""
        if basis is None:
            return False
        return self._distances.is_too_wide(basis) or self.is_stray_price(basis.instrument, _midpoint(basis), ts)

    def is_stray_price(self, month: Month, price: Nanos, ts: Timestamp) -> bool:
        """Whether the price is far from the month's market in the minutes before `ts`."""
        return self._is_far_from_market(price, month, ts, self._distances.is_stray)

    def warnings(self, month: Month, inputs: ConversionInputs, ts: Timestamp, *, is_stray: bool) -> list[Caveat]:
        """The warnings of a match that is priced from these inputs at `ts`."""
        warnings = [Caveat.STRAY_QUOTE] if is_stray else []
        return [*warnings, Caveat.FAR_FROM_PRIOR] if self._has_a_far_prior(month, inputs, ts) else warnings

    def _has_a_far_prior(self, month: Month, inputs: ConversionInputs, ts: Timestamp) -> bool:
        is_big_move, basis, priors = self._distances.is_big_move, inputs.basis, inputs.priors
        if priors is None:
            own = self._reference.priors((month,), self._product_day.trade_date, ts)
            return own is not None and is_big_move(inputs.price, own.prices[0])
        if self._is_far_from_market(inputs.price, month, ts, is_big_move):
            return True
        if basis is None:
            return False
        own_prior, basis_prior = priors.prices
        months_apart = abs(month - basis.instrument)
        return is_big_move(_midpoint(basis), basis_prior) or is_big_move(own_prior, basis_prior, months_apart)

    def _is_far_from_market(
        self, price: Nanos, month: Month, ts: Timestamp, is_far: Callable[[Nanos, Nanos], bool]
    ) -> bool:
        """Whether the price is far from at least half of the month's recent prices."""
        recent = sorted(self._midpoints.recent_prices(month, ts))
        middle = len(recent) // 2
        return bool(recent) and (is_far(price, recent[middle]) or is_far(price, recent[-1 - middle]))


def _midpoint(quote: Quote) -> Nanos:
    return (quote.doubled_mid or 0) // 2
