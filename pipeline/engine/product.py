"""One product's engine: it takes events, keeps the product's clock, and returns the records that fall due.

The clock, `progress.now`, is event time. Only `advance` and accepted events move it, so the same events in the same
order always give the same records. `handle` checks an event first (checks.py), so that a repeat, or an event refused
there, does not move it. Then it advances the clock to the event's time, and applies the event. On the way:

1. Reference data of an earlier instant is put to use: waiting vol trades are converted, what a corrected prior or rate
   touched is revised or alerted to, and strikes are listed.
2. Each second that ends gives its midpoints, and then its indicative or final prices (trading_day.py).
3. The clock stops at each moment at which options are exercised, after the prices that are due by then.
4. At 17:00 resting orders expire, and the trade date rolls. A new `TradingDay` replaces the old one, and its strikes
   are listed. Positions, reference data and a week of settlements stay (state.py). Days that owe nothing are skipped.

Most events are quotes and trades that give no record: they only add to what the day knows. Where `can_add` finds that
to be so for a run of them, `add` takes them together, and leaves the state that `handle` would have.

An event from before the clock is late. It is applied at once, but what it changes in a settlement or an expiry waits
for `revise`, which publishes one revision for any number of late events. The caller calls it after each batch, and
`advance` does before an exercise or a roll, so that neither goes by a price that is about to change. An override does
not wait, nor does a change to a past trade date (settlement/daily.py).
"""

from collections import Counter
from datetime import date

from msgspec.structs import astuple

from pipeline import events
from pipeline.contracts.calendar import ONE_DAY, calendar_day
from pipeline.contracts.catalog import Catalog
from pipeline.engine.checks import REPEATS, check_market_event, check_position_event
from pipeline.engine.reference_updates import apply_reference
from pipeline.engine.state import WEEK, ProductState
from pipeline.engine.trading_day import TradingDay
from pipeline.events import Event, FuturesEvent, OptionEvent, PositionEvent, Quote
from pipeline.events.runs import Run
from pipeline.settlement.daily import WHOLE_DAY
from pipeline.state.registry import SavedState
from schemas.errors import Refusal
from schemas.records import Record
from schemas.timestamps import Timestamp, end_of_second

_MarketEvent = FuturesEvent | OptionEvent
_NeverRefused = Quote | events.OtcQuote | events.DerivedQuoted | events.DerivedTraded | events.RefusedTrade


class ProductEngine:
    """Applies one product's events, and those of its derived products. It counts what it drops in `dropped`."""

    def __init__(self, root: str, catalog: Catalog, saved: SavedState, dropped: Counter[str]) -> None:
        self.product = ProductState(root, catalog, saved)
        self.progress = self.product.progress
        self._dropped = dropped
        self._always_settled = root in catalog.config.settle
        self._exercise_due = self.product.exercise.next_moment(self.progress.now)

    def handle(self, event: Event) -> list[Record]:
        """Applies one event. Returns what fell due by its time, and then its own records or its dead letter."""
        progress = self.progress
        records: list[Record] = []
        try:
            if isinstance(event, events.RefusedTrade):
                return self._count_refused(event)
            if isinstance(event, events.StubQuote):
                self._dropped[f"sides of {event.root} quotes outside its range"] += 1
                event = Quote(*astuple(event))
            if event.ts > progress.now:
                # Convert waiting vol trades before the check, since the outcome decides whether their ids are free.
                records += self._use_new_reference(event.ts)
            if dropped_as := self._check(event):
                self._dropped[dropped_as] += 1
                return records
            if event.ts > progress.now:
                records += self.advance(event.ts)
            elif event.ts < progress.now:
                progress.late_until = max(progress.late_until or 0, event.ts)
            self._apply(event, records)
        except Refusal as refusal:
            assert not isinstance(event, _NeverRefused)
            records.append(event.received.dead_letter(refusal, event.ts, self.product.root))
        return records

    def can_add(self, run: Run, first_ts: Timestamp, last_ts: Timestamp) -> bool:
        """Whether no event of the run, which lies between these times, is late or could give a record."""
        progress, day = self.progress, self.product.day
        return (
            day is not None
            and max(progress.now, day.start) <= first_ts
            and last_ts < min(end_of_second(progress.now), self._exercise_due)
            and progress.reference_came_at is None
            and not (self._always_settled and progress.settle_through < day.product_day.trade_date + WEEK)
            and day.has_no_news_in(run)
        )

    def add(self, run: Run, *, in_order: bool) -> None:
        """Takes a run for which `can_add` holds. With `in_order`, no later event is late."""
        progress, day = self.progress, self.product.day
        assert day is not None
        if run.quotes:
            day.add_quotes(run.quotes, in_order=in_order)
        if run.trades and (repeats := day.add_trades(run.trades)):
            self._dropped[REPEATS] += repeats
        progress.now = max([each[-1].ts for each in (run.quotes, run.trades, run.derived) if each])

    def advance(self, ts: Timestamp) -> list[Record]:
        """Moves the clock on to `ts`, and returns the records that fall due. Any earlier event is then late."""
        day = self.product.day
        # Revise first, so that no expiry is decided, and no trade date ends, on a price that is about to change.
        records = self.revise() if day and ts >= min(self._exercise_due, day.end) else []
        records += self._use_new_reference(ts)
        while (moment := self._exercise_due) <= ts:
            records += self._move_to(moment)
            records += self._review_exercise(moment)
        return records + self._move_to(ts) if ts > self.progress.now else records

    def revise(self) -> list[Record]:
        """The revisions and exercises that the late events since the last call have brought about."""
        progress, day = self.progress, self.product.day
        if progress.late_until is None or day is None:
            return []
        ts, progress.late_until = progress.late_until, None
        return day.settlement.publish_late(progress.now) + self._review_exercise(ts)

    def needs(self, event: events.Reference) -> bool:
        """Whether the reference data concerns this product."""
        return self.product.reference.concerns(event)

    def would_refuse(self, event: Event) -> bool:
        """Whether the checks that come before an event is applied would refuse it. Nothing changes."""
        try:
            self._check(event)
        except Refusal:
            return True
        return isinstance(event, events.RefusedTrade)

    def window_still_open(self) -> tuple[date, Timestamp] | None:
        """The trade date and end of a window that is owed a settlement and has not closed."""
        day = self.product.day
        if day is None or not day.settlement.is_owed:
            return None
        end = day.settlement.settled_by
        return (day.product_day.trade_date, end) if self.progress.now < end else None

    def save(self) -> dict[str, bytes]:
        """The product's state entries by name."""
        return self.product.save()

    def _count_refused(self, trade: events.RefusedTrade) -> list[Record]:
        """Counts a refused trade toward its window, which may be a later trade date's. The clock does not move."""
        product, progress, day = self.product, self.progress, self.product.day
        if day and trade.ts < day.end:
            daily = day.settlement
            if not daily.is_in_a_window(trade.ts) or day.trade_index.has(trade.instrument, trade.trade_id):
                return []
        else:
            trade_date = product.schedule.calendar.trade_date(trade.ts)
            if not any(trade.ts in window for window in product.schedule.windows(trade_date).values()):
                return []
            daily = product.settlements.of(trade_date)
        daily.add_refused(trade)
        if trade.ts >= progress.now:
            return []
        progress.late_until = max(progress.late_until or 0, trade.ts)
        return self._publish_due(trade.ts)

    def _check(self, event: Event) -> str | None:
        if isinstance(event, _MarketEvent):
            return check_market_event(self.product, event)
        return check_position_event(self.product, event) if isinstance(event, PositionEvent) else None

    def _apply(self, event: Event, records: list[Record]) -> None:
        """Applies the event and adds to `records`, so that those made before a refusal are not lost with it."""
        day, progress = self.product.day, self.progress
        assert day is not None
        if self._always_settled and (not isinstance(event, events.Reference) or event.product == self.product.root):
            records += self._expect_settlements(day, event.ts)
        if isinstance(event, FuturesEvent):
            if produced := day.apply_futures(event, progress.now) + self._publish_due(event.ts):
                records += produced + self._review_exercise(event.ts)
        elif isinstance(event, OptionEvent):
            records += day.apply_options(event, progress.now) + self._publish_due(event.ts)
        elif isinstance(event, PositionEvent):
            records += self._apply_position_event(day, event) + self._publish_due(event.ts)
        else:
            assert not isinstance(event, events.RefusedTrade)
            records += (produced := apply_reference(self.product, day, event) + self._publish_due(event.ts))
            if produced or event.ts >= progress.now:
                records += self._review_exercise(event.ts)

    def _apply_position_event(self, day: TradingDay, event: PositionEvent) -> list[Record]:
        product, now = self.product, self.progress.now
        records = self._set_position(day, event) if isinstance(event, events.Position) else []
        records += product.exercise.apply(event, now)
        self._exercise_due = min(self._exercise_due, product.exercise.next_moment_of(event.option, now))
        return records

    def _set_position(self, day: TradingDay, position: events.Position) -> list[Record]:
        product = self.product
        product.positions.set(position)
        records: list[Record] = []
        if day.product_day.product.limits.position is not None:
            net_options = product.positions.net_options(position.account, calendar_day(position.ts))
            records += product.position_alerts.check(day.product_day, position, net_options)
        day.settlement.note_change(position.ts)
        return records

    def _expect_settlements(self, day: TradingDay, ts: Timestamp) -> list[Record]:
        """Obliges a product in the config's `settle` to settle for a week from the event stamped `ts`."""
        progress, daily = self.progress, day.settlement
        heard_on = day.product_day.trade_date if ts >= day.start else self.product.schedule.calendar.trade_date(ts)
        progress.settle_through = max(progress.settle_through, heard_on + WEEK)
        is_expected = ts < daily.window("settlement").stop and day.product_day.trade_date <= progress.settle_through
        if daily.is_required or not is_expected:
            return []
        daily.require()
        return self._publish_due(ts) + self._review_exercise(ts)

    def _publish_due(self, ts: Timestamp) -> list[Record]:
        return self.product.settlements.publish_due(ts, self.progress.now)

    def _review_exercise(self, ts: Timestamp) -> list[Record]:
        exercise, now = self.product.exercise, self.progress.now
        records = exercise.review(ts, now)
        self._exercise_due = exercise.next_moment(now)
        return records

    def _use_new_reference(self, ts: Timestamp) -> list[Record]:
        """If reference data has come before `ts`: revises what it corrects, converts what waits, and lists strikes."""
        # Wait until time has moved on, so that all reference data with this timestamp is in before it is used.
        progress, day = self.progress, self.product.day
        came_at = progress.reference_came_at
        if came_at is None or day is None or ts <= came_at:
            return []
        progress.reference_came_at = None
        first_day, progress.reference_bears_on = progress.reference_bears_on, None
        for daily in self.product.settlements.after(first_day - ONE_DAY) if first_day else ():
            daily.note_change(WHOLE_DAY, "reference_data", may_wait=False)
        if converted := day.converter.convert_waiting(progress.now):
            day.settlement.note_option_change(WHOLE_DAY, "reference_data", may_wait=False)
        revised = self._publish_due(came_at) if first_day or converted else []
        records = converted + revised + (self._review_exercise(came_at) if revised else [])
        records += day.converter.alert_to_corrections(came_at, progress.now)
        return records + self._list_strikes(day, max(came_at, day.start))

    def _move_to(self, ts: Timestamp) -> list[Record]:
        """Moves the clock to `ts` through any rolls, and returns what falls due, apart from exercises."""
        product, progress = self.product, self.progress
        records: list[Record] = []
        day = product.day or self._roll(product.schedule.calendar.trade_date(ts), 0, records)
        while ts >= day.end:
            records += day.advance(progress.now, day.end)
            # Days on which nothing is owed are skipped, so that a gap of years takes no longer than one of days.
            calendar = product.schedule.calendar
            tomorrow = calendar.next_business_day(day.product_day.trade_date)
            owed = tomorrow <= progress.settle_through or product.reference.months_with_priors(tomorrow, day.end)
            day = self._roll(tomorrow if owed else max(tomorrow, calendar.trade_date(ts)), day.end, records)
        records += day.advance(progress.now, ts)
        progress.now = ts
        return records

    def _roll(self, trade_date: date, not_before: Timestamp, records: list[Record]) -> TradingDay:
        day = self.product.roll(trade_date, not_before)
        if self._always_settled and trade_date <= self.progress.settle_through:
            day.settlement.require()
        records += self._list_strikes(day, day.start)
        return day

    def _list_strikes(self, day: TradingDay, ts: Timestamp) -> list[Record]:
        reference, today, now = self.product.reference, day.product_day.trade_date, self.progress.now
        return list(
            self.product.listings.list_day(day.product_day, lambda month: reference.priors((month,), today, now), ts)
        )
