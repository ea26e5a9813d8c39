"""One trade date's settlements and fixings: every product's prices, and one product's window and options."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

from consumers.history.following import FollowedCloses
from consumers.history.sampler import TopicSampler
from consumers.history.store import Published, Query, RecordStore, price_id, standing
from pipeline.admission import Validator
from pipeline.contracts.calendar import Calendar
from pipeline.contracts.catalog import Catalog
from pipeline.reference.store import LOOKBACK_DAYS
from schemas.errors import VolsettleError
from schemas.records import IMPROBABLE, OptionSettlement, Settlement
from schemas.timestamps import Timestamp, parse_ts
from volsettle.dashboard.reading import Reading, StoreReading
from volsettle.dashboard.window_chart import WindowChart
from volsettle.history.fields import PRICES
from volsettle.history.older_records import role_of

if TYPE_CHECKING:
    from consumers.history.sql import SqlStore

_TYPES = (*PRICES, "option_settlement")
_REVISIONS_KEPT = 20
_ASK_AGAIN_SECONDS = 5


@dataclass
class ProductPrices:
    """The settlements and fixings of one product on one trade date."""

    # The lead month's latest indicative record.
    indicative: Settlement | None = None
    # By the id of their price, the options' settlements that stand unresolved or with an improbable warning.
    doubtful_options: dict[str, OptionSettlement] = field(default_factory=dict)
    # By the id of their price. Of each, the first and the latest twenty are kept.
    _revisions: dict[str, list[Settlement]] = field(default_factory=dict)
    _standing: list[Settlement] | None = None

    def add(self, record: Settlement | OptionSettlement) -> None:
        if isinstance(record, OptionSettlement):
            self.doubtful_options.pop(price_id(record), None)
            if record.status == "unresolved" or any(code in IMPROBABLE for code in record.warnings):
                self.doubtful_options[price_id(record)] = record
        elif record.status != "indicative":
            revisions = self._revisions.setdefault(price_id(record), [])
            revisions.append(record)
            del revisions[1:-_REVISIONS_KEPT]
            self._standing = None
        elif record.type == "settlement":
            self.indicative = record

    @property
    def standing(self) -> list[Settlement]:
        """The latest revision of each price, in the order first published."""
        if self._standing is None:
            kept = standing(Published(each, b"") for revisions in self._revisions.values() for each in revisions)
            self._standing = [record for record, _ in kept if isinstance(record, Settlement)]
        return self._standing

    @property
    def months(self) -> list[Settlement]:
        """The standing settlements, the nearest month first."""
        settlements = (each for each in self.standing if each.type == "settlement")
        return sorted(settlements, key=lambda each: each.contract_month or "")

    @property
    def final_lead(self) -> Settlement | None:
        """The lead month's standing record, or None until the window has closed."""
        symbol = self.indicative.symbol if self.indicative else None
        leads = (each for each in self.standing if each.type == "settlement" and role_of(each, symbol) == "lead")
        return next(leads, None)

    @property
    def lead(self) -> Settlement | None:
        """The lead month's standing record, or else its latest indicative one. None before the window opens."""
        return self.final_lead or self.indicative

    def revisions_of(self, record: Settlement) -> list[Settlement]:
        """The revisions of the record's price that are kept, oldest first. An indicative record has none."""
        return [] if record.status == "indicative" else self._revisions.get(price_id(record), [])


class DayPrices(StoreReading):
    """Each product's prices, by its root. A micro is a product of its own here."""

    def __init__(self, open_store: Callable[[], RecordStore], catalog: Catalog, day: date, *, indicative: bool) -> None:
        super().__init__(open_store, Query(_TYPES, trade_dates=(day, day), indicative=indicative))
        self.day = day
        self.products: dict[str, ProductPrices] = {}
        self.unknown_roots: set[str] = set()
        self._catalog = catalog

    def add(self, published: Published) -> None:
        record = published.record
        assert isinstance(record, Settlement | OptionSettlement)
        if record.root not in self._catalog.config.products:
            self.unknown_roots.add(record.root)
            return
        root = self._catalog.product_of(record.root, getattr(record, "symbol", None))
        self.products.setdefault(root, ProductPrices()).add(record)

    def of(self, root: str) -> ProductPrices:
        return self.products.get(root) or ProductPrices()

    def lead(self, root: str) -> Settlement | None:
        """The record that stands for the product. A derived one has that of its parent's lead month, or its nearest."""
        if root not in self._catalog.parents:
            return self.of(root).lead
        months, of_parent = self.of(root).months, self.of(self._catalog.parents[root]).final_lead
        if of_parent is None or not months:
            return None
        return next((each for each in months if each.contract_month == of_parent.contract_month), months[0])


class ProductDetail(StoreReading):
    """What is shown of the chosen product alone: each second of its window, that window's trades, and its options."""

    def __init__(
        self,
        open_store: Callable[[], RecordStore],
        catalog: Catalog,
        day: date,
        root: str,
        sampler: TopicSampler | None,
    ) -> None:
        super().__init__(open_store, Query(("settlement", "option_settlement"), root=root, trade_dates=(day, day)))
        self.prices = ProductPrices()
        # The lead month's indicative records, by time.
        self.seconds: dict[str, Settlement] = {}
        # The latest revision of each, by the id of its price.
        self.options: dict[str, OptionSettlement] = {}
        self.option_changes = 0
        # Only Kafka has a window's trades.
        self.chart: WindowChart | None = None
        self._catalog = catalog
        self._product_day = catalog.product_day(root, day)
        self._sampler = sampler

    @property
    def version(self) -> object:
        return super().version, self.chart and self.chart.changes

    def add(self, published: Published) -> None:
        record = published.record
        if isinstance(record, OptionSettlement):
            self.options[price_id(record)] = record
            self.option_changes += 1
        elif isinstance(record, Settlement):
            self.prices.add(record)
            if record.status == "indicative":
                self.seconds[record.ts] = record

    async def read_on(self) -> None:
        await super().read_on()
        if self._sampler and (lead := self.prices.lead):
            # A new window or lead month starts a new chart.
            if self.chart is None or (self.chart.symbol, self.chart.span) != (lead.symbol, window_of(lead)):
                self.chart = WindowChart(self._product_day, lead.symbol, window_of(lead), Validator(self._catalog))
            await self.chart.read_on(self._sampler, lead)


class LastClose(Reading):
    """The latest trade date before some day that has settlements, on the topics or in the database."""

    def __init__(
        self, topics: FollowedCloses | None, database: "SqlStore | None", before: date, calendar: Calendar
    ) -> None:
        super().__init__()
        self.day: date | None = None
        self._topics = topics
        self._database = database
        self._before = before
        self._latest_possible = None if before == date.max else calendar.previous_business_day(before)
        self._ask_again_at = 0.0
        self._faults: list[str] = []

    async def read_on(self) -> None:
        if self._topics:
            await self._ask(self._topics)
        if self._database and time.monotonic() >= self._ask_again_at:
            try:
                await self._ask(self._database)
                self._faults = []
            except VolsettleError as fault:
                self._faults = [str(fault)]
            self._ask_again_at = time.monotonic() + _ASK_AGAIN_SECONDS

    def gaps(self) -> list[str]:
        return self._faults

    async def _ask(self, store: "FollowedCloses | SqlStore") -> None:
        if self.day is None or self.day != self._latest_possible:
            found = await store.last_close_before(self._before)
            if found and found > (self.day or date.min):
                self.day, self.changes = found, self.changes + 1


class LastStored(Reading):
    """The time of the database's latest settlement record. Without Kafka, only that shows a sink to have stopped."""

    def __init__(self, database: "SqlStore", calendar: Calendar) -> None:
        super().__init__()
        self.ts: Timestamp | None = None
        self._database = database
        self._calendar = calendar

    def may_lack_records_of(self, day: date) -> bool:
        """Whether the database ends before the week is over in which that trade date's prices can be revised."""
        return self.ts is None or (self._calendar.trade_date(self.ts) - day).days <= LOOKBACK_DAYS

    async def read_on(self) -> None:
        if (ts := await self._database.last_stored()) != self.ts:
            self.ts, self.changes = ts, self.changes + 1


def window_of(record: Settlement) -> range:
    """The span of event time of the record's window."""
    return range(parse_ts(record.window_start), parse_ts(record.window_end))
