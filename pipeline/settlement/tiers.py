"""Rule 813.6: the three tiers of a month's price, side by side."""

from fractions import Fraction
from typing import NamedTuple

from pipeline.events import OtcQuote
from pipeline.market.decision import Decision
from pipeline.market.time_weighting import QuoteLog
from pipeline.market.window import Sales, Window
from schemas.config import Staleness
from schemas.records import Caveat
from schemas.timestamps import END_OF_TIME, SECOND

_OBSERVATIONS_REQUIRED = 30


class Thresholds(NamedTuple):
    trades: int
    samples: int
    counts_contracts: bool = False
    max_spread: int | None = None


class Tiers(NamedTuple):
    sales: Sales
    samples: int
    midpoint_average: Fraction | None
    otc_quote: OtcQuote | None
    last_quote_ts: int | None
    decision: Decision | None
    warnings: list[Caveat]


def weigh_tiers(
    window: Window, month: int, until: int, needed: Thresholds, staleness: Staleness, log: QuoteLog | None = None
) -> Tiers:
    """The first tier with enough evidence by `until` decides. With a `log`, Tier 2 is weighted by time."""
    sales = window.sales.get(month, Sales())
    samples = window.samples(month, until)
    oldest_book = staleness.book_seconds * SECOND
    usable = [
        (quote.bid + quote.ask, taken_at - quote.ts > oldest_book)
        for taken_at, quote in samples
        if quote.bid is not None
        and quote.ask is not None
        and quote.bid <= quote.ask
        and (needed.max_spread is None or quote.ask - quote.bid <= needed.max_spread)
    ]
    otc_quote = window.otc_quotes.get(month)
    otc_is_stale = otc_quote is not None and otc_quote_is_stale(otc_quote, until, staleness)
    if staleness.counts_as_absent:
        usable = [(doubled_mid, stale) for doubled_mid, stale in usable if not stale]
        otc_quote = None if otc_is_stale else otc_quote
    average = Fraction(sum(doubled_mid for doubled_mid, _ in usable), 2 * len(usable)) if usable else None
    if log is not None and not log.full:
        average = log.mean(month, until, oldest_book if staleness.counts_as_absent else END_OF_TIME)

    decision, found = None, {}
    if (sales.volume if needed.counts_contracts else sales.trades) >= needed.trades:
        decision = Decision("vwap", Fraction(sales.notional, sales.volume), tier=1)
    elif average is not None and len(usable) >= needed.samples:
        decision = Decision("midpoint", average, tier=2)
        found[Caveat.FEW_SAMPLES] = len(usable) < _observations_expected(window, until)
        found[Caveat.STALE_BOOK] = any(stale for _, stale in usable)
        found[Caveat.NOT_TIME_WEIGHTED] = log is not None and log.full
    elif otc_quote is not None:
        decision = Decision("synthetic", otc_quote.synthetic, tier=3)
        found[Caveat.STALE_OTC_QUOTE] = otc_is_stale
    if decision is None or decision.tier != 1:
        found[Caveat.SILENT_TRADE_FEED] = trade_feed_is_silent(window, until, staleness)

    last_quote_ts = samples[-1].quote.ts if samples else None
    warnings = [caveat for caveat, applies in found.items() if applies]
    return Tiers(sales, len(usable), average, otc_quote, last_quote_ts, decision, warnings)


def otc_quote_is_stale(quote: OtcQuote, until: int, staleness: Staleness) -> bool:
    return until - quote.ts > staleness.otc_quote_seconds * SECOND


def trade_feed_is_silent(window: Window, until: int, staleness: Staleness) -> bool:
    return until - window.last_trade_ts > staleness.trade_feed_seconds * SECOND


def _observations_expected(window: Window, until: int) -> int:
    if until == window.end:
        return _OBSERVATIONS_REQUIRED
    return min(_OBSERVATIONS_REQUIRED, (until - window.start) // SECOND)
