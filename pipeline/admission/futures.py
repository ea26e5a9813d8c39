"""Admits quotes and trades of futures."""

from pipeline import events
from pipeline.admission.resolver import PriceParser, Resolver, Skip
from pipeline.events.origin import ReceivedMessage
from pipeline.settlement.tiers.otc import synthetic_price
from schemas import limits, messages
from schemas.decimals import NANO, parse_nanos
from schemas.errors import Reason, Refusal

# EFP, EFR and EOO are the three kinds of EFRP, and tapes name them so.
_NOT_GLOBEX_SALES = frozenset({"block", "block trade", "efrp", "efp", "efr", "eoo", "hedge"})


def admit_quote(quote: messages.Quote, ts: int, resolver: Resolver) -> events.Quote:
    future = resolver.quoted_at(quote.symbol, ts)
    bid = _side("bid", quote.bid, quote.bid_size, future.prices)
    ask = _side("ask", quote.ask, quote.ask_size, future.prices)
    return events.Quote(ts, future.root, future.instrument, *bid, *ask)


def admit_trade(trade: messages.Trade, ts: int, resolver: Resolver, received: ReceivedMessage) -> events.Trade:
    future = resolver.traded_at(trade.symbol, ts)
    if trade.size == 0:
        raise Skip(future.root, "trades of size 0")
    is_sale = trade.condition is None or trade.condition.strip().lower() not in _NOT_GLOBEX_SALES
    price = future.prices.on_tick(trade.price) if is_sale else future.prices.as_given(trade.price)
    trade_id = None if trade.trade_id is None else str(trade.trade_id)
    return events.Trade(ts, future.root, future.instrument, price, trade.size, trade_id, is_sale, received)


def admit_bust(bust: messages.TradeBust, ts: int, resolver: Resolver, received: ReceivedMessage) -> events.TradeBust:
    contract = resolver.traded_at(bust.symbol, ts)
    return events.TradeBust(ts, contract.root, contract.instrument, str(bust.trade_id), received)


def admit_otc_quote(quote: messages.OtcQuote, ts: int, resolver: Resolver) -> events.OtcQuote:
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
    return events.OtcQuote(ts, future.root, future.instrument, spot, points, synthetic)


def _side(name: str, price: messages.Number | None, size: int | None, prices: PriceParser) -> tuple[int | None, int]:
    if price is None or size == 0:
        return None, 0
    if size is None:
        raise Refusal(
            Reason.MALFORMED,
            f"The quote has a {name} but no `{name}_size`, and a midpoint is rounded by size. Add it.",
        )
    return prices.on_tick(price), size
