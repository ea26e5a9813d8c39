"""Rule 584, step 1: the underlying price and the rate."""

from functools import lru_cache

from msgspec import Struct

from pipeline.contracts.catalog import ProductDay
from pipeline.events import Month, Quote
from pipeline.market.quote_history import QuoteHistory
from pipeline.reference.store import InterestRate, Priors, ReferenceData
from schemas.config import Staleness
from schemas.decimals import Nanos, format_nanos
from schemas.errors import Reason, Refusal
from schemas.timestamps import SECOND, Timestamp


class ConversionInputs(Struct, frozen=True, array_like=True):
    """The underlying price and the rate at which a match is priced, with the quote and priors behind that price."""

    price: Nanos
    basis: Quote | None
    # The underlying's prior, then the basis month's.
    priors: Priors | None
    rate: InterestRate


def basis_quote(
    month: Month, quotes: QuoteHistory, product_day: ProductDay, staleness: Staleness, ts: Timestamp, now: Timestamp
) -> Quote | None:
    """Tier 1: the quote as of `ts` from which the underlying price is worked out, or None if there is none.

    It is the front month's, or in its last week the next quarterly's if that is strictly tighter. Where the product's
    `basis` is "own", it is that of `month` itself.
    """
    tightest = None
    for basis in _basis_months(product_day, month, product_day.front_month(ts)):
        quote = quotes.as_of(basis, ts, now)
        if quote is None or (staleness.counts_as_absent and is_stale(quote, ts, staleness)):
            continue
        if tightest is None or _width(quote) < _width(tightest):
            tightest = quote
    return tightest


def is_stale(quote: Quote, ts: Timestamp, staleness: Staleness) -> bool:
    return ts - quote.ts > staleness.book_seconds * SECOND


def midpoint_on_tick(quote: Quote, tick: Nanos) -> Nanos:
    """The midpoint. One off the tick goes to the adjacent tick on the side with the smaller size; on a tie, down."""
    doubled_mid = quote.doubled_mid
    assert doubled_mid is not None
    ticks, off_tick = divmod(doubled_mid, 2 * tick)
    return (ticks + (off_tick > 0 and quote.ask_size < quote.bid_size)) * tick


def conversion_inputs(
    month: Month,
    basis: Quote | None,
    product_day: ProductDay,
    reference: ReferenceData,
    ts: Timestamp,
    supplied: Nanos | None = None,
) -> ConversionInputs:
    """The underlying price and the rate, by the reference data known at `ts`. Refuses if any of it is missing.

    The price is the basis month's midpoint plus the spread between the two months' priors or, with no basis quote, the
    month's own prior. A `supplied` price needs neither.
    """
    needed = (month,) if basis is None else () if basis.instrument == month else (month, basis.instrument)
    needed = needed if supplied is None else ()
    priors = reference.priors(needed, product_day.trade_date, ts) if needed else None
    rate = reference.rate(product_day.trade_date, ts)
    if rate is None or (needed and priors is None):
        raise _missing(product_day, () if priors else needed, needs_rate=rate is None)

    price = (supplied or 0) if basis is None else midpoint_on_tick(basis, product_day.tick_of(basis.instrument))
    if priors is not None:
        price += priors.prices[0] - sum(priors.prices[1:])
    if price <= 0:
        raise Refusal(
            Reason.BAD_PRICE,
            f"The underlying price of {product_day.symbol(month)} comes to {format_nanos(price)}, and the models "
            "need one above zero. Check the quotes and the prior settlements.",
        )
    return ConversionInputs(price, basis, priors, rate)


@lru_cache(maxsize=1024)
def _basis_months(product_day: ProductDay, month: Month, front: Month) -> tuple[Month, ...]:
    if product_day.product.options and product_day.product.options.basis == "own":
        return (month,)
    return (front, product_day.next_in_cycle(front)) if product_day.in_expiration_week(front) else (front,)


def _width(quote: Quote) -> Nanos:
    assert quote.ask is not None and quote.bid is not None
    return quote.ask - quote.bid


def _missing(product_day: ProductDay, months: tuple[Month, ...], *, needs_rate: bool) -> Refusal:
    wanted = []
    if months:
        symbols = " and ".join(map(product_day.symbol, months))
        wanted.append(f"an `official_settlement` of the previous trade date for {symbols}")
    if needs_rate:
        wanted.append(f"a `rate` for {product_day.trade_date} (or a rate future's prior `official_settlement`)")
    return Refusal(Reason.MISSING_REFERENCE, f"It cannot be priced without {', and '.join(wanted)}.")
