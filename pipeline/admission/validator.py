"""Turns each message into an event, a dead letter or a skip."""

from typing import ClassVar

from msgspec import Struct

from pipeline import events
from pipeline.admission.eligibility import root_of_option
from pipeline.admission.futures import admit_bust, admit_otc_quote, admit_quote, admit_trade, refused_trade
from pipeline.admission.options import admit_option_market, named_root
from pipeline.admission.positions import admit_position_message
from pipeline.admission.reference import admit_reference, known_from
from pipeline.admission.resolver import Contract, OfDerivedProduct, Resolver, Skip
from pipeline.contracts.catalog import Catalog
from pipeline.contracts.symbols import parse_symbol, root_of_composite
from pipeline.events import Event
from pipeline.events.batches import MessageBatch
from pipeline.events.origin import ReceivedMessage
from schemas import limits, messages
from schemas.decoding import TradeHeading, Unreadable
from schemas.errors import Reason, Refusal
from schemas.records import DeadLetter
from schemas.timestamps import SECOND, Timestamp, format_ts, parse_each_ts, parse_ts
from schemas.topics import Topic

_AHEAD = limits.AHEAD_SECONDS * SECOND


class Clock(Struct):
    """A `clock` message, which says only that its input has reached `ts`."""

    moves_time: ClassVar[bool] = True
    ts: Timestamp


class Skipped(Struct):
    """A valid message that volsettle does not use. It is counted under `name`."""

    ts: Timestamp
    root: str
    topic: Topic
    name: str
    stamped: bool


class Refused(Struct):
    """A refused message's dead letter. `topic` is where the message belongs, if that and its root could be told."""

    letter: DeadLetter
    topic: Topic | None
    # For a trade that was refused for its price or size, the event that counts it toward its window.
    trade: events.RefusedTrade | None = None


ValidationResult = Event | Clock | Skipped | Refused


class Validator:
    """Checks messages against the config. No result depends on what an engine has seen."""

    def __init__(self, catalog: Catalog) -> None:
        self._calendar = catalog.calendar
        self._resolver = Resolver(catalog)

    def validate(self, batch: MessageBatch, near: Timestamp = 0) -> list[ValidationResult]:
        """One result for each message. A dead letter takes the time of the last one that had any, or else `near`."""
        stamps = parse_each_ts([message.ts for message in batch.messages])
        # A time from `start` until `end` is on the trade date of `symbols`, and is not ahead of any message's arrival.
        start, end, first_arrival = 0, 0, min(batch.times, default=0)
        results: list[ValidationResult] = []
        for message, ts in zip(batch.messages, stamps, strict=True):
            try:
                if not start <= ts < end:
                    arrived = batch.times[len(results)]
                    ts = ts if 0 < ts <= arrived + _AHEAD else self._time_of(message, arrived)
                    symbols = self._resolver.symbols_at(ts)
                    start, end = symbols.start, min(symbols.end, first_arrival + _AHEAD + 1)
                near = ts
                if type(message) is messages.Quote:
                    of = symbols.quoted[message.symbol]
                    results.append(
                        admit_quote(message, ts, of) if isinstance(of, Contract) else _skipped(of, message, ts)
                    )
                elif type(message) is messages.Trade:
                    of, received = symbols.traded[message.symbol], batch.received(len(results))
                    results.append(
                        admit_trade(message, ts, of, received)
                        if isinstance(of, Contract)
                        else _skipped(of, message, ts)
                    )
                else:
                    results.append(self._admit(message, ts, batch.received(len(results)), batch.times[len(results)]))
            except Skip as skip:
                results.append(_skipped(skip, message, near))
            except Refusal as refusal:
                index = len(results)
                results.append(self._refused(message, refusal, batch.received(index), batch.times[index], near))
        return results

    def _time_of(self, message: messages.Message | Unreadable, arrived: Timestamp) -> Timestamp:
        """The time from which a message counts. Refuses one that is unreadable, or whose `ts` cannot be right."""
        if isinstance(message, Unreadable):
            raise Refusal(message.refusal.reason, message.refusal.detail)
        if message.ts is None:
            return known_from(message, self._calendar, arrived)
        if (ts := parse_ts(message.ts)) - arrived > _AHEAD:
            raise _from_the_future(ts, arrived)
        return ts

    def _refused(
        self,
        message: messages.Message | Unreadable,
        refusal: Refusal,
        received: ReceivedMessage,
        arrived: Timestamp,
        near: Timestamp,
    ) -> Refused:
        trade = message.trade if isinstance(message, Unreadable) else message
        if isinstance(trade, messages.Trade | TradeHeading) and (
            refused := self._refused_trade(trade, refusal, received, arrived)
        ):
            return refused
        if isinstance(message, Unreadable) or not (root := self._root_of(message)):
            return Refused(received.dead_letter(refusal, near, None), None)
        return Refused(received.dead_letter(refusal, near, root), message.topic)

    def _refused_trade(
        self, trade: messages.Trade | TradeHeading, refusal: Refusal, received: ReceivedMessage, arrived: Timestamp
    ) -> Refused | None:
        """The refusal of a trade whose time and contract are sound, or None if they are not."""
        try:
            if (ts := parse_ts(trade.ts)) - arrived > _AHEAD:
                return None
            letter = received.dead_letter(refusal, ts, self._resolver.traded_at(trade.symbol, ts).root)
        except (Refusal, Skip):
            return None
        return Refused(letter, Topic.TRADES, refused_trade(trade, ts, self._resolver, letter))

    def _admit(self, message: object, ts: Timestamp, received: ReceivedMessage, arrived: Timestamp) -> ValidationResult:
        if isinstance(message, messages.Clock):
            return Clock(ts)
        if isinstance(message, messages.OptionMarket):
            return admit_option_market(message, ts, self._resolver, received)
        if isinstance(message, messages.PositionMessage):
            return admit_position_message(message, ts, self._resolver, received)
        if isinstance(message, messages.Reference):
            return admit_reference(message, ts, self._resolver, received, arrived)
        if isinstance(message, messages.OtcQuote):
            return admit_otc_quote(message, ts, self._resolver)
        assert isinstance(message, messages.TradeBust)
        return admit_bust(message, ts, self._resolver, received)

    def _root_of(self, message: messages.Message) -> str | None:
        try:
            root = _named_product(message, self._resolver.catalog)
            return root and self._resolver.configured(root)
        except Skip as skip:
            return skip.root
        except Refusal:
            return None


def _named_product(message: messages.Message, catalog: Catalog) -> str | None:
    match message:
        case messages.Rate() | messages.Clock():
            return None
        case messages.Session() | messages.StrikeRequest() | messages.IndexClose():
            return message.root
        case messages.VolBust() | messages.VolCancel():
            return named_root(message)
        case messages.VolTrade() | messages.VolFill() | messages.VolOrder():
            return root_of_option(message.legs[0], catalog)
        case (
            messages.OptionPremium() | messages.Position() | messages.ExerciseNotice() | messages.ContraryInstruction()
        ):
            return root_of_option(message.option, catalog)
        case _:
            return root_of_composite(message.symbol) or parse_symbol(message.symbol).root


def _skipped(skip: Skip, message: messages.Message | Unreadable, ts: Timestamp) -> ValidationResult:
    assert not isinstance(message, Unreadable)
    if isinstance(skip, OfDerivedProduct) and isinstance(message, messages.Quote):
        return events.DerivedQuoted(ts, skip.root, skip.derived)
    if isinstance(skip, OfDerivedProduct) and isinstance(message, messages.Trade):
        return events.DerivedTraded(ts, skip.root, skip.derived)
    return Skipped(ts, skip.root, message.topic, skip.name, message.ts is not None)


def _from_the_future(ts: Timestamp, arrived: Timestamp) -> Refusal:
    return Refusal(
        Reason.FROM_THE_FUTURE,
        f"The message is stamped {format_ts(ts)}, over a minute after it arrived at {format_ts(arrived)}. "
        "Check the feed's clock and time zone.",
    )
