"""Events, which are validated messages: times in nanoseconds, prices and volatilities in nanos, symbols as months."""

from datetime import date, time
from fractions import Fraction
from typing import ClassVar, Final, Literal

from msgspec import Struct, field

from pipeline.events.origin import ReceivedMessage
from schemas.decimals import Nanos
from schemas.messages import Right, Side, Style
from schemas.timestamps import Timestamp
from schemas.topics import Topic

# A contract month: the year times 12, plus the month counted from 0.
Month = int
# A future's month, or the two months of a calendar spread as `symbols.spread_key` packs them.
InstrumentKey = int

# Reference data may matter to any product, so it is addressed to them all.
EVERY_ROOT: Final = "*"
OPPOSITE: Final[dict[Side, Side]] = {"buy": "sell", "sell": "buy"}

PriceKind = Literal[
    "official_settlement",
    "own_settlement",
    "official_fixing",
    "alternate_mark",
    "cash_price",
    "external_price",
    "final_price",
]


class _Event(Struct, gc=False, array_like=True):
    """What every event has: its event time, and the root of the engine that is to take it."""

    topic: ClassVar[Topic]
    # Whether the event's own time shows that its input has come that far.
    moves_time: ClassVar[bool] = True
    ts: Timestamp
    root: str


class Quote(_Event):
    """The best bid and offer of a future or a calendar spread. A missing side is None, with size 0."""

    topic = Topic.QUOTES
    instrument: InstrumentKey = field(name="month")
    bid: Nanos | None
    bid_size: int
    ask: Nanos | None
    ask_size: int

    @property
    def is_crossed(self) -> bool:
        return self.bid is not None and self.ask is not None and self.bid > self.ask

    @property
    def doubled_mid(self) -> Nanos | None:
        """Bid plus ask: twice the midpoint, and so a whole number. None for a one-sided or crossed book."""
        if self.bid is None or self.ask is None or self.bid > self.ask:
            return None
        return self.bid + self.ask


class StubQuote(Quote):
    """A quote of which one side was outside the product's range, and has been left out."""


class OtcQuote(_Event):
    """An over-the-counter spot rate and forward points, with the `synthetic` futures price that they give."""

    topic = Topic.QUOTES
    month: Month
    spot: Fraction
    forward_points: Fraction
    synthetic: Fraction


class Trade(_Event):
    """A trade of a future or a calendar spread. `is_sale` is false for a block, an EFRP or a hedge."""

    topic = Topic.TRADES
    instrument: InstrumentKey
    price: Nanos
    size: int
    trade_id: str | None
    is_sale: bool
    received: ReceivedMessage


class RefusedTrade(_Event):
    """A trade that was refused for its price or size. It is only counted, under the id that its mended form has."""

    topic = Topic.TRADES
    moves_time = False
    instrument: InstrumentKey
    trade_id: str


class TradeBust(_Event):
    """The cancellation of a futures trade of the same trade date."""

    topic = Topic.TRADES
    moves_time = False
    instrument: InstrumentKey
    trade_id: str
    received: ReceivedMessage


class Option(Struct, frozen=True, gc=False, array_like=True, order=True):
    """One option contract. `month` is that of its underlying future."""

    month: Month
    expiry: date
    style: Style
    strike: Nanos
    right: Right


class Leg(Struct, frozen=True, gc=False, array_like=True, order=True):
    """One option of an `OptionInstrument`. The instrument's buyer buys `ratio` of it, or sells if that is negative."""

    right: Right
    strike: Nanos
    ratio: int


class OptionInstrument(Struct, frozen=True, gc=False, array_like=True):
    """An outright option or a strategy."""

    month: Month
    expiry: date
    style: Style
    legs: tuple[Leg, ...]

    def options(self) -> list[Option]:
        return [Option(self.month, self.expiry, self.style, leg.strike, leg.right) for leg in self.legs]


class Party(Struct, frozen=True, gc=False, array_like=True):
    """One order, its account and its quantity. In a match, that is the quantity that it traded there."""

    order_id: str
    account: str
    qty: int


def unknown_party(qty: int) -> Party:
    """The other side of a one-party fill. No real order has an empty id."""
    return Party("", "", qty)


class SuppliedUnderlying(Struct, frozen=True, gc=False, array_like=True):
    """An underlying price that came with its match, with who supplied it and why."""

    price: Nanos
    by: str
    reason: str


class Match(Struct, frozen=True, gc=False, array_like=True):
    """One incoming order against resting orders, oldest first, at one volatility.

    In a one-party fill the other side is one `unknown_party`, whose quantity is 0 if that is unknown too.
    """

    trade_id: str
    ts: Timestamp
    vol: Nanos
    instrument: OptionInstrument
    aggressor_side: Side
    aggressor: Party
    resting: tuple[Party, ...]
    supplied: SuppliedUnderlying | None = None

    @property
    def only_party(self) -> Party | None:
        """The firm's own order, if this is a one-party fill."""
        if not self.aggressor.order_id:
            return self.resting[0]
        return self.aggressor if self.resting and not self.resting[0].order_id else None

    @property
    def hides_other_resting_orders(self) -> bool:
        """Whether this is a resting order's one-party fill, in a match that may have had other resting orders."""
        return not self.aggressor.order_id and self.aggressor.qty != self.resting[0].qty


class ExchangeFigures(Struct, frozen=True, gc=False, array_like=True):
    """What the exchange booked for a fill. It is only ever compared with ours."""

    premiums: tuple[Nanos, ...]
    hedge_qty: int | None
    hedge_price: Nanos | None


class VolTrade(_Event):
    """A match to convert, whole or as a one-party fill. `reported` is what the exchange booked for a fill."""

    topic = Topic.VOL_TRADES
    match: Match
    received: ReceivedMessage
    reported: ExchangeFigures | None = None


class VolBust(_Event):
    """The cancellation of a vol trade of the same trade date."""

    topic = Topic.VOL_TRADES
    moves_time = False
    trade_id: str
    received: ReceivedMessage


class Order(Struct, frozen=True, gc=False, array_like=True):
    """A limit order to buy or sell an option or a strategy at a volatility."""

    party: Party
    ts: Timestamp
    side: Side
    vol: Nanos
    instrument: OptionInstrument


class VolOrder(_Event):
    """A new order for volsettle's own order book."""

    topic = Topic.VOL_TRADES
    order: Order
    received: ReceivedMessage


class VolCancel(_Event):
    """The cancellation of what is left of a resting order."""

    topic = Topic.VOL_TRADES
    moves_time = False
    order_id: str
    received: ReceivedMessage


class OptionPremium(_Event):
    """An option's price in premium terms, from which its volatility is implied (Rule 813.8)."""

    topic = Topic.VOL_TRADES
    option: Option
    premium: Nanos
    received: ReceivedMessage


class _OfAccount(_Event):
    """What the events of `positions` share: an account, an option and a quantity."""

    topic = Topic.POSITIONS
    account: str
    option: Option
    qty: int
    received: ReceivedMessage


class Position(_OfAccount):
    """An account's whole position in one option: long if `qty` is positive, and short if it is negative."""


class ExerciseNotice(_OfAccount):
    """A holder's notice to exercise `qty` options, early or on their last day."""

    moves_time = False
    notice_id: str | None
    approved_by: str | None


class ContraryInstruction(_OfAccount):
    """A holder's instruction to do the opposite of automatic exercise at expiry, for `qty` options."""

    moves_time = False
    approved_by: str | None


class _DerivedActivity(_Event):
    """An E-mini or bundle had a quote or a trade. Its price comes from its parent, so only that counts."""

    product: str


class DerivedQuoted(_DerivedActivity):
    """A derived product had a quote."""

    topic = Topic.QUOTES


class DerivedTraded(_DerivedActivity):
    """A derived product had a trade."""

    topic = Topic.TRADES


class _Reference(_Event):
    """What all reference data has: the trade date and the product that it is about."""

    topic = Topic.REFERENCE
    # False when `ts` is only the time from which an unstamped message counts as known.
    stamped: bool
    trade_date: date
    # None for every product.
    product: str | None
    received: ReceivedMessage


class SuppliedPrice(_Reference):
    """A future's price that comes from outside, such as the official settlement. `kind` says which."""

    kind: PriceKind
    month: Month
    price: Nanos


class DerivedOfficial(_Reference):
    """The official settlement of an E-mini or a micro, which `product` names. No engine reads it: `reconcile` does."""

    parent: str
    month: Month
    price: Nanos


class IndexClose(_Reference):
    """An equity index's closing level, and perhaps the lead month's premium to it at that moment."""

    kind: ClassVar[str] = "index_close"
    level: Nanos
    basis: Nanos | None


class CarryRate(_Reference):
    """Interest less dividends up to one future's expiry, in nanos of a percent."""

    kind: ClassVar[str] = "carry_rate"
    month: Month
    rate: Nanos


class Override(_Reference):
    """A price set by hand in place of a settlement or a fixing (Rule 813.9). If `of` is None, the engine chooses."""

    kind: ClassVar[str] = "override"
    of: Literal["settlement", "fixing"] | None
    month: Month
    price: Nanos
    by: str
    reason: str
    approved_by: str | None
    confirmed: bool


class LeadMonth(_Reference):
    """The month that is designated to lead on a trade date."""

    kind: ClassVar[str] = "lead_month"
    month: Month


class Rate(_Reference):
    """The interest rate for pricing options on a trade date, in nanos of a percent."""

    kind: ClassVar[str] = "rate"
    rate: Nanos


class Session(_Reference):
    """A change to the schedule, which opens or closes a trade date, or gives it an early close."""

    open: bool | None
    early_close: time | None


class StrikeRequest(_Reference):
    """A request to list one more strike of an option series (Rule 452A01.E.3)."""

    month: Month
    mid_curve: int
    week: int | None
    strike: Nanos


FuturesEvent = Quote | StubQuote | OtcQuote | Trade | TradeBust | DerivedQuoted | DerivedTraded
OptionEvent = VolTrade | VolBust | VolOrder | VolCancel | OptionPremium
PositionEvent = Position | ExerciseNotice | ContraryInstruction
# The reference data that is stored by its trade date, and read when a price is worked out.
StoredReference = SuppliedPrice | IndexClose | CarryRate | Override | LeadMonth | Rate
Reference = StoredReference | DerivedOfficial | Session | StrikeRequest
Event = FuturesEvent | OptionEvent | PositionEvent | Reference | RefusedTrade
