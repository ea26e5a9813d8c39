"""The commands that ask what was published: `history` and `account`."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from schemas.text import plural
from volsettle.cli import options
from volsettle.cli.printing import print_bytes, print_json, printer
from volsettle.cli.stores import open_history
from volsettle.cli.streams import require_output
from volsettle.cli.terminal import say
from volsettle.formatting import some_of

if TYPE_CHECKING:
    from consumers.history.store import Published
    from pipeline.contracts.catalog import Catalog
    from volsettle.history.account import MarkedBooking

_ROWS_AT_A_TIME = 500
_ROWS_IN_A_GROUP = 10_000


class _Kind(NamedTuple):
    """What `history` can be asked for: the records' types, and which of the flags for bookings they can be found by."""

    types: tuple[str, ...]
    found_by: tuple[str, ...] = ()


_KINDS = {
    "settlements": _Kind(("settlement",)),
    "fixings": _Kind(("fixing",)),
    "option-settlements": _Kind(("option_settlement",)),
    "legs": _Kind(("premium_leg",), ("--account", "--trade-id")),
    "hedges": _Kind(("hedge_allocation",), ("--account", "--trade-id")),
    "exercises": _Kind(("exercise", "assignment"), ("--account",)),
    "dead-letters": _Kind(("dead_letter",), ("--account", "--trade-id")),
}
_WHY_UNMARKED = {
    "no_settlement": "with no settlement that day. Ask again after the close, or check that the contract is settled",
    "unresolved": "whose settlement is unresolved. Supply the missing input, or send an `override`",
    "unknown_size": "whose contract size is not known. Give the --config that the workers had then",
}

_product = click.option("--product", metavar="ROOT", help="One product, like 6E. A micro goes by its own root.")


@options.kafka_command
@click.argument("kind", metavar="KIND", type=click.Choice(list(_KINDS), case_sensitive=False))
@options.database
@options.trade_date
@click.option("--from", "first", type=options.DATE, metavar="DATE", help="The first trade date of a range.")
@click.option("--to", "last", type=options.DATE, metavar="DATE", help="Its last.")
@_product
@click.option("--symbol", metavar="SYMBOL", help="One future, like 6EM8 or 6EM08, or the options on it.")
@click.option("--account", metavar="ACCOUNT", help="One account.")
@click.option("--trade-id", metavar="ID", help="One match.")
@click.option("--revisions", is_flag=True, help="Show every revision, and busted bookings with their reversals.")
@options.config
@options.as_json
@options.as_csv
@click.option(
    "--parquet", type=click.Path(path_type=Path, dir_okay=False), metavar="FILE", help="Write this Parquet file."
)
def history(
    kind: str,
    kafka: options.KafkaFlags,
    database: str | None,
    day: datetime | None,
    first: datetime | None,
    last: datetime | None,
    product: str | None,
    symbol: str | None,
    account: str | None,
    trade_id: str | None,
    revisions: bool,
    config: Path | None,
    as_json: bool,
    as_csv: bool,
    parquet: Path | None,
) -> int:
    """Print the records that stand, from a database or the topics.

    KIND is settlements, fixings, option-settlements, legs, hedges, exercises or dead-letters.
    """
    options.require_one_format(json=as_json, csv=as_csv, parquet=parquet)
    types, found_by = _KINDS[kind]
    for flag, value in (("--account", account), ("--trade-id", trade_id)):
        if value is not None and flag not in found_by:
            raise click.UsageError(f"{flag} does not apply to {kind}.")
    trade_dates = _trade_dates(day, first, last)
    if parquet:
        from schemas.extras import require_extra

        require_extra("Writing Parquet", "pyarrow", "parquet")
    else:
        require_output()
    from consumers.history.store import gaps_in
    from volsettle.history.answer import product_days
    from volsettle.history.question import Question

    catalog = options.load_catalog(config)
    question = Question(types, catalog, trade_dates, product=product, symbol=symbol, account=account, trade_id=trade_id)
    counts: Counter[str] = Counter()
    with (
        open_history(database, kafka, catalog.config) as store,
        product_days(store, question, catalog.calendar) as days,
    ):
        _show(types[0], _counted(days, counts, every_revision=revisions), as_json, as_csv, parquet)
    if not counts["shown"]:
        say(f"No {kind.replace('-', ' ')} match.{_why_empty(counts, question.product, catalog)}")
    elif parquet:
        say(f"Wrote {plural(counts['shown'], 'record')} to {parquet}.")
    if counts["unresolved"] and not revisions:
        say(f"Unresolved, and so without a price: {plural(counts['unresolved'], 'record')}.")
    for gap in (gaps := gaps_in(store)):
        say(gap)
    return int(bool(gaps or not counts["shown"]))


@options.kafka_command
@click.argument("name", metavar="[ACCOUNT]", required=False)
@options.database
@click.option("--date", "day", type=options.DATE, metavar="DATE", required=True, help="The trade date.")
@_product
@options.config
@options.as_json
@options.as_csv
def account(
    name: str | None,
    kafka: options.KafkaFlags,
    database: str | None,
    day: datetime,
    product: str | None,
    config: Path | None,
    as_json: bool,
    as_csv: bool,
) -> int:
    """Mark an account's bookings of a day at its settlements, in dollars.

    With no ACCOUNT, it shows every account.
    """
    options.require_one_format(json=as_json, csv=as_csv)
    from consumers.history.store import gaps_in
    from volsettle.cli import reports
    from volsettle.history.account import marked_bookings, totals, undecided_expiries

    catalog = options.load_catalog(config)
    with open_history(database, kafka, catalog.config) as store:
        bookings = marked_bookings(store, catalog, day.date(), account=name, product=product)
        undecided = undecided_expiries(store, catalog, day.date(), product)
    gaps = gaps_in(store)
    if undecided:
        gaps.append(
            f"Exercises may be still to come: the expiry of {some_of(undecided, 3)} waits for a price. "
            "Supply the missing input, or send an `override`."
        )
    sums = totals(bookings, may_lack_records=bool(gaps))
    if as_json:
        print_json([*bookings, *sums])
    elif as_csv:
        reports.print_accounts_csv(bookings)
    else:
        reports.print_accounts(bookings, sums)
    if not bookings:
        say(f"No booking of {day.date()} stands{'' if name is None else f' for the account {name!r}'}.")
    for note in (*_notes_on(bookings), *gaps):
        say(note)
    return int(not bookings or any(total.partial for total in sums))


def _trade_dates(day: datetime | None, first: datetime | None, last: datetime | None) -> tuple[date, date] | None:
    if day and (first or last):
        raise click.UsageError("Give either --date, or --from and --to.")
    if first and last and first > last:
        raise click.UsageError("--from is after --to. Swap them.")
    first, last = day or first, day or last
    if not (first or last):
        return None
    return first.date() if first else date.min, last.date() if last else date.max


def _counted(days: Iterable[list["Published"]], counts: Counter[str], *, every_revision: bool) -> Iterator["Published"]:
    """Yields the records to show, and counts those found, those shown and those that are unresolved."""
    from consumers.history.store import standing

    for found in days:
        shown = found if every_revision else standing(found)
        unresolved = sum(getattr(each.record, "status", None) == "unresolved" for each in shown)
        counts.update(found=len(found), shown=len(shown), unresolved=unresolved)
        yield from shown


def _show(record_type: str, records: Iterator["Published"], as_json: bool, as_csv: bool, parquet: Path | None) -> None:
    from schemas.records.decoding import RECORD_TYPES

    def pages(size: int) -> Iterator[list["Published"]]:
        return iter(lambda: list(islice(records, size)), [])

    record_class = RECORD_TYPES[record_type]
    if parquet:
        from volsettle.export.parquet import write_parquet

        write_parquet(parquet, record_class, ([each.record for each in page] for page in pages(_ROWS_IN_A_GROUP)))
    elif as_csv:
        from volsettle.export.spreadsheet import RecordsAsCsv

        sheet = RecordsAsCsv([record_class])
        print_bytes(sheet.header)
        for page in pages(_ROWS_AT_A_TIME):
            print_bytes(sheet.lines(each.record for each in page))
    else:
        show = printer(as_json=as_json)
        for page in pages(_ROWS_AT_A_TIME):
            show([each.json for each in page])


def _why_empty(counts: Counter[str], product: str | None, catalog: "Catalog") -> str:
    if counts["found"]:
        return " Those that did were reversed, and --revisions shows them."
    if product is not None and product not in catalog.config.products:
        return f" The config has no product {product!r}."
    return ""


def _notes_on(bookings: Sequence["MarkedBooking"]) -> Iterator[str]:
    """Yields a sentence for each reason why bookings are unmarked, and for each caution about those that are."""
    from volsettle.history.account import CAUTIONS

    for why, count in Counter(each.unmarked for each in bookings if each.unmarked).items():
        yield f"The totals are partial: they leave out {plural(count, 'booking')} {_WHY_UNMARKED[why]}."
    for code in dict.fromkeys(code for each in bookings for code in each.warnings if code in CAUTIONS):
        yield f"{code}: {CAUTIONS[code]}."
