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
    """What is kept of a trade."""

    trade_id: str = field(name="key")
    ts: Timestamp
    instrument: InstrumentKey = field(name="month")
    price: Nanos
    size: int
    is_sale: bool
    busted: bool = False

    @property
    def key(self) -> str:
        return key_of(self.instrument, self.trade_id)


def key_of(instrument: InstrumentKey, trade_id: str) -> str:
    """What tells a trade from the others of its product and day. Exchanges number each contract's trades apart."""
    return f"{instrument} {trade_id}"


_IN_WINDOW = SavedPages("window-trades", IndexedTrade)
_OTHERS = SavedPages("other-trades", IndexedTrade)


class TradeIndex:
    """Trades by contract and id. Those in a window are kept all day; of the others, only the latest."""

    def __init__(self, is_in_window: Callable[[Timestamp], bool], saved: SavedState) -> None:
        self._is_in_window = is_in_window
        self._in_window = PagedMap(PagedList(_IN_WINDOW, saved), _PAGE_SIZE)
        self._others = PagedMap(PagedList(_OTHERS, saved), _PAGE_SIZE, keep=limits.OTHER_TRADE_IDS)

    def is_repeat(self, message: Trade | TradeBust) -> bool:
        """Whether the message has already taken effect. Refuses one that never can."""
        if (trade_id := message.trade_id) is None:
            return False
        key = key_of(message.instrument, trade_id)
        known = self._find(key) if key in self._others.keys or key in self._in_window.keys else None
        if type(message) is Trade:
            if known is None:
                if len(self._in_window.keys) >= limits.WINDOW_TRADE_IDS:
                    self._refuse_if_in_window(message)
                return False
            if not _are_alike(known, message):
                raise conflicting_repeat(trade_id)
            return True
        if known is None:
            raise unknown_trade(trade_id)
        return known.busted

    def has(self, instrument: InstrumentKey, trade_id: str) -> bool:
        key = key_of(instrument, trade_id)
        return key in self._in_window.keys or key in self._others.keys

    def has_room_and_knows_none(self, trades: list[Trade]) -> bool:
        """Whether these trades of one second can all be added: each is new, or a true repeat of one among them."""
        firsts: dict[str, Trade] = {}
        for trade in trades:
            if trade.trade_id is not None:
                first = firsts.setdefault(key_of(trade.instrument, trade.trade_id), trade)
                if first is not trade and not _are_alike(first, trade):
                    return False
        if len(self._in_window.keys) + len(firsts) > limits.WINDOW_TRADE_IDS and self._is_in_window(trades[0].ts):
            return False
        return self._others.keys.isdisjoint(firsts) and self._in_window.keys.isdisjoint(firsts)

    def add(self, trades: list[Trade]) -> list[Trade]:
        """Keeps trades of one second, and returns them without those that repeat an earlier one."""
        kept, new = self._in_window if self._is_in_window(trades[0].ts) else self._others, []
        for trade in trades:
            if (trade_id := trade.trade_id) is not None:
                if (key := key_of(trade.instrument, trade_id)) in kept.keys:
                    continue
                kept.put(
                    IndexedTrade(trade_id, trade.ts, trade.instrument, trade.price, trade.size, trade.is_sale), key
                )
            new.append(trade)
        return new

    def bust(self, bust: TradeBust) -> IndexedTrade:
        """Marks a known trade as busted, and returns it as it was."""
        known = self._find(key_of(bust.instrument, bust.trade_id))
        assert known is not None
        (self._in_window if self._is_in_window(known.ts) else self._others).put(replace(known, busted=True))
        return known

    def save(self) -> dict[str, bytes]:
        return self._in_window.save() | self._others.save()

    def _find(self, key: str) -> IndexedTrade | None:
        return self._in_window.get(key) or self._others.get(key)

    def _refuse_if_in_window(self, trade: Trade) -> None:
        if self._is_in_window(trade.ts):
            raise Refusal(
                Reason.OVER_LIMIT,
                f"The window of {trade.root} already holds the limit of {limits.WINDOW_TRADE_IDS:,} trades. "
                "Check whether the feed repeats trades under new ids.",
            )


def _are_alike(first: Trade | IndexedTrade, second: Trade) -> bool:
    return (first.ts, first.price, first.size, first.is_sale) == (second.ts, second.price, second.size, second.is_sale)
