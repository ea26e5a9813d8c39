"""An account's day: what was booked to it on one trade date, marked at that day's settlements, in exact dollars.

It covers the day's bookings, and not the positions that the account began the day with.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from itertools import groupby
from typing import Literal, NamedTuple, get_args

from consumers.history.store import RecordStore, standing
from pipeline.contracts.catalog import Catalog
from schemas.decimals import NANO, format_fine
from schemas.messages import Side
from schemas.records import (
    AlternateMark,
    Exercise,
    ExerciseSummary,
    HedgeAllocation,
    OptionName,
    OptionSettlement,
    PremiumLeg,
    Record,
    Settlement,
)
from volsettle.history.fields import has_other_settings
from volsettle.history.question import Question
from volsettle.history.reading import found

Booking = PremiumLeg | HedgeAllocation | Exercise
BookingType = Literal["premium_leg", "hedge_allocation", "exercise", "assignment"]
Unmarked = Literal["no_settlement", "unresolved", "unknown_size"]

# The warnings that marking adds to those of the booking and of its settlement.
CAUTIONS = {
    "other_size_in_config": "the records were published with another size than the config's, and theirs is used",
    "alternate_mark": "the Clearing House gave another price for variation that day, and the settlement is used",
    "other_mark_in_record": "the exercise's own record is marked at another price, such as the official one or the "
    "fixing, and our settlement is used",
    "also_marked_as_leg": "the account also traded this option that day, and the total counts the value of both the "
    "option and its futures",
}

_BOOKINGS: tuple[str, ...] = get_args(BookingType)
_PRICES = ("settlement", "option_settlement", "alternate_mark")


@dataclass(kw_only=True)
class MarkedBooking:
    """One leg, hedge, exercise or assignment, and its gain at the day's settlement. Dollars are decimal strings."""

    type: Literal["marked_booking"] = "marked_booking"
    trade_date: date
    account: str
    of: BookingType
    trade_id: str | None
    # The future, and for a leg its option too, as in "6EM8 2008-06-06 european 1.575 call".
    contract: str
    side: Side
    qty: int
    price: str
    settlement: str | None
    # The dollars that one whole point is worth.
    size: str | None
    # Of a leg: received if positive, and paid if negative.
    premium_usd: str | None
    gain_usd: str | None
    # Why there is no gain to show.
    unmarked: Unmarked | None
    warnings: list[str]
    id: str
    settlement_id: str | None


@dataclass(kw_only=True)
class AccountTotal:
    """The sums of an account's bookings. A gain is None if there are bookings to sum, and none of them is marked."""

    type: Literal["account_total"] = "account_total"
    trade_date: date
    account: str
    premium_paid_usd: str
    premium_received_usd: str
    legs_usd: str | None
    hedges_usd: str | None
    exercises_usd: str | None
    gain_usd: str | None
    unmarked: int
    # Whether the sums leave something out: an unmarked booking, or bookings that may be missing.
    partial: bool


def marked_bookings(
    store: RecordStore, catalog: Catalog, day: date, *, account: str | None = None, product: str | None = None
) -> list[MarkedBooking]:
    """The day's standing bookings, of one account or all and one product or all, by account and then by time."""
    booked = _standing(store, Question(_BOOKINGS, catalog, (day, day), product=product, account=account))
    prices = _standing(store, Question(_PRICES, catalog, (day, day), product=product)) if booked else []
    bookings = [each for each in booked if isinstance(each, Booking)]
    bookings.sort(key=lambda each: (each.account, each.ts, each.root, _BOOKINGS.index(each.type)))
    return list(map(_Marker(bookings, prices, catalog, day).marked, bookings))


def undecided_expiries(store: RecordStore, catalog: Catalog, day: date, product: str | None = None) -> list[str]:
    """The options that expired that day and still wait for a price. Any account may yet be booked their futures."""
    expiries = _standing(store, Question(("expiry",), catalog, (day, day), product=product))
    rounds = sorted((each for each in expiries if isinstance(each, ExerciseSummary)), key=lambda each: each.round)
    latest = {_option(each.option): each.status for each in rounds}
    return [option for option, status in latest.items() if status == "unresolved"]


def totals(bookings: Iterable[MarkedBooking], *, may_lack_records: bool = False) -> list[AccountTotal]:
    """The total of each account, from the result of `marked_bookings`."""
    return [_total(list(own), may_lack_records) for _, own in groupby(bookings, key=lambda each: each.account)]


def _standing(store: RecordStore, question: Question) -> list[Record]:
    return [each.record for each in standing(found(store, question.query, question.wants))]


class _Size(NamedTuple):
    """A product's dollars for a point, if they are known, and whether the config says otherwise."""

    dollars: Fraction | None
    differs_from_config: bool = False


class _Marker:
    """Marks the bookings of one trade date at its standing prices."""

    def __init__(self, bookings: Sequence[Booking], prices: Sequence[Record], catalog: Catalog, day: date) -> None:
        # By symbol and not by month, since a micro's record has its parent's root and month.
        self._prices = {_contract(each): each for each in prices if isinstance(each, Settlement | OptionSettlement)}
        self._has_alternate = {each.symbol for each in prices if isinstance(each, AlternateMark)}
        self._traded = {(each.account, _contract(each)) for each in bookings if isinstance(each, PremiumLeg)}
        by_root: defaultdict[str | None, list[Record]] = defaultdict(list)
        for record in (*bookings, *prices):
            by_root[record.root].append(record)
        self._sizes = {root: _size(root, by_root[root], catalog, day) for root in {each.root for each in bookings}}

    def marked(self, booking: Booking) -> MarkedBooking:
        contract, size = _contract(booking), self._sizes[booking.root]
        settled = self._prices.get(contract)
        price = booking.premium if isinstance(booking, PremiumLeg) else booking.price
        gain: Fraction | None = None
        unmarked: Unmarked | None = None
        if settled is None or settled.price is None:
            unmarked = "no_settlement" if settled is None else "unresolved"
        elif size.dollars is None:
            unmarked = "unknown_size"
        else:
            gain = (Fraction(settled.price) - Fraction(price)) * _signed(booking) * size.dollars
        cautions = {
            "other_size_in_config": size.differs_from_config,
            "alternate_mark": contract in self._has_alternate,
            "other_mark_in_record": isinstance(booking, Exercise)
            and gain is not None
            and booking.mark_to_market is not None
            and Fraction(booking.mark_to_market) != gain,
            "also_marked_as_leg": isinstance(booking, Exercise)
            and (booking.account, _option(booking.option)) in self._traded,
        }
        published = [*getattr(booking, "warnings", ()), *(settled.warnings if settled else ())]
        premium = -Fraction(booking.premium_usd) * _signed(booking) if isinstance(booking, PremiumLeg) else None
        return MarkedBooking(
            trade_date=booking.trade_date,
            account=booking.account,
            of=booking.type,
            trade_id=getattr(booking, "trade_id", None),
            contract=contract,
            side=booking.side,
            qty=booking.qty,
            price=price,
            settlement=settled.price if settled else None,
            size=_text(size.dollars),
            premium_usd=_text(premium),
            gain_usd=_text(gain),
            unmarked=unmarked,
            warnings=[*dict.fromkeys(published), *(code for code, applies in cautions.items() if applies)],
            id=booking.id,
            settlement_id=settled.id if settled else None,
        )


def _size(root: str, records: Sequence[Record], catalog: Catalog, day: date) -> _Size:
    """The size that the day's records were published with.

    Their own dollar figures tell it, whatever the config at hand. Failing those, the config's size serves only if no
    record shows that it had other settings.
    """
    configured = catalog.product_day(root, day).product.size if root in catalog.config.products else None
    if shown := set(filter(None, map(_size_shown, records))):
        size = shown.pop()
        # If they disagree, the size was changed during the day.
        return _Size(None) if shown else _Size(size, configured is not None and Fraction(configured) != size)
    if configured is None or any(has_other_settings(vars(record), day, catalog) for record in records):
        return _Size(None)
    return _Size(Fraction(configured))


def _size_shown(record: Record) -> Fraction | None:
    """A record's dollars over the points that they are for, unless it has none."""
    if isinstance(record, PremiumLeg):
        dollars, points = Fraction(record.premium_usd), Fraction(record.premium)
    elif isinstance(record, Exercise) and record.mark_price and record.mark_to_market:
        dollars = Fraction(record.mark_to_market)
        points = (Fraction(record.mark_price) - Fraction(record.price)) * _signed(record)
    else:
        return None
    return dollars / points if points else None


def _contract(record: Booking | Settlement | OptionSettlement) -> str:
    """What a booking holds, or a price is for. An exercise gives futures."""
    if isinstance(record, PremiumLeg | OptionSettlement):
        return _option(record if isinstance(record, PremiumLeg) else record.option)
    return record.symbol or record.root


def _option(of: PremiumLeg | OptionName) -> str:
    return f"{of.underlying} {of.expiry} {of.style} {of.strike} {of.right}"


def _signed(booking: Booking) -> int:
    return booking.qty if booking.side == "buy" else -booking.qty


def _total(bookings: Sequence[MarkedBooking], may_lack_records: bool) -> AccountTotal:
    def gain(*types: str) -> str | None:
        gains = [each.gain_usd for each in bookings if each.of in types]
        return None if gains and not any(gains) else _sum(map(Fraction, filter(None, gains)))

    premiums = [Fraction(each.premium_usd) for each in bookings if each.premium_usd]
    unmarked = sum(each.gain_usd is None for each in bookings)
    return AccountTotal(
        trade_date=bookings[0].trade_date,
        account=bookings[0].account,
        premium_paid_usd=_sum(-each for each in premiums if each < 0),
        premium_received_usd=_sum(each for each in premiums if each > 0),
        legs_usd=gain("premium_leg"),
        hedges_usd=gain("hedge_allocation"),
        exercises_usd=gain("exercise", "assignment"),
        gain_usd=gain(*_BOOKINGS),
        unmarked=unmarked,
        partial=may_lack_records or unmarked > 0,
    )


def _sum(dollars: Iterable[Fraction]) -> str:
    return format_fine(sum(dollars, Fraction()) * NANO)


def _text(dollars: Fraction | None) -> str | None:
    # A price and a size each have nine decimals at most, so nothing is rounded.
    return None if dollars is None else format_fine(dollars * NANO)
