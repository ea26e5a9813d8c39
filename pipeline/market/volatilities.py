"""Rule 813.8: what a day's market showed of each option's volatility before the close."""

from bisect import bisect_left
from collections.abc import Iterable
from datetime import date
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from msgspec import Struct

from pipeline.events import Match, Month, Option
from pipeline.state.registry import Saved, SavedState
from schemas.decimals import Nanos
from schemas.messages import Style
from schemas.records import VolSource
from schemas.timestamps import Timestamp

# Enough to find the last trade again after a run of busts.
_TRADES_KEPT = 8
_time_of = itemgetter(0)

Expiry = tuple[Month, date, Style]


class StrikeVolatility(NamedTuple):
    """The volatility at one strike, and its source. It is `extrapolated` beyond the strikes that have their own."""

    vol: Nanos
    source: VolSource
    extrapolated: bool = False


class _Seen(Struct, gc=False, array_like=True):
    """One option's last trades, the midpoint of its book, and the time and volatility of its last premium."""

    option: Option
    # Time, volatility and trade id, oldest first.
    trades: tuple[tuple[Timestamp, Nanos, str], ...] = ()
    quoted: Nanos | None = None
    implied: tuple[Timestamp, Nanos] | None = None


_SAVED = Saved("volatilities", list[_Seen])


class Volatilities:
    """Each option's traded, quoted and implied volatility. What comes at or after `until` is ignored."""

    def __init__(self, until: Timestamp, saved: SavedState) -> None:
        self.until = until
        self._seen = {seen.option: seen for seen in _SAVED.restore(saved)}
        self._packed: dict[str, bytes] | None = None
        self.changes = 0

    def __len__(self) -> int:
        return len(self._seen)

    def __contains__(self, option: Option) -> bool:
        return option in self._seen

    def options(self) -> Iterable[Option]:
        return self._seen.keys()

    def add_trade(self, match: Match) -> None:
        """Notes the match's volatility for each of its options."""
        if match.ts >= self.until:
            return
        for option in set(match.instrument.options()):
            seen = self._to_change(option)
            trades = sorted([*seen.trades, (match.ts, match.vol, match.trade_id)], key=_time_of)
            seen.trades = tuple(trades[-_TRADES_KEPT:])

    def remove_trade(self, match: Match) -> None:
        """Takes a busted match out again."""
        if match.ts >= self.until:
            return
        for option in match.instrument.options():
            seen = self._to_change(option)
            seen.trades = tuple(trade for trade in seen.trades if trade[2] != match.trade_id)

    def set_quoted(self, option: Option, ts: Timestamp, vol: Nanos | None) -> None:
        """Notes the midpoint of the option's book, or None if that is not two-sided."""
        if ts < self.until and (vol is not None or option in self._seen):
            self._to_change(option).quoted = vol

    def set_implied(self, option: Option, ts: Timestamp, vol: Nanos) -> None:
        """Notes the volatility that a premium implied, unless a later premium has given one."""
        if ts >= self.until:
            return
        seen = self._to_change(option)
        if seen.implied is None or ts >= seen.implied[0]:
            seen.implied = ts, vol

    def smiles(self) -> dict[Expiry, list[tuple[Nanos, StrikeVolatility]]]:
        """By expiry, each strike that has a volatility of its own. A call and a put share theirs."""
        smiles: dict[Expiry, list[tuple[Nanos, StrikeVolatility]]] = {}
        for (expiry, strike), options in groupby(sorted(self._seen), key=lambda each: (expiry_of(each), each.strike)):
            if volatility := _volatility_at([self._seen[option] for option in options]):
                smiles.setdefault(expiry, []).append((strike, volatility))
        return smiles

    def save(self) -> dict[str, bytes]:
        self._packed = self._packed or _SAVED.pack(sorted(self._seen.values(), key=lambda seen: seen.option))
        return self._packed if self._seen else {}

    def _to_change(self, option: Option) -> _Seen:
        self._packed = None
        self.changes += 1
        return self._seen.get(option) or self._seen.setdefault(option, _Seen(option))


def expiry_of(option: Option) -> Expiry:
    """The future, date and style that the options of one smile share."""
    return option.month, option.expiry, option.style


def read_smile(smile: list[tuple[Nanos, StrikeVolatility]], strike: Nanos) -> StrikeVolatility:
    """A strike's own volatility; between two strikes a straight line; beyond them the nearest."""
    index = bisect_left(smile, strike, key=itemgetter(0))
    if index < len(smile) and smile[index][0] == strike:
        return smile[index][1]
    if index in (0, len(smile)):
        return StrikeVolatility(smile[min(index, len(smile) - 1)][1].vol, "interpolated", extrapolated=True)
    (low, below), (high, above) = smile[index - 1 : index + 1]
    return StrikeVolatility((below.vol * (high - strike) + above.vol * (strike - low)) // (high - low), "interpolated")


def _volatility_at(at_strike: list[_Seen]) -> StrikeVolatility | None:
    """The last trade; or else the midpoint of the book; or else what the last premium implied."""
    if trades := [seen.trades[-1] for seen in at_strike if seen.trades]:
        return StrikeVolatility(max(reversed(trades), key=_time_of)[1], "traded")
    if quoted := [seen.quoted for seen in at_strike if seen.quoted is not None]:
        return StrikeVolatility(sum(quoted) // len(quoted), "quoted")
    if implied := [seen.implied for seen in at_strike if seen.implied is not None]:
        return StrikeVolatility(max(implied)[1], "implied")
    return None
