"""A product's open positions by series, and the checks on what may change them."""

from collections import Counter, defaultdict
from collections.abc import Collection
from datetime import date

from pipeline.contracts.calendar import calendar_day
from pipeline.events import ContraryInstruction, ExerciseNotice, Option, Position, PositionEvent
from pipeline.exercise.holdings import SeriesHoldings
from pipeline.state.registry import Saved, SavedState
from schemas import limits
from schemas.errors import Reason, Refusal, quoted
from schemas.records import record_id
from schemas.timestamps import Timestamp

_SAVED = Saved("series", SeriesHoldings)


class Positions:
    """One product's `SeriesHoldings` by option. `count` is the number of positions in them all."""

    def __init__(self, saved: SavedState) -> None:
        self._packed = {name: entry for name, entry in saved.items() if name.startswith(f"{_SAVED.key}/")}
        self._series = {series.option: series for series in map(_SAVED.unpack, self._packed.values())}
        self._changed: set[Option] = set()
        self.count = sum(len(series.holdings) for series in self._series.values())
        # By expiry, each account's net options.
        self._net: defaultdict[date, Counter[str]] = defaultdict(Counter)
        # One copy of each account's name, for all the series that it holds.
        self._accounts: dict[str, str] = {}
        self._share_accounts()
        for series in self._series.values():
            for account in series.holdings:
                self._note_change(series, account, 0)

    def held(self) -> list[Option]:
        """The options in which any account is long or short."""
        return [option for option, series in self._series.items() if series.is_open()]

    def all(self) -> Collection[SeriesHoldings]:
        return self._series.values()

    def series(self, option: Option) -> SeriesHoldings:
        """The option's holdings, to be read and not changed. They are empty if it has none."""
        return self._series.get(option) or SeriesHoldings(option)

    def to_change(self, option: Option) -> SeriesHoldings:
        """The option's holdings, which the next `save` then encodes again."""
        self._changed.add(option)
        return self._series.setdefault(option, SeriesHoldings(option))

    def is_repeat(self, event: PositionEvent) -> bool:
        """Whether the event has already taken effect. Refuses one that never can."""
        series = self.series(event.option)
        if isinstance(event, Position):
            self._require_room(series, event)
            last = series.holdings.get(event.account)
            return last is not None and (last.ts, last.stated) == (event.ts, event.qty)
        if isinstance(event, ContraryInstruction):
            _require_long(series, event, series.long_at_expiry(event.account))
            return False
        if _is_repeated_notice(series, event):
            return True
        _require_long(series, event, series.unclaimed(event.account))
        return False

    def set(self, position: Position) -> None:
        series, account = self.to_change(position.option), self._accounts.setdefault(position.account, position.account)
        self.count += account not in series.holdings
        before = series.held_by(account)
        series.set_position(account, position.ts, position.qty)
        self._note_change(series, account, before)

    def book_early(self, series: SeriesHoldings, account: str, ts: Timestamp, change: int) -> None:
        """Changes a position by an early exercise (negative) or an assignment (positive)."""
        before = series.held_by(account)
        series.book_early(account, ts, change)
        self._note_change(series, account, before)

    def net_options(self, account: str, day: date) -> int:
        """Long calls and short puts, less long puts and short calls, over every series still alive."""
        return sum(net[account] for expiry, net in self._net.items() if expiry >= day)

    def forget_expired_before(self, day: date) -> None:
        for option in [option for option in self._series if option.expiry < day]:
            self.count -= len(self._series.pop(option).holdings)
            self._packed.pop(f"{_SAVED.key}/{_saved_name(option)}", None)
            self._changed.discard(option)
            self._net.pop(option.expiry, None)
        self._share_accounts()

    def save(self) -> dict[str, bytes]:
        for option in self._changed:
            self._packed |= _SAVED.pack(self._series[option], _saved_name(option))
        self._changed.clear()
        return self._packed

    def _share_accounts(self) -> None:
        """Has every series use the one copy of each name, and forgets the names that none has."""
        names = self._accounts
        names.clear()
        for series in self._series.values():
            series.holdings = {names.setdefault(name, name): each for name, each in series.holdings.items()}

    def _note_change(self, series: SeriesHoldings, account: str, before: int) -> None:
        option, change = series.option, series.held_by(account) - before
        self._net[option.expiry][account] += change if option.right == "call" else -change

    def _require_room(self, series: SeriesHoldings, position: Position) -> None:
        held = series.held_by(position.account)
        same_side = series.open_long - max(0, held) if position.qty > 0 else series.open_short - max(0, -held)
        if same_side + abs(position.qty) > limits.SERIES_OPEN_INTEREST or (
            self.count >= limits.POSITIONS and position.account not in series.holdings
        ):
            raise Refusal(
                Reason.OVER_LIMIT,
                f"A product holds up to {limits.POSITIONS:,} positions, and a series up to "
                f"{limits.SERIES_OPEN_INTEREST:,} contracts a side. Check the quantity, or net the accounts.",
            )


def notice_key(notice: ExerciseNotice) -> str:
    """The key by which a repeat of the notice is known: its account and its id."""
    return record_id(notice.account, notice.notice_id)


def _is_repeated_notice(series: SeriesHoldings, notice: ExerciseNotice) -> bool:
    named = series.named_notices.get(calendar_day(notice.ts), {})
    known_qty = None if notice.notice_id is None else named.get(notice_key(notice))
    if known_qty not in (None, notice.qty):
        raise Refusal(
            Reason.CONFLICTING_REPEAT,
            f"The notice id {quoted(notice.notice_id)} was already used that day, for {known_qty} options. "
            "To exercise more, send the difference under a new id.",
        )
    waiting = sum(notices.count for notices in series.notices.values())
    if known_qty is None and max(waiting, len(named)) >= limits.NOTICES_A_SERIES:
        raise Refusal(
            Reason.OVER_LIMIT,
            f"The series has had {limits.NOTICES_A_SERIES:,} notices that day. Send fewer, larger ones.",
        )
    return known_qty is not None


def _require_long(series: SeriesHoldings, event: ExerciseNotice | ContraryInstruction, available: int) -> None:
    if event.qty > available or event.account not in series.holdings:
        raise Refusal(
            Reason.NO_POSITION,
            f"{quoted(event.account)} has {available} of that option long and free of earlier notices, and this "
            f"is for {event.qty}. Send its `position` first, or correct the quantity.",
        )


def _saved_name(option: Option) -> str:
    return f"{option.month}_{option.expiry}_{option.style}_{option.strike}_{option.right}"
