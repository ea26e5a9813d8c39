"""Rule 584, step 1: each leg's premium and delta."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from msgspec import Struct

from pipeline.contracts.catalog import ProductDay
from pipeline.contracts.option_series import is_unlisted
from pipeline.contracts.option_ticks import round_premiums
from pipeline.contracts.plausible import FRACTIONAL_VOL, HIGH_RATE
from pipeline.conversion.hedge import round_delta, round_net_delta
from pipeline.conversion.underlying import ConversionInputs, is_stale
from pipeline.conversion.valuing import value_exactly
from pipeline.events import Match, OptionInstrument
from pipeline.models.scalar import Model
from schemas.config import Staleness
from schemas.decimals import Nanos, format_product, round_half_up, to_nanos
from schemas.records import Caveat


class PricedLeg(Struct, frozen=True, array_like=True):
    """One leg's premium on its tick and in dollars, its delta from `round_delta`, and the model that gave them."""

    premium: Nanos
    premium_usd: str
    delta: int
    model: Model
    warnings: list[Caveat]


class Pricing(Struct, frozen=True, array_like=True):
    """A match's figures and their inputs. It is kept, so that a bust reverses the very figures that were published."""

    market: ConversionInputs
    legs: list[PricedLeg]
    net_delta: int
    profile: str
    settings: str | None = None


def price_match(
    match: Match, inputs: ConversionInputs, product_day: ProductDay, staleness: Staleness, doubts: Iterable[Caveat] = ()
) -> Pricing:
    """Each leg's premium and delta at the match's volatility, and the net delta, which is rounded only once.

    `doubts` are further warnings about the underlying price.
    """
    instrument, size = match.instrument, product_day.product.size
    assert size is not None
    options, exact, deltas, models = instrument.options(), [], [], []
    for option in options:
        unrounded, delta, model = value_exactly(product_day, option, inputs.price, match.vol, inputs.rate.percent)
        exact.append(unrounded)
        deltas.append(delta)
        models.append(model)
    market_warnings = [*_input_warnings(match, inputs, product_day, staleness), *doubts]

    legs = []
    for option, premium, delta, model in zip(
        options, _on_tick(product_day, instrument, exact), deltas, models, strict=True
    ):
        warnings = list(market_warnings)
        if instrument.style == "american" and model == "black":
            warnings.append(Caveat.MODEL_FALLBACK)
        if premium == 0:
            warnings.append(Caveat.ZERO_PREMIUM)
        if is_unlisted(product_day, option):
            warnings.append(Caveat.UNLISTED_SERIES)
        legs.append(PricedLeg(premium, format_product(premium, to_nanos(size)), round_delta(delta), model, warnings))
    net_delta = round_net_delta(zip([leg.ratio for leg in instrument.legs], deltas, strict=True))
    return Pricing(inputs, legs, net_delta, product_day.profile, product_day.settings)


def _on_tick(product_day: ProductDay, instrument: OptionInstrument, exact: list[Fraction]) -> list[Nanos]:
    """The legs' premiums, each rounded to its tick by itself, halves going up."""
    series, terms = product_day.product.series, product_day.product.options
    if series and series.ticks:
        return round_premiums(product_day, instrument, exact)
    assert terms is not None
    tick = to_nanos(terms.premium_tick)
    return [round_half_up(premium, tick) for premium in exact]


def _input_warnings(
    match: Match, inputs: ConversionInputs, product_day: ProductDay, staleness: Staleness
) -> Iterator[Caveat]:
    if inputs.basis is None and match.supplied is None:
        yield Caveat.NO_MIDPOINT
    if inputs.basis is not None and is_stale(inputs.basis, match.ts, staleness):
        yield Caveat.STALE_BOOK
    if inputs.priors is not None and inputs.priors.stale:
        yield Caveat.STALE_PRIOR
    if inputs.price % product_day.tick:
        yield Caveat.OFF_TICK_PRIOR
    if inputs.rate.percent > HIGH_RATE:
        yield Caveat.HIGH_RATE
    if match.vol <= FRACTIONAL_VOL:
        yield Caveat.FRACTIONAL_VOL
