"""Messages in, as they are written on the wire. Unknown fields are ignored."""

from datetime import date, time
from typing import Annotated, ClassVar, Final, Literal, get_args

from msgspec import Meta, Struct

from schemas import fields, limits
from schemas.errors import Reason, Refusal
from schemas.fields import Symbol, TradeDate, doc, written_as
from schemas.topics import Topic

_RFC_3339 = r"[0-9]{4}-[0-9]{2}-[0-9]{2}[Tt ][0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?([Zz]|[+-][0-9]{2}:[0-9]{2})"

Timestamp = Annotated[
    str | int | float,
    written_as(f"{_RFC_3339}|[0-9]+", type=["integer", "string"]),
    doc("Event time: RFC 3339 with an offset, or a whole number of s, ms, µs or ns since 1970."),
]
Number = Annotated[str | float, written_as(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")]
Name = Annotated[str, Meta(min_length=1, max_length=limits.NAME_CHARACTERS)]
Identifier = Name | Annotated[int, Meta(ge=0, le=2**63 - 1)]
Text = Annotated[str, Meta(min_length=1, max_length=limits.TEXT_CHARACTERS)]
Size = Annotated[int, Meta(ge=0, le=limits.SIZE)]
Quantity = Annotated[int, Meta(ge=1, le=limits.ORDER_QUANTITY)]
ContractMonth = Annotated[str, Meta(pattern=r"^[12][0-9]{3}-(0[1-9]|1[0-2])\Z")]
MidCurve = Annotated[int, Meta(ge=0, le=limits.MID_CURVE_YEARS)]
Side = Literal["buy", "sell"]
Right = Annotated[Literal["call", "put"], doc("Whether the option buys the future or sells it.")]
Style = Annotated[Literal["american", "european"], doc("Whether the option can be exercised early, or only at expiry.")]

FutureOrSpread = Annotated[str, doc("The Globex symbol of a future, or of a calendar spread like CLF7-CLG7.")]
Account = Annotated[Identifier, doc("The account that it is booked to.")]
OrderId = Annotated[Identifier, doc("The order's id.")]
Strike = Annotated[Number, doc("The strike, in the future's price units.")]
Vol = Annotated[Number, doc("The volatility, in percent a year.")]
Traded = Annotated[Quantity, doc("Instruments that this order traded in the match.")]
MatchQuantity = Annotated[int, Meta(ge=1, le=limits.SIZE)]
Premiums = Annotated[list[Number], Meta(max_length=limits.LEGS)]
Ratio = Annotated[fields.Ratio, Meta(ge=-limits.RATIO, le=limits.RATIO)]


class _Message(Struct, tag_field="type", gc=False, omit_defaults=True):
    """The base of every message. `type` tells them apart on the wire, and `topic` is where one belongs."""

    topic: ClassVar[Topic]


class Quote(_Message, tag="quote"):
    """The top of book of a future or a calendar spread. An empty side is null, absent, or of size 0."""

    topic = Topic.QUOTES
    ts: Timestamp
    symbol: FutureOrSpread
    bid: Annotated[Number | None, doc("The best bid price.")] = None
    bid_size: Annotated[Size | None, doc("Contracts bid. A side with a price needs its size.")] = None
    ask: Annotated[Number | None, doc("The best ask price.")] = None
    ask_size: Annotated[Size | None, doc("Contracts offered. A side with a price needs its size.")] = None


class OtcQuote(_Message, tag="otc_quote"):
    """Spot, and the forward points to a future's delivery, as the OTC market quotes them."""

    topic = Topic.QUOTES
    ts: Timestamp
    symbol: Symbol
    spot: Annotated[Number, doc("The spot rate, like 101.42 for the yen.")]
    forward_points: Annotated[Number, doc("The forward premium, in the product's points, like -37.5.")]


class Trade(_Message, tag="trade"):
    """A futures trade."""

    topic = Topic.TRADES
    ts: Timestamp
    symbol: FutureOrSpread
    price: Annotated[Number, doc("The price, on the product's tick.")]
    size: Annotated[Size, doc("Contracts traded. A trade of 0 is skipped.")]
    trade_id: Annotated[
        Identifier | None,
        doc("Unique within a contract and trade date. Lets a repeat be dropped, and the trade be busted."),
    ] = None
    condition: Annotated[
        Name | None, doc("`block`, `efrp`, `tas` or the like keeps it out of settlements. An unknown one does not.")
    ] = None


class TradeBust(_Message, tag="trade_bust"):
    """Takes back a futures trade of the same trade date."""

    topic = Topic.TRADES
    ts: Timestamp
    symbol: Annotated[str, doc("The trade's symbol.")]
    trade_id: Annotated[Identifier, doc("The trade's id.")]


SPELLED_OUT = ("underlying", "expiry", "right", "strike", "style")
_NAMED = Meta(extra_json_schema={"anyOf": [{"required": ["symbol"]}, {"required": list(SPELLED_OUT)}]})


class Option(Struct, gc=False):
    """An option: its `symbol`, or else all five of `underlying`, `expiry`, `right`, `strike` and `style`."""

    underlying: Annotated[str | None, doc("The Globex symbol of the option's future.")] = None
    expiry: Annotated[date | None, doc("The option's last day.")] = None
    right: Right | None = None
    strike: Annotated[Number | None, doc("The strike, in the future's price units.")] = None
    style: Style | None = None
    symbol: Annotated[
        str | None, doc("The option's Globex symbol, like EUUZ6 C1095. It is not read if the other five are all given.")
    ] = None

    def __post_init__(self) -> None:
        if self.symbol is None:
            for name in SPELLED_OUT:
                if getattr(self, name) is None:
                    raise ValueError(f"Object missing required field `{name}`, with no `symbol` to give it")


class Leg(Option, gc=False):
    """One option of an instrument, named by its `symbol` or else by all of the first five fields."""

    ratio: Ratio = 1


_BareSymbol = Annotated[str, doc("The option's Globex symbol alone.")]
NamedOption = Annotated[
    _BareSymbol | Option,
    _NAMED,
    doc("The option: its Globex symbol, like EUUZ6 C1095, or an object with these fields."),
]


class Aggressor(Struct, gc=False):
    """The incoming order. Its quantity is the sum of the resting orders'."""

    order_id: OrderId
    account: Account
    side: Annotated[Side, doc("The order's side.")]


class RestingOrder(Struct, gc=False):
    """An order that was in the book."""

    order_id: OrderId
    account: Account
    qty: Traded


Legs = Annotated[
    list[Annotated[_BareSymbol | Leg, _NAMED]],
    Meta(min_length=1, max_length=limits.LEGS),
    doc("The options, of one underlying, expiry and style. Each is a Globex symbol, or an object with these fields."),
]
RestingOrders = Annotated[
    list[RestingOrder], Meta(min_length=1, max_length=limits.RESTING_ORDERS), doc("The orders met, oldest first.")
]


class SuppliedUnderlying(Struct, gc=False):
    """The underlying price of a match that comes after its quotes are gone. It is used in place of Rule 584's."""

    price: Annotated[Number, doc("The future's price at the time of the match.")]
    by: Annotated[Name, doc("Who supplied it.")]
    reason: Annotated[Text, doc("Why.")]


class VolTrade(_Message, tag="vol_trade"):
    """A match in volatility terms."""

    topic = Topic.VOL_TRADES
    ts: Timestamp
    trade_id: Annotated[Identifier, doc("The match's id, unique within a product and trade date.")]
    vol: Vol
    legs: Legs
    aggressor: Aggressor
    resting: RestingOrders
    supplied_underlying: SuppliedUnderlying | None = None


class VolFill(_Message, tag="vol_fill"):
    """A firm's own side of a match. The `exchange_` figures are only ever compared with ours."""

    topic = Topic.VOL_TRADES
    ts: Timestamp
    trade_id: Annotated[Identifier, doc("The match's id, unique within a product and trade date.")]
    order_id: OrderId
    account: Account
    side: Annotated[Side, doc("The order's side.")]
    qty: Traded
    vol: Vol
    legs: Legs
    aggressor: Annotated[bool, doc("Whether this was the incoming order.")]
    match_qty: Annotated[MatchQuantity | None, doc("Instruments in the whole match.")] = None
    exchange_premiums: Annotated[Premiums | None, doc("The exchange's premium for each leg, in order.")] = None
    exchange_hedge_qty: Annotated[Size | None, doc("Futures that the exchange gave this order, unsigned.")] = None
    exchange_hedge_price: Annotated[Number | None, doc("The price of those futures.")] = None
    supplied_underlying: SuppliedUnderlying | None = None


class VolBust(_Message, tag="vol_bust"):
    """Takes back a vol trade of the same trade date. `root` or `symbol` names its product."""

    topic = Topic.VOL_TRADES
    ts: Timestamp
    trade_id: Annotated[Identifier, doc("The match's id, unique within a product and trade date.")]
    root: Annotated[Name | None, doc("The product's root, like 6E.")] = None
    symbol: Annotated[str | None, doc("The symbol of one of its futures.")] = None


class VolOrder(_Message, tag="vol_order"):
    """A limit order in volatility terms. It ends with its trade date."""

    topic = Topic.VOL_TRADES
    ts: Timestamp
    order_id: OrderId
    account: Account
    side: Annotated[Side, doc("The order's side.")]
    qty: Annotated[Quantity, doc("Instruments to trade.")]
    vol: Vol
    legs: Legs


class VolCancel(_Message, tag="vol_cancel"):
    """Withdraws what is left of an order. `root` or `symbol` names its product."""

    topic = Topic.VOL_TRADES
    ts: Timestamp
    order_id: OrderId
    root: Annotated[Name | None, doc("The product's root, like 6E.")] = None
    symbol: Annotated[str | None, doc("The symbol of one of its futures.")] = None


class OptionPremium(_Message, tag="option_premium"):
    """An option's price in premium terms, from which its volatility is implied for Rule 813.8."""

    topic = Topic.VOL_TRADES
    ts: Timestamp
    option: NamedOption
    premium: Annotated[Number, doc("The option's price, in the future's price units.")]


class _OfAccount(_Message):
    """The fields of a message about one account's options in one series."""

    topic = Topic.POSITIONS
    ts: Timestamp
    account: Account
    option: NamedOption


class Position(_OfAccount, tag="position"):
    """Replaces the account's position in one series. Short is negative."""

    qty: Annotated[int, Meta(ge=-limits.ORDER_QUANTITY, le=limits.ORDER_QUANTITY), doc("Options held.")]


class ExerciseNotice(_OfAccount, tag="exercise_notice"):
    """Exercises options. With `approved_by` it is a correction, and may come after the deadline."""

    qty: Annotated[Quantity, doc("Options to exercise. Notices add up.")]
    notice_id: Annotated[Identifier | None, doc("Lets a repeat be dropped.")] = None
    approved_by: Annotated[Name | None, doc("Who approved it as a correction, after the deadline.")] = None


class ContraryInstruction(_OfAccount, tag="contrary_instruction"):
    """At expiry, `qty` options do the opposite of what is automatic. It replaces the account's earlier one."""

    qty: Annotated[int, Meta(ge=0, le=limits.ORDER_QUANTITY), doc("Options. 0 withdraws the instruction.")]
    approved_by: Annotated[Name | None, doc("Who approved it as a correction, after the deadline.")] = None


class _SuppliedPrice(_Message):
    """The fields of a future's price that comes as reference data."""

    topic = Topic.REFERENCE
    symbol: Symbol
    trade_date: TradeDate
    price: Annotated[Number, doc("The future's price.")]
    ts: Timestamp | None = None


class OfficialSettlement(_SuppliedPrice, tag="official_settlement"):
    """The exchange's price. Without `ts` it is known from 16:00 on its trade date."""


class OwnSettlement(_SuppliedPrice, tag="own_settlement"):
    """volsettle's price from another run, which serves only as a prior. Without `ts` it is known from 16:00."""


class OfficialFixing(_SuppliedPrice, tag="official_fixing"):
    """The exchange's fixing. Without `ts` it is known from 16:00 on its trade date."""


class AlternateMark(_SuppliedPrice, tag="alternate_mark"):
    """Rule 813.11: the Clearing House's price, for variation only. Without `ts` it is known from 16:00."""


class CashPrice(_SuppliedPrice, tag="cash_price"):
    """Rule 813.5: the price for a contract with no activity. Without `ts` it is known all its trade date."""


class ExternalPrice(_SuppliedPrice, tag="external_price"):
    """Rule 813.10: another marketplace's price. Without `ts` it is known all its trade date."""


class FinalPrice(_SuppliedPrice, tag="final_price"):
    """An expiring future's final price. `trade_date` is its last trading day. Without `ts` it is known all that day."""


class IndexClose(_Message, tag="index_close"):
    """The close of an equity index, for its futures' carry. Without `ts` it is known all its trade date."""

    topic = Topic.REFERENCE
    root: Annotated[Name, doc("The futures' root, like ES.")]
    trade_date: TradeDate
    level: Annotated[Number, doc("The index's closing level.")]
    basis: Annotated[
        Number | None, doc("The lead month less the index at the cash close, if the futures settle at another time.")
    ] = None
    ts: Timestamp | None = None


class CarryRate(_Message, tag="carry_rate"):
    """The rate at which an equity index carries to one future's expiry. Without `ts` it is known all its trade date."""

    topic = Topic.REFERENCE
    symbol: Symbol
    trade_date: TradeDate
    rate: Annotated[Number, doc("Interest less expected dividends, in percent a year.")]
    ts: Timestamp | None = None


class Override(_Message, tag="override"):
    """Rule 813.9: a person's price, with who and why."""

    topic = Topic.REFERENCE
    ts: Timestamp
    symbol: Symbol
    trade_date: TradeDate
    price: Annotated[Number, doc("The price that stands instead.")]
    by: Annotated[Name, doc("Who decided it.")]
    reason: Annotated[Text, doc("Why.")]
    of: Annotated[Literal["settlement", "fixing"] | None, doc("Which price it replaces.")] = None
    approved_by: Annotated[str | int | None, doc("Who else approved it.")] = None
    confirmed: Annotated[bool | None, doc("Says that a price far from the prior settlement is meant.")] = None


class Session(_Message, tag="session"):
    """Opens, closes or shortens a day, for one product or for all. Without `ts` it is known a week ahead."""

    topic = Topic.REFERENCE
    trade_date: TradeDate
    open: Annotated[bool | None, doc("Whether the market opens that day.")] = None
    early_close: Annotated[time | None, doc("When it closes, in Chicago, like 12:00:00.")] = None
    root: Annotated[Name | None, doc("The product's root. Without it, every product.")] = None
    ts: Timestamp | None = None


class StrikeRequest(_Message, tag="strike_request"):
    """Rule 452A01.E.3: lists a strike on demand."""

    topic = Topic.REFERENCE
    ts: Timestamp
    root: Annotated[Name, doc("The product's root, like 6E.")]
    month: Annotated[ContractMonth, doc("The option's month, like 2020-01.")]
    strike: Strike
    mid_curve: Annotated[MidCurve, doc("The mid-curve's years, or 0 for a standard option.")] = 0
    week: Annotated[Annotated[int, Meta(ge=1, le=5)] | None, doc("A weekly's week of the month.")] = None


class Rate(_Message, tag="rate"):
    """The rate, in percent, for every product. Without `ts` it is known all its trade date."""

    topic = Topic.REFERENCE
    trade_date: TradeDate
    rate: Annotated[Number, doc("The interest rate, in percent a year.")]
    ts: Timestamp | None = None


class LeadMonth(_Message, tag="lead_month"):
    """The month that a product settles from. Without `ts` it is known all its trade date."""

    topic = Topic.REFERENCE
    symbol: Symbol
    trade_date: TradeDate
    ts: Timestamp | None = None


class Clock(_Message, tag="clock"):
    """Says that nothing earlier will follow. It belongs on every partition of every keyed input."""

    topic = Topic.QUOTES
    ts: Timestamp


SuppliedPrice = (
    OfficialSettlement | OwnSettlement | OfficialFixing | AlternateMark | CashPrice | ExternalPrice | FinalPrice
)
Reference = SuppliedPrice | IndexClose | CarryRate | Override | Rate | LeadMonth | Session | StrikeRequest
OptionMarket = VolTrade | VolFill | VolBust | VolOrder | VolCancel | OptionPremium
PositionMessage = Position | ExerciseNotice | ContraryInstruction
Message = Quote | OtcQuote | Trade | TradeBust | OptionMarket | PositionMessage | Reference | Clock

TYPES: Final = {kind.__struct_config__.tag: kind for kind in get_args(Message)}


def too_long() -> Refusal:
    """The refusal of a message that is longer than `limits.MESSAGE_BYTES`."""
    return Refusal(
        Reason.OVER_LIMIT,
        f"The message is longer than the limit of {limits.MESSAGE_BYTES:,} bytes. "
        "Send one message a line or record, without fields that volsettle does not read.",
    )
