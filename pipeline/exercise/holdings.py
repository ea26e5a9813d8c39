"""One option series: who holds it, and what they have asked for."""

from datetime import date
from typing import Literal

from msgspec import Struct

from pipeline.events import ExerciseNotice, Option
from schemas.decimals import Nanos
from schemas.records import DecidedBy
from schemas.timestamps import DAY, Timestamp

# Older input is refused: a week of trade dates, and the part of a day before it.
_LATEST_INPUT = 8 * DAY


class Holding(Struct, gc=False, array_like=True):
    """An account's last `position`, and what early exercise has left of it."""

    ts: Timestamp
    stated: int
    qty: int
    # The time and signed size of each early exercise or assignment, of which a late position cannot know.
    booked: tuple[tuple[Timestamp, int], ...] = ()


class ExerciseNotices(Struct, array_like=True):
    """One day's early exercises, summed by account. They wait for that day's settlement, by which they are marked."""

    count: int = 0
    last_ts: Timestamp = 0
    qty: dict[str, int] = {}
    approvals: dict[str, str] = {}

    def add(self, notice: ExerciseNotice) -> None:
        self.count += 1
        self.last_ts = max(self.last_ts, notice.ts)
        self.qty[notice.account] = self.qty.get(notice.account, 0) + notice.qty
        if notice.approved_by:
            self.approvals[notice.account] = notice.approved_by


class Instruction(Struct, array_like=True):
    """What an account asked for its last day."""

    noticed: int = 0
    contrary: int = 0
    contrary_ts: Timestamp = 0
    # Fixed when the series is first decided, so that a corrected price never turns "abandon" into "exercise".
    contrary_means: Literal["abandon", "exercise"] | None = None
    approved_by: str | None = None


class Round(Struct, forbid_unknown_fields=True):
    """What one round of exercise booked. It is kept so that it can be reversed."""

    number: int
    day: date
    seed: str
    price: Nanos | None
    source: DecidedBy | None
    open_long: int
    open_short: int
    in_the_money: bool | None = None
    exercised: dict[str, int] = {}
    shorts: dict[str, int] = {}
    assigned: dict[str, int] = {}
    approvals: dict[str, str] = {}


class SeriesHoldings(Struct, forbid_unknown_fields=True):
    """One option's positions, notices and instructions by account, and the round that last decided its expiry."""

    option: Option
    holdings: dict[str, Holding] = {}
    open_long: int = 0
    open_short: int = 0
    notices: dict[date, ExerciseNotices] = {}
    # By day, the quantity of each notice that had an id.
    named_notices: dict[date, dict[str, int]] = {}
    instructions: dict[str, Instruction] = {}
    rounds: int = 0
    expiry: Round | None = None

    def set_position(self, account: str, ts: Timestamp, stated: int) -> None:
        """Sets the account's position, less what was exercised or assigned after `ts`. An older one is ignored."""
        last = self.holdings.setdefault(account, Holding(ts, 0, 0))
        if ts < last.ts:
            return
        last.ts, last.stated, last.booked = ts, stated, tuple(booking for booking in last.booked if booking[0] > ts)
        used = sum(abs(change) for _, change in last.booked if change * stated < 0)
        self._resize(last, max(0, stated - used) if stated > 0 else min(0, stated + used))

    def book_early(self, account: str, ts: Timestamp, change: int) -> None:
        """Changes the position by an early exercise (negative) or an assignment (positive)."""
        holding = self.holdings[account]
        if holding.booked and holding.booked[0][0] <= ts - _LATEST_INPUT:
            holding.booked = tuple(booking for booking in holding.booked if booking[0] > ts - _LATEST_INPUT)
        holding.booked += ((ts, change),)
        self._resize(holding, holding.qty + change)

    def name_notice(self, day: date, key: str, qty: int) -> None:
        """Remembers a notice that has an id, so that a repeat is known, and forgets those too old to be repeated."""
        self.named_notices = {
            past: names for past, names in self.named_notices.items() if (day - past).days * DAY <= _LATEST_INPUT
        }
        self.named_notices.setdefault(day, {})[key] = qty

    def held_by(self, account: str) -> int:
        """The account's position, which is negative if it is short."""
        return self.holdings[account].qty if account in self.holdings else 0

    def long(self, account: str) -> int:
        return max(0, self.held_by(account))

    def long_at_expiry(self, account: str) -> int:
        """The long options that the waiting early notices will leave."""
        return max(0, self.long(account) - sum(notices.qty.get(account, 0) for notices in self.notices.values()))

    def unclaimed(self, account: str) -> int:
        """The long options for which no notice has been given."""
        return max(0, self.long_at_expiry(account) - self.instructions.get(account, Instruction()).noticed)

    def shorts(self) -> dict[str, int]:
        """By account, the number of options short, as a positive number."""
        return {account: -holding.qty for account, holding in self.holdings.items() if holding.qty < 0}

    def is_open(self) -> bool:
        return bool(self.open_long or self.open_short)

    def exercised_at_expiry(self, *, in_the_money: bool) -> dict[str, int]:
        """By account, how many options are exercised at expiry, given its notices and contrary instruction.

        The first call after an instruction also fixes what that instruction means.
        """
        exercised = {}
        for account in sorted(self.holdings):
            long, asked = self.long(account), self.instructions.get(account, Instruction())
            asked.contrary_means = asked.contrary_means or ("abandon" if in_the_money else "exercise")
            if in_the_money:
                qty = max(long - asked.contrary * (asked.contrary_means == "abandon"), asked.noticed)
            else:
                qty = asked.noticed + asked.contrary * (asked.contrary_means == "exercise")
            if min(qty, long) > 0:
                exercised[account] = min(qty, long)
        return exercised

    def _resize(self, holding: Holding, qty: int) -> None:
        self.open_long += max(0, qty) - max(0, holding.qty)
        self.open_short += max(0, -qty) - max(0, -holding.qty)
        holding.qty = qty


def is_in_the_money(option: Option, price: Nanos, *, at_the_money_calls: bool) -> bool:
    """Whether the option is in the money at `price`: strictly, unless a later rule exercises calls at the money."""
    if option.right == "put":
        return price < option.strike
    return price > option.strike or (at_the_money_calls and price == option.strike)
