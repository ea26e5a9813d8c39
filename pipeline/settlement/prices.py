"""Rule 813: the lead month's price by its procedure, and every other month's from it."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

from pipeline.contracts.catalog import ProductDay
from pipeline.events import PriceKind
from pipeline.market.decision import Decision, is_half_tick, round_to_tick
from pipeline.reference.store import Priors, ReferenceData
from pipeline.settlement.priced import (
    NO_MONTH,
    Overrides,
    Priced,
    blank_record,
    final_at,
    overridden,
    warned,
    with_evidence,
)
from pipeline.settlement.procedures import Procedure
from pipeline.settlement.spreads import Spread, forward_spread, months_spread_against, traded_spread
from schemas.decimals import format_fine, format_mean, format_nanos, format_optional
from schemas.records import Caveat, Settlement


class Pricer:
    """The prices of one window."""

    def __init__(self, product_day: ProductDay, procedure: Procedure, reference: ReferenceData) -> None:
        self._product_day = product_day
        self._procedure = procedure
        self._window = procedure.window
        self._reference = reference

    def lead(self, until: int) -> Priced:
        month = self._lead_month(until)
        return self._by_procedure(month, until) if month else self.unresolved(NO_MONTH)

    def every_month(self, overrides: Overrides) -> list[Priced]:
        """The lead month, then each other month that stops after today and can be priced."""
        end, product_day = self._window.end, self._product_day
        lead = overridden(self.lead(end), overrides)
        with_priors = self._months_with_priors(end)
        months = with_priors | self._window.months_seen() | months_spread_against(lead.month, self._window)
        others = []
        for month in sorted({*months, *self._supplied(), *overrides}):
            if month == lead.month or (product_day.stops_today(month) and month not in overrides):
                continue
            other = overridden(self._other_month(month, lead), overrides)
            if other.price is not None:
                others.append(other)
            elif lead.price is not None and month in with_priors:
                lead = lead._replace(record=warned(lead.record, Caveat.MONTHS_WITHOUT_SPREAD))
        return [lead, *others]

    def fixings(self, wanted: Iterable[int], overrides: Overrides) -> list[Priced]:
        """The lead month, and each wanted month by its own market or else by spread."""
        lead = overridden(self.lead(self._window.end), overrides)
        others = sorted({*wanted, *overrides} - {lead.month})
        return [lead, *(overridden(self._own_or_by_spread(month, lead), overrides) for month in others)]

    def final_price(self, overrides: Overrides) -> Priced:
        """An expiring future: the next quarterly's VWAP, plus the spread."""
        expiring = self._product_day.front_month(self._product_day.start)
        following = self._by_procedure(self._product_day.next_in_cycle(expiring), self._window.end)
        final = self._by_spread(expiring, following) if following.record.tier == 1 else self.unresolved(expiring)
        if final.price is not None:
            evidence = following.record
            record = replace(
                final.record, method="final_price", vwap=evidence.vwap, trades=evidence.trades, volume=evidence.volume
            )
            final = final._replace(record=record)
        return overridden(final, overrides)

    def unresolved(self, month: int) -> Priced:
        return Priced(month, None, self._record(month, self._priors((month,), self._window.end)))

    def _by_procedure(self, month: int, until: int) -> Priced:
        """By the month's own market, or else at its supplied price."""
        priors = self._priors((month,), until)
        tiers = self._procedure.weigh(month, until, priors.prices[0] if priors else None)
        record = with_evidence(self._record(month, priors), tiers)
        return self._decided(month, tiers.decision or self._as_supplied(month), record, priors)

    def _as_supplied(self, month: int) -> Decision | None:
        """Rules 813.5 and 813.10."""
        price = self._supplied().get(month)
        if price is None:
            return None
        return Decision("external" if self._procedure.name == "external" else "cash", Fraction(price))

    def _decided(self, month: int, decision: Decision | None, record: Settlement, priors: Priors | None) -> Priced:
        if decision is None:
            return Priced(month, None, record)
        tick, prior = self._product_day.tick, priors.prices[0] if priors else None
        price = int(decision.exact) if decision.method == "external" else round_to_tick(decision.exact, tick, prior)
        if priors and priors.stale and (decision.rests_on_prior or is_half_tick(decision.exact, tick)):
            record = warned(record, Caveat.STALE_PRIOR)
        high, low = format_optional(decision.high), format_optional(decision.low)
        return final_at(month, price, replace(record, method=decision.method, tier=decision.tier, high=high, low=low))

    def _other_month(self, month: int, lead: Priced) -> Priced:
        if self._product_day.stops_today(month):
            return self.unresolved(month)
        if self._procedure.name == "external":
            # Only the other marketplace can say what its price is.
            return self._by_procedure(month, self._window.end)
        if self._procedure.name == "cash":
            return self._own_or_by_spread(month, lead)
        if self._product_day.product.other_months == "own":
            own = self._by_procedure(month, self._window.end)
            if own.price is not None and own.record.method != "cash":
                return own
        by_spread = self._by_spread(month, lead)
        return self._at_cash_price(month) if by_spread.price is None and month in self._supplied() else by_spread

    def _at_cash_price(self, month: int) -> Priced:
        """Rule 813.5, for a month other than the lead that nothing else prices."""
        own = self._by_procedure(month, self._window.end)
        if own.record.method == "cash":
            return own
        # Its own market may not price it, so that market's figures and warnings stay off the record, as with a spread.
        priors = self._priors((month,), self._window.end)
        return self._decided(month, self._as_supplied(month), self._record(month, priors), priors)

    def _own_or_by_spread(self, month: int, lead: Priced) -> Priced:
        own = self._by_procedure(month, self._window.end)
        return self._by_spread(month, lead) if own.price is None else own

    def _by_spread(self, month: int, lead: Priced) -> Priced:
        """Rule 813.4's traded spread, or forward points, or Rule 813.6's spread of the prior settlements."""
        if lead.price is None:
            return self.unresolved(month)
        product, window, tick = self._product_day.product, self._window, self._product_day.tick
        spread = traded_spread(month, lead.month, window) or forward_spread(
            month, lead.month, window, product, self._procedure.staleness
        )
        both_priors = None if spread else self._priors((month, lead.month), window.end)
        if both_priors:
            difference = Fraction(both_priors.prices[0] - both_priors.prices[1])
            spread = Spread("spread", difference, (Caveat.STALE_PRIOR,) if both_priors.stale else ())
        if spread is None:
            return self.unresolved(month)
        priors = both_priors or self._priors((month,), window.end)
        price = round_to_tick(lead.price + spread.exact, tick, priors.prices[0] if priors else None)
        if price <= 0 and not product.allow_nonpositive:
            return self.unresolved(month)

        inherited = [caveat for caveat in lead.record.warnings if caveat is not Caveat.MONTHS_WITHOUT_SPREAD]
        record = replace(
            self._record(month, priors),
            method=spread.method,
            spread=format_fine(spread.exact) if both_priors else format_mean(*spread.exact.as_integer_ratio()),
            lead_symbol=lead.record.symbol,
            lead_price=lead.record.price,
            lead_prior=format_nanos(both_priors.prices[1]) if both_priors else None,
            warnings=list(dict.fromkeys((*inherited, *spread.warnings))),
        )
        if both_priors and price != lead.price + spread.exact:
            record = warned(record, Caveat.OFF_TICK_PRIOR)
        return final_at(month, price, record)

    def _supplied(self) -> dict[int, int]:
        if self._procedure.purpose != "settlement":
            return {}
        kind: PriceKind = "external_price" if self._procedure.name == "external" else "cash_price"
        return self._reference.supplied(kind, self._product_day.trade_date)

    def _lead_month(self, until: int) -> int | None:
        """The one named for the day, or the expiry rule's, or else the day's most traded so far."""
        product_day, window = self._product_day, self._window
        if named := self._reference.lead_month(product_day.trade_date, until - 1):
            return named
        months = window.months_seen()
        if by_rule := product_day.lead_month(until):
            months = {month for month in months if not product_day.stops_today(month)}
            # Where each month settles by its own market, a silent front month need not hold up the rest.
            if product_day.product.other_months != "own" or by_rule in months or not months:
                return by_rule
        candidates = months or self._supplied().keys() or self._months_with_priors(until)
        return max(sorted(candidates), key=lambda month: window.day_volume.get(month, 0), default=None)

    def _priors(self, months: tuple[int, ...], until: int) -> Priors | None:
        return self._reference.priors(months, self._product_day.trade_date, until - 1)

    def _months_with_priors(self, until: int) -> set[int]:
        months = self._reference.months_with_priors(self._product_day.trade_date, until - 1)
        return {month for month in months if not self._product_day.has_expired(month)}

    def _record(self, month: int, priors: Priors | None) -> Settlement:
        return blank_record(self._product_day, self._procedure, month, priors)
