"""The market behind one settlement, gathered again by the engine's own tape and procedure."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from pipeline.contracts.catalog import Catalog, ProductDay
from pipeline.contracts.schedule import Schedule
from pipeline.events import Event, OtcQuote, Quote, Session, Trade, TradeBust
from pipeline.market.trade_index import TradeIndex
from pipeline.market.window import Sample
from pipeline.settlement.procedures import Procedure, Purpose
from schemas.errors import Refusal
from schemas.timestamps import SECOND
from schemas.topics import Topic
from volsettle.audit.inputs import Observer


@dataclass
class TapeLine:
    trade: Trade
    busted_at: int | None = None
    counts: bool = True


@dataclass
class Evidence(Observer):
    """The window as it stood at `until`, less the trades that were busted before `busts_before`."""

    product_day: ProductDay
    catalog: Catalog
    purpose: Purpose
    span: range
    until: int
    busts_before: int
    topics = (Topic.REFERENCE, Topic.QUOTES, Topic.TRADES)

    def __post_init__(self) -> None:
        self.root = self.product_day.root

    def start(self) -> None:
        self.procedure = self._procedure(self.span)
        self.trades: list[TapeLine] = []
        self._by_id: dict[str, TapeLine] = {}
        self._tape = TradeIndex(self.span.__contains__, {})
        self._schedule = Schedule(self.product_day.root, self.catalog, {})
        self._day_start = self.product_day.start

    def see_events(self, events: Sequence[Event]) -> None:
        product_day, procedure = self.product_day, self.procedure
        for event in events:
            if isinstance(event, Session):
                self._follow_session(event)
            if event.root != product_day.root or not self._day_start <= event.ts < product_day.end:
                continue
            if isinstance(event, Trade | TradeBust):
                # What the tape refuses here was a dead letter there.
                with suppress(Refusal):
                    self._add_to_tape(event)
            elif isinstance(event, Quote) and event.ts < self.until:
                procedure.window.add_quote(event)
                procedure.add_every_quote([event])
            elif isinstance(event, OtcQuote) and event.ts < self.until:
                procedure.window.add_otc_quote(event)

    def is_usable(self, sample: Sample) -> bool:
        """Asks a window of that one second, so that the test is the engine's own."""
        procedure = self._procedure(range(sample.taken_at - SECOND, sample.taken_at))
        procedure.window.add_quote(sample.quote)
        return procedure.weigh(sample.quote.month, sample.taken_at, None).samples == 1

    def _follow_session(self, session: Session) -> None:
        """A day that is opened or closed before it begins moves the start of the next trade date."""
        begins, _ = self._schedule.calendar.span(session.trade_date)
        if session.product in (None, self.product_day.root) and session.ts < begins:
            self._schedule.amend(session)
            self._day_start, _ = self._schedule.calendar.span(self.product_day.trade_date)

    def _procedure(self, span: range) -> Procedure:
        return Procedure(self.purpose, span, self.product_day, self.catalog.config.staleness, {})

    def _add_to_tape(self, event: Trade | TradeBust) -> None:
        if isinstance(event, TradeBust):
            if not self._tape.is_repeat(event):
                self._bust(event)
        elif event.ts < self.until and not self._tape.is_repeat(event):
            self._tape.add(event)
            if event.is_sale:
                self.procedure.add_sale(event.ts, event.month, event.price, event.size)
            if event.ts >= self.span.start:
                self.trades.append(TapeLine(event, counts=event.is_sale))
                if event.trade_id is not None:
                    self._by_id[event.trade_id] = self.trades[-1]

    def _bust(self, bust: TradeBust) -> None:
        busted, in_time = self._tape.bust(bust.trade_id), bust.ts < self.busts_before
        if in_time and busted.is_sale:
            self.procedure.add_sale(busted.ts, busted.month, busted.price, -busted.size)
        if line := self._by_id.get(bust.trade_id):
            line.busted_at, line.counts = bust.ts, line.counts and not in_time
