"""One trade date's prices: what is published when each window ends, and again when something changes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Final

from msgspec import Struct, field

from pipeline.contracts.catalog import Catalog, ProductDay
from pipeline.contracts.schedule import Windows
from pipeline.events import Month, Option, OtcQuote, Quote, SuppliedPrice, Trade
from pipeline.market.trade_index import IndexedTrade
from pipeline.market.volatilities import Volatilities
from pipeline.reference.store import ReferenceData
from pipeline.settlement.derived_products import derived_records
from pipeline.settlement.options import option_settlements
from pipeline.settlement.priced import NO_MONTH, Overrides, Priced
from pipeline.settlement.prices import Pricer
from pipeline.settlement.procedures import Procedure, Purpose
from pipeline.settlement.revisions import Causes, Revisions, in_order, stamped
from pipeline.state.registry import Saved, SavedState
from schemas.decimals import Nanos, format_nanos
from schemas.records import AlternateMark, Record, RevisionCause
from schemas.timestamps import END_OF_TIME, SECOND, Timestamp, end_of_second

# The effective time of a change that counts in every window of its trade date, whenever it comes.
WHOLE_DAY: Final = 0


class _State(Struct, forbid_unknown_fields=True):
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
        windows: Windows,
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
        staleness = catalog.config.staleness
        self._settlement = Procedure("settlement", windows.settlement, product_day, staleness, saved)
        self._fixing = Procedure("fixing", windows.fixing, product_day, staleness, saved)
        self._final_price = Procedure("final_price", windows.final_price, product_day, staleness, saved)
        self._procedures = [each for each in (self._fixing, self._final_price, self._settlement) if each.window.end]
        self.volatilities = Volatilities(self.window("settlement").stop, saved)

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
        window = (self._fixing if purpose == "fixing" else self._settlement).window
        return range(window.start, window.end)

    def is_in_a_window(self, ts: Timestamp) -> bool:
        return any(each.window.start <= ts < each.window.end for each in self._procedures)

    def prices(self, purpose: Purpose) -> Mapping[Month, Nanos | None]:
        """The price that stands for each month with a record, or None if that is unresolved."""
        return self._state.fixed if purpose == "fixing" else self._state.settled

    # What changes the prices. None of these publishes: `publish_due` does.

    def add_quotes(self, quotes: Sequence[Quote]) -> None:
        """Takes every quote, in time order. Only a few procedures keep them all."""
        self._settlement.add_every_quote(quotes)

    def add_book(self, quote: Quote) -> None:
        """Takes the last quote of a second, from which the windows sample."""
        self.note_change(quote.ts)
        for procedure in self._procedures:
            procedure.window.add_quote(quote)

    def add_otc_quote(self, quote: OtcQuote) -> None:
        self.note_change(quote.ts)
        for procedure in self._procedures:
            procedure.window.add_otc_quote(quote)

    def add_sale(self, sale: Trade) -> None:
        if sale.ts < self._changes.futures_from:
            self._changes.futures_from = sale.ts
        for procedure in self._procedures:
            procedure.add_sale(sale.ts, sale.month, sale.price, sale.size)

    def remove_sale(self, sale: IndexedTrade) -> None:
        """Takes a busted sale out again."""
        self.note_change(sale.ts, "bust")
        for procedure in self._procedures:
            procedure.add_sale(sale.ts, sale.month, sale.price, -sale.size)

    def add_derived_activity(self, root: str) -> None:
        """Notes that a derived product was quoted or traded, since some are settled only then."""
        if root not in self._state.active_derived:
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

    def move_windows(self, windows: Windows, now: Timestamp) -> bool:
        """Moves the windows, and says whether it could: not once one of them, old or new, has opened."""
        wanted = [(each.window, getattr(windows, each.purpose)) for each in self._procedures]
        moving = [(window, span) for window, span in wanted if range(window.start, window.end) != span]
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
        if not self.is_owed:
            return []
        window = self.window("settlement")
        seconds = range(end_of_second(max(since, window.start)), min(until + 1, window.stop), SECOND)
        ends = {each.window.end for each in self._procedures if since < each.window.end <= until}
        records: list[Record] = []
        for ts in sorted({*ends, *seconds}):
            if ts in seconds:
                lead = self._pricer(self._settlement).lead(ts).record
                second = (ts - window.start) // SECOND
                records.append(stamped(replace(lead, status="indicative"), lead.symbol or lead.root, ts, second))
            if ts in ends:
                records += self._publish(ts, ts, set())
        return records

    def publish_due(self, ts: Timestamp, now: Timestamp) -> list[Record]:
        """The revisions that the event stamped `ts` has called for. Those of a late event wait for `publish_late`."""
        changes, self._changes = self._changes, _Changes()
        of_futures = any(changes.futures_from < each.window.end <= now for each in self._procedures)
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
        entries = _SAVED.pack(self._state) | self.volatilities.save()
        for procedure in self._procedures:
            entries |= procedure.save()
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
        for of, prices, publish in (
            ("fixing", self._state.fixed, self._publish_fixings),
            ("settlement", self._state.settled, self._publish_settlements),
        ):
            overrides = self._reference.overrides(of, self.product_day.trade_date)
            # An override that came early still leaves the computed price on record first.
            if overrides.keys() - prices.keys():
                records += publish(
                    {month: each for month, each in overrides.items() if month in prices}, ts, now, causes
                )
                records += publish(overrides, ts, now, {"override"})
            else:
                records += publish(overrides, ts, now, causes)
        return records + self._publish_options(ts, now, causes)

    def _publish_options(self, ts: Timestamp, now: Timestamp, causes: Causes) -> list[Record]:
        """Rule 813.8: the options' records. One without a price is published only if it had a price before."""
        product_day, end, revisions = self.product_day, self.window("settlement").stop, self._state.revisions
        if not 0 < end <= now or not self._state.settled or self._state.cancelled:
            return []
        ts, causes = self._with_late(ts, causes)
        # A rate that comes after the close serves only if there was none before it.
        day = product_day.trade_date
        rate = self._reference.rate(day, end - 1) or self._reference.rate(day, now)
        held, prices = list(self._held()), self._settlement_prices()
        # Most late input changes none of these, and pricing every option again for each would stall the worker.
        inputs = (held, self.volatilities.changes, prices, rate)
        if inputs == self._options_priced_from:
            return []
        self._options_priced_from = inputs
        records: list[Record] = []
        for option, record in option_settlements(product_day, held, self.volatilities, prices, rate):
            name = product_day.option_code(option)
            if record.price is not None or revisions.has(record.type, name):
                records += revisions.next(record, name, max(ts, end), causes)
        return records

    def _publish_fixings(self, overrides: Overrides, ts: int, now: int, causes: Causes) -> list[Record]:
        """A fixing without a price is news only if an option expires on it, or if it had one before."""
        end, fixed = self._fixing.window.end, self._state.fixed
        if not 0 < end <= now:
            return []
        today = self.product_day.trade_date
        wanted = {option.month for option in self._held() if option.style == "european" and option.expiry == today}
        wanted |= fixed.keys()
        fixings = self._pricer(self._fixing).fixings(wanted, overrides)
        news = [each for each in fixings if each.price is not None or each.month in wanted]
        fixed.update((each.month, each.price) for each in news)
        return self._revised(news, max(ts, end), causes)

    def _publish_settlements(self, overrides: Overrides, ts: int, now: int, causes: Causes) -> list[Record]:
        settled, records = self._state.settled, []
        priced: dict[int, Priced] = {}
        if 0 < (end := self._final_price.window.end) <= now:
            final = self._pricer(self._final_price).final_price(overrides)
            if (
                final.price is not None
                or final.month in settled
                or self.product_day.root in self._catalog.config.settle
            ):
                priced[final.month] = final
                records += self._revised([final], max(ts, end), causes)
        if 0 < (end := self._settlement.window.end) <= now:
            pricer = self._pricer(self._settlement)
            daily = {each.month: each for each in pricer.every_month(overrides) if each.month not in priced}
            # A price that has lost its ground is withdrawn.
            daily |= {
                month: pricer.unresolved(month) for month in sorted(settled.keys() - daily.keys() - priced.keys())
            }
            records += self._revised(daily.values(), max(ts, end), causes)
            priced |= daily
            records += self._publish_derived(priced, max(ts, end), causes)
        settled.update((month, each.price) for month, each in priced.items() if month != NO_MONTH)
        if priced:
            known_from = ts if ts >= self.product_day.end else 0
            self._reference.set_own_settlements(self.product_day.trade_date, self._settlement_prices(), known_from)
        return records

    def _publish_derived(self, priced: dict[int, Priced], ts: int, causes: Causes) -> list[Record]:
        product_day, catalog, revisions = self.product_day, self._catalog, self._state.revisions
        expected = {*self._state.active_derived, *catalog.config.settle}
        published = revisions.published.get("settlement", {})
        records: list[Record] = []
        for root in (derived for derived, parent in catalog.parents.items() if parent == product_day.root):
            derived = catalog.product_day(root, product_day.trade_date)
            if root in expected or not derived.product.only_when_traded:
                for record in derived_records(derived, product_day, self._settlement.window, priced, published):
                    records += revisions.next(record, record.symbol or root, ts, causes)
        return records

    def _revised(self, priced: Iterable[Priced], ts: int, causes: Causes) -> list[Record]:
        revisions = self._state.revisions
        return [
            new for _, _, record in priced for new in revisions.next(record, record.symbol or record.root, ts, causes)
        ]

    def _settlement_prices(self) -> dict[int, int]:
        return {month: price for month, price in self._state.settled.items() if price is not None}

    def _pricer(self, procedure: Procedure) -> Pricer:
        return Pricer(self.product_day, procedure, self._reference)
