"""The records of a priced match: for each party, its legs and then its hedge."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from pipeline.contracts.catalog import ProductDay
from pipeline.conversion.hedge import allocate_futures, format_delta
from pipeline.conversion.pricing import Pricing
from pipeline.events import OPPOSITE, Leg, Match, Party
from schemas.decimals import format_nanos, format_optional
from schemas.messages import Side
from schemas.records import IMPROBABLE, Caveat, HedgeAllocation, PremiumLeg, Strategy, VolMatch, id_part
from schemas.timestamps import Timestamp, format_ts

Booking = PremiumLeg | HedgeAllocation
Blank = TypeVar("Blank", PremiumLeg, HedgeAllocation)
_ALSO_ON_HEDGES = frozenset({Caveat.UNLISTED_SERIES, *IMPROBABLE})


def bookings(match: Match, pricing: Pricing, product_day: ProductDay) -> Iterator[Booking]:
    """Each party's premium legs and then its hedge, the aggressor first. A one-party fill gives only the firm's."""
    resting_futures = allocate_futures(pricing.net_delta, [party.qty for party in match.resting])
    ts, only_party = format_ts(match.ts), match.only_party
    legs, hedge = _blank_legs(match, pricing, product_day, ts), _blank_hedge(match, pricing, product_day, ts)
    of_match = f"{product_day.in_ids}:{id_part(match.trade_id)}"
    for party, futures in zip((match.aggressor, *match.resting), (sum(resting_futures), *resting_futures), strict=True):
        if only_party is not None and party != only_party:
            continue
        side = match.aggressor_side if party is match.aggressor else OPPOSITE[match.aggressor_side]
        key = f"{of_match}:{id_part(party.order_id)}"
        for leg in legs:
            leg_side = side if leg.ratio > 0 else OPPOSITE[side]
            yield _filled_in(leg, f"premium_leg:{key}:{leg.leg}", party, leg_side, party.qty * abs(leg.ratio))
        if futures:
            hedge_side = OPPOSITE[side] if pricing.net_delta > 0 else side
            own_hedge = _filled_in(hedge, f"hedge_allocation:{key}", party, hedge_side, futures)
            own_hedge.order_qty = party.qty
            yield own_hedge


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


def _filled_in(blank: Blank, own_id: str, party: Party, side: Side, qty: int) -> Blank:
    """A copy of `blank` for one party. The parties' records differ little, and a copy is cheaper than a new one."""
    record = object.__new__(type(blank))
    record.__dict__ = blank.__dict__.copy()
    record.id, record.order_id, record.account = own_id, party.order_id, party.account
    record.side, record.qty = side, qty
    return record


def _blank_legs(match: Match, pricing: Pricing, product_day: ProductDay, ts: str) -> list[PremiumLeg]:
    instrument, inputs, only_party = match.instrument, pricing.market, match.only_party
    basis, priors = inputs.basis, inputs.priors
    strategy, quote_ts = strategy_of(instrument.legs), format_ts(basis.ts) if basis else None
    hedge_warnings = _hedge_warnings(match)
    return [
        PremiumLeg(
            id="",
            ts=ts,
            root=product_day.root,
            trade_date=product_day.trade_date,
            trade_id=match.trade_id,
            order_id="",
            account="",
            leg=number,
            side="buy",
            qty=0,
            underlying=product_day.symbol(instrument.month),
            expiry=instrument.expiry,
            right=leg.right,
            strike=format_nanos(leg.strike),
            style=instrument.style,
            ratio=leg.ratio,
            strategy=strategy,
            vol=format_nanos(match.vol),
            premium=format_nanos(priced.premium),
            premium_usd=priced.premium_usd,
            delta=format_delta(priced.delta),
            model=priced.model,
            underlying_price=format_nanos(inputs.price),
            underlying_tier=1 if basis else 3 if match.supplied else 2,
            basis_symbol=product_day.symbol(basis.instrument) if basis else None,
            quote_ts=quote_ts,
            basis_bid=format_optional(basis.bid) if basis else None,
            basis_bid_size=basis.bid_size if basis else None,
            basis_ask=format_optional(basis.ask) if basis else None,
            basis_ask_size=basis.ask_size if basis else None,
            basis_prior=format_nanos(priors.prices[1]) if priors and basis else None,
            underlying_prior=format_nanos(priors.prices[0]) if priors else None,
            prior_date=priors.trade_date if priors else None,
            prior_source=priors.source if priors else None,
            rate=format_nanos(inputs.rate.percent),
            rate_source=inputs.rate.source,
            rate_date=inputs.rate.trade_date,
            days=(instrument.expiry - product_day.trade_date).days,
            profile=pricing.profile,
            settings=pricing.settings,
            supplied_by=match.supplied.by if match.supplied else None,
            supplied_reason=match.supplied.reason if match.supplied else None,
            warnings=[*priced.warnings, *hedge_warnings],
            fill=None if only_party is None else "aggressor" if only_party == match.aggressor else "resting",
        )
        for number, (leg, priced) in enumerate(zip(instrument.legs, pricing.legs, strict=True))
    ]


def _blank_hedge(match: Match, pricing: Pricing, product_day: ProductDay, ts: str) -> HedgeAllocation:
    of_legs = dict.fromkeys(code for leg in pricing.legs for code in leg.warnings if code in _ALSO_ON_HEDGES)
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
        warnings=[*of_legs, *_hedge_warnings(match)],
    )


def _hedge_warnings(match: Match) -> list[Caveat]:
    """The hedge's warnings. The legs carry them too, since a hedge that rounds to nothing has no record."""
    return [Caveat.HEDGE_WITHIN_ONE] if match.hides_other_resting_orders else []
