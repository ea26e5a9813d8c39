"""One product's prices for one trade date: when each is published, and when it is revised.

`DailySettlement` holds the evidence of the day's windows, and remembers the last revision of every record. Nothing
else changes either. Callers only say what has happened (a quote, a sale, a bust, new reference data), and three
methods publish:

- `advance` follows the clock. It gives an indicative price for the lead month as each second of the window ends, and
  the final prices when a window ends.
- `publish_due` follows each event. Every method that takes input notes the earliest time that the input bears on. If a
  window has ended since then, its prices are worked out again.
- `publish_late` follows a batch of late events. `publish_due` leaves their revision to it, so that a backlog of
  thousands of messages revises a price once. An override never waits, nor does a change to a past trade date.

There is one way to publish: work out every price from all the evidence (curve.py), build its record (records.py), and
let through the records that differ from their last revision (revisions.py). The evidence does not depend on the order
in which it came. So a bust, a late trade and an override need no cases of their own, and the last revision is always
what a replay of the same input gives.

Records come in the order in which they depend on each other: fixings, futures, derived products, and then options.
The day's settlements are also handed to the reference data, where they are the next day's priors if no official ones
come.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Final

from msgspec import Struct, field

from pipeline.contracts.catalog import Catalog, ProductDay
from pipeline.events import Month, Option, OtcQuote, Quote, RefusedTrade, SuppliedPrice, Trade
from pipeline.market.refused_trades import RefusedTrades
from pipeline.market.trade_index import IndexedTrade, key_of
from pipeline.market.volatilities import Volatilities
from pipeline.market.window import WindowEvidence
from pipeline.reference.store import Overridden, ReferenceData
from pipeline.settlement.curve import settle_curve, settle_lead
from pipeline.settlement.derivation import NO_MONTH, Curve
from pipeline.settlement.families.registry import derived_rule_for, procedure_for, window_rules
from pipeline.settlement.options import option_settlements
from pipeline.settlement.procedure import Purpose, SettlementInputs
from pipeline.settlement.records import settlement_record
from pipeline.settlement.revisions import Causes, Revisions, in_order, stamped
from pipeline.state.registry import Saved, SavedState, entries_under
from schemas.decimals import Nanos, format_nanos
from schemas.records import IMPROBABLE, AlternateMark, Caveat, Record, RevisionCause
from schemas.timestamps import END_OF_TIME, SECOND, Timestamp, end_of_second

# The effective time of a change that counts in every window of its trade date, whenever it comes.
WHOLE_DAY: Final = 0


class _State(Struct, forbid_unknown_fields=True):
    """What a `DailySettlement` saves besides its evidence: whether it is owed, and what it has published."""

    # Whether the product is to be settled on this trade date, and whether a session has called that off.
    due: bool = False
    cancelled: bool = False
    # The derived products that have had a quote or a trade.
    active_derived: list[str] = field(default_factory=list, name="children_active")
    # Every month that has had a record, with its price if it still has one.
    settled: dict[Month, Nanos | None] = {}
    fixed: dict[Month, Nanos | None] = {}
    revisions: Revisions = field(default_factory=Revisions)
    # While late input has been applied and its revision is still to come: its latest time, and what it was.
    late: tuple[Timestamp, list[RevisionCause]] | None = None
    # The warnings of the months whose settlements are improbable, for their options to take on.
    improbable: dict[Month, list[Caveat]] = {}


_SAVED = Saved("close", _State)


class _Changes(Struct):
    """What has changed since `publish_due` last looked. It is empty between events, so it is never saved."""

    # The earliest time at which the inputs of the futures' prices now differ, and those of the options' prices.
    futures_from: Timestamp = END_OF_TIME
    options_from: Timestamp = END_OF_TIME
    causes: set[RevisionCause] = set()
    may_wait: bool = True


class DailySettlement:
    """The only owner of one product's prices for one trade date."""

    def __init__(
        self,
        product_day: ProductDay,
        spans: Mapping[str, range],
        catalog: Catalog,
        reference: ReferenceData,
        held: Callable[[], Iterable[Option]],
        saved: SavedState,
    ) -> None:
        """`held` gives the options in which there are open positions."""
        self.product_day = product_day
        self._state = _SAVED.restore(saved)
        self._changes = _Changes()
        self._catalog = catalog
        self._reference = reference
        self._held = held
        self._options_priced_from: object = None
        self._windows = {
            name: WindowEvidence(name, rule, spans[name], catalog.config.staleness, entries_under(name, saved))
            for name, rule in window_rules(product_day).items()
        }
        # For the methods that run for each message.
        self._all_windows = tuple(self._windows.values())
        self._windows_of_every_quote = tuple(window for window in self._all_windows if window.reads_every_quote)
        self.volatilities = Volatilities(self.window("settlement").stop, saved)
        self._refused = RefusedTrades(saved)

    # What others may ask.

    @property
    def is_required(self) -> bool:
        """Whether a settlement is expected for the day, unless it is cancelled."""
        return self._state.due

    @property
    def is_cancelled(self) -> bool:
        """Whether a `session` message has closed the day."""
        return self._state.cancelled

    @property
    def is_owed(self) -> bool:
        return self._state.due and not self._state.cancelled

    def window(self, purpose: Purpose) -> range:
        """The nanoseconds of the window that gives the settlement, or the fixing. It is empty if there is none."""
        return self._windows[purpose].span if purpose in self._windows else range(0)

    @property
    def has_refused_trades(self) -> bool:
        return bool(self._refused.keys)

    def is_active(self, root: str) -> bool:
        """Whether a derived product has been quoted or traded."""
        return root in self._state.active_derived

    def was_refused(self, trade: Trade) -> bool:
        """Whether a trade with this id was refused, so that this may be its mended form."""
        return trade.trade_id is not None and key_of(trade.instrument, trade.trade_id) in self._refused.keys

    @property
    def settled_by(self) -> Timestamp:
        """The end of the last window that gives any month's settlement, or 0 if there is none."""
        return max((window.end for window in self._all_windows if window.name != "fixing"), default=0)

    def is_in_a_window(self, ts: Timestamp) -> bool:
        for window in self._all_windows:  # noqa: SIM110 (this runs for each trade, and `any` is slower)
            if window.start <= ts < window.end:
                return True
        return False

    def prices(self, purpose: Purpose) -> Mapping[Month, Nanos | None]:
        """The price that stands for each month with a record, or None if that is unresolved."""
        return self._state.fixed if purpose == "fixing" else self._state.settled

    # What changes the prices. None of these publishes: `publish_due` does.

    def add_quotes(self, quotes: Sequence[Quote]) -> None:
        """Takes every quote, in time order. Only a few procedures keep them all."""
        for window in self._windows_of_every_quote:
            window.add_quotes(quotes)

    def add_book(self, quote: Quote) -> None:
        """Takes the last quote of a second, from which the windows sample."""
        self.note_change(quote.ts)
        for window in self._all_windows:
            window.add_book(quote)

    def add_otc_quote(self, quote: OtcQuote) -> None:
        self.note_change(quote.ts)
        for window in self._windows.values():
            window.add_otc_quote(quote)

    def add_sales(self, sales: Sequence[Trade]) -> None:
        """Takes trades that count, in time order."""
        self.note_change(sales[0].ts)
        for window in self._all_windows:
            for sale in sales if sales[0].ts < window.end else ():
                window.add_sale(sale.ts, sale.instrument, sale.price, sale.size, sale.trade_id)

    def remove_sale(self, sale: IndexedTrade) -> None:
        """Takes a busted sale out again."""
        self.note_change(sale.ts, "bust")
        for window in self._windows.values():
            window.add_sale(sale.ts, sale.instrument, sale.price, -sale.size, sale.trade_id)

    def add_refused(self, trade: RefusedTrade) -> None:
        """Counts a trade of one of the windows that was refused for its price or size."""
        if self._refused.add(trade):
            self.note_change(trade.ts)

    def mend_refused(self, trade: Trade) -> None:
        """Stops counting a refused trade, if this is its mended form."""
        if self._refused.keys and trade.trade_id and (ts := self._refused.mend(trade.instrument, trade.trade_id)):
            self.note_change(ts)

    def add_derived_activity(self, root: str) -> None:
        """Notes that a derived product was quoted or traded, since some are settled only then."""
        if not self.is_active(root):
            self._state.active_derived.append(root)
            self.note_change(WHOLE_DAY)

    def require(self) -> None:
        """Notes that the product is to be settled on this trade date."""
        if not self._state.due:
            self._state.due = True
            self.note_change(WHOLE_DAY)

    def set_open(self, is_open: bool) -> None:
        """Cancels the day, or opens it again. It then owes the prices of the windows that ended meanwhile."""
        self._state.cancelled = not is_open
        self.note_change(WHOLE_DAY, "reference_data")

    def move_windows(self, spans: Mapping[str, range], now: Timestamp) -> bool:
        """Moves the windows, and says whether it could: not once one of them, old or new, has opened."""
        moving = [(window, spans[name]) for name, window in self._windows.items() if window.span != spans[name]]
        if any(now >= min(window.start, span.start) for window, span in moving):
            return False
        for window, span in moving:
            window.start, window.end = span.start, span.stop
        self.volatilities.until = self.window("settlement").stop
        return True

    def note_change(self, effective: Timestamp, cause: RevisionCause | None = None, *, may_wait: bool = True) -> None:
        """Notes that an input kept elsewhere, such as a prior settlement, differs from the time `effective` on."""
        self._changes.futures_from = min(self._changes.futures_from, effective)
        self._note(cause, may_wait)

    def note_option_change(
        self, effective: Timestamp, cause: RevisionCause | None = None, *, may_wait: bool = True
    ) -> None:
        """As `note_change`, for an input that only options' prices use, such as a volatility or a rate."""
        self._changes.options_from = min(self._changes.options_from, effective)
        self._note(cause, may_wait)

    # What publishes.

    def advance(self, since: Timestamp, until: Timestamp) -> list[Record]:
        """The records of each second that ends after `since` and by `until`: indicative ones, and then final ones."""
        # What has changed since the last event came on time, so no record that it could change is out yet.
        self._changes = _Changes()
        if not self.is_owed or all(until <= each.start or each.end <= since for each in self._all_windows):
            return []
        window = self.window("settlement")
        seconds = range(end_of_second(max(since, window.start)), min(until + 1, window.stop), SECOND)
        ends = {each.end for each in self._windows.values() if since < each.end <= until}
        records: list[Record] = []
        for ts in sorted({*ends, *seconds}):
            if ts in seconds:
                records.append(self._indicative(ts))
            if ts in ends:
                records += self._publish(ts, ts, set())
        return records

    def publish_due(self, ts: Timestamp, now: Timestamp) -> list[Record]:
        """The revisions that the event stamped `ts` has called for. Those of a late event wait for `publish_late`."""
        changes, self._changes = self._changes, _Changes()
        if min(changes.futures_from, changes.options_from) >= now:
            return []
        of_futures = any(changes.futures_from < each.end <= now for each in self._windows.values())
        if not of_futures and not changes.options_from < self.window("settlement").stop <= now:
            return []
        if ts < now and changes.may_wait and now < self.product_day.end:
            late_ts, causes = self._with_late(ts, changes.causes)
            self._state.late = late_ts, in_order({*causes, "late_input"})
            return []
        return (self._publish if of_futures else self._publish_options)(ts, now, changes.causes)

    def publish_late(self, now: Timestamp) -> list[Record]:
        """One revision for all the late input since the last."""
        return self._publish(0, now, set()) if self._state.late else []

    def publish_alternate_mark(self, mark: SuppliedPrice) -> list[AlternateMark]:
        """Rule 813.11: the Clearing House's price for variation, which changes no other price."""
        product_day = self.product_day
        symbol = product_day.symbol(mark.month)
        record = AlternateMark(
            root=product_day.root, symbol=symbol, trade_date=product_day.trade_date, price=format_nanos(mark.price)
        )
        return self._state.revisions.next(record, symbol, mark.ts)

    def save(self) -> dict[str, bytes]:
        entries = _SAVED.pack(self._state) | self.volatilities.save() | self._refused.save()
        for name, window in self._windows.items():
            entries |= {f"{name}/{key}": entry for key, entry in window.save().items()}
        return entries

    def _note(self, cause: RevisionCause | None, may_wait: bool) -> None:
        self._changes.may_wait &= may_wait
        if cause:
            self._changes.causes.add(cause)

    def _with_late(self, ts: Timestamp, causes: Causes) -> tuple[Timestamp, Causes]:
        """The time and causes of a revision, which also takes in the late input that has had none yet."""
        late_ts, late_causes = self._state.late or (0, [])
        return max(ts, late_ts), {*causes, *late_causes}

    def _publish(self, ts: Timestamp, now: Timestamp, causes: Causes) -> list[Record]:
        """Each record of a window that has ended by `now`, if it differs from its last revision."""
        ts, causes = self._with_late(ts, causes)
        self._state.late = None
        if not self.is_owed:
            return []
        records: list[Record] = []
        for purpose in ("fixing", "settlement"):
            overrides, prices = self._reference.overrides(purpose, self.product_day.trade_date), self.prices(purpose)
            if overrides.keys() - prices.keys():
                # An override that came early still leaves the computed price on record first.
                of_published = {month: each for month, each in overrides.items() if month in prices}
                records += self._publish_futures(purpose, of_published, ts, now, causes)
                records += self._publish_futures(purpose, overrides, ts, now, {"override"})
            else:
                records += self._publish_futures(purpose, overrides, ts, now, causes)
        return records + self._publish_options(ts, now, causes)

    def _indicative(self, ts: Timestamp) -> Record:
        """The lead month's price if the window were to end at `ts`."""
        inputs = self._inputs("settlement", ts)
        lead = settlement_record(
            "settlement", settle_lead(procedure_for(self.product_day, "settlement"), inputs), inputs
        )
        second = (ts - inputs.window.start) // SECOND
        lead.status = "indicative"
        return stamped(lead, lead.symbol or lead.root, ts, second)

    def _publish_futures(
        self, purpose: Purpose, overrides: Mapping[Month, Overridden], ts: Timestamp, now: Timestamp, causes: Causes
    ) -> list[Record]:
        """The new revisions of the fixings, or of the settlements and the derived products' prices."""
        procedure = procedure_for(self.product_day, purpose)
        if not any(self._windows[group.window].end <= now for group in procedure.groups):
            return []
        prices = self._state.fixed if purpose == "fixing" else self._state.settled
        owed = prices.keys() | (self._months_expiring_on_the_fixing() if purpose == "fixing" else ())
        inputs = self._inputs(purpose, now)._replace(overrides=overrides, owed=owed)
        curve = {each.month: each for each in settle_curve(procedure, inputs)}
        prices.update((month, each.price) for month, each in curve.items() if month != NO_MONTH)

        records: list[Record] = []
        for derivation in curve.values():
            record, end = settlement_record(purpose, derivation, inputs), self._windows[derivation.window].end
            records += self._state.revisions.next(record, record.symbol or record.root, max(ts, end), causes)
        if purpose == "settlement" and curve:
            doubts = {month: [code for code in each.warnings if code in IMPROBABLE] for month, each in curve.items()}
            self._state.improbable = {month: codes for month, codes in doubts.items() if codes}
            # A change after the roll must not alter the priors of the vol trades that came before it.
            known_from = ts if ts >= self.product_day.end else 0
            self._reference.set_own_settlements(self.product_day.trade_date, self._settlement_prices(), known_from)
            if 0 < (end := self.window("settlement").stop) <= now:
                records += self._publish_derived(inputs, curve, max(ts, end), causes)
        return records

    def _publish_derived(self, inputs: SettlementInputs, curve: Curve, ts: Timestamp, causes: Causes) -> list[Record]:
        """Rule 813.7: the new revisions of the products that are priced from this one."""
        product_day, revisions = self.product_day, self._state.revisions
        published = revisions.published.get("settlement", {})
        records: list[Record] = []
        for root in (root for root, parent in self._catalog.parents.items() if parent == product_day.root):
            derived = self._catalog.product_day(root, product_day.trade_date)
            rule = derived_rule_for(derived)
            if self.is_active(root) or derived.always_settled or not rule.only_when_traded:
                for record in rule.records(derived, inputs, curve, published):
                    records += revisions.next(record, record.symbol or root, ts, causes)
        return records

    def _publish_options(self, ts: Timestamp, now: Timestamp, causes: Causes) -> list[Record]:
        """Rule 813.8: the options' records. One without a price is published only if it had a price before."""
        product_day, end, revisions = self.product_day, self.window("settlement").stop, self._state.revisions
        if not 0 < end <= now or not self._state.settled or self._state.cancelled:
            return []
        ts, causes = self._with_late(ts, causes)
        rate, improbable = self._reference.rate(product_day.trade_date, now), self._state.improbable
        held, prices = list(self._held()), self._settlement_prices()
        # Most late input changes none of these, and pricing every option again for each would stall the worker.
        inputs = (held, self.volatilities.changes, prices, improbable, rate)
        if inputs == self._options_priced_from:
            return []
        self._options_priced_from = inputs
        records: list[Record] = []
        for option, record in option_settlements(product_day, held, self.volatilities, prices, improbable, rate):
            name = product_day.option_code(option)
            if record.price is not None or revisions.has(record.type, name):
                records += revisions.next(record, name, max(ts, end), causes)
        return records

    def _inputs(self, purpose: Purpose, now: Timestamp) -> SettlementInputs:
        staleness = self._catalog.config.staleness
        inputs = SettlementInputs(self.product_day, staleness, self._reference, self._windows, purpose, now)
        return inputs._replace(refused=self._refused)

    def _months_expiring_on_the_fixing(self) -> set[Month]:
        """The futures of the European options that are held and expire today."""
        today = self.product_day.trade_date
        return {option.month for option in self._held() if option.style == "european" and option.expiry == today}

    def _settlement_prices(self) -> dict[Month, Nanos]:
        return {month: price for month, price in self._state.settled.items() if price is not None}
