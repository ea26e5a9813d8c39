"""Rule 584's matching: one book per instrument, best volatility first, then the oldest order."""

from bisect import bisect_left, insort

from msgspec import Struct, field
from msgspec.structs import replace

from pipeline.events import OPPOSITE, Match, OptionInstrument, Order, Party
from pipeline.events.refusals import unknown_order
from pipeline.state.pages import PagedList, PagedMap
from pipeline.state.registry import SavedPages, SavedState
from schemas import limits
from schemas.decimals import Nanos
from schemas.errors import Reason, Refusal, quoted
from schemas.messages import Side
from schemas.records import OrderState


class Standing(Struct, frozen=True, gc=False, array_like=True):
    """An order as it stands after the book's change number `changed`."""

    order: Order
    entered: int
    changed: int
    filled: int = 0
    ended: OrderState | None = None

    @property
    def key(self) -> str:
        return self.order.party.order_id

    @property
    def remaining(self) -> int:
        return 0 if self.ended else self.order.party.qty - self.filled

    @property
    def status(self) -> OrderState:
        return self.ended or ("filled" if not self.remaining else "partially_filled" if self.filled else "resting")


_ORDERS = SavedPages("orders", Standing, compressed=True)


class Level(Struct, frozen=True, gc=False):
    """One volatility on one side of a book, and the quantity that rests there."""

    vol: Nanos
    qty: int


class Top(Struct, frozen=True, gc=False):
    """The best bid and offer of one instrument."""

    bid: Level | None
    ask: Level | None


class _Queue(Struct):
    """The orders at one volatility by id, oldest first, and what they have left in all."""

    orders: dict[str, Standing] = {}
    qty: int = 0


class _Side(Struct):
    """An instrument's bids, or its offers. `vols` is in rising order."""

    vols: list[Nanos] = []
    queues: dict[Nanos, _Queue] = {}

    def queue_at(self, vol: Nanos) -> _Queue:
        if vol not in self.queues:
            insort(self.vols, vol)
            self.queues[vol] = _Queue()
        return self.queues[vol]

    def remove(self, vol: Nanos) -> None:
        del self.vols[bisect_left(self.vols, vol)], self.queues[vol]

    def level(self, index: int) -> Level | None:
        return Level(vol := self.vols[index], self.queues[vol].qty) if self.vols else None


class _Book(Struct):
    """The resting orders of one instrument."""

    bids: _Side = field(default_factory=_Side)
    asks: _Side = field(default_factory=_Side)

    def side(self, side: Side) -> _Side:
        return self.bids if side == "buy" else self.asks


_EMPTY = _Book()


def book_of(instrument: OptionInstrument) -> OptionInstrument:
    """The instrument with its legs sorted, so that it has one book however an order lists them."""
    legs = instrument.legs
    return instrument if len(legs) == 1 else replace(instrument, legs=tuple(sorted(legs)))


class OrderBook:
    """One product's orders of one trade date, resting or not. `changes` counts the entries, cancels and expiries."""

    def __init__(self, saved: SavedState) -> None:
        self._orders = PagedMap(PagedList(_ORDERS, saved), page_size=32, compact=True)
        self._books: dict[OptionInstrument, _Book] = {}
        # By id, oldest first. A cancel finds its order here, without unpacking a page.
        self._resting: dict[str, Standing] = {}
        self.changes = 0
        for standing in sorted(self._orders, key=lambda standing: standing.entered):
            self.changes = max(self.changes, standing.changed)
            self._place(standing)

    @property
    def resting_orders(self) -> int:
        return len(self._resting)

    def is_repeated_order(self, order: Order) -> bool:
        """Whether the order is already known. Refuses an id that is reused, and a new order past a limit."""
        known = self._orders.get(order.party.order_id)
        if known is not None and known.order != order:
            raise Refusal(
                Reason.CONFLICTING_REPEAT,
                f"The order id {quoted(known.key)} was already used on this trade date, with other content. "
                "To change an order, cancel it and send another under a new id.",
            )
        if known is None and (
            len(self._resting) >= limits.ORDERS_IN_THE_BOOK or self._orders.sealed_bytes >= limits.VOL_ORDER_BYTES
        ):
            raise Refusal(
                Reason.OVER_LIMIT,
                f"The product has reached its limit of {limits.ORDERS_IN_THE_BOOK:,} resting orders, or of "
                f"{limits.VOL_ORDER_BYTES >> 20} MB of orders on one trade date. Cancel some, or send fewer.",
            )
        return known is not None

    def is_repeated_cancel(self, order_id: str) -> bool:
        """Whether the order has already been ended. Refuses a cancel of one that is unknown or filled."""
        known = self._resting.get(order_id) or self._orders.get(order_id)
        if known is None or known.status == "filled":
            raise unknown_order(order_id)
        return known.ended is not None

    def matches_for(self, order: Order) -> list[Match]:
        """What the order would trade, one match for each level. The book does not change."""
        buying = order.side == "buy"
        other = self._books.get(book_of(order.instrument), _EMPTY).side(OPPOSITE[order.side])
        matches: list[Match] = []
        wanted = order.party.qty
        for vol in other.vols if buying else reversed(other.vols):
            if not wanted or (vol > order.vol if buying else vol < order.vol):
                break
            fills: list[Party] = []
            wanted_before = wanted
            for standing in other.queues[vol].orders.values():
                party, qty = standing.order.party, min(wanted, standing.remaining)
                fills.append(Party(party.order_id, party.account, qty))
                if not (wanted := wanted - qty):
                    break
            aggressor = Party(order.party.order_id, order.party.account, wanted_before - wanted)
            trade_id = f"{order.party.order_id}-{len(matches) + 1}"
            matches.append(Match(trade_id, order.ts, vol, order.instrument, order.side, aggressor, tuple(fills)))
        return matches

    def enter(self, order: Order, matches: list[Match]) -> list[Standing]:
        """Fills the matches and rests what is left. Gives every order that changed, the incoming one last."""
        self.changes += 1
        changed, filled = [], 0
        for match in matches:
            filled += match.aggressor.qty
            for fill in match.resting:
                resting = self._resting[fill.order_id]
                changed.append(self._record(replace(resting, filled=resting.filled + fill.qty, changed=self.changes)))
        return [*changed, self._record(Standing(order, self.changes, self.changes, filled))]

    def end(self, order_id: str, how: OrderState) -> Standing:
        """Takes a resting order out of the book, as cancelled or expired, and returns how it then stands."""
        self.changes += 1
        return self._record(replace(self.find(order_id), ended=how, changed=self.changes))

    def find(self, order_id: str) -> Standing:
        """The resting order with this id."""
        return self._resting[order_id]

    def resting(self) -> list[Standing]:
        """Every resting order, oldest first."""
        return list(self._resting.values())

    def top(self, instrument: OptionInstrument) -> Top:
        book = self._books.get(book_of(instrument), _EMPTY)
        return Top(book.bids.level(-1), book.asks.level(0))

    def save(self) -> dict[str, bytes]:
        return self._orders.save()

    def _record(self, standing: Standing) -> Standing:
        self._orders.put(standing)
        self._place(standing)
        return standing

    def _place(self, standing: Standing) -> None:
        """Rests the order as it now stands, or takes it out of its book if nothing of it remains."""
        order, key, remaining = standing.order, standing.key, standing.remaining
        before = self._resting.get(key)
        if not before and not remaining:
            return
        instrument = book_of(order.instrument)
        book = self._books.get(instrument) or self._books.setdefault(instrument, _Book())
        side = book.side(order.side)
        queue = side.queue_at(order.vol)
        queue.qty += remaining - (before.remaining if before else 0)
        if remaining:
            queue.orders[key] = self._resting[key] = standing
            return
        del queue.orders[key], self._resting[key]
        if not queue.orders:
            side.remove(order.vol)
            if not book.bids.vols and not book.asks.vols:
                del self._books[instrument]
