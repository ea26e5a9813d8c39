"""Admits volatility trades, orders and premiums."""

from collections.abc import Sequence
from functools import lru_cache
from typing import assert_never

from msgspec.structs import replace

from pipeline import events
from pipeline.admission.eligibility import (
    SpelledOption,
    eligible_instrument,
    positive_figure,
    priceable_option,
    quoted_vol,
    spelled_out,
)
from pipeline.admission.fills import exchange_figures, match_of_fill
from pipeline.admission.resolver import Resolver
from pipeline.contracts.catalog import ProductDay
from pipeline.contracts.symbols import parse_symbol
from pipeline.conversion.valuing import require_time_value
from pipeline.events import Match, OptionInstrument, Order, Party
from pipeline.events.origin import ReceivedMessage
from schemas import messages
from schemas.errors import Reason, Refusal, quoted
from schemas.timestamps import Timestamp


@lru_cache(maxsize=1024)
def _shared(account: str) -> str:
    """The first of equal strings, so that a book of many orders holds it once."""
    return account


def admit_option_market(
    message: messages.OptionMarket, ts: Timestamp, resolver: Resolver, received: ReceivedMessage
) -> events.OptionEvent:
    """The event for a vol trade, fill, order, cancel or bust, or for an option's premium."""
    match message:
        case messages.VolTrade():
            product_day, legs = _spelled_options(message.legs, ts, resolver)
            instrument = eligible_instrument(legs, product_day)
            match = _with_supplied_price(_match(message, ts, instrument, product_day), message, legs, resolver)
            return events.VolTrade(ts, product_day.root, match, received)
        case messages.VolFill():
            product_day, legs = _spelled_options(message.legs, ts, resolver)
            vol, instrument = quoted_vol(message.vol, product_day), eligible_instrument(legs, product_day)
            match = _with_supplied_price(match_of_fill(message, ts, vol, instrument), message, legs, resolver)
            return events.VolTrade(ts, product_day.root, match, received, exchange_figures(message, product_day))
        case messages.VolOrder():
            product_day, legs = _spelled_options(message.legs, ts, resolver)
            party = Party(str(message.order_id), _shared(str(message.account)), message.qty)
            instrument = eligible_instrument(legs, product_day)
            order = Order(party, ts, message.side, quoted_vol(message.vol, product_day), instrument)
            return events.VolOrder(ts, product_day.root, order, received)
        case messages.OptionPremium():
            product_day, (spelled,) = _spelled_options([message.option], ts, resolver)
            option = priceable_option(spelled, product_day)
            require_time_value(option.expiry, product_day.trade_date)
            return events.OptionPremium(
                ts, product_day.root, option, positive_figure(message.premium, "premium", product_day), received
            )
        case messages.VolBust():
            return events.VolBust(ts, resolver.configured(named_root(message)), str(message.trade_id), received)
        case messages.VolCancel():
            return events.VolCancel(ts, resolver.configured(named_root(message)), str(message.order_id), received)
        case _:
            assert_never(message)


def named_root(message: messages.VolBust | messages.VolCancel) -> str:
    """The root that a bust or a cancel names, in its `root` or else in its `symbol`."""
    if message.root is not None:
        return message.root
    if message.symbol is None:
        raise Refusal(Reason.MALFORMED, 'The message names no product. Add one, like "root":"6E".')
    return parse_symbol(message.symbol).root


def _spelled_options(
    named: Sequence[messages.NamedOption], ts: Timestamp, resolver: Resolver
) -> tuple[ProductDay, tuple[SpelledOption, ...]]:
    """The first option's product at `ts`, and every option spelled out."""
    trade_date = resolver.catalog.calendar.trade_date(ts)
    options = tuple([spelled_out(each, resolver.catalog, trade_date) for each in named])
    return resolver.at(options[0].underlying, ts).product_day, options


def _match(trade: messages.VolTrade, ts: Timestamp, instrument: OptionInstrument, product_day: ProductDay) -> Match:
    resting, qty = [], 0
    for order in trade.resting:
        resting.append(Party(str(order.order_id), str(order.account), order.qty))
        qty += order.qty
    incoming = trade.aggressor
    aggressor = Party(str(incoming.order_id), str(incoming.account), qty)
    _require_distinct_orders((aggressor, *resting))
    vol = quoted_vol(trade.vol, product_day)
    return Match(str(trade.trade_id), ts, vol, instrument, incoming.side, aggressor, tuple(resting))


def _with_supplied_price(
    match: Match, message: messages.VolTrade | messages.VolFill, legs: Sequence[SpelledOption], resolver: Resolver
) -> Match:
    if (supplied := message.supplied_underlying) is None:
        return match
    price = resolver.at(legs[0].underlying, match.ts).prices.on_tick[supplied.price]
    return replace(match, supplied=events.SuppliedUnderlying(price, supplied.by, supplied.reason))


def _require_distinct_orders(parties: tuple[Party, ...]) -> None:
    seen = set()
    for party in parties:
        if party.order_id in seen:
            raise Refusal(
                Reason.MALFORMED,
                f"The order {quoted(party.order_id)} appears twice, so its records could not be told apart. "
                "List each order once, with its whole quantity.",
            )
        seen.add(party.order_id)
