"""Alerts for the converted matches whose priors or rate have been corrected, since their records never change."""

from typing import NamedTuple

from msgspec import Struct

from pipeline.contracts.catalog import ProductDay
from pipeline.conversion.hedge import allocate_futures, format_delta
from pipeline.conversion.pricing import Pricing
from pipeline.conversion.underlying import ConversionInputs
from pipeline.events import Match, Month
from pipeline.reference.store import ReferenceData
from pipeline.state.registry import Saved, SavedState
from schemas.decimals import Nanos, format_nanos
from schemas.records import Alert, record_id
from schemas.records.notices import MatchFigures
from schemas.timestamps import Timestamp, format_ts

# The months whose priors a match used: none, its underlying, or that and the basis month.
PriorMonths = tuple[Month, ...]


class Values(NamedTuple):
    """The reference data behind a conversion."""

    priors: tuple[Nanos, ...]
    rate: Nanos


class Version(Struct, array_like=True):
    """The values that matches with the same `PriorMonths` were last known to have, and the corrections so far."""

    months: PriorMonths
    values: Values
    corrections: int = 0
    corrected_at: Timestamp = 0


_SAVED = Saved("corrections", list[Version])


def prior_months(match: Match, inputs: ConversionInputs) -> PriorMonths:
    if inputs.priors is None:
        return ()
    return (match.instrument.month, inputs.basis.instrument) if inputs.basis else (match.instrument.month,)


def values_of(inputs: ConversionInputs) -> Values:
    return Values(inputs.priors.prices if inputs.priors else (), inputs.rate.percent)


class UsedReference:
    """The priors and rates that the day's matches used. A message is held against these few, not each match."""

    def __init__(self, product_day: ProductDay, reference: ReferenceData, saved: SavedState) -> None:
        self._trade_date = product_day.trade_date
        self._reference = reference
        self._versions = {version.months: version for version in _SAVED.restore(saved)}

    def note(self, match: Match, inputs: ConversionInputs) -> Version:
        """Notes that a match was converted from these inputs, and returns what is known of them."""
        months = prior_months(match, inputs)
        return self._versions.get(months) or self._versions.setdefault(months, Version(months, values_of(inputs)))

    def note_booking(self, match: Match, inputs: ConversionInputs, now: Timestamp) -> Version | None:
        """As `note`. Returns the version that stands if the match is late, and its inputs have been corrected since."""
        if match.ts < now and (months := prior_months(match, inputs)) not in self._versions:
            values = self._standing(months, now)
            if values and values != values_of(inputs):
                self._versions[months] = Version(months, values, 1, now)
        version = self.note(match, inputs)
        return version if match.ts < version.corrected_at and version.values != values_of(inputs) else None

    def corrected(self, ts: Timestamp, now: Timestamp) -> dict[PriorMonths, Version]:
        """The versions that reference data of the time `ts` has replaced."""
        replaced = {}
        for months, old in self._versions.items():
            if (values := self._standing(months, now) or old.values) != old.values:
                replaced[months], self._versions[months] = old, Version(months, values, old.corrections + 1, ts)
        return replaced

    def save(self) -> dict[str, bytes]:
        return _SAVED.pack(list(self._versions.values())) if self._versions else {}

    def _standing(self, months: PriorMonths, now: Timestamp) -> Values | None:
        priors = self._reference.priors(months, self._trade_date, now) if months else None
        rate = self._reference.rate(self._trade_date, now)
        if rate is None or (months and priors is None):
            return None
        return Values(priors.prices if priors else (), rate.percent)


def correction_alert(
    match: Match, was: Pricing, would_be: Pricing | None, version: Version, product_day: ProductDay
) -> Alert:
    """The alert that a match was converted from reference data that has since been corrected."""
    used, values, months = values_of(was.market), version.values, version.months
    changes = [
        (f"prior of {product_day.symbol(month)}", old, new)
        for month, old, new in zip(months, used.priors, values.priors, strict=True)
    ]
    changes.append(("rate", used.rate, values.rate))
    changes = [change for change in changes if change[1] != change[2]]
    what = " and ".join(f"the {name} was {format_nanos(old)} and is {format_nanos(new)}" for name, old, new in changes)
    _, old, new = changes[0] if changes else ("", used.rate, used.rate)

    before, after = _figures(match, was), _figures(match, would_be) if would_be else None
    if not changes:
        outcome = "The data is back at what it was priced with, so its records are right."
    elif after is None:
        outcome = f"Since it was priced, {what}. It could not be priced now."
    elif before.books_the_same_as(after):
        outcome = f"Since it was priced, {what}. Its premiums and hedge would be the same, so nothing need be done."
    else:
        outcome = (
            f"Since it was priced, {what}. Its premiums would now be {', '.join(after.premiums)} and its hedge "
            f"{after.hedge_qty} at {after.underlying_price}, against {', '.join(before.premiums)} and "
            f"{before.hedge_qty} at {before.underlying_price}. To book those, bust it and send it under a new id."
        )
    order = [match.only_party.order_id] if match.only_party else []
    place = (product_day.root, product_day.trade_date, "corrected_reference", match.trade_id, *order)
    return Alert(
        id=record_id("alert", *place, version.corrections),
        ts=format_ts(version.corrected_at),
        root=product_day.root,
        kind="corrected_reference",
        subject=match.trade_id,
        value=format_nanos(new),
        limit=format_nanos(old),
        detail=outcome,
        published=before,
        would_be=after,
    )


def _figures(match: Match, pricing: Pricing) -> MatchFigures:
    parties = [match.only_party] if match.only_party else match.resting
    return MatchFigures(
        underlying_price=format_nanos(pricing.market.price),
        rate=format_nanos(pricing.market.rate.percent),
        premiums=[format_nanos(leg.premium) for leg in pricing.legs],
        net_delta=format_delta(pricing.net_delta),
        hedge_qty=sum(allocate_futures(pricing.net_delta, [party.qty for party in parties])),
    )
