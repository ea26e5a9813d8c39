"""The trades of one day's windows that were refused for their price or size, and have not been mended."""

from collections import Counter

from msgspec import Struct
from msgspec.structs import replace

from pipeline.contracts.symbols import spread_months
from pipeline.events import InstrumentKey, Month, RefusedTrade
from pipeline.market.trade_index import key_of
from pipeline.state.pages import PagedList, PagedMap
from pipeline.state.registry import SavedPages, SavedState
from schemas import limits
from schemas.timestamps import SECOND, Timestamp

_PAGE_SIZE = 100


class _Refused(Struct, frozen=True, gc=False, array_like=True):
    """A refused trade, with the id under which it would be mended."""

    trade_id: str
    ts: Timestamp
    instrument: InstrumentKey
    is_mended: bool = False

    @property
    def key(self) -> str:
        return key_of(self.instrument, self.trade_id)


_SAVED = SavedPages("refused-trades", _Refused)


class RefusedTrades:
    """Counts each refused trade once, in its own second, up to `limits.WINDOW_TRADE_IDS` of them."""

    def __init__(self, saved: SavedState) -> None:
        self._trades = PagedMap(PagedList(_SAVED, saved), _PAGE_SIZE, compact=True)
        self.keys = self._trades.keys
        # By month, and by whether they were of a spread with that month as a leg, the count in each second.
        self._counts: dict[tuple[Month, bool], Counter[int]] = {}
        for each in self._trades:
            self._count(each, 0 if each.is_mended else 1)

    def add(self, trade: RefusedTrade) -> bool:
        """Counts the trade, and says whether it was new."""
        refused = _Refused(trade.trade_id, trade.ts, trade.instrument)
        if is_new := refused.key not in self.keys and len(self.keys) < limits.WINDOW_TRADE_IDS:
            self._trades.put(refused)
            self._count(refused, 1)
        return is_new

    def mend(self, instrument: InstrumentKey, trade_id: str) -> Timestamp | None:
        """Stops counting a trade that has now been accepted. Returns its time, if it was counted."""
        refused = self._trades.get(key_of(instrument, trade_id))
        if refused is None or refused.is_mended:
            return None
        self._trades.put(replace(refused, is_mended=True))
        self._count(refused, -1)
        return refused.ts

    def count(self, month: Month, span: range, *, with_spreads: bool) -> int:
        """How many of the month's trades within a span of whole seconds were refused, or of its spreads' too."""
        counts = [self._counts.get((month, of_spreads), Counter()) for of_spreads in {False, with_spreads}]
        return sum(count for by_second in counts for second, count in by_second.items() if second * SECOND in span)

    def save(self) -> dict[str, bytes]:
        return self._trades.save()

    def _count(self, refused: _Refused, change: int) -> None:
        legs = spread_months(refused.instrument)
        for month in {*legs} or {refused.instrument}:
            self._counts.setdefault((month, bool(legs)), Counter())[refused.ts // SECOND] += change
