"""Admits a firm's own side of a match, as a match whose other side is unknown."""

from pipeline.contracts.catalog import ProductDay
from pipeline.events import OPPOSITE, ExchangeFigures, Match, OptionInstrument, Party, unknown_party
from schemas.decimals import Nanos, parse_as_given
from schemas.errors import Reason, Refusal
from schemas.messages import VolFill
from schemas.timestamps import Timestamp


def match_of_fill(fill: VolFill, ts: Timestamp, vol: Nanos, instrument: OptionInstrument) -> Match:
    """The match of a one-party fill. Refuses a `qty` that does not fit its `match_qty`."""
    own, whole = Party(str(fill.order_id), str(fill.account), fill.qty), fill.match_qty
    if whole is not None and (whole != fill.qty if fill.aggressor else whole < fill.qty):
        raise Refusal(
            Reason.MALFORMED,
            f"A `qty` of {fill.qty} does not fit a `match_qty` of {whole}: the aggressor trades the whole match, "
            "and a resting order no more than that. Correct them, and send an aggressor's match as one fill.",
        )
    if fill.aggressor:
        return Match(str(fill.trade_id), ts, vol, instrument, fill.side, own, (unknown_party(fill.qty),))
    return Match(str(fill.trade_id), ts, vol, instrument, OPPOSITE[fill.side], unknown_party(whole or 0), (own,))


def exchange_figures(fill: VolFill, product_day: ProductDay) -> ExchangeFigures | None:
    """The premiums and hedge that the exchange booked for the fill, or None if it gives none."""
    premiums, qty, price = fill.exchange_premiums or [], fill.exchange_hedge_qty, fill.exchange_hedge_price
    if not premiums and qty is None and price is None:
        return None
    if premiums and len(premiums) != len(fill.legs):
        raise Refusal(
            Reason.MALFORMED,
            f"`exchange_premiums` holds {len(premiums)} and `legs` {len(fill.legs)}. "
            "Give one premium for each leg, in the same order.",
        )
    return ExchangeFigures(
        tuple(parse_as_given(premium, "premium") for premium in premiums),
        qty,
        None if price is None else parse_as_given(price, "hedge price", product_day.tick),
    )
