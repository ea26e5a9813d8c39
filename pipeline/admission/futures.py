"""Admits quotes and trades of futures."""

from contextlib import suppress
from typing import Final, NoReturn

from msgspec.structs import astuple, replace

from pipeline import events
from pipeline.admission.resolver import Contract, Resolver, Skip
from pipeline.contracts.plausible import OutOfRange
from pipeline.events.origin import ReceivedMessage, made_trade_id
from pipeline.settlement.tiers.otc import synthetic_price
from schemas import limits, messages
from schemas.decimals import NANO, parse_as_given, parse_nanos
from schemas.decoding import TradeHeading
from schemas.errors import Reason, Refusal
from schemas.records import DeadLetter
from schemas.timestamps import Timestamp

# Trades at settlement, at a marker, and at an index's close or open. The price of each is only an offset from that.
_OFFSETS = frozenset({"tas", "tam", "btic", "taco"})
# EFP, EFR and EOO are the three kinds of EFRP, and trade feeds name them so. A leg's price is assigned, not traded.
NOT_GLOBEX_SALES: Final = _OFFSETS | {"block", "block trade", "efrp", "efp", "efr", "eoo", "hedge", "leg", "spread leg"}


def as_condition(text: str) -> str:
    """A condition as NOT_GLOBEX_SALES would spell it: "BLOCK_TRADE" is "block trade"."""
    return text.strip().lower().replace("_", " ").replace("-", " ")


def admit_quote(quote: messages.Quote, ts: Timestamp, contract: Contract) -> events.Quote:
    """The event for a quote. A side with no price, or with size 0, is missing.

    So is a side outside the product's range, which is often a stub, if the other is sound.
    """
    prices, bid, ask = contract.prices.on_tick, None, None
    bid_size = ask_size = 0
    try:
        if quote.bid is not None and quote.bid_size != 0:
            bid_size, bid = quote.bid_size or _lacks_size("bid"), prices[quote.bid]
    except OutOfRange as refusal:
        return _without_stub(replace(quote, bid=None), ts, contract, refusal)
    try:
        if quote.ask is not None and quote.ask_size != 0:
            ask_size, ask = quote.ask_size or _lacks_size("ask"), prices[quote.ask]
    except OutOfRange as refusal:
        return _without_stub(replace(quote, ask=None), ts, contract, refusal)
    return events.Quote(ts, contract.root, contract.instrument, bid, bid_size, ask, ask_size)


def admit_trade(trade: messages.Trade, ts: Timestamp, contract: Contract, received: ReceivedMessage) -> events.Trade:
    """The event for a trade. One of size 0 is skipped, and only a Globex sale must be on the tick."""
    if trade.size == 0:
        raise Skip(contract.root, "trades of size 0")
    condition = trade.condition and _condition(trade)
    if is_sale := condition not in NOT_GLOBEX_SALES:
        price = contract.prices.on_tick[trade.price]
    else:
        price = parse_as_given(trade.price, "price") if condition in _OFFSETS else contract.prices.as_given(trade.price)
    trade_id = None if trade.trade_id is None else str(trade.trade_id)
    return events.Trade(ts, contract.root, contract.instrument, price, trade.size, trade_id, is_sale, received)


def refused_trade(
    trade: messages.Trade | TradeHeading, ts: Timestamp, resolver: Resolver, letter: DeadLetter
) -> events.RefusedTrade | None:
    """The event that counts a trade which was refused for its price or size. None if it would not have been a sale."""
    if _condition(trade) in NOT_GLOBEX_SALES:
        return None
    contract = resolver.traded_at(trade.symbol, ts)
    trade_id = made_trade_id(letter) if trade.trade_id is None else str(trade.trade_id)
    return events.RefusedTrade(ts, contract.root, contract.instrument, trade_id)


def admit_bust(
    bust: messages.TradeBust, ts: Timestamp, resolver: Resolver, received: ReceivedMessage
) -> events.TradeBust:
    contract = resolver.traded_at(bust.symbol, ts)
    return events.TradeBust(ts, contract.root, contract.instrument, str(bust.trade_id), received)


def admit_otc_quote(quote: messages.OtcQuote, ts: Timestamp, resolver: Resolver) -> events.OtcQuote:
    """The event for an OTC quote, with its synthetic futures price. The product must have an `otc` table."""
    future = resolver.at(quote.symbol, ts)
    rule = future.product_day.product.otc
    if rule is None:
        raise Refusal(
            Reason.INELIGIBLE,
            f"The config does not say how {future.root} is quoted over the counter. Add its `otc` table.",
        )
    spot, points = parse_nanos(quote.spot, "spot"), parse_nanos(quote.forward_points, "forward_points")
    synthetic = synthetic_price(rule, spot, points)
    if spot <= 0 or not future.product_day.tick <= synthetic < limits.PRICE * NANO:
        raise Refusal(
            Reason.BAD_PRICE,
            f"Spot {quote.spot} and {quote.forward_points} points give no possible price. Check both.",
        )
    if plausible := future.product_day.price_range:
        plausible.require(synthetic, "implied futures price")
    return events.OtcQuote(ts, future.root, future.instrument, spot, points, synthetic)


def _condition(trade: messages.Trade | TradeHeading) -> str | None:
    return trade.condition and as_condition(trade.condition)


def _without_stub(rest: messages.Quote, ts: Timestamp, contract: Contract, refusal: OutOfRange) -> events.StubQuote:
    """The event for the other side of a quote that had a stub. With no sound side, the stub's refusal stands."""
    with suppress(OutOfRange):
        if (sound := admit_quote(rest, ts, contract)).bid_size or sound.ask_size:
            return events.StubQuote(*astuple(sound))
    raise refusal


def _lacks_size(side: str) -> NoReturn:
    raise Refusal(
        Reason.MALFORMED, f"The quote has a {side} but no `{side}_size`, and a midpoint is rounded by size. Add it."
    )
