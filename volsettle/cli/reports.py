"""Prints explanations, reconciliations, accounts and differences: for people, and as CSV."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING

import click

from volsettle.formatting import printable, to_the_tick

if TYPE_CHECKING:
    from volsettle.audit.recompute import Difference
    from volsettle.audit.reconcile import Reconciliation
    from volsettle.explain.steps import Explanation
    from volsettle.history.account import AccountTotal, MarkedBooking

_PARAGRAPH = textwrap.TextWrapper(110, "   ", "   ", break_long_words=False, break_on_hyphens=False)
_FIGURE = re.compile(r"-?\d+(\.\d+)?\*?|Na|unmarked")
_PRICE_COLUMNS = (
    "trade_date",
    "symbol",
    "of",
    "group",
    "ours",
    "official",
    "ticks",
    "method",
    "tier",
    "result",
    "warnings",
)
_FILL_COLUMNS = ("trade_date", "trade_id", "order_id", "of", "leg", "ours", "official", "difference", "result")
_BOOKING_COLUMNS = ("account", "of", "trade", "contract", "side", "qty", "price", "settled", "premium", "gain", "notes")
_TOTAL_COLUMNS = ("account", "premium paid", "received", "legs", "hedges", "exercises", "gain", "notes")
_BOOKED_AS = {"premium_leg": "leg", "hedge_allocation": "hedge"}


def print_explanation(explanation: "Explanation") -> None:
    print(printable(explanation.id), printable(explanation.summary), sep="\n")
    for number, step in enumerate(explanation.steps, 1):
        click.secho(f"\n{number}. {printable(step.title)}{f' ({step.rule})' if step.rule else ''}", bold=True)
        for line in step.lines:
            print(_PARAGRAPH.fill(printable(line)))
        if step.rows:
            _print_table(step.columns, step.rows, indent="     ")


def print_reconciliation(reconciliation: "Reconciliation") -> None:
    rates = [(rate.group, rate.compared, rate.matched, rate.percent) for rate in reconciliation.rates]
    prices = [
        replace(row, ours=to_the_tick(row.ours, row.tick), official=to_the_tick(row.official, row.tick))
        for row in reconciliation.prices
    ]
    tables = [
        ("Prices", _PRICE_COLUMNS, _columns(prices, _PRICE_COLUMNS)),
        ("Fills", _FILL_COLUMNS, _columns(reconciliation.fills, _FILL_COLUMNS)),
        ("Match rate", ("group", "compared", "matched", "percent"), rates),
    ]
    _print_tables(tables)


def print_reconciliation_csv(reconciliation: "Reconciliation") -> None:
    """Prices and fills under one header, in UTF-8."""
    from volsettle.audit.fill_comparison import FillComparison
    from volsettle.audit.price_comparison import PriceComparison

    _print_csv((PriceComparison, FillComparison), [*reconciliation.prices, *reconciliation.fills])


def print_accounts(bookings: Sequence["MarkedBooking"], totals: Sequence["AccountTotal"]) -> None:
    rows = [
        (
            *(each.account, _BOOKED_AS.get(each.of, each.of), each.trade_id, each.contract, each.side, each.qty),
            *(each.price, each.settlement, each.premium_usd and _dollars(each.premium_usd), _dollars(each.gain_usd)),
            [*filter(None, [each.unmarked]), *each.warnings],
        )
        for each in bookings
    ]
    sums = [
        (
            each.account,
            *map(_dollars, (each.premium_paid_usd, each.premium_received_usd)),
            *map(_dollars, (each.legs_usd, each.hedges_usd, each.exercises_usd, each.gain_usd)),
            "partial" * each.partial + f": {each.unmarked:,} unmarked" * bool(each.unmarked),
        )
        for each in totals
    ]
    _print_tables([("Bookings", _BOOKING_COLUMNS, rows), ("Totals, in dollars", _TOTAL_COLUMNS, sums)])


def print_accounts_csv(bookings: Sequence["MarkedBooking"]) -> None:
    """The bookings alone, so that a column can be summed."""
    from volsettle.history.account import MarkedBooking

    _print_csv((MarkedBooking,), bookings)


def print_difference(difference: "Difference") -> None:
    causes = f" ({', '.join(difference.possible_causes)}?)" if difference.possible_causes else ""
    print(printable(f"{difference.kind:7}  {difference.id}{causes}"))
    for name, values in difference.fields.items():
        print(printable(f"         {name}: published {values['published']}, recomputed {values['recomputed']}"))


def _dollars(amount: str | None) -> str:
    """The amount to the cent, or finer if it is. It is never rounded."""
    return to_the_tick(amount, "0.01") or "unmarked"


def _print_csv(kinds: Iterable[type], rows: Iterable[object]) -> None:
    """Rows of several dataclasses under one header."""
    from volsettle.cli.printing import print_bytes
    from volsettle.export import spreadsheet

    names = list(dict.fromkeys(field.name for kind in kinds for field in fields(kind)))
    print_bytes(spreadsheet.header(names) + spreadsheet.lines(names, map(vars, rows)))


def _print_tables(tables: Iterable[tuple[str, Sequence[str], Sequence[Sequence[object]]]]) -> None:
    """Prints those of the tables that have rows. Each is a title, its columns and its rows."""
    for number, (title, columns, rows) in enumerate(table for table in tables if table[2]):
        click.secho(f"\n{title}" if number else title, bold=True)
        _print_table([column.replace("_", " ") for column in columns], rows)


def _columns(records: Iterable[object], names: Sequence[str]) -> Sequence[Sequence[object]]:
    return [[getattr(record, name) for name in names] for record in records]


def _print_table(columns: Sequence[str], rows: Sequence[Sequence[object]], indent: str = "") -> None:
    by_column = zip(columns, *([_text(value) for value in row] for row in rows), strict=True)
    aligned = []
    for heading, *cells in by_column:
        if any(cells):
            width = max(map(len, (heading, *cells)))
            align = str.rjust if all(_FIGURE.fullmatch(cell) for cell in cells if cell) else str.ljust
            aligned.append([align(cell, width) for cell in (heading, *cells)])
    for line in zip(*aligned, strict=True):
        print(indent + "  ".join(line).rstrip())


def _text(value: object) -> str:
    if value is None:
        return ""
    return printable(" ".join(value) if isinstance(value, (list, tuple)) else str(value))
