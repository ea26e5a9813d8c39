"""Our settlements and fixings beside the official ones."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import Literal, NamedTuple

from consumers.history.store import Published, Query, RecordStore, standing
from pipeline.contracts.catalog import Catalog
from pipeline.contracts.symbols import format_month
from pipeline.events import DerivedOfficial, Event, SuppliedPrice
from schemas.decimals import Nanos, format_nanos
from schemas.records import Settlement
from schemas.timestamps import Timestamp
from volsettle.history.fields import PRICES, nanos
from volsettle.history.older_records import role_of
from volsettle.history.reading import found, read

Group = Literal["lead", "back", "expiring", "derived", "fixing"]
Result = Literal["match", "different", "unresolved", "unsettled", "only_official", "only_ours"]

_KIND_OF = {"official_settlement": "settlement", "official_fixing": "fixing"}
_GROUP_OF: dict[str, Group] = {"lead": "lead", "expiring": "expiring", "derived": "derived"}


@dataclass(kw_only=True)
class PriceComparison:
    """One contract's settlement or fixing on one trade date, ours beside the official one.

    `ticks` is ours less the official price. A contract of which we have no record is in no `group`, unless its whole
    product is `unsettled`.
    """

    type: Literal["price_comparison"] = "price_comparison"
    trade_date: date
    symbol: str | None
    contract_month: str | None
    of: str
    group: Group | None = None
    ours: str | None = None
    official: str | None = None
    ticks: str | None = None
    tick: str
    method: str | None = None
    tier: int | None = None
    revision: int | None = None
    result: Result
    warnings: Sequence[str] = ()
    id: str | None = None


class _Key(NamedTuple):
    """Identifies one price: a contract's settlement or fixing on a trade date. Rows are sorted by it."""

    trade_date: date
    root: str
    kind: str
    contract_month: str
    symbol: str


class _Official(NamedTuple):
    """An official price, with the time from which it was known and the step of its contract."""

    ts: Timestamp
    price: Nanos
    tick: Nanos


class PriceReconciler:
    """Collects both prices of each contract and trade date: our last revision, and the latest official price."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._ours: dict[_Key, Settlement] = {}
        # By root and trade date, the lead month where the final records do not tell it.
        self._leads: dict[tuple[str, date], str | None] = {}

    @property
    def dates_published(self) -> set[date]:
        return {key.trade_date for key in self._ours}

    def start(self) -> None:
        self.official: dict[_Key, _Official] = {}
        # The last trade date that an official price's own `ts` shows the input to reach.
        self.last_stamped = date.min
        # Whether the input has prices from volsettle's own settlement file.
        self.has_own_settlements = False

    def see_events(self, events: Sequence[Event]) -> None:
        for event in events:
            if type(event) is SuppliedPrice and event.kind in _KIND_OF and event.product:
                self._see_official(event, event.product, _KIND_OF[event.kind])
            elif type(event) is DerivedOfficial:
                self._see_official(event, event.parent, "settlement")
            elif type(event) is SuppliedPrice and event.kind == "own_settlement":
                self.has_own_settlements = True

    def _see_official(self, event: SuppliedPrice | DerivedOfficial, root: str, kind: str) -> None:
        product_day = self._catalog.product_day(event.product or root, event.trade_date)
        key = _Key(event.trade_date, root, kind, format_month(event.month), product_day.symbol(event.month))
        if event.stamped:
            self.last_stamped = max(self.last_stamped, event.trade_date)
        if key not in self.official or event.ts >= self.official[key].ts:
            self.official[key] = _Official(event.ts, event.price, product_day.settlement_tick_of(event.month))

    def read_ours(self, store: RecordStore, trade_dates: tuple[date, date] | None) -> None:
        """Takes our standing prices of these trade dates from the store."""
        for ours, _ in standing(found(store, Query(PRICES, trade_dates=trade_dates, indicative=False))):
            assert isinstance(ours, Settlement)
            key = _Key(ours.trade_date, ours.root, ours.type, ours.contract_month or "", ours.symbol or ours.root)
            self._ours[key] = ours
        # Of the first release's records, only the indicative ones tell the lead month, if several months were
        # each settled from their own trades and quotes.
        leading = Counter(
            (ours.root, ours.trade_date)
            for ours in self._ours.values()
            if ours.type == "settlement" and ours.role is None and role_of(ours) == "lead"
        )
        self._leads = {day: "" for day, count in leading.items() if count > 1}
        if self._leads:
            read(store, Query(("settlement",), trade_dates=trade_dates), self._see_leads)

    def _see_leads(self, published: Sequence[Published]) -> None:
        for record, _ in published:
            assert isinstance(record, Settlement)
            if record.status == "indicative" and (record.root, record.trade_date) in self._leads:
                self._leads[record.root, record.trade_date] = record.symbol

    def comparisons(self) -> Iterator[PriceComparison]:
        """Yields a row for each price that either side has, by trade date, root, kind and month."""
        for key in sorted(self._ours.keys() | self.official.keys()):
            official = self.official[key].price if key in self.official else None
            ours = self._ours.get(key)
            row = PriceComparison(
                trade_date=key.trade_date,
                symbol=key.symbol,
                contract_month=key.contract_month or None,
                of=key.kind,
                official=None if official is None else format_nanos(official),
                tick=ours.tick if ours else format_nanos(self.official[key].tick),
                result="only_official",
            )
            if ours is not None:
                row.group = self._group(ours)
                row.ours, row.method, row.tier = ours.price, ours.method, ours.tier
                row.revision, row.warnings, row.id = ours.revision, ours.warnings, ours.id
                if ours.price is None or official is None:
                    row.result = "unresolved" if ours.price is None else "only_ours"
                else:
                    row.ticks = in_ticks(nanos(ours.price) - official, nanos(ours.tick))
                    row.result = "match" if nanos(ours.price) == official else "different"
            yield row

    def _group(self, ours: Settlement) -> Group:
        if ours.type == "fixing":
            return "fixing"
        return _GROUP_OF.get(role_of(ours, self._leads.get((ours.root, ours.trade_date))), "back")


def in_ticks(difference: Nanos, tick: Nanos) -> str:
    """A price difference as a decimal number of ticks. It can be fractional: an official price may be off the tick."""
    return format_nanos(round(Fraction(difference, tick) * 10**9))
