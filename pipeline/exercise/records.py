"""The records of one round of exercise: futures at the strike, marked to the day's price."""

from dataclasses import replace
from fractions import Fraction
from typing import Literal

from pipeline.contracts.catalog import ProductDay
from pipeline.events import OPPOSITE, Option
from pipeline.exercise.holdings import Round
from schemas.decimals import Nanos, format_fine, format_nanos, format_optional
from schemas.messages import Side
from schemas.records import Exercise, ExerciseStatus, ExerciseSummary, record_id
from schemas.timestamps import Timestamp, format_ts

Occasion = Literal["early", "expiry"]


def summary(
    product_day: ProductDay, option: Option, round_: Round, occasion: Occasion, ts: Timestamp
) -> ExerciseSummary:
    """The record of a round's totals for the whole series."""
    exercised, assigned = sum(round_.exercised.values()), sum(round_.assigned.values())
    kind: Literal["expiry", "early_exercise"] = "expiry" if occasion == "expiry" else "early_exercise"
    return ExerciseSummary(
        type=kind,
        id=record_id(kind, product_day.root, round_.day, product_day.option_code(option), round_.number),
        ts=format_ts(ts),
        root=product_day.root,
        trade_date=round_.day,
        option=product_day.option_name(option),
        round=round_.number,
        status=_status(round_, occasion),
        underlying_price=format_optional(round_.price),
        price_source=round_.source,
        in_the_money=round_.in_the_money,
        open_long=round_.open_long,
        open_short=round_.open_short,
        exercised=exercised,
        assigned=assigned,
        unassigned=exercised - assigned,
        seed=round_.seed,
    )


def bookings(
    product_day: ProductDay, option: Option, round_: Round, occasion: Occasion, ts: Timestamp
) -> list[Exercise]:
    """A record of futures at the strike for each account that exercised or was assigned.

    A call's buyer goes long and a put's short; whoever is assigned takes the other side.
    """
    buyers_side: Side = "buy" if option.right == "call" else "sell"
    parties: list[tuple[Literal["exercise", "assignment"], Side, dict[str, int]]] = [
        ("exercise", buyers_side, round_.exercised),
        ("assignment", OPPOSITE[buyers_side], round_.assigned),
    ]
    return [
        Exercise(
            type=kind,
            id=record_id(kind, product_day.root, round_.day, product_day.option_code(option), account, round_.number),
            ts=format_ts(ts),
            root=product_day.root,
            trade_date=round_.day,
            account=account,
            option=product_day.option_name(option),
            qty=qty,
            symbol=product_day.symbol(option.month),
            side=side,
            price=format_nanos(option.strike),
            occasion=occasion,
            round=round_.number,
            mark_price=format_optional(round_.price),
            mark_to_market=_mark_to_market(product_day, option, round_.price, qty if side == "buy" else -qty),
            seed=round_.seed,
            approved_by=round_.approvals.get(account) if kind == "exercise" else None,
        )
        for kind, side, quantities in parties
        for account, qty in quantities.items()
    ]


def reversal(booking: Exercise) -> Exercise:
    """The same futures on the other side, so that the two sum to nothing."""
    mark = booking.mark_to_market
    undone = mark if mark in (None, "0") else mark[1:] if mark.startswith("-") else f"-{mark}"
    return replace(
        booking, id=f"{booking.id}:reversal", side=OPPOSITE[booking.side], mark_to_market=undone, reverses=booking.id
    )


def _status(round_: Round, occasion: Occasion) -> ExerciseStatus:
    if occasion == "expiry" and round_.price is None:
        return "unresolved"
    # In the money with only short positions is not "abandoned": the longs are in accounts that we do not see.
    return "exercised" if round_.exercised or (round_.in_the_money and not round_.open_long) else "abandoned"


def _mark_to_market(product_day: ProductDay, option: Option, price: Nanos | None, futures: int) -> str | None:
    size = product_day.product.size
    return None if price is None or size is None else format_fine((price - option.strike) * futures * Fraction(size))
