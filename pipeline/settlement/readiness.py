"""Which reference data each product still lacks for a trade date, by the engine's own look-ups."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from pipeline import events
from pipeline.contracts.catalog import Catalog, ProductDay
from pipeline.contracts.schedule import Schedule
from pipeline.reference.store import InterestRate, ReferenceData
from schemas.decimals import format_nanos

_Known = events.SuppliedPrice | events.Rate | events.LeadMonth


class Readiness(NamedTuple):
    """Only official settlements count here. For want of one the engine takes its own, and warns of a stale prior."""

    # Symbols of the lead and front months. A bare root means any month, where no rule names the lead.
    missing_priors: tuple[str, ...]
    stale_priors: tuple[str, ...]
    # Only a product with options needs a rate.
    missing_rate: bool
    rate: InterestRate | None

    @property
    def ready(self) -> bool:
        return not (self.missing_priors or self.stale_priors or self.missing_rate)

    @property
    def rate_in_words(self) -> str | None:
        if self.rate is None:
            return None
        source = "a rate message" if self.rate.source == "rate" else self.rate.source
        return f"{format_nanos(self.rate.percent)}% from {source}"


def readiness(reference: Iterable[object], trade_date: date, catalog: Catalog) -> dict[str, Readiness]:
    """By root, for each product that has an engine and trades that day.

    `reference` is the events of the reference topic, oldest first. Anything else in it is ignored.
    """
    admitted = [each for each in reference if isinstance(each, _Known | events.Session)]
    products = {}
    for root in catalog.engine_roots:
        known, schedule = ReferenceData(root, catalog, {}), Schedule(root, catalog, {})
        for event in filter(known.concerns, admitted):
            if not isinstance(event, events.Session):
                known.add(event)
            elif event.trade_date == trade_date:
                schedule.amend(event)
        if schedule.calendar.is_business_day(trade_date):
            products[root] = _of_product(catalog.product_day(root, trade_date), known)
    return products


def _of_product(product_day: ProductDay, known: ReferenceData) -> Readiness:
    day, ts = product_day.trade_date, product_day.end - 1
    months = _months_needed(product_day, known, ts)
    priors = {month: known.priors((month,), day, ts) for month in months}
    missing = [month for month, prior in priors.items() if prior is None]
    # A spread takes both months from one day.
    if months and not missing and known.priors(months, day, ts) is None:
        missing = list(months)
    stale = [month for month, prior in priors.items() if prior and prior.stale and month not in missing]
    lacks_any_month = not months and product_day.product.procedure != "none"
    needs_rate = product_day.product.options is not None
    rate = known.rate(day, ts) if needs_rate else None
    return Readiness(
        missing_priors=(product_day.root,) if lacks_any_month else tuple(map(product_day.symbol, missing)),
        stale_priors=tuple(map(product_day.symbol, stale)),
        missing_rate=needs_rate and rate is None,
        rate=rate,
    )


def _months_needed(product_day: ProductDay, known: ReferenceData, ts: int) -> tuple[int, ...]:
    product, day = product_day.product, product_day.trade_date
    months = {product_day.front_month(ts)} if product.options else set()
    if product.procedure != "none":
        if lead := known.lead_month(day, ts) or product_day.lead_month(ts):
            months.add(lead)
        else:
            trading = [month for month in known.months_with_priors(day, ts) if not product_day.has_expired(month)]
            months.update(sorted(trading)[:1])
    return tuple(sorted(months))
