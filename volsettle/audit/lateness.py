"""Which products and days had input that a worker may have applied out of time order."""

from collections import Counter
from datetime import date

from pipeline import events
from pipeline.admission import Clock
from pipeline.contracts.catalog import Catalog
from pipeline.events import EVERY_ROOT, Event
from schemas.timestamps import AGE_OF_HISTORY, MILLISECOND, Timestamp


class Lateness:
    """Counts the messages that may have been late, by product and trade date.

    Kafka does not record a worker's watermark at each message, so it is estimated from event and arrival times. Pass in
    `reference` first, and then each partition of each keyed input from its start.
    """

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._max_delay = catalog.config.max_delay_ms * MILLISECOND
        self._late_market: Counter[tuple[str, date]] = Counter()
        self._references: list[tuple[Timestamp, events.Reference]] = []
        self._late_references: set[int] = set()
        self._place: object = None
        self._reached = self._references_passed = 0
        self._refused_as_late: Counter[tuple[str, date]] = Counter()

    @property
    def total(self) -> int:
        """How many messages may have been late, over all products and trade dates."""
        return (self._late_market | self._refused_as_late).total() + len(self._late_references)

    def see_too_late(self, root: str, ts: Timestamp) -> None:
        """Counts a worker's `too_late` dead letter.

        That is the only sign that old messages were fed to a worker that runs on the wall clock.
        """
        self._refused_as_late[root, self._catalog.calendar.trade_date(ts)] += 1

    def see_reference(self, arrived: Timestamp, event: events.Reference) -> None:
        """Keeps a reference event, to be checked against the watermark of each partition that follows."""
        self._references.append((arrived, event))

    def see_market(self, place: object, arrived: Timestamp, event: Event | Clock) -> None:
        """Counts a keyed input's event if it may have been late, and advances the estimated watermark.

        `place` identifies the event's topic and partition. When it changes, the estimate starts afresh.
        """
        if place != self._place:
            self.end_partition()
            self._place = place
        self._pass_references_before(arrived)
        if isinstance(event, Clock):
            self._reached = max(self._reached, event.ts)
            return
        if event.ts < self._reached or self._max_delay < arrived - event.ts < AGE_OF_HISTORY:
            self._late_market[event.root, self._catalog.calendar.trade_date(event.ts)] += 1
        if event.moves_time:
            self._reached = max(self._reached, event.ts - self._max_delay)

    def end_partition(self) -> None:
        """Checks the remaining reference events against this partition's last watermark, and resets the watermark."""
        self._pass_references_before(None)
        self._reached = self._references_passed = 0

    def counts(self) -> Counter[tuple[str, date]]:
        """The messages that may have been late, by root and trade date.

        Reference data may matter to any product, so it counts under `EVERY_ROOT`. A supplied price counts on the next
        business day too.
        """
        counts, calendar = self._late_market | self._refused_as_late, self._catalog.calendar
        for number in self._late_references:
            _, event = self._references[number]
            counts[EVERY_ROOT, event.trade_date] += 1
            if isinstance(event, events.SuppliedPrice):
                counts[EVERY_ROOT, calendar.next_business_day(event.trade_date)] += 1
        return counts

    def _pass_references_before(self, arrived: Timestamp | None) -> None:
        """Checks for lateness the reference events that arrived before `arrived`, or with None all that remain."""
        while self._references_passed < len(self._references):
            came_at, event = self._references[self._references_passed]
            if arrived is not None and came_at >= arrived:
                return
            if event.ts < self._reached:
                self._late_references.add(self._references_passed)
            self._references_passed += 1
