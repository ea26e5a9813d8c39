"""Records that ask for a person's attention."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Annotated, ClassVar, Literal

from schemas.errors import Reason
from schemas.fields import (
    EventTime,
    Figure,
    RecordId,
    Root,
    doc,
)
from schemas.topics import Topic


@dataclass(kw_only=True)
class DeadLetter:
    """A message that was refused: why, what to do, where it came from, and its first 4 KB."""

    topic: ClassVar[Topic] = Topic.DEAD_LETTERS
    type: Literal["dead_letter"] = "dead_letter"
    id: RecordId
    ts: EventTime
    root: Annotated[str | None, doc("The product's root and the Kafka key, if it could be told.")]
    reason: Annotated[Reason, doc("Why, as a code. Only `awaiting_reference` is not final.")]
    detail: Annotated[str, doc("The cause and the remedy, for people.")]
    source: Annotated[
        dict[str, str | int], doc("`file` and `line`, or `topic`, `partition` and `offset`. A bridge may add more.")
    ]
    raw: Annotated[str, doc("The message's first 4 KB.")]
    raw_is: Annotated[
        Literal["whole", "cut", "binary"],
        doc("Whether `raw` is the message as it came. If `binary`, bytes that are not UTF-8 are shown as escapes."),
    ] = "whole"


@dataclass(kw_only=True)
class MatchFigures:
    """What a match is booked at."""

    underlying_price: Annotated[Figure, doc("The future's price, which is also the hedge's.")]
    rate: Annotated[Figure, doc("The interest rate, in percent a year.")]
    premiums: Annotated[list[Figure], doc("Each leg's premium, in order.")]
    net_delta: Annotated[Figure, doc("The delta of one long instrument, in futures.")]
    hedge_qty: Annotated[int, doc("The futures of the incoming order, or of a one-party fill.")]

    def books_the_same_as(self, other: "MatchFigures | None") -> bool:
        """Whether the other figures give the same premiums and hedge."""
        booked = attrgetter("premiums", "hedge_qty", "underlying_price")
        return other is not None and booked(self) == booked(other)


@dataclass(kw_only=True)
class Alert:
    """A configured limit was passed (Rules 452A01.F and G), or a correction needs a person. Nothing is blocked."""

    topic: ClassVar[Topic] = Topic.ALERTS
    type: Literal["alert"] = "alert"
    id: RecordId
    ts: EventTime
    root: Root
    kind: Annotated[
        Literal["position_limit", "price_limit", "corrected_reference", "outranked_reference"],
        doc("Which limit was passed, or what became of a correction."),
    ]
    subject: Annotated[str, doc("The account, the future's symbol, the vol trade's id, or the kind of message.")]
    value: Annotated[
        Figure,
        doc("The net options, the price's move from its prior settlement, or the reference value that now stands."),
    ]
    limit: Annotated[Figure, doc("The limit, in the units of `value`, or the reference value that does not stand.")]
    detail: Annotated[str, doc("What happened, for people.")]
    published: Annotated[MatchFigures | None, doc("The figures of a vol trade whose reference data was corrected.")] = (
        None
    )
    would_be: Annotated[MatchFigures | None, doc("The figures that it would have now.")] = None
