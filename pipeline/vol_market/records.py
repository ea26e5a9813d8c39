"""The records of `vol-market`. None of them names an account, a premium or a hedge."""

from functools import lru_cache

from pipeline.contracts.catalog import ProductDay
from pipeline.conversion.records import strategy_of
from pipeline.events import Match, OptionInstrument
from pipeline.vol_market.order_book import Standing, Top, book_of
from schemas.decimals import format_nanos
from schemas.records import LegName, OrderStatus, TopOfBook, VolMatch, id_part
from schemas.timestamps import Timestamp, format_ts


class Reports:
    """Makes the records of what happens to one instrument's book at one time."""

    def __init__(self, product_day: ProductDay, instrument: OptionInstrument, ts: Timestamp) -> None:
        self.instrument = instrument
        self._product_day = product_day
        self._name = _name(product_day, instrument)
        self._ts = format_ts(ts)

    def of_top(self, top: Top, change: int) -> TopOfBook:
        """The record of the best bid and offer, after the book's change number `change`."""
        product_day, bid, ask = self._product_day, top.bid, top.ask
        return TopOfBook(
            id=f"top_of_book:{product_day.in_ids}:{self._name}:{change}",
            ts=self._ts,
            root=product_day.root,
            trade_date=product_day.trade_date,
            instrument=self._name,
            legs=self._legs(book_of(self.instrument)),
            bid=format_nanos(bid.vol) if bid else None,
            bid_size=bid.qty if bid else 0,
            ask=format_nanos(ask.vol) if ask else None,
            ask_size=ask.qty if ask else 0,
        )

    def of_match(self, match: Match) -> VolMatch:
        product_day = self._product_day
        return VolMatch(
            id=f"vol_match:{product_day.in_ids}:{id_part(match.trade_id)}",
            ts=self._ts,
            root=product_day.root,
            trade_date=product_day.trade_date,
            trade_id=match.trade_id,
            instrument=self._name,
            legs=self._legs(match.instrument),
            strategy=strategy_of(match.instrument.legs),
            side=match.aggressor_side,
            vol=format_nanos(match.vol),
            qty=match.aggressor.qty,
        )

    def of_order(self, standing: Standing) -> OrderStatus:
        product_day, order, status = self._product_day, standing.order, standing.status
        return OrderStatus(
            id=f"order_status:{product_day.in_ids}:{id_part(order.party.order_id)}:{status}:{standing.filled}",
            ts=self._ts,
            root=product_day.root,
            trade_date=product_day.trade_date,
            order_id=order.party.order_id,
            instrument=self._name,
            side=order.side,
            vol=format_nanos(order.vol),
            qty=order.party.qty,
            filled=standing.filled,
            remaining=standing.remaining,
            status=status,
        )

    def _legs(self, instrument: OptionInstrument) -> list[LegName]:
        underlying = self._product_day.symbol(instrument.month)
        return [
            LegName(
                underlying=underlying,
                expiry=instrument.expiry,
                right=leg.right,
                strike=format_nanos(leg.strike),
                style=instrument.style,
                ratio=leg.ratio,
            )
            for leg in instrument.legs
        ]


@lru_cache(maxsize=2048)
def _name(product_day: ProductDay, instrument: OptionInstrument) -> str:
    legs = (f"{leg.ratio:+}{leg.right[0].upper()}{format_nanos(leg.strike)}" for leg in book_of(instrument).legs)
    return f"{product_day.symbol(instrument.month)}_{instrument.expiry}_{instrument.style}_{''.join(legs)}"
