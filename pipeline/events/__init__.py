"""Messages once they are admitted: times in nanoseconds, prices in nanos, symbols as months."""

from datetime import date, time
from fractions import Fraction
from typing import ClassVar, Final, Literal

from msgspec import Struct, field

from pipeline.events.origin import ReceivedMessage
from schemas.messages import Right, Side, Style
from schemas.topics import Topic

# A contract month: the year times 12, plus the month counted from 0.
Month = int
# A future's month, or the two months of a calendar spread as `symbols.spread_key` packs them.
InstrumentKey = int

# Reference data may matter to any product, so it is addressed to them all.
EVERY_ROOT: Final = "*"
OPPOSITE: Final[dict[Side, Side]] = {"buy": "sell", "sell": "buy"}

PriceKind = Literal["official_settlement", "official_fixing", "alternate_mark", "cash_price", "external_price"]


class _Event(Struct, gc=False, array_like=True):
    topic: ClassVar[Topic]
    # Whether the event's own time shows that its input has come that far.
    moves_time: ClassVar[bool] = True
    ts: int
    root: str


class Quote(_Event):
    topic = Topic.QUOTES
    instrument: InstrumentKey = field(name="month")
    bid: int | None
    bid_size: int
    ask: int | None
    ask_size: int

    @property
    def is_crossed(self) -> bool:
        return self.bid is not None and self.ask is not None and self.bid > self.ask

    @property
    def doubled_mid(self) -> int | None:
        """Bid plus ask, which stays whole. A one-sided or crossed book has none."""
        if self.bid is None or self.ask is None or self.bid > self.ask:
            return None
        return self.bid + self.ask


class OtcQuote(_Event):
    topic = Topic.QUOTES
    month: int
    spot: Fraction
    forward_points: Fraction
    synthetic: Fraction


class Trade(_Event):
    topic = Topic.TRADES
    instrument: InstrumentKey
    price: int
    size: int
    trade_id: str | None
    is_sale: bool
    received: ReceivedMessage


class TradeBust(_Event):
    topic = Topic.TRADES
    moves_time = False
    instrument: InstrumentKey
    trade_id: str
    received: ReceivedMessage


class Option(Struct, frozen=True, gc=False, array_like=True, order=True):
    month: int
    expiry: date
    style: Style
    strike: int
    right: Right


class Leg(Struct, frozen=True, gc=False, array_like=True, order=True):
    right: Right
    strike: int
    ratio: int


class OptionInstrument(Struct, frozen=True, gc=False, array_like=True):
    """An outright option or a strategy."""

    month: int
    expiry: date
    style: Style
    legs: tuple[Leg, ...]

    def options(self) -> list[Option]:
        return [Option(self.month, self.expiry, self.style, leg.strike, leg.right) for leg in self.legs]


class Party(Struct, frozen=True, gc=False, array_like=True):
    order_id: str
    account: str
    qty: int


def unknown_party(qty: int) -> Party:
    """The other side of a one-party fill. No real order has an empty id."""
    return Party("", "", qty)


class Match(Struct, frozen=True, gc=False, array_like=True):
    """One incoming order against resting orders, oldest first, at one volatility.

    In a one-party fill the other side is one `unknown_party`, whose quantity is 0 if that is unknown too.
    """

    trade_id: str
    ts: int
    vol: int
    instrument: OptionInstrument
    aggressor_side: Side
    aggressor: Party
    resting: tuple[Party, ...]

    @property
    def only_party(self) -> Party | None:
        """The firm's own order, if this is a one-party fill."""
        if not self.aggressor.order_id:
            return self.resting[0]
        return self.aggressor if self.resting and not self.resting[0].order_id else None

    @property
    def hides_other_resting_orders(self) -> bool:
        return not self.aggressor.order_id and self.aggressor.qty != self.resting[0].qty


class ExchangeFigures(Struct, frozen=True, gc=False, array_like=True):
    """What the exchange booked for a fill. It is only ever compared with ours."""

    premiums: tuple[int, ...]
    hedge_qty: int | None
    hedge_price: int | None


class VolTrade(_Event):
    topic = Topic.VOL_TRADES
    match: Match
    received: ReceivedMessage
    reported: ExchangeFigures | None = None


class VolBust(_Event):
    topic = Topic.VOL_TRADES
    moves_time = False
    trade_id: str
    received: ReceivedMessage


class Order(Struct, frozen=True, gc=False, array_like=True):
    party: Party
    ts: int
    side: Side
    vol: int
    instrument: OptionInstrument


class VolOrder(_Event):
    topic = Topic.VOL_TRADES
    order: Order
    received: ReceivedMessage


class VolCancel(_Event):
    topic = Topic.VOL_TRADES
    moves_time = False
    order_id: str
    received: ReceivedMessage


class OptionPremium(_Event):
    topic = Topic.VOL_TRADES
    option: Option
    premium: int
    received: ReceivedMessage


class _OfAccount(_Event):
    topic = Topic.POSITIONS
    account: str
    option: Option
    qty: int
    received: ReceivedMessage


class Position(_OfAccount):
    pass


class ExerciseNotice(_OfAccount):
    moves_time = False
    notice_id: str | None
    approved_by: str | None


class ContraryInstruction(_OfAccount):
    moves_time = False
    approved_by: str | None


class _DerivedActivity(_Event):
    """An E-mini or bundle had a quote or a trade. Its price comes from its parent, so only that counts."""

    product: str


class DerivedQuoted(_DerivedActivity):
    topic = Topic.QUOTES


class DerivedTraded(_DerivedActivity):
    topic = Topic.TRADES


class _Reference(_Event):
    topic = Topic.REFERENCE
    # False when `ts` is only the time from which an unstamped message counts as known.
    stamped: bool
    trade_date: date
    # None for every product.
    product: str | None
    received: ReceivedMessage


class SuppliedPrice(_Reference):
    kind: PriceKind
    month: int
    price: int


class Override(_Reference):
    of: Literal["settlement", "fixing"] | None
    month: int
    price: int
    by: str
    reason: str


class LeadMonth(_Reference):
    month: int


class Rate(_Reference):
    rate: int


class Session(_Reference):
    open: bool | None
    early_close: time | None


class StrikeRequest(_Reference):
    month: int
    mid_curve: int
    week: int | None
    strike: int


FuturesEvent = Quote | OtcQuote | Trade | TradeBust | DerivedQuoted | DerivedTraded
OptionEvent = VolTrade | VolBust | VolOrder | VolCancel | OptionPremium
PositionEvent = Position | ExerciseNotice | ContraryInstruction
Reference = SuppliedPrice | Override | LeadMonth | Rate | Session | StrikeRequest
Event = FuturesEvent | OptionEvent | PositionEvent | Reference
