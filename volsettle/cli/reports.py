"""How the checks' results are printed: for people, and as CSV."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING

import click

from schemas.records import IMPROBABLE, Caveat, OptionSettlement, PremiumLeg, Record, Settlement
from schemas.text import plural
from volsettle.formatting import printable, to_the_tick

if TYPE_CHECKING:
    from volsettle.audit.recompute import Difference
    from volsettle.audit.reconcile import Reconciliation
    from volsettle.explain.steps import Explanation
    from volsettle.history.account import AccountTotal, MarkedBooking
    from volsettle.replay import ReplayOutput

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


class ImprobableFigures:
    """A `ReplayOutput` that passes records on, and keeps count of the standing ones with an improbable warning.

    A price stands until it is revised, and a leg until it is reversed.
    """

    def __init__(self, output: "ReplayOutput") -> None:
        self._output = output
        self._standing: dict[object, list[Caveat]] = {}

    def extend(self, records: list[Record]) -> None:
        self._output.extend(records)
        for record in records:
            if type(record) is PremiumLeg:
                self._note(record.reverses or record.id, [] if record.reverses else record.warnings)
            elif type(record) is Settlement and record.status != "indicative":
                self._note((record.type, record.trade_date, record.symbol), record.warnings)
            elif type(record) is OptionSettlement:
                self._note((record.trade_date, *vars(record.option).values()), record.warnings)

    def clear(self) -> None:
        self._output.clear()
        self._standing.clear()

    def in_words(self) -> str | None:
        """How many figures stand with an improbable warning, by warning. None if there are none."""
        if not self._standing:
            return None
        counts = Counter(code for codes in self._standing.values() for code in codes)
        by_code = ", ".join(f"{code}: {count:,}" for code, count in counts.most_common())
        figures = plural(len(self._standing), "standing figure")
        return f"Check before booking: {figures} with an improbable warning ({by_code})."

    def _note(self, figure: object, warnings: Sequence[Caveat]) -> None:
        if codes := [code for code in warnings if code in IMPROBABLE]:
            self._standing[figure] = codes
        else:
            self._standing.pop(figure, None)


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
    from volsettle import spreadsheet
    from volsettle.cli.printing import print_bytes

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
