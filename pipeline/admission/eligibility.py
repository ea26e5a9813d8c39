"""Which options can be held, and which options and volatilities Rule 584 can convert."""

from datetime import date
from functools import lru_cache

from msgspec import Struct

from pipeline.contracts.catalog import Catalog, ProductDay
from pipeline.contracts.option_codes import contradiction, root_of_code, series_named, strike_named
from pipeline.contracts.option_series import future_symbol, rules_of
from pipeline.contracts.plausible import FRACTIONAL_VOL
from pipeline.contracts.symbols import parse_option_symbol, parse_symbol, root_of_composite, true_root
from pipeline.conversion.valuing import require_time_value
from pipeline.events import Leg, Option, OptionInstrument
from schemas import limits, messages
from schemas.config import OptionTerms
from schemas.decimals import NANO, PAR, Nanos, format_nanos, parse_as_given, parse_nanos, parse_on_tick, to_nanos
from schemas.errors import Reason, Refusal

# Orders and positions name the same few strikes and volatilities over and over.
_parse_as_given = lru_cache(maxsize=1024, typed=True)(parse_as_given)
_parse_on_tick = lru_cache(maxsize=1024, typed=True)(parse_on_tick)


class SpelledOption(Struct, frozen=True, gc=False):
    """An option or a leg of a message, with every field known and none yet checked."""

    underlying: str
    expiry: date
    right: messages.Right
    strike: messages.Number
    style: messages.Style
    ratio: int


def spelled_out(named: messages.NamedOption, catalog: Catalog, day: date) -> SpelledOption:
    """The option with whatever it lacks taken from its symbol, as that is read on `day`.

    A supplied expiry or underlying wins. A right, strike or style that contradicts the symbol is refused.
    """
    given = messages.Option(symbol=named) if isinstance(named, str) else named
    ratio = given.ratio if isinstance(given, messages.Leg) else 1
    if given.underlying is not None and given.expiry and given.right and given.strike is not None and given.style:
        # Here `symbol` may be the sender's own name for the option.
        return SpelledOption(given.underlying, given.expiry, given.right, given.strike, given.style, ratio)

    assert given.symbol is not None, "decoding refuses an option that lacks both a field and a symbol"
    try:
        symbol = parse_option_symbol(given.symbol)
    except Refusal as refusal:
        lacking = ", ".join(f"`{name}`" for name in messages.SPELLED_OUT if getattr(given, name) is None)
        raise Refusal(refusal.reason, f"{refusal.detail} Or give the option's {lacking}.") from None
    product_day, series = series_named(symbol.series, catalog, day, even_on_holiday=given.expiry is not None)
    style = rules_of(product_day).codes.style
    if given.right not in (None, symbol.right):
        raise contradiction(symbol, "right", given.right)
    if given.style not in (None, style):
        raise contradiction(symbol, "style", given.style)
    underlying = future_symbol(product_day, series) if given.underlying is None else given.underlying
    if true_root(parse_symbol(underlying).root, catalog.config.products) != product_day.root:
        raise contradiction(symbol, "underlying", underlying)
    expiry = given.expiry or series.last_trade_date
    if expiry < day:
        raise Refusal(Reason.EXPIRED, f"The option expired on {expiry}, before {day}. Check both.")
    supplied = None if given.strike is None else positive_figure(given.strike, "strike", product_day)
    strike = format_nanos(strike_named(symbol, product_day, supplied))
    return SpelledOption(underlying, expiry, symbol.right, strike, style, ratio)


def root_of_option(named: messages.NamedOption, catalog: Catalog) -> str | None:
    """The root of the option's future, by its `underlying` or else by its symbol. None if the code is not known."""
    given = messages.Option(symbol=named) if isinstance(named, str) else named
    if given.underlying is not None:
        return root_of_composite(given.underlying) or parse_symbol(given.underlying).root
    code = parse_option_symbol(given.symbol or "").series.root
    return root_of_code(code, catalog) or (code if code in catalog.config.products else None)


def eligible_option(option: SpelledOption, product_day: ProductDay) -> Option:
    """The option that a message names. Refuses one that has expired, or that would outlive its future.

    Otherwise its expiry and strike are taken as given.
    """
    symbol = parse_symbol(option.underlying)
    if product_day.root not in (symbol.root, true_root(symbol.root, ())):
        raise _not_one_series()
    month, expiry = product_day.resolve(symbol), option.expiry
    if expiry < product_day.trade_date:
        raise Refusal(Reason.EXPIRED, f"The option expired on {expiry}, before {product_day.trade_date}. Check both.")
    last_day = product_day.last_trade_date(month)
    if last_day is not None and expiry > last_day:
        raise Refusal(
            Reason.INELIGIBLE,
            f"The expiry {expiry} is after {product_day.symbol(month)} stops on {last_day}. "
            "Check the expiry and the underlying.",
        )
    return Option(month, expiry, option.style, positive_figure(option.strike, "strike", product_day), option.right)


def priceable_option(message: SpelledOption, product_day: ProductDay) -> Option:
    """As `eligible_option`, but the product must have options quoted in volatility, and a rate strike be below 100."""
    on_rate = _terms(product_day).quoted_on_rate
    option = eligible_option(message, product_day)
    if on_rate and option.strike >= PAR:
        raise Refusal(
            Reason.INELIGIBLE,
            f"The strike {message.strike} is a rate at or below zero, which has no volatility. "
            "Trade it in premium terms.",
        )
    return option


@lru_cache(maxsize=2048)
def eligible_instrument(legs: tuple[SpelledOption, ...], product_day: ProductDay) -> OptionInstrument:
    """The option or strategy that the legs make up. Refuses legs that one volatility cannot price.

    A market trades the same few all day, so they are cached. That also lets a book of many orders hold each once.
    """
    options = [priceable_option(leg, product_day) for leg in legs]
    if len({(option.month, option.expiry, option.style) for option in options}) > 1:
        raise _not_one_series()
    first, styles = options[0], _terms(product_day).styles
    if first.style not in styles:
        raise Refusal(
            Reason.INELIGIBLE,
            f"{product_day.root} {first.style} options are not quoted in volatility on {product_day.trade_date}. "
            f"Check the style; those quoted are: {', '.join(styles) or 'none'}.",
        )
    require_time_value(first.expiry, product_day.trade_date)
    if not all(leg.ratio for leg in legs):
        raise Refusal(Reason.MALFORMED, "A leg has the ratio 0. Leave the leg out, or give its ratio.")
    with_ratios = zip(options, legs, strict=True)
    return OptionInstrument(
        first.month,
        first.expiry,
        first.style,
        tuple(Leg(each.right, each.strike, leg.ratio) for each, leg in with_ratios),
    )


def quoted_vol(value: messages.Number, product_day: ProductDay) -> Nanos:
    """The volatility in nanos of a percent. Refuses one that is off its tick, not above zero, or past the limit."""
    try:
        vol = _parse_on_tick(value, "volatility", to_nanos(_terms(product_day).vol_tick))
    except Refusal as refusal:
        if refusal.reason is Reason.OFF_TICK and 0 < parse_nanos(value, "volatility") <= FRACTIONAL_VOL:
            hint = "It looks like a fraction: quote it in percent, like 6 for 0.06."
            raise Refusal(refusal.reason, f"{refusal.detail} {hint}") from None
        raise
    if vol <= 0:
        raise Refusal(Reason.BAD_PRICE, f"The volatility {value} is not above zero. Quote it in percent.")
    if vol > limits.VOL_PERCENT * NANO:
        raise Refusal(
            Reason.OVER_LIMIT,
            f"The volatility {value} is past the limit of {limits.VOL_PERCENT}%. Quote it in percent, like 12.2.",
        )
    return vol


def positive_figure(value: messages.Number, name: str, product_day: ProductDay) -> Nanos:
    """A strike or a premium in nanos, on a tick or not. Refuses one that is not above zero, calling it `name`."""
    nanos = _parse_as_given(value, name, product_day.tick)
    if nanos <= 0:
        raise Refusal(Reason.BAD_PRICE, f"The {name} {value} is not above zero. Correct it.")
    return nanos


def _terms(product_day: ProductDay) -> OptionTerms:
    if product_day.product.options is None:
        raise Refusal(
            Reason.INELIGIBLE,
            f"{product_day.root} has no options quoted in volatility. If it should, add its `options` to the config.",
        )
    return product_day.product.options


def _not_one_series() -> Refusal:
    return Refusal(
        Reason.INELIGIBLE,
        "The legs differ in underlying, expiry or style, and one volatility prices only legs that share "
        "all three. Send them as separate trades.",
    )
