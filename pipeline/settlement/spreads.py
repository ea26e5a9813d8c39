"""What the day's own market says of the distance between a month and the lead month."""

from fractions import Fraction
from typing import NamedTuple

from pipeline.contracts.symbols import spread_key, spread_months
from pipeline.market.window import Window
from pipeline.settlement.synthetic import synthetic_price
from pipeline.settlement.tiers import otc_quote_is_stale
from schemas.config import Product, Staleness
from schemas.records import Caveat


class Spread(NamedTuple):
    """A month's price less the lead month's."""

    method: str
    exact: Fraction
    warnings: tuple[Caveat, ...] = ()


def months_spread_against(lead: int, window: Window) -> set[int]:
    return {month for key in window.sales if lead in (legs := spread_months(key)) for month in legs}


def traded_spread(month: int, lead: int, window: Window) -> Spread | None:
    """Rule 813.4: the VWAP of the calendar spread in the window, whichever way round it was named."""
    notional = volume = 0
    for sign, key in ((1, spread_key(month, lead)), (-1, spread_key(lead, month))):
        if sales := window.sales.get(key):
            notional, volume = notional + sign * sales.notional, volume + sales.volume
    return Spread("traded_spread", Fraction(notional, volume)) if volume else None


def forward_spread(month: int, lead: int, window: Window, product: Product, staleness: Staleness) -> Spread | None:
    """The later rule for back months: the difference that the two months' forward points make."""
    quotes = window.otc_quotes
    if product.other_months != "forward_points" or not (product.otc and month in quotes and lead in quotes):
        return None
    stale = any(otc_quote_is_stale(quotes[each], window.end, staleness) for each in (month, lead))
    if stale and staleness.counts_as_absent:
        return None
    # Both at one spot, or a move between the two quotes would pass for a spread.
    exact = synthetic_price(product.otc, quotes[lead].spot, quotes[month].forward_points) - quotes[lead].synthetic
    return Spread("forward_points", exact, (Caveat.STALE_OTC_QUOTE,) if stale else ())
