"""Rule 584, step 1: each leg's premium and delta."""

from fractions import Fraction

from msgspec import Struct

from pipeline.catalog import Listing
from pipeline.conversion.hedge import round_delta
from pipeline.conversion.underlying import Market, is_stale
from pipeline.conversion.valuing import value_exactly
from pipeline.events import Instrument, Match
from pipeline.models.scalar import Model
from pipeline.options.ticks import round_premiums
from schemas.config import Staleness
from schemas.decimals import NANO, format_fine, round_half_up, to_nanos
from schemas.records import Caveat


class PricedLeg(Struct, frozen=True, array_like=True):
    premium: int
    premium_usd: str
    delta: int
    model: Model
    warnings: list[Caveat]


class Pricing(Struct, frozen=True, array_like=True):
    """Kept with its match, so that a bust reverses the very figures that were published."""

    market: Market
    legs: list[PricedLeg]
    net_delta: int
    profile: str
    settings: str | None = None


def price_match(match: Match, market: Market, listing: Listing, staleness: Staleness) -> Pricing:
    instrument, size = match.instrument, listing.product.size
    assert size is not None
    values = [
        value_exactly(listing, option, market.price, match.vol, market.rate.percent) for option in instrument.options()
    ]
    premiums = _on_tick(listing, instrument, [exact for exact, _, _ in values])
    market_warnings = _market_warnings(market, match.ts, listing, staleness)

    legs = []
    for premium, (_, delta, model) in zip(premiums, values, strict=True):
        warnings = list(market_warnings)
        if instrument.style == "american" and model == "black":
            warnings.append(Caveat.MODEL_FALLBACK)
        if premium == 0:
            warnings.append(Caveat.ZERO_PREMIUM)
        usd = format_fine(Fraction(premium * to_nanos(size), NANO))
        legs.append(PricedLeg(premium, usd, round_delta(delta), model, warnings))
    net_delta = sum(leg.ratio * Fraction(delta) for leg, (_, delta, _) in zip(instrument.legs, values, strict=True))
    return Pricing(market, legs, round_delta(net_delta), listing.profile, listing.settings)


def _on_tick(listing: Listing, instrument: Instrument, exact: list[Fraction]) -> list[int]:
    """Each leg by itself, halves going up."""
    series, terms = listing.product.series, listing.product.options
    if series and series.ticks:
        return round_premiums(listing, instrument, exact)
    assert terms is not None
    tick = to_nanos(terms.premium_tick)
    return [round_half_up(premium, tick) for premium in exact]


def _market_warnings(market: Market, ts: int, listing: Listing, staleness: Staleness) -> list[Caveat]:
    found = {
        Caveat.NO_MIDPOINT: market.basis is None,
        Caveat.STALE_BOOK: market.basis is not None and is_stale(market.basis, ts, staleness),
        Caveat.STALE_PRIOR: market.priors is not None and market.priors.stale,
        Caveat.OFF_TICK_PRIOR: market.price % listing.tick != 0,
    }
    return [caveat for caveat, applies in found.items() if applies]
