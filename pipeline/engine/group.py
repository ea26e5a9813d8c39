"""Several products' engines on one clock: a whole replay, or one partition of a worker."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import cast

from pipeline.contracts.catalog import Catalog
from pipeline.engine.product import ProductEngine
from pipeline.events import EVERY_ROOT, Event, FuturesEvent, Reference
from pipeline.events.runs import Run, runs_from
from pipeline.state.registry import Saved, SavedState, entries_under
from schemas.records import Record
from schemas.timestamps import Timestamp, end_of_second

_NAMES_COUNTED = 1000
_TRIES_OF_A_RUN = 8
_CLOCK = Saved("clock", int)


class EngineGroup:
    """The engines of `roots`. It routes each event to its product, and reference data to all that it concerns."""

    def __init__(self, catalog: Catalog, roots: Iterable[str], saved: SavedState, *, in_order: bool = False) -> None:
        """`in_order` promises that no event will be earlier than one before it, so that less has to be kept."""
        self._in_order = in_order
        self.dropped: Counter[str] = Counter()
        self.by_root = {
            root: ProductEngine(root, catalog, entries_under(root, saved), self.dropped)
            for root in roots
            if root in catalog.engine_roots
        }
        # The engines that have had an event or have saved state. The others have no records to give and nothing to
        # save, so their clocks are not moved each second, but are brought to `_advanced_to` when that matters.
        with_state = {name.partition("/")[0] for name in saved}
        self._busy = {root: engine for root, engine in self.by_root.items() if root in with_state}
        self._advanced_to = _CLOCK.restore(saved)
        self._second_end = end_of_second(self.now)
        # The roots whose futures have been quoted or traded since the group was made.
        self.with_a_market: set[str] = set()
        # A product taken out of the config keeps its state, in case it is put back.
        self._unconfigured_state = {
            name: entry for name, entry in saved.items() if "/" in name and name.partition("/")[0] not in self.by_root
        }

    @property
    def now(self) -> int:
        """The latest of the engines' clocks."""
        return max([self._advanced_to, *(engine.progress.now for engine in self._busy.values())])

    @property
    def owes_revision(self) -> bool:
        """Whether late input has been applied since the last `revise`."""
        return any(engine.progress.late_until for engine in self._busy.values())

    @property
    def open_items(self) -> int:
        """About how many things one event may have to work through: a rate, say, retries every waiting match."""
        products = (engine.product for engine in self._busy.values())
        return sum(product.positions.count + (product.day.open_items if product.day else 0) for product in products)

    def apply(self, events: Sequence[Event]) -> list[Record]:
        """The records of events that are in time order, and then one revision for all that were late."""
        return [record for _, records in self.apply_in_steps(events) for record in records] + self.revise()

    def apply_in_steps(self, events: Sequence[Event]) -> Iterator[tuple[int, list[Record]]]:
        """Applies events that are in time order. After each step it yields how many are done, and the new records.

        A step is one event, or consecutive quotes and trades of which none gives a record. The caller may stop after
        any. What late events change waits for `revise`.
        """
        done = 0
        while done < len(events):
            runs, length = runs_from(events, done, self._second_end)
            if length and self._add_runs(runs, events[done].ts, events[done + length - 1].ts):
                done += length
                yield done, []
                continue
            # The event that held the runs back may be anywhere in them, so the rest is not tried again after each one.
            for event in events[done : done + 1 + length // _TRIES_OF_A_RUN]:
                done += 1
                yield done, self._handle(event)

    def revise(self) -> list[Record]:
        """The revisions and exercises that late events have brought about in any product."""
        return [record for engine in self._busy.values() for record in engine.revise()]

    def advance(self, ts: Timestamp) -> list[Record]:
        """Moves every engine's clock on to `ts`, and returns the records that fall due."""
        if self.by_root:
            self._advanced_to = max(self._advanced_to, ts)
        self._second_end = max(self._second_end, end_of_second(ts))
        return [record for engine in self._busy.values() for record in engine.advance(ts)]

    def up_to_date(self) -> Mapping[str, ProductEngine]:
        """Every engine by root, with the clocks of the idle ones brought up to the others'."""
        for root in self.by_root.keys() - self._busy.keys():
            self.by_root[root].advance(self._advanced_to)
        return self.by_root

    def would_refuse(self, event: Event) -> bool:
        return event.root in self.by_root and self._engaged(event.root).would_refuse(event)

    def needs(self, event: Reference) -> bool:
        return any(engine.needs(event) for engine in self.by_root.values())

    def count_skipped(self, name: str) -> None:
        """Counts a skipped message under `name` or, once there are too many names, under a common one."""
        crowded = name not in self.dropped and len(self.dropped) >= _NAMES_COUNTED
        self.dropped["other products (not configured)" if crowded else name] += 1

    def save(self) -> dict[str, bytes]:
        """The group's clock, and the state entries of every product that has had an event, each named `root/name`."""
        entries = {
            f"{root}/{name}": entry for root, engine in self._busy.items() for name, entry in engine.save().items()
        }
        return self._unconfigured_state | entries | _CLOCK.pack(self._advanced_to)

    def _add_runs(self, runs: Mapping[str, Run], first_ts: Timestamp, last_ts: Timestamp) -> bool:
        """Adds every product's run and returns True, or adds nothing if any event has to be handled alone."""
        for root, run in runs.items():
            if root not in self._busy or not self._busy[root].can_add(run, first_ts, last_ts):
                return False
        for root, run in runs.items():
            self._busy[root].add(run, in_order=self._in_order)
        self.with_a_market.update(runs)
        return True

    def _handle(self, event: Event) -> list[Record]:
        if event.root == EVERY_ROOT:
            records = self._give_reference(cast(Reference, event))
        else:
            records = self._engaged(event.root).handle(event)
            if isinstance(event, FuturesEvent):
                self.with_a_market.add(event.root)
        # The other products' seconds end first, which keeps the records near time order.
        if event.ts >= self._second_end and (now := self.now) >= self._second_end:
            return self.advance(now) + records
        return records

    def _engaged(self, root: str) -> ProductEngine:
        """The product's engine, with its clock up to date. From now on it is moved each second."""
        if root not in self._busy:
            self.by_root[root].advance(self._advanced_to)
            # In the usual order, since that is the order of records.
            self._busy = {each: engine for each, engine in self.by_root.items() if each in self._busy or each == root}
        return self._busy[root]

    def _give_reference(self, event: Reference) -> list[Record]:
        """Gives reference data to each product that it concerns."""
        concerned = [self._engaged(root) for root, engine in self.by_root.items() if engine.needs(event)]
        records = self.advance(event.ts) if concerned and event.ts >= self._second_end else []
        return records + [record for engine in concerned for record in engine.handle(event)]
