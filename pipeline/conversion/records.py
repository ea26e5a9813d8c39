"""The records of a priced match: for each party, its legs and then its hedge."""

from collections.abc import Iterator, Sequence
from dataclasses import MISSING, fields, replace
from itertools import repeat
from typing import Any, TypeVar

from pipeline.contracts.catalog import ProductDay
from pipeline.conversion.hedge import allocate_futures, format_delta
from pipeline.conversion.pricing import Pricing
from pipeline.conversion.underlying import ConversionInputs
from pipeline.events import OPPOSITE, Leg, Match, SuppliedUnderlying
from schemas.decimals import format_nanos, format_optional
from schemas.records import IMPROBABLE, Caveat, HedgeAllocation, PremiumLeg, Strategy, VolMatch, id_part
from schemas.timestamps import Timestamp, format_ts

Booking = PremiumLeg | HedgeAllocation
B = TypeVar("B", PremiumLeg, HedgeAllocation)
_ALSO_ON_HEDGES = frozenset({Caveat.UNLISTED_SERIES, *IMPROBABLE})

# Every leg begins as a copy of this. To copy a record and set its fields costs a fraction of a call with 45 keywords.
_UNSET: dict[str, Any] = {field.name: None for field in fields(PremiumLeg) if field.default is MISSING}
_EMPTY_LEG = PremiumLeg(**_UNSET)


def bookings(match: Match, pricing: Pricing, product_day: ProductDay) -> Iterator[Booking]:
    """Each party's premium legs and then its hedge, the aggressor first. A one-party fill gives only the firm's."""
    resting_futures = allocate_futures(pricing.net_delta, [party.qty for party in match.resting])
    ts, only_party = format_ts(match.ts), match.only_party
    # The legs carry the hedge's warning too, since a hedge that rounds to nothing has no record.
    warnings = [Caveat.HEDGE_WITHIN_ONE] if match.hides_other_resting_orders else []
    legs = _legs_of_no_party(match, pricing, product_day, ts, warnings)
    hedge = _hedge_of_no_party(match, pricing, product_day, ts, warnings)
    of_match = f"{product_day.in_ids}:{id_part(match.trade_id)}"
    shares = [(match.aggressor, match.aggressor_side, sum(resting_futures))]
    shares += zip(match.resting, repeat(OPPOSITE[match.aggressor_side]), resting_futures, strict=False)
    for party, side, futures in shares:
        if only_party is not None and party != only_party:
            continue
        key = f"{of_match}:{id_part(party.order_id)}"
        for each in legs:
            leg = _copy(each)
            leg.id, leg.order_id, leg.account = f"premium_leg:{key}:{leg.leg}", party.order_id, party.account
            leg.side, leg.qty = side if leg.ratio > 0 else OPPOSITE[side], party.qty * abs(leg.ratio)
            yield leg
        if futures:
            own = _copy(hedge)
            own.id, own.order_id, own.account = f"hedge_allocation:{key}", party.order_id, party.account
            own.side, own.qty, own.order_qty = OPPOSITE[side] if pricing.net_delta > 0 else side, futures, party.qty
            yield own


def reversal(booking: Booking | VolMatch, ts: Timestamp) -> Booking | VolMatch:
    """The same booking on the other side, so that the two sum to nothing."""
    return replace(booking, id=f"{booking.id}:bust", ts=format_ts(ts), side=OPPOSITE[booking.side], reverses=booking.id)


def strategy_of(legs: Sequence[Leg]) -> Strategy:
    """The name of the strategy that the legs make up, or "custom" if it has none."""
    if len(legs) == 1:
        return "outright"
    first, second, *others = legs
    if others or abs(first.ratio) != 1 or abs(second.ratio) != 1:
        return "custom"
    if first.right != second.right and first.ratio == second.ratio:
        return "straddle" if first.strike == second.strike else "strangle"
    if first.right == second.right and first.ratio != second.ratio and first.strike != second.strike:
        return "vertical"
    return "custom"


def _copy(booking: B) -> B:
    copy = object.__new__(type(booking))
    copy.__dict__ = booking.__dict__.copy()
    return copy


def _legs_of_no_party(
    match: Match, pricing: Pricing, product_day: ProductDay, ts: str, warnings: list[Caveat]
) -> list[PremiumLeg]:
    """The legs with all that is the same for every party."""
    common = _copy(_EMPTY_LEG)
    common.ts, common.root, common.trade_date = ts, product_day.root, product_day.trade_date
    common.profile, common.settings = pricing.profile, pricing.settings
    _describe_match(common, match, product_day)
    _describe_market(common, pricing.market, match.supplied, product_day)
    legs = []
    for number, priced in enumerate(pricing.legs):
        leg, option = _copy(common), match.instrument.legs[number]
        leg.leg, leg.right, leg.strike, leg.ratio = number, option.right, format_nanos(option.strike), option.ratio
        leg.premium, leg.premium_usd = format_nanos(priced.premium), priced.premium_usd
        leg.delta, leg.model, leg.warnings = format_delta(priced.delta), priced.model, priced.warnings + warnings
        legs.append(leg)
    return legs


def _describe_match(leg: PremiumLeg, match: Match, product_day: ProductDay) -> None:
    instrument = match.instrument
    leg.trade_id, leg.vol, leg.strategy = match.trade_id, format_nanos(match.vol), strategy_of(instrument.legs)
    leg.underlying, leg.expiry, leg.style = product_day.symbol(instrument.month), instrument.expiry, instrument.style
    leg.days = (instrument.expiry - product_day.trade_date).days
    if only_party := match.only_party:
        leg.fill = "aggressor" if only_party == match.aggressor else "resting"


def _describe_market(
    leg: PremiumLeg, inputs: ConversionInputs, supplied: SuppliedUnderlying | None, product_day: ProductDay
) -> None:
    basis, priors, rate = inputs.basis, inputs.priors, inputs.rate
    leg.underlying_price, leg.underlying_tier = format_nanos(inputs.price), 1 if basis else 3 if supplied else 2
    leg.rate, leg.rate_source, leg.rate_date = format_nanos(rate.percent), rate.source, rate.trade_date
    if basis:
        leg.basis_symbol, leg.quote_ts = product_day.symbol(basis.instrument), format_ts(basis.ts)
        leg.basis_bid, leg.basis_bid_size = format_optional(basis.bid), basis.bid_size
        leg.basis_ask, leg.basis_ask_size = format_optional(basis.ask), basis.ask_size
    if priors:
        leg.underlying_prior = format_nanos(priors.prices[0])
        leg.basis_prior = format_nanos(priors.prices[1]) if basis else None
        leg.prior_date, leg.prior_source = priors.trade_date, priors.source
    if supplied:
        leg.supplied_by, leg.supplied_reason = supplied.by, supplied.reason


def _hedge_of_no_party(
    match: Match, pricing: Pricing, product_day: ProductDay, ts: str, warnings: list[Caveat]
) -> HedgeAllocation:
    """The hedge with all that is the same for every party."""
    of_legs = {code: None for leg in pricing.legs for code in leg.warnings if code in _ALSO_ON_HEDGES}
    return HedgeAllocation(
        id="",
        ts=ts,
        root=product_day.root,
        trade_date=product_day.trade_date,
        trade_id=match.trade_id,
        order_id="",
        account="",
        symbol=product_day.symbol(match.instrument.month),
        side="buy",
        qty=0,
        price=format_nanos(pricing.market.price),
        net_delta=format_delta(pricing.net_delta),
        order_qty=0,
        match_qty=match.aggressor.qty or None,
        warnings=[*of_legs, *warnings],
    )
