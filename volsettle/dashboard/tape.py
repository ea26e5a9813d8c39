"""One trade date's volatility matches, put together again from their legs and hedges. The page calls it the tape."""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from itertools import count
from typing import Final, NamedTuple

from consumers.history.store import Published, Query, RecordStore
from pipeline.conversion.records import Booking
from schemas.records import IMPROBABLE, Alert, HedgeAllocation, PremiumLeg
from volsettle.dashboard.reading import StoreReading
from volsettle.history.fields import BOOKINGS

MOST_ROWS: Final = 200

_HEDGES_WAITING = 1000


class Search(NamedTuple):
    """Text that a trade id or any party's account must hold, in either case, and a product. Each may be empty."""

    text: str = ""
    root: str = ""

    def is_in(self, text: str) -> bool:
        return self.text.casefold() in text.casefold()

    def finds(self, booking: Booking) -> bool:
        return self.is_in(booking.trade_id) or self.is_in(booking.account)


class RowKey(NamedTuple):
    """What a row's records share. Each one-party fill has a row of its own, and so has a bust's reversal."""

    root: str
    trade_id: str
    order_of_a_fill: str | None
    is_reversal: bool


@dataclass
class Row:
    """A match or its reversal, from the side of its first party, which is the aggressor."""

    key: RowKey
    # The latest time on the product's tape when this was published. A late ticket's own time is earlier.
    listed_at: str
    number: int
    legs: list[PremiumLeg] = field(default_factory=list)
    hedge: HedgeAllocation | None = None
    # By order, each party's account and the instruments that it bought, or less than none if it sold.
    parties: dict[str, tuple[str, int]] = field(default_factory=dict)
    is_found: bool = False

    def add(self, leg: PremiumLeg) -> None:
        if not self.legs or leg.order_id == self.legs[0].order_id:
            self.legs.append(leg)
        self.parties[leg.order_id] = leg.account, (leg.qty if leg.side == "buy" else -leg.qty) // leg.ratio

    @property
    def is_whole(self) -> bool:
        """Whether the first party's legs are all there, and the others' quantities come to its own.

        Otherwise some records have not been read, and the first party may not be the aggressor.
        """
        first = self.legs[0]
        return first.leg == 0 and (first.fill is not None or not sum(qty for _, qty in self.parties.values()))


class Tape(StoreReading):
    """The latest rows that a search finds, and the day's matches that have a warning. Every record is read."""

    def __init__(self, open_store: Callable[[], RecordStore], day: date, search: Search) -> None:
        super().__init__(open_store, Query((*BOOKINGS, "alert"), root=search.root or None, trade_dates=(day, day)))
        self.day = day
        self.search = search
        self.found = 0
        # By root and trade id: the improbable warnings of matches that stand, and what an alert says of each match
        # that corrected reference data would book otherwise.
        self.warned: dict[tuple[str, str], dict[str, None]] = {}
        self.corrections: dict[tuple[str, str], str] = {}
        self.busted: set[tuple[str, str]] = set()
        self._rows: dict[RowKey, Row] = {}
        self._numbers = count()
        # A match's legs are published together, so only each product's last row can still grow.
        self._last: dict[str, Row] = {}
        # Hedges are on another topic, and may be read before their legs.
        self._waiting: defaultdict[str, deque[HedgeAllocation]] = defaultdict(lambda: deque(maxlen=_HEDGES_WAITING))

    @property
    def rows(self) -> list[Row]:
        """The latest rows, newest first."""
        return sorted(self._rows.values(), key=lambda row: (row.listed_at, row.number), reverse=True)[:MOST_ROWS]

    async def read_on(self) -> None:
        before = self.changes
        await super().read_on()
        if self.changes != before:
            for waiting in self._waiting.values():
                for _ in range(len(waiting)):
                    self._add_hedge(waiting.popleft())
            self.changes += 1

    def add(self, published: Published) -> None:
        match record := published.record:
            case PremiumLeg():
                self._add_leg(record)
            case HedgeAllocation():
                self._add_hedge(record)
            case Alert(kind="corrected_reference", published=was) if was:
                self.corrections.pop((record.root, record.subject), None)
                if not was.books_the_same_as(record.would_be):
                    self.corrections[record.root, record.subject] = record.detail

    def _add_leg(self, leg: PremiumLeg) -> None:
        key, row = (
            RowKey(leg.root, leg.trade_id, leg.fill and leg.order_id, bool(leg.reverses)),
            self._last.get(leg.root),
        )
        if row is None or row.key != key:
            row = self._last[leg.root] = Row(key, max(leg.ts, row.listed_at if row else ""), next(self._numbers))
        row.add(leg)
        if leg.reverses:
            self.busted.add((leg.root, leg.trade_id))
            self.warned.pop((leg.root, leg.trade_id), None)
        elif improbable := [code for code in leg.warnings if code in IMPROBABLE]:
            self.warned.setdefault((leg.root, leg.trade_id), {}).update(dict.fromkeys(improbable))
        if not row.is_found and self.search.finds(leg):
            row.is_found, self._rows[key] = True, row
            self.found += 1
            if len(self._rows) > 2 * MOST_ROWS:
                self._rows = {each.key: each for each in self.rows}

    def _add_hedge(self, hedge: HedgeAllocation) -> None:
        keys = (RowKey(hedge.root, hedge.trade_id, order, bool(hedge.reverses)) for order in (None, hedge.order_id))
        if (row := next(filter(None, map(self._rows.get, keys)), None)) is None:
            self._waiting[hedge.root].append(hedge)
        elif hedge.order_id == row.legs[0].order_id:
            row.hedge = hedge


class MatchRecords(StoreReading):
    """Every leg and hedge with one trade id, and their reversals."""

    def __init__(self, open_store: Callable[[], RecordStore], day: date, root: str, trade_id: str) -> None:
        super().__init__(open_store, Query(BOOKINGS, root=root, trade_dates=(day, day), trade_id=trade_id))
        self.bookings: list[Booking] = []
        self._row = Row(RowKey(root, trade_id, None, False), "", 0)

    def add(self, published: Published) -> None:
        record = published.record
        assert isinstance(record, Booking)
        self.bookings.append(record)
        if isinstance(record, PremiumLeg) and not record.reverses:
            self._row.add(record)

    @property
    def is_whole(self) -> bool:
        return bool(self._row.legs) and self._row.is_whole
