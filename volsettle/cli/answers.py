"""What the commands that answer a question share: the date asked about, and how answers are printed."""

import time
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import TYPE_CHECKING

import click

from volsettle.cli import options
from volsettle.cli.printing import print_json

if TYPE_CHECKING:
    from pipeline.contracts.catalog import Catalog

on_date = click.option("--on", type=options.DATE, metavar="DATE", help="The trade date. By default, today's.")


def trade_date_of(on: datetime | None, catalog: "Catalog") -> date:
    """The date given by a flag such as --on, or else the current trade date."""
    return on.date() if on else catalog.calendar.trade_date(time.time_ns())


def print_answers(answers: Sequence[Mapping[str, object]], *, as_json: bool) -> None:
    """Prints the answers as lines of JSON, or as a table with a column for each key."""
    if as_json:
        print_json(answers)
    elif answers:
        from volsettle.cli.columns import Column, TableLayout
        from volsettle.cli.tables import Tables

        Tables().show_rows(TableLayout("", [Column(name.replace("_", " "), name) for name in answers[0]]), answers)
