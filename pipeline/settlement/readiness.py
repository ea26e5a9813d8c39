"""Which reference data each product still lacks for a trade date, by the engine's own look-ups."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from pipeline import events
from pipeline.contracts.catalog import Catalog, ProductDay
from pipeline.market.window import WindowEvidence, WindowRule
from pipeline.reference.store import InterestRate, ReferenceData
from pipeline.settlement.derivation import LeadChoice
from pipeline.settlement.families.registry import procedure_for, window_rules
from pipeline.settlement.procedure import SettlementInputs
from pipeline.settlement.schedule import Schedule
from schemas.config import ROLL, Staleness
from schemas.decimals import format_nanos

_Known = events.SuppliedPrice | events.Rate | events.LeadMonth


class Readiness(NamedTuple):
    """What one product lacks of its priors and its rate.

    Only official settlements count here. For want of one the engine takes its own, and warns of a stale prior.
    """

    # Symbols of the lead and front months. A bare root means any month, where no rule names the lead.
    missing_priors: tuple[str, ...]
    stale_priors: tuple[str, ...]
    # Only a product with options needs a rate.
    missing_rate: bool
    rate: InterestRate | None
    # The lead month, if a message or the calendar says which it is.
    lead_symbol: str | None = None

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
            if isinstance(event, events.Session):
                if event.trade_date == trade_date:
                    schedule.amend(event)
            elif event.kind != "own_settlement":
                known.add(event)
        if schedule.calendar.is_business_day(trade_date):
            products[root] = _of_product(catalog.product_day(root, trade_date), known, catalog.config.staleness)
    return products


def _of_product(product_day: ProductDay, known: ReferenceData, staleness: Staleness) -> Readiness:
    day, ts = product_day.trade_date, product_day.end - 1
    lead, is_settled = _expected_lead(product_day, known, staleness), "settlement" in window_rules(product_day)
    needed = {product_day.front_month(ts)} if product_day.product.options else set()
    months = tuple(sorted(needed | {lead.month} if lead and is_settled else needed))
    priors = {month: known.priors((month,), day, ts) for month in months}
    missing = [month for month, prior in priors.items() if prior is None]
    # A spread takes both months from one day.
    if months and not missing and known.priors(months, day, ts) is None:
        missing = list(months)
    stale = [month for month, prior in priors.items() if prior and prior.stale and month not in missing]
    lacks_any_month = not months and is_settled
    needs_rate = product_day.product.options is not None
    rate = known.rate(day, ts) if needs_rate else None
    return Readiness(
        missing_priors=(product_day.root,) if lacks_any_month else tuple(map(product_day.symbol, missing)),
        stale_priors=tuple(map(product_day.symbol, stale)),
        missing_rate=needs_rate and rate is None,
        rate=rate,
        lead_symbol=product_day.symbol(lead.month) if lead and lead.is_known_ahead else None,
    )


def _expected_lead(product_day: ProductDay, known: ReferenceData, staleness: Staleness) -> LeadChoice | None:
    """The lead month that the product's own rules choose before there is any market."""
    span = range(product_day.end, product_day.end)
    no_market = WindowEvidence("settlement", WindowRule(ROLL, ROLL), span, staleness, {})
    inputs = SettlementInputs(product_day, staleness, known, {no_market.name: no_market}, no_market.name, span.stop - 1)
    return procedure_for(product_day, "settlement").choose_lead(inputs)
