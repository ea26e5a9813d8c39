"""The futures trades of one trade date that have an id, kept to drop repeats and to undo busts."""

from collections.abc import Callable

from msgspec import Struct, field
from msgspec.structs import replace

from pipeline.events import InstrumentKey, Trade, TradeBust
from pipeline.events.refusals import conflicting_repeat, unknown_trade
from pipeline.state.pages import PagedList, PagedMap
from pipeline.state.registry import SavedPages, SavedState
from schemas import limits
from schemas.decimals import Nanos
from schemas.errors import Reason, Refusal
from schemas.timestamps import Timestamp

_PAGE_SIZE = 100


class IndexedTrade(Struct, frozen=True, gc=False, array_like=True):
    """What is kept of a trade. `key` is its trade id."""

    key: str
    ts: Timestamp
    instrument: InstrumentKey = field(name="month")
    price: Nanos
    size: int
    is_sale: bool
    busted: bool = False


_IN_WINDOW = SavedPages("window-trades", IndexedTrade)
_OTHERS = SavedPages("other-trades", IndexedTrade)


class TradeIndex:
    """Trades by id. Those in a window are kept all day; of the others, only the latest."""

    def __init__(self, is_in_window: Callable[[Timestamp], bool], saved: SavedState) -> None:
        self._is_in_window = is_in_window
        self._in_window = PagedMap(PagedList(_IN_WINDOW, saved), _PAGE_SIZE)
        self._others = PagedMap(PagedList(_OTHERS, saved), _PAGE_SIZE, keep=limits.OTHER_TRADE_IDS)

    def is_repeat(self, message: Trade | TradeBust) -> bool:
        """Whether the message has already taken effect. Refuses one that never can."""
        key = message.trade_id
        if key is None:
            return False
        known = self._find(key) if key in self._others.keys or key in self._in_window.keys else None
        if type(message) is Trade:
            if known is None:
                if len(self._in_window.keys) >= limits.WINDOW_TRADE_IDS:
                    self._refuse_if_in_window(message)
                return False
            as_known = known.ts, known.instrument, known.price, known.size, known.is_sale
            if as_known != (message.ts, message.instrument, message.price, message.size, message.is_sale):
                raise conflicting_repeat(key)
            return True
        if known is None or known.instrument != message.instrument:
            raise unknown_trade(key)
        return known.busted

    def add(self, trade: Trade) -> None:
        if (key := trade.trade_id) is not None:
            trades = self._in_window if self._is_in_window(trade.ts) else self._others
            trades.put(IndexedTrade(key, trade.ts, trade.instrument, trade.price, trade.size, trade.is_sale))

    def bust(self, trade_id: str) -> IndexedTrade:
        """Marks a known trade as busted, and returns it as it was."""
        known = self._find(trade_id)
        assert known is not None
        (self._in_window if self._is_in_window(known.ts) else self._others).put(replace(known, busted=True))
        return known

    def save(self) -> dict[str, bytes]:
        return self._in_window.save() | self._others.save()

    def _find(self, trade_id: str) -> IndexedTrade | None:
        return self._in_window.get(trade_id) or self._others.get(trade_id)

    def _refuse_if_in_window(self, trade: Trade) -> None:
        if self._is_in_window(trade.ts):
            raise Refusal(
                Reason.OVER_LIMIT,
                f"The window of {trade.root} already holds the limit of {limits.WINDOW_TRADE_IDS:,} trades. "
                "Check whether the feed repeats trades under new ids.",
            )
