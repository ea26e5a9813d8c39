"""The latest volatility matches, put together again from their legs and hedges."""

from dataclasses import dataclass, field
from datetime import date

from consumers.history.sampler import NewRecords
from schemas.records import HedgeAllocation, PremiumLeg, record_id
from volsettle.dashboard.decoding import decoded

_MOST_MATCHES = 100
_MOST_RECORDS = 10_000


@dataclass
class BookedMatch:
    """The premium legs and hedges that were published for one match."""

    ts: str
    # By id. A bust's reversals are among them.
    records: dict[str, PremiumLeg | HedgeAllocation] = field(default_factory=dict)
    # Whether its first records may be missing, because the sampler began to read in the middle of the match.
    partial: bool = False

    @property
    def legs(self) -> list[PremiumLeg]:
        """The premium legs, without a bust's reversals."""
        return [each for each in self.records.values() if isinstance(each, PremiumLeg) and not each.reverses]

    @property
    def hedges(self) -> list[HedgeAllocation]:
        """The hedge allocations, without a bust's reversals."""
        return [each for each in self.records.values() if isinstance(each, HedgeAllocation) and not each.reverses]

    @property
    def busted(self) -> bool:
        return any(each.reverses for each in self.records.values())


class Matches:
    """The latest matches, newest first. `changes` counts the records added, so that a view knows when to rebuild."""

    def __init__(self) -> None:
        self.by_key: dict[str, BookedMatch] = {}
        self.changes = 0

    def take(self, legs: list[NewRecords], hedges: list[NewRecords]) -> None:
        """Adds new legs and hedges to their matches, and drops the oldest matches beyond the limits."""
        before = self.changes
        for records, passed_over in legs:
            for number, leg in enumerate(decoded(records, PremiumLeg)):
                self._add(leg, partial=number == 0 and passed_over > 0)
        for records, _ in hedges:
            for hedge in decoded(records, HedgeAllocation):
                self._add(hedge, partial=False)
        if self.changes != before:
            self._keep_the_newest()

    def _add(self, record: PremiumLeg | HedgeAllocation, *, partial: bool) -> None:
        key = _key(record.root, record.trade_date, record.trade_id)
        if record.reverses and key not in self.by_key:
            return
        match = self.by_key.setdefault(key, BookedMatch(record.ts))
        match.records[record.id] = record
        match.partial |= partial and not record.reverses
        self.changes += 1

    def _keep_the_newest(self) -> None:
        newest = sorted(self.by_key.items(), key=lambda item: (item[1].ts, item[0]), reverse=True)
        self.by_key, held = {}, 0
        for key, match in newest[:_MOST_MATCHES]:
            if held < _MOST_RECORDS:
                self.by_key[key] = match
                held += len(match.records)


def _key(root: str, trade_date: date, trade_id: str) -> str:
    return record_id(root, trade_date, trade_id)
