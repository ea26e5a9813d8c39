"""Our premiums and hedge for a one-party fill, beside those that the exchange reported."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from functools import partial
from typing import Literal

from consumers.history.store import Published, Query, RecordStore
from pipeline.contracts.catalog import Catalog, ProductDay
from pipeline.events import Event, ExchangeFigures, Match, VolTrade
from schemas.decimals import NANO, Nanos, format_nanos, format_optional, to_nanos
from schemas.records import HedgeAllocation, PremiumLeg
from volsettle.audit.price_comparison import in_ticks
from volsettle.history.fields import BOOKINGS, Json, nanos
from volsettle.history.reading import read

Result = Literal["match", "within_one", "different", "unresolved", "busted"]


@dataclass(kw_only=True)
class FillComparison:
    """One figure of a fill, ours beside the exchange's: a leg's premium, or the hedge's quantity or price.

    `difference` is ours less the exchange's: in ticks for a price, in contracts for a quantity.
    """

    type: Literal["fill_comparison"] = "fill_comparison"
    trade_date: date
    symbol: str
    trade_id: str
    order_id: str
    account: str
    of: Literal["premium", "hedge_qty", "hedge_price"]
    leg: int | None = None
    ours: str | None
    official: str
    difference: str | None
    result: Result
    id: str | None


@dataclass
class _Fill:
    """One party's fill, with the figures that the exchange reported and the records that we published for it."""

    product_day: ProductDay
    match: Match
    reported: ExchangeFigures | None = None
    legs: dict[int, PremiumLeg] = field(default_factory=dict)
    hedge: HedgeAllocation | None = None
    busted: bool = False


class Fills:
    """Collects the one-party fills in the input, and the premium legs and hedges that were published for them."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog

    def start(self) -> None:
        self._fills: dict[tuple[date, str, str, str], _Fill] = {}

    def see_events(self, events: Sequence[Event]) -> None:
        for event in events:
            if type(event) is VolTrade and (party := event.match.only_party):
                product_day = self._catalog.product_day_at(event.root, event.ts)
                key = (product_day.trade_date, event.root, event.match.trade_id, party.order_id)
                fill = self._fills.setdefault(key, _Fill(product_day, event.match))
                # The same fill may be sent again once the exchange's figures are known.
                if event.reported and event.match == fill.match:
                    fill.reported = event.reported

    def read_ours(self, store: RecordStore, only: date | None) -> None:
        """Takes from the store the records of the fills that have the exchange's figures, on one trade date or all."""
        self._fills = {key: fill for key, fill in self._fills.items() if fill.reported and only in (None, key[0])}
        if days := [day for day, *_ in self._fills]:
            read(store, Query(BOOKINGS, trade_dates=(min(days), max(days))), self._see_bookings)

    def _see_bookings(self, published: Sequence[Published]) -> None:
        for record, _ in published:
            assert isinstance(record, PremiumLeg | HedgeAllocation)
            if fill := self._fills.get((record.trade_date, record.root, record.trade_id, record.order_id)):
                if record.reverses:
                    fill.busted = True
                elif isinstance(record, PremiumLeg):
                    fill.legs[record.leg] = record
                else:
                    fill.hedge = record

    def comparisons(self) -> Iterator[FillComparison]:
        """Yields a row for each figure that the exchange reported, with the fills in time order."""
        for fill in sorted(self._fills.values(), key=lambda fill: fill.match.ts):
            for row in _compare(fill, fill.reported) if fill.reported else ():
                row.result = "busted" if fill.busted else row.result
                yield row


def _compare(fill: _Fill, reported: ExchangeFigures) -> Iterator[FillComparison]:
    product_day, match, party, terms = (
        fill.product_day,
        fill.match,
        fill.match.only_party,
        fill.product_day.product.options,
    )
    assert party is not None and terms is not None
    row = partial(
        FillComparison,
        trade_date=product_day.trade_date,
        symbol=product_day.symbol(match.instrument.month),
        trade_id=match.trade_id,
        order_id=party.order_id,
        account=party.account,
    )
    for number, official in enumerate(reported.premiums):
        leg = fill.legs.get(number)
        figures = _figures(nanos(leg.premium) if leg else None, official, to_nanos(terms.premium_tick))
        yield row(of="premium", leg=number, id=leg.id if leg else None, **figures)

    # A party whose share rounds to no futures has no hedge record, but its legs name the price.
    first, hedge = fill.legs.get(0), fill.hedge
    hedge_id = hedge.id if hedge else first.id if first else None
    if reported.hedge_qty is not None:
        ours = hedge.qty * NANO if hedge else 0 if first else None
        compared = row(of="hedge_qty", id=hedge_id, **_figures(ours, reported.hedge_qty * NANO, NANO))
        if compared.result == "different" and _could_be_allocated(reported.hedge_qty, fill):
            compared.result = "within_one"
        yield compared
    if reported.hedge_price is not None:
        price = nanos(first.underlying_price) if first else None
        yield row(of="hedge_price", id=hedge_id, **_figures(price, reported.hedge_price, product_day.tick))


def _figures(ours: Nanos | None, official: Nanos, step: Nanos) -> Json:
    """The fields `ours`, `official`, `difference` and `result` of a row, with the difference counted in `step`."""
    return {
        "ours": format_optional(ours),
        "official": format_nanos(official),
        "difference": None if ours is None else in_ticks(ours - official, step),
        "result": "unresolved" if ours is None else "match" if ours == official else "different",
    }


def _could_be_allocated(futures: int, fill: _Fill) -> bool:
    """Whether the exchange could have given this order `futures`, in a match with resting orders that we cannot see.

    Rule 584 gives one of several resting orders its share rounded down, or one more.
    """
    if not fill.match.hides_other_resting_orders:
        return False
    legs = fill.legs.values()
    by_legs = sum((Fraction(leg.delta) * leg.ratio for leg in legs), Fraction())
    net_delta = Fraction(fill.hedge.net_delta) if fill.hedge else by_legs
    return abs(abs(net_delta) * fill.match.resting[0].qty - futures) < 1
