"""One trade date's prices: what is published when each window ends, and again when something changes."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from msgspec import Struct, field

from pipeline.contracts.catalog import Catalog, ProductDay
from pipeline.contracts.schedule import Windows
from pipeline.events import Option, SuppliedPrice
from pipeline.market.volatilities import Volatilities
from pipeline.reference.store import ReferenceData
from pipeline.settlement.derived_products import derived_records
from pipeline.settlement.options import option_settlements
from pipeline.settlement.priced import NO_MONTH, Overrides, Priced
from pipeline.settlement.prices import Pricer
from pipeline.settlement.procedures import Procedure
from pipeline.settlement.revisions import Causes, Revisions, in_order, stamped
from pipeline.state.registry import Saved, SavedState
from schemas.decimals import format_nanos
from schemas.records import AlternateMark, Record, RevisionCause
from schemas.timestamps import SECOND, end_of_second


class _State(Struct, forbid_unknown_fields=True):
    # Whether the product is to be settled on this trade date, and whether a session has called that off.
    due: bool = False
    cancelled: bool = False
    children_active: list[str] = []
    # Every month that has had a record, with its price if it still has one.
    settled: dict[int, int | None] = {}
    fixed: dict[int, int | None] = {}
    revisions: Revisions = field(default_factory=Revisions)
    # While late input has been applied and its revision is still to come: its latest time, and what it was.
    late: tuple[int, list[RevisionCause]] | None = None


_SAVED = Saved("close", _State)


class DailySettlement:
    """It outlives its trade date by a week, since an override may come that late."""

    def __init__(
        self,
        product_day: ProductDay,
        windows: Windows,
        catalog: Catalog,
        reference: ReferenceData,
        held: Callable[[], Iterable[Option]],
        saved: SavedState,
    ) -> None:
        self.product_day = product_day
        self.state = _SAVED.restore(saved)
        self.volatilities = Volatilities(saved)
        self._catalog = catalog
        self._reference = reference
        self._held = held
        self._options_priced_from: object = None
        staleness = catalog.config.staleness
        self.settlement = Procedure("settlement", windows.settlement, product_day, staleness, saved)
        self.fixing = Procedure("fixing", windows.fixing, product_day, staleness, saved)
        self._final_price = Procedure("final_price", windows.final_price, product_day, staleness, saved)
        self.procedures = [each for each in (self.fixing, self._final_price, self.settlement) if each.window.end]

    def move_windows(self, windows: Windows, now: int) -> bool:
        """Windows move only if neither they nor their replacements have opened. Says whether they could."""
        wanted = [(each.window, getattr(windows, each.purpose)) for each in self.procedures]
        moving = [(window, span) for window, span in wanted if range(window.start, window.end) != span]
        if any(now >= min(window.start, span.start) for window, span in moving):
            return False
        for window, span in moving:
            window.start, window.end = span.start, span.stop
        return True

    def has_ended_between(self, ts: int, now: int) -> bool:
        """Whether something that belongs at `ts` comes after a window that it could have changed."""
        return ts < now and any(ts < each.window.end <= now for each in self.procedures)

    def advance(self, since: int, until: int) -> list[Record]:
        """The records of each second that ends after `since` and by `until`."""
        window = self.settlement.window
        if not self.state.due or self.state.cancelled:
            return []
        first = end_of_second(max(since, window.start))
        moments = {each.window.end for each in self.procedures if since < each.window.end <= until}
        records: list[Record] = []
        for ts in sorted({*moments, *range(first, min(until + 1, window.end), SECOND)}):
            if window.start < ts < window.end:
                lead = self._pricer(self.settlement).lead(ts).record
                second = (ts - window.start) // SECOND
                records.append(stamped(replace(lead, status="indicative"), lead.symbol or lead.root, ts, second))
            if ts in moments:
                records += self.publish(ts, ts)
        return records

    def revise(self, ts: int, now: int, *causes: RevisionCause) -> list[Record]:
        """The revisions that something at `ts` calls for. If it is late they wait, so that one serves a backlog."""
        if ts >= now:
            return self.publish(ts, now, *causes)
        self._note_late(ts, causes)
        return []

    def revise_options(self, ts: int, now: int, *causes: RevisionCause) -> list[Record]:
        """As `revise`, for something that can change no future's price."""
        if ts >= now:
            return self.publish_options(ts, now, *causes)
        if 0 < self.settlement.window.end <= now:
            self._note_late(ts, causes)
        return []

    def publish_late(self, now: int) -> list[Record]:
        """The revisions that have waited for late input to end."""
        return self.publish(0, now) if self.state.late else []

    def publish(self, ts: int, now: int, *given: RevisionCause) -> list[Record]:
        """Each record of a window that has ended by `now`, if it differs from its last revision."""
        ts, causes = self._with_late(ts, given)
        self.state.late = None
        if not self.state.due or self.state.cancelled:
            return []
        records: list[Record] = []
        for of, prices, publish in (
            ("fixing", self.state.fixed, self._publish_fixings),
            ("settlement", self.state.settled, self._publish_settlements),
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
        return records + self.publish_options(ts, now, *causes)

    def publish_options(self, ts: int, now: int, *given: RevisionCause) -> list[Record]:
        """An option without a price is news only if it had one before."""
        product_day, end, revisions = self.product_day, self.settlement.window.end, self.state.revisions
        if not 0 < end <= now or not self.state.settled or self.state.cancelled:
            return []
        ts, causes = self._with_late(ts, given)
        # A rate that comes after the close serves only if there was none before it.
        rate = self._reference.rate(product_day.trade_date, end - 1) or self._reference.rate(
            product_day.trade_date, now
        )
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

    def alternate_mark(self, mark: SuppliedPrice) -> list[AlternateMark]:
        product_day = self.product_day
        symbol = product_day.symbol(mark.month)
        record = AlternateMark(
            root=product_day.root, symbol=symbol, trade_date=product_day.trade_date, price=format_nanos(mark.price)
        )
        return self.state.revisions.next(record, symbol, mark.ts)

    def save(self) -> dict[str, bytes]:
        entries = _SAVED.pack(self.state) | self.volatilities.save()
        for procedure in self.procedures:
            entries |= procedure.save()
        return entries

    def _note_late(self, ts: int, given: Iterable[RevisionCause]) -> None:
        ts, causes = self._with_late(ts, given)
        self.state.late = ts, in_order({*causes, "late_input"})

    def _with_late(self, ts: int, given: Iterable[RevisionCause]) -> tuple[int, Causes]:
        """The time and causes of a revision, which also takes in the late input that has had none yet."""
        late_ts, late_causes = self.state.late or (0, [])
        return max(ts, late_ts), {*given, *late_causes}

    def _publish_fixings(self, overrides: Overrides, ts: int, now: int, causes: Causes) -> list[Record]:
        """A fixing without a price is news only if an option expires on it, or if it had one before."""
        end, fixed = self.fixing.window.end, self.state.fixed
        if not 0 < end <= now:
            return []
        today = self.product_day.trade_date
        wanted = {option.month for option in self._held() if option.style == "european" and option.expiry == today}
        wanted |= fixed.keys()
        fixings = self._pricer(self.fixing).fixings(wanted, overrides)
        news = [each for each in fixings if each.price is not None or each.month in wanted]
        fixed.update((each.month, each.price) for each in news)
        return self._revised(news, max(ts, end), causes)

    def _publish_settlements(self, overrides: Overrides, ts: int, now: int, causes: Causes) -> list[Record]:
        settled, records = self.state.settled, []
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
        if 0 < (end := self.settlement.window.end) <= now:
            pricer = self._pricer(self.settlement)
            daily = {each.month: each for each in pricer.every_month(overrides) if each.month not in priced}
            # A price that has lost its ground is withdrawn.
            daily |= {
                month: pricer.unresolved(month) for month in sorted(settled.keys() - daily.keys() - priced.keys())
            }
            records += self._revised(daily.values(), max(ts, end), causes)
            priced |= daily
            records += self._publish_children(priced, max(ts, end), causes)
        settled.update((month, each.price) for month, each in priced.items() if month != NO_MONTH)
        if priced:
            known_from = ts if ts >= self.product_day.end else 0
            self._reference.set_own_settlements(self.product_day.trade_date, self._settlement_prices(), known_from)
        return records

    def _publish_children(self, priced: dict[int, Priced], ts: int, causes: Causes) -> list[Record]:
        product_day, catalog, revisions = self.product_day, self._catalog, self.state.revisions
        expected = {*self.state.children_active, *catalog.config.settle}
        published = revisions.published.get("settlement", {})
        records: list[Record] = []
        for root in (derived for derived, parent in catalog.parents.items() if parent == product_day.root):
            derived = catalog.product_day(root, product_day.trade_date)
            if root in expected or not derived.product.only_when_traded:
                for record in derived_records(derived, product_day, self.settlement.window, priced, published):
                    records += revisions.next(record, record.symbol or root, ts, causes)
        return records

    def _revised(self, priced: Iterable[Priced], ts: int, causes: Causes) -> list[Record]:
        revisions = self.state.revisions
        return [
            new for _, _, record in priced for new in revisions.next(record, record.symbol or record.root, ts, causes)
        ]

    def _settlement_prices(self) -> dict[int, int]:
        return {month: price for month, price in self.state.settled.items() if price is not None}

    def _pricer(self, procedure: Procedure) -> Pricer:
        return Pricer(self.product_day, procedure, self._reference)
