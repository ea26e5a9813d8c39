"""What one product knows from reference data and its own past days: priors, rates, lead months."""

from bisect import insort
from datetime import date
from functools import lru_cache
from operator import itemgetter
from typing import Final, NamedTuple, TypeVar

from msgspec import Struct

from pipeline import events
from pipeline.contracts.calendar import ONE_DAY
from pipeline.contracts.catalog import Catalog
from pipeline.events import Month
from pipeline.state.registry import Saved, SavedState
from schemas.decimals import PAR, Nanos
from schemas.records import PriorSource
from schemas.timestamps import Timestamp

LOOKBACK_DAYS: Final = 7
_LOOKBACK = LOOKBACK_DAYS * ONE_DAY
_CORRECTIONS_KEPT = 8
_ANSWERS_KEPT = 256

T = TypeVar("T")

# A value and its corrections, as (known from, value) in order of time.
_Versions = list[tuple[Timestamp, int]]


class Priors(Struct, frozen=True, array_like=True):
    """The settlements of one or two contracts on the same earlier trade date."""

    prices: tuple[Nanos, ...]
    trade_date: date
    source: PriorSource
    stale: bool


class InterestRate(NamedTuple):
    """A rate in nanos of a percent. `source` is "rate" for a message, or else the rate future's symbol."""

    percent: Nanos
    source: str
    trade_date: date


class Overridden(Struct, frozen=True, array_like=True):
    """The price that an override set, with when, by whom and why."""

    ts: Timestamp
    price: Nanos
    by: str
    reason: str
    approved_by: str | None = None


class IndexLevel(Struct, frozen=True, array_like=True):
    """An equity index's close as a message of the time `ts` gave it, with the lead month's premium if it gave that."""

    ts: Timestamp
    level: Nanos
    basis: Nanos | None


class Outranked(NamedTuple):
    """A value that came without `ts`, and the other value, of a later time, that stands instead."""

    value: int
    standing: int
    standing_ts: Timestamp


class Added(NamedTuple):
    """The result of storing a message: the value that it replaced, and an outranked one that has had no alert yet."""

    replaced: int | None = None
    outranked: Outranked | None = None


class _DayOfReference(Struct, omit_defaults=True, forbid_unknown_fields=True):
    """The reference data about one trade date."""

    # By root, since a product with options also follows the rate futures.
    official: dict[str, dict[Month, _Versions]] = {}
    supplied: dict[events.PriceKind, dict[Month, _Versions]] = {}
    overrides: dict[str, dict[Month, Overridden]] = {}
    # Our settlements by month, as (known from, prices): a later day's override can still change them.
    own: list[tuple[Timestamp, dict[Month, Nanos]]] = []
    rate: _Versions = []
    lead_month: _Versions = []
    index_close: IndexLevel | None = None
    carry_rates: dict[Month, _Versions] = {}
    # By kind of message and month, the last value that came without `ts`; and those that were said to be outranked.
    unstamped: dict[str, dict[Month, int]] = {}
    outranked: list[tuple[str, Month, int]] = []


_SAVED = Saved("reference", dict[date, _DayOfReference])


class ReferenceData:
    """One product's reference data and own settlements, by trade date.

    Priors, rates and lead months are looked up as of a time, so that a correction applies from its own time on.
    Every match asks for priors and a rate, so those answers are cached until anything changes.
    """

    def __init__(self, root: str, catalog: Catalog, saved: SavedState) -> None:
        self._root = root
        self._catalog = catalog
        self._days = _SAVED.restore(saved)
        self._packed: dict[str, bytes] | None = None
        self._needs_rate = any(product.options for _, product in catalog.config.products[root])
        self._rate_futures = catalog.config.rate_futures if self._needs_rate else ()
        # Every time from this one on sees the same data, so they all share its cached answers.
        self._last_known_from = max((ts for known in self._days.values() for ts in _times_in(known)), default=0)
        self._priors = lru_cache(_ANSWERS_KEPT)(self._find_priors)
        self._rate = lru_cache(_ANSWERS_KEPT)(self._find_rate)

    def concerns(self, message: events.Reference) -> bool:
        """Whether the message is for this product, or gives the rate that its options need."""
        if isinstance(message, events.Rate):
            return self._needs_rate
        is_official = isinstance(message, events.SuppliedPrice) and message.kind == "official_settlement"
        return message.product in (None, self._root) or (is_official and message.product in self._rate_futures)

    def add(self, message: events.StoredReference) -> Added:
        """Stores the message. Of a value's corrections only the latest few are kept, and of overrides the latest."""
        day = self._day_to_change(message.trade_date, message.ts)
        match message:
            case events.Override():
                overrides = day.overrides.setdefault(message.of or "settlement", {})
                if message.month not in overrides or overrides[message.month].ts <= message.ts:
                    who = (message.by, message.reason, message.approved_by)
                    overrides[message.month] = Overridden(message.ts, message.price, *who)
                return Added()
            case events.IndexClose():
                if day.index_close is None or day.index_close.ts <= message.ts:
                    day.index_close = IndexLevel(message.ts, message.level, message.basis)
                outranked = _outranked(day, message, message.level, day.index_close.ts, day.index_close.level)
                return Added(outranked=outranked)
            case events.CarryRate():
                versions, value = day.carry_rates.setdefault(message.month, []), message.rate
            case events.SuppliedPrice(kind="official_settlement", product=str(root)):
                versions, value = day.official.setdefault(root, {}).setdefault(message.month, []), message.price
            case events.SuppliedPrice():
                versions, value = day.supplied.setdefault(message.kind, {}).setdefault(message.month, []), message.price
            case events.Rate():
                versions, value = day.rate, message.rate
            case events.LeadMonth():
                versions, value = day.lead_month, message.month
        before = versions[-1][1] if versions else None
        insort(versions, (message.ts, value), key=itemgetter(0))
        del versions[1:-_CORRECTIONS_KEPT]
        # A rate future's own engine speaks for its prices.
        outranked = _outranked(day, message, value, *versions[-1]) if message.product in (None, self._root) else None
        return Added(None if before == versions[-1][1] else before, outranked)

    def supplied(self, kind: events.PriceKind, trade_date: date) -> dict[Month, Nanos]:
        """By month, the latest price of that kind for the trade date itself."""
        known = self._days.get(trade_date, _NOTHING)
        by_month = known.official.get(self._root, {}) if kind == "official_settlement" else known.supplied.get(kind, {})
        return {month: versions[-1][1] for month, versions in by_month.items()}

    def index_close(self, trade_date: date) -> IndexLevel | None:
        """The latest `index_close` for the trade date."""
        return self._days.get(trade_date, _NOTHING).index_close

    def carry_rates(self, trade_date: date) -> dict[Month, Nanos]:
        """By month, the latest `carry_rate` for the trade date."""
        return {month: versions[-1][1] for month, versions in self._days.get(trade_date, _NOTHING).carry_rates.items()}

    def overrides(self, of: str, trade_date: date) -> dict[Month, Overridden]:
        """By month, the latest override of the trade date's "settlement" or "fixing", as `of` says."""
        return self._days.get(trade_date, _NOTHING).overrides.get(of, {})

    def set_own_settlements(self, trade_date: date, prices: dict[Month, Nanos], known_from: Timestamp) -> None:
        """Stores volsettle's settlements of a trade date, which serve as priors from `known_from` on."""
        day = self._day_to_change(trade_date, known_from)
        day.own = [*(version for version in day.own if version[0] < known_from), (known_from, prices)]
        del day.own[1:-_CORRECTIONS_KEPT]

    def forget_before(self, oldest: date) -> None:
        self._days = {day: known for day, known in self._days.items() if day >= oldest}
        self._note_change()

    def priors(self, months: tuple[Month, ...], trade_date: date, ts: Timestamp) -> Priors | None:
        """The months' priors as known at `ts`, from the latest of the past seven days that has every month.

        An official price wins over ours. None if there is no such day, or if they are stale and so count as absent.
        """
        return self._priors(months, trade_date, min(ts, self._last_known_from))

    def months_with_priors(self, trade_date: date, ts: Timestamp) -> set[Month]:
        """The months with a settlement, official or ours, in the past seven days, as known at `ts`."""
        months: set[Month] = set()
        for _, known in self._days_before(trade_date):
            months.update(_own(known, ts), _months_with_official(known, self._root, ts))
        return months

    def rate(self, trade_date: date, ts: Timestamp) -> InterestRate | None:
        """The interest rate as known at `ts`: the trade date's `rate` message, if there is one.

        Otherwise, by Rule 584, it is 100 less the prior official settlement of the nearest rate future still trading.
        """
        return self._rate(trade_date, min(ts, self._last_known_from))

    def lead_month(self, trade_date: date, ts: Timestamp) -> Month | None:
        """The month that a `lead_month` message has designated by `ts`, if any."""
        return _as_of(self._days.get(trade_date, _NOTHING).lead_month, ts)

    def save(self) -> dict[str, bytes]:
        self._packed = self._packed or _SAVED.pack(self._days)
        return self._packed

    def _day_to_change(self, trade_date: date, known_from: Timestamp) -> _DayOfReference:
        self._last_known_from = max(self._last_known_from, known_from)
        self._note_change()
        return self._days.setdefault(trade_date, _DayOfReference())

    def _note_change(self) -> None:
        self._packed = None
        self._priors.cache_clear()
        self._rate.cache_clear()

    def _find_priors(self, months: tuple[Month, ...], trade_date: date, ts: Timestamp) -> Priors | None:
        staleness = self._catalog.config.staleness
        for day, known in self._days_before(trade_date):
            official = [_official(known, self._root, month, ts) for month in months]
            ours = _own(known, ts)
            found = [ours.get(month) if price is None else price for month, price in zip(months, official, strict=True)]
            prices = tuple(price for price in found if price is not None)
            if len(prices) < len(months):
                continue
            stale = not all(self._has_recent_official(month, day, trade_date, ts) for month in months)
            if stale and staleness.counts_as_absent:
                return None
            own = official.count(None)
            return Priors(prices, day, "official" if not own else "own" if own == len(months) else "mixed", stale)
        return None

    def _find_rate(self, trade_date: date, ts: Timestamp) -> InterestRate | None:
        if (given := _as_of(self._days.get(trade_date, _NOTHING).rate, ts)) is not None:
            return InterestRate(given, "rate", trade_date)
        for root in self._rate_futures:
            product_day = self._catalog.product_day(root, trade_date)
            settled = [
                (month, day, known)
                for day, known in self._days_before(trade_date)
                for month in _months_with_official(known, root, ts)
                if not product_day.has_expired(month)
            ]
            if settled:
                month, day, known = min(settled, key=itemgetter(0))
                price = _official(known, root, month, ts)
                assert price is not None
                return InterestRate(PAR - price, product_day.symbol(month), day)
        return None

    def _days_before(self, trade_date: date) -> list[tuple[date, _DayOfReference]]:
        """The reference data of the seven days before the trade date, the latest first."""
        oldest = trade_date - _LOOKBACK
        return [(day, self._days[day]) for day in sorted(self._days, reverse=True) if oldest <= day < trade_date]

    def _has_recent_official(self, month: Month, prior_date: date, trade_date: date, ts: Timestamp) -> bool:
        for day, known in self._days_before(trade_date):
            if day <= prior_date and _official(known, self._root, month, ts) is not None:
                days_without = self._catalog.calendar.business_days_between(day, trade_date)
                return days_without <= self._catalog.config.staleness.prior_business_days
        return False


_NOTHING = _DayOfReference()


def _outranked(
    day: _DayOfReference, message: events.StoredReference, value: int, standing_ts: Timestamp, standing: int
) -> Outranked | None:
    """The value without `ts` that loses to a stamped one, once for each such value, whichever of the two came first."""
    kind = message.kind
    month = message.month if isinstance(message, events.SuppliedPrice | events.CarryRate) else 0
    if not message.stamped:
        day.unstamped.setdefault(kind, {})[month] = value
    unstamped = day.unstamped.get(kind, {}).get(month)
    if unstamped is None or unstamped == standing or (kind, month, unstamped) in day.outranked:
        return None
    day.outranked.append((kind, month, unstamped))
    return Outranked(unstamped, standing, standing_ts)


def _times_in(known: _DayOfReference) -> list[Timestamp]:
    """The times from which the day's settlements and rates, and their corrections, were known."""
    given = (*known.official.values(), known.supplied.get("own_settlement", {}))
    versions = (version for by_month in given for each in by_month.values() for version in each)
    return [*(ts for ts, _ in (*versions, *known.rate)), *(ts for ts, _ in known.own)]


def _as_of(versions: list[tuple[Timestamp, T]], ts: Timestamp) -> T | None:
    return next((value for known_from, value in reversed(versions) if known_from <= ts), None)


def _own(known: _DayOfReference, ts: Timestamp) -> dict[Month, Nanos]:
    """volsettle's settlements as known at `ts`. What this engine has published wins over an `own_settlement`."""
    given = ((month, _as_of(versions, ts)) for month, versions in known.supplied.get("own_settlement", {}).items())
    return {month: price for month, price in given if price is not None} | (_as_of(known.own, ts) or {})


def _official(known: _DayOfReference, root: str, month: Month, ts: Timestamp) -> Nanos | None:
    return _as_of(known.official.get(root, {}).get(month, []), ts)


def _months_with_official(known: _DayOfReference, root: str, ts: Timestamp) -> list[Month]:
    return [month for month, versions in known.official.get(root, {}).items() if versions[0][0] <= ts]
