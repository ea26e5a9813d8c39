"""What every place that keeps published records offers: a query, and the rule for which records still stand."""

from collections.abc import AsyncIterator, Iterable, Sequence
from datetime import date
from typing import NamedTuple, Protocol, TypeGuard, runtime_checkable

from pipeline.contracts.calendar import Calendar
from schemas.errors import Refusal
from schemas.records import (
    AlternateMark,
    DeadLetter,
    Exercise,
    HedgeAllocation,
    OptionSettlement,
    PremiumLeg,
    Record,
    Settlement,
)
from schemas.timestamps import parse_ts

FigureRecord = Settlement | OptionSettlement | AlternateMark | PremiumLeg | HedgeAllocation | Exercise


class Published(NamedTuple):
    """A record, and its JSON just as it was published, which may be by an earlier or a later release."""

    record: Record
    json: bytes


class Query(NamedTuple):
    """Which records are wanted. Each field that is given narrows them.

    A reversal has the type, product, symbol, trade date, account and trade id of its booking, however much later it
    comes, and a revision those of its price. So only `id` can part a record from what replaces it.
    """

    # Values of a record's `type`.
    types: tuple[str, ...] = ()
    root: str | None = None
    # A future's symbol. An option's record has that of its underlying.
    symbol: str | None = None
    # The first and the last.
    trade_dates: tuple[date, date] | None = None
    id: str | None = None
    account: str | None = None
    trade_id: str | None = None
    # False leaves out the records whose `status` is `indicative`, which far outnumber the final ones.
    indicative: bool = True

    def matches(self, record: Record, calendar: Calendar) -> bool:
        if self.types and record.type not in self.types:
            return False
        if not self.indicative and getattr(record, "status", None) == "indicative":
            return False
        if any(
            (wanted := getattr(self, name)) is not None and getattr(record, name, None) != wanted
            for name in ("root", "id", "account", "trade_id")
        ):
            return False
        if self.symbol is not None and symbol_of(record) != self.symbol:
            return False
        if self.trade_dates is None:
            return True
        day = trade_date_of(record, calendar)
        return day is not None and self.trade_dates[0] <= day <= self.trade_dates[1]


class RecordStore(Protocol):
    """Published records that can be read back: from the topics, a database or a replay."""

    def records(self, query: Query) -> AsyncIterator[Sequence[Published]]:
        """The records that match, a batch at a time. Those of one type and root come in the order of publication."""


@runtime_checkable
class _MayHaveGaps(Protocol):
    def gaps(self) -> list[str]: ...


def gaps_in(store: RecordStore) -> list[str]:
    """A sentence for each way in which the store's answers so far may be incomplete. Pass them on to the user."""
    return store.gaps() if isinstance(store, _MayHaveGaps) else []


def is_a_figure(record: Record) -> TypeGuard[FigureRecord]:
    """Whether the record is a booking, or a price that is not merely indicative."""
    return isinstance(record, FigureRecord) and getattr(record, "status", None) != "indicative"


def price_id(record: Settlement | OptionSettlement | AlternateMark) -> str:
    """What the revisions of one price share: their id, up to its status and revision."""
    return ":".join(record.id.split(":")[:-2])


def symbol_of(record: Record) -> str | None:
    """The future that a record is about, or that its option is on."""
    of = getattr(record, "option", record)
    symbol: str | None = getattr(of, "symbol", None) or getattr(of, "underlying", None)
    return symbol


def trade_date_of(record: Record, calendar: Calendar) -> date | None:
    """The record's trade date, or that of its time if it names none. None for a dead letter that has no time."""
    try:
        return getattr(record, "trade_date", None) or calendar.trade_date(parse_ts(record.ts))
    except Refusal:
        return None


def standing(published: Iterable[Published]) -> list[Published]:
    """The highest revision of each price, the bookings that were not reversed, and all other records, in order.

    Indicative prices and the reversals themselves are left out. So is a price that is unresolved for want of a lead
    month, and so has no symbol, once a month of that product and day has a record.
    """
    kept: dict[object, Published] = {}
    reversed_ids = set()
    for each in published:
        record = each.record
        if reverses := getattr(record, "reverses", None):
            reversed_ids.add(reverses)
        elif isinstance(record, DeadLetter):
            # Its id is only its place, which another file of the same name has too.
            kept[each.json] = each
        elif not isinstance(record, Settlement | OptionSettlement | AlternateMark):
            kept[record.id] = each
        elif record.status != "indicative":
            price = price_id(record)
            if price not in kept or record.revision >= getattr(kept[price].record, "revision", 0):
                kept[price] = each
    for record in [each.record for each in kept.values()]:
        if isinstance(record, Settlement) and _names_a_month(record):
            # With no symbol, the root takes its place in the id.
            kept.pop(f"{price_id(record).rpartition(':')[0]}:{record.root}", None)
    return [each for each in kept.values() if each.record.id not in reversed_ids]


def _names_a_month(record: Settlement) -> bool:
    """Whether the record is of a month of the day's curve. A final price, and its copy, say nothing of those."""
    # The first release's records have no role.
    return record.symbol is not None and record.role not in ("expiring", "derived") and record.method != "final_price"
