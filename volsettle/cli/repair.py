"""The `repair` command: `list`, `export` and `send`."""

import datetime
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from schemas.errors import Reason, VolsettleError
from schemas.text import plural
from volsettle.cli import options
from volsettle.cli.answers import trade_date_of
from volsettle.cli.printing import print_json
from volsettle.cli.terminal import say, start_logging

if TYPE_CHECKING:
    from volsettle.repair.listing import Item

_file = click.argument("path", metavar="FILE", type=click.Path(path_type=Path, dir_okay=False))


def _choosing(command: Callable[..., int]) -> Callable[..., int]:
    reasons = click.Choice([reason.value for reason in Reason])
    for option in (
        options.config,
        click.option("--product", "roots", multiple=True, metavar="ROOT", help="Only this product's. Repeatable."),
        click.option("--reason", "reasons", multiple=True, type=reasons, metavar="CODE", help="Only those refused so."),
        click.option("--date", type=options.DATE, metavar="YYYY-MM-DD", help="The trade date, if not the current one."),
    ):
        command = option(command)
    return command


@options.kafka_command
@_choosing
@options.as_json
def list_(
    kafka: options.KafkaFlags,
    date: datetime.datetime | None,
    reasons: tuple[str, ...],
    roots: tuple[str, ...],
    config: Path | None,
    as_json: bool,
) -> int:
    """List a trade date's refused messages, and what each needs."""
    from dataclasses import asdict

    import msgspec

    from volsettle.cli.columns import Column, TableLayout
    from volsettle.cli.tables import Tables

    items, summary = _refused(kafka, date, reasons, roots, config)
    if as_json:
        print_json(
            asdict(item.letter.record)
            | {"roots": item.roots, "status": item.status, "needs": item.needs}
            | {"repair": msgspec.to_builtins(item.mark)}
            for item in items
        )
    elif items:
        columns = [
            Column("source", lambda row: row["item"].letter.place),
            Column("product", lambda row: " ".join(row["item"].roots)),
            Column("reason", lambda row: row["item"].letter.record.reason),
            Column("status", lambda row: row["item"].status),
            Column("needs", lambda row: row["item"].needs),
        ]
        Tables().show_rows(TableLayout("", columns), ({"item": item} for item in items))
    say(summary)
    return int(any(item.status in ("open", "lost") for item in items))


@options.kafka_command
@_file
@_choosing
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def export(
    path: Path,
    kafka: options.KafkaFlags,
    date: datetime.datetime | None,
    reasons: tuple[str, ...],
    roots: tuple[str, ...],
    config: Path | None,
    force: bool,
) -> int:
    """Write the open messages to a JSON Lines file, for mending."""
    exists = VolsettleError(f"{path} exists, and may hold your mending. Name another file, or give --force.")
    if path.exists() and not force:
        raise exists
    items, summary = _refused(kafka, date, reasons, roots, config)
    lines = [item.line() + b"\n" for item in items if item.status == "open"]
    lost = [item for item in items if item.status == "lost"]
    if lines:
        try:
            with path.open("wb" if force else "xb") as file:
                file.writelines(lines)
        except FileExistsError:
            raise exists from None
    say(summary)
    for item in lost:
        say(f"{item.letter.place}: lost: {item.needs}")
    if lines:
        say(f"Wrote {plural(len(lines), 'line')} to {path}. Mend each as its `repair.needs` says, and keep `repair`.")
    else:
        say(f"None is open, so {path} was not written.")
    return int(bool(lost))


@options.kafka_command
@_file
@click.option("--dry-run", is_flag=True, help="Check the lines, and send nothing.")
@options.config
@options.as_json
def send(path: Path, kafka: options.KafkaFlags, dry_run: bool, config: Path | None, as_json: bool) -> int:
    """Send a mended file's sound lines. None is booked twice, however often it is sent."""
    import asyncio

    from volsettle.cli.columns import Column, TableLayout
    from volsettle.cli.streams import require_output
    from volsettle.cli.tables import Tables
    from volsettle.repair.sending import check_against_topics, send_ready, validate_lines

    require_output()
    start_logging()
    catalog = options.load_catalog(config)
    connection = kafka.connect(catalog.config)
    try:
        with path.open("rb") as file:
            lines = validate_lines(file, catalog)
    except OSError as error:
        raise VolsettleError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    asyncio.run(check_against_topics(lines, connection, catalog))
    if not dry_run:
        asyncio.run(send_ready(lines, connection, catalog))

    rows = [{"line": each.number, "message": each.kind, "result": each.result, "detail": each.detail} for each in lines]
    if as_json:
        print_json(rows)
    elif rows:
        Tables().show_rows(TableLayout("", [Column(name, name, name == "line") for name in rows[0]]), rows)
    counts = Counter(line.result for line in lines)
    did = f"Would send {counts['ready']:,}" if dry_run else f"Sent {counts['sent']:,}"
    say(f"{did} of {plural(len(lines), 'line')}: {counts['already_sent']:,} sent before, {counts['held']:,} held.")
    if counts["sent"]:
        say("A worker may still refuse one. `volsettle repair list` then shows it as open again, with the new reason.")
    return int(bool(counts["held"] or not lines))


def _refused(
    kafka: options.KafkaFlags,
    date: datetime.datetime | None,
    reasons: tuple[str, ...],
    roots: tuple[str, ...],
    config: Path | None,
) -> tuple[list["Item"], str]:
    """The chosen messages, and a sentence that counts them."""
    import asyncio

    from volsettle.repair.listing import list_refused

    start_logging()
    catalog = options.load_catalog(config)
    day = trade_date_of(date, catalog)
    if not catalog.calendar.is_business_day(day):
        raise click.BadParameter(
            f"{day} is not a trade date. Its messages belong to {catalog.calendar.next_business_day(day)}.",
            param_hint="--date",
        )
    items = asyncio.run(list_refused(kafka.connect(catalog.config), catalog, day, reasons, roots))
    counts = ", ".join(f"{count:,} {status}" for status, count in sorted(Counter(i.status for i in items).items()))
    chosen = " that the filters match" if reasons or roots else ""
    return items, f"{day} has {plural(len(items), 'refused message')}{chosen}{': ' if items else ''}{counts}."


repair = click.Group(
    "repair",
    commands={"list": list_, "export": export, "send": send},
    help="List a day's dead letters, write them to a file for mending, and send them again.",
)
