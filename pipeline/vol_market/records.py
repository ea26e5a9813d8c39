"""The records of `vol-market`. None of them names an account, a premium or a hedge."""

from pipeline.contracts.catalog import ProductDay
from pipeline.conversion.records import strategy_of
from pipeline.events import Match, OptionInstrument
from pipeline.vol_market.order_book import Standing, Top, book_of
from schemas.decimals import format_nanos
from schemas.records import LegName, OrderStatus, TopOfBook, VolMatch, record_id
from schemas.timestamps import Timestamp, format_ts


def top_report(
    product_day: ProductDay, instrument: OptionInstrument, top: Top, change: int, ts: Timestamp
) -> TopOfBook:
    """The record of an instrument's best bid and offer, after the book's change number `change`."""
    name, (bid, ask) = _name(product_day, instrument), top
    return TopOfBook(
        id=record_id("top_of_book", product_day.root, product_day.trade_date, name, change),
        ts=format_ts(ts),
        root=product_day.root,
        trade_date=product_day.trade_date,
        instrument=name,
        legs=_legs(product_day, book_of(instrument)),
        bid=format_nanos(bid.vol) if bid else None,
        bid_size=bid.qty if bid else 0,
        ask=format_nanos(ask.vol) if ask else None,
        ask_size=ask.qty if ask else 0,
    )


def match_report(product_day: ProductDay, match: Match) -> VolMatch:
    return VolMatch(
        id=record_id("vol_match", product_day.root, product_day.trade_date, match.trade_id),
        ts=format_ts(match.ts),
        root=product_day.root,
        trade_date=product_day.trade_date,
        trade_id=match.trade_id,
        instrument=_name(product_day, match.instrument),
        legs=_legs(product_day, match.instrument),
        strategy=strategy_of(match.instrument.legs),
        side=match.aggressor_side,
        vol=format_nanos(match.vol),
        qty=match.aggressor.qty,
    )


def status_report(product_day: ProductDay, standing: Standing, ts: Timestamp) -> OrderStatus:
    order = standing.order
    return OrderStatus(
        id=record_id(
            "order_status", product_day.root, product_day.trade_date, standing.key, standing.status, standing.filled
        ),
        ts=format_ts(ts),
        root=product_day.root,
        trade_date=product_day.trade_date,
        order_id=standing.key,
        instrument=_name(product_day, order.instrument),
        side=order.side,
        vol=format_nanos(order.vol),
        qty=order.party.qty,
        filled=standing.filled,
        remaining=standing.remaining,
        status=standing.status,
    )


def _name(product_day: ProductDay, instrument: OptionInstrument) -> str:
    legs = (f"{leg.ratio:+}{leg.right[0].upper()}{format_nanos(leg.strike)}" for leg in book_of(instrument).legs)
    return f"{product_day.symbol(instrument.month)}_{instrument.expiry}_{instrument.style}_{''.join(legs)}"


def _legs(product_day: ProductDay, instrument: OptionInstrument) -> list[LegName]:
    return [
        LegName(**vars(product_day.option_name(option)), ratio=leg.ratio)
        for option, leg in zip(instrument.options(), instrument.legs, strict=True)
    ]
