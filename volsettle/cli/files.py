"""The commands that read files: `replay` and `feed`."""

import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from schemas.text import plural
from volsettle.cli import options
from volsettle.cli.streams import require_output
from volsettle.cli.terminal import file_progress, say, start_logging

if TYPE_CHECKING:
    from collections import Counter

    from pipeline.contracts.catalog import Catalog
    from producers.files import ReadOptions
    from schemas.records import DeadLetter
    from volsettle.replay import Outcome
    from volsettle.replay.spool import Spool

_REFUSALS_SHOWN = 10
_NOUNS = {
    "expiry": "expiry record",
    "indicative": "indicative settlement",
    "order_status": "order update",
    "settlement": "final settlement",
    "top_of_book": "book update",
    "unresolved": "unresolved record",
    "vol_match": "match report",
}


class _Keep(NamedTuple):
    """Where a replay is kept. Only flags say so: a trial with the workers' config must not write to their history."""

    database: str | None = None
    settlement_files: Path | None = None


@options.kafka_command
@click.argument("paths", metavar="FILE...", nargs=-1, type=click.Path(path_type=Path))
@click.option("--until", metavar="TIME", help="Run time up to here, and no further. RFC 3339, with an offset.")
@options.config
@options.reading
@click.option("--print-config", is_flag=True, help="Only print the config, completed from DBN definition files.")
@click.option("--date", "day", type=options.DATE, metavar="DATE", help="With --bootstrap: the day.")
@click.option(
    "--database", metavar="URL", help="Store the records: sqlite:///history.db or postgresql://USER@HOST/NAME."
)
@click.option(
    "--settlement-files",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Write a CSV of each trade date's settlements there.",
)
@options.as_json
def replay(
    paths: tuple[Path, ...],
    until: str | None,
    config: Path | None,
    reading: "ReadOptions",
    print_config: bool,
    kafka: options.KafkaFlags,
    day: datetime | None,
    database: str | None,
    settlement_files: Path | None,
    as_json: bool,
) -> int:
    """Run files through the engine, with no broker.

    A FILE is JSON Lines, CSV, Parquet or Databento DBN, compressed or not, and - is standard input.
    With no FILE, it recomputes from Kafka's topics and compares that with what was published.
    """
    require_output()
    keep = _Keep(database, settlement_files)
    if keep != _Keep() and (print_config or not paths):
        raise click.UsageError("--database and --settlement-files keep a replay of files. For Kafka's, use `bridge`.")
    if kafka.given or not paths:
        from volsettle.cli.audit import replay_topics, topics_on

        if paths:
            raise click.UsageError("Give either files or Kafka's settings.")
        if until or print_config or reading != type(reading)():
            raise click.UsageError("--until, --print-config and the flags for reading files need a FILE.")
        return replay_topics(topics_on(kafka, config), day.date() if day else None, as_json)
    if day is not None:
        raise click.UsageError("--date goes with --bootstrap. To stop files at a time, use --until.")
    if print_config:
        return _print_config(config, paths)
    return _replay_files(paths, options.load_catalog(config, paths), options.parse_until(until), reading, keep, as_json)


@options.kafka_command
@options.files
@click.option("--history", is_flag=True, help="The files are the whole market: send clocks, for `run --clock events`.")
@click.option("--speed", type=options.POSITIVE, metavar="N", help="Send at N times real time, not at once.")
@options.config
@options.reading
def feed(
    paths: tuple[Path, ...],
    kafka: options.KafkaFlags,
    history: bool,
    speed: float | None,
    config: Path | None,
    reading: "ReadOptions",
) -> int:
    """Send files to the input topics.

    A FILE is JSON Lines, CSV, Parquet or Databento DBN, compressed or not, and - is standard input.
    """
    import asyncio
    from itertools import count

    from producers.feed import FeedOptions, feed_inputs
    from producers.files.opening import open_inputs
    from volsettle.replay.notes import how_read, unfinished_windows

    start_logging()
    refusals = count()

    def tell(letter: "DeadLetter") -> None:
        if next(refusals) < _REFUSALS_SHOWN:
            say_refused(letter)

    catalog = options.load_catalog(config, paths)
    connection = kafka.connect(catalog.config)
    with open_inputs(paths, may_be_live=True) as inputs, file_progress("Feeding", paths) as on_read:
        fed = asyncio.run(feed_inputs(inputs, connection, catalog, FeedOptions(history, speed, on_read, tell, reading)))
    for note in how_read(fed.readings):
        say(note)
    refused = f" Refused {fed.refused:,}: see the dead-letters topic." if fed.refused else ""
    say(f"Sent {plural(fed.sent, 'message')}.{refused}")
    say_skipped(fed.skipped)
    for note in unfinished_windows(fed.open_windows, "a `clock` message of "):
        say(note)
    return int(bool(fed.refused or not fed.sent))


def _replay_files(
    paths: tuple[Path, ...], catalog: "Catalog", until: int | None, reading: "ReadOptions", keep: _Keep, as_json: bool
) -> int:
    from contextlib import ExitStack, nullcontext
    from tempfile import TemporaryFile

    from producers.files.chunks import no_progress
    from producers.files.opening import open_inputs
    from volsettle.replay import ReplayOutput, replay_inputs
    from volsettle.replay.improbable import ImprobableFigures
    from volsettle.replay.keeping import ToSettlementFiles, to_database
    from volsettle.replay.spool import Spool

    # Tables are printed at the end in any case, so for them a stream is read to its end and sorted.
    with open_inputs(paths, may_be_live=as_json) as inputs, TemporaryFile() as file, ExitStack() as stack:
        live = bool(inputs.live)
        spool = Spool(sys.stdout.buffer if live else file, everything=as_json, is_live=live)
        improbable = ImprobableFigures(spool)
        output: ReplayOutput = improbable
        files = database = None
        if keep.database is not None:
            output = database = stack.enter_context(to_database(output, keep.database, catalog, live=live))
        if keep.settlement_files is not None:
            output = files = ToSettlementFiles(output, keep.settlement_files, catalog, live=live)
        with nullcontext(no_progress) if live else file_progress("Replaying", paths) as on_read:
            outcome = replay_inputs(inputs, catalog, output, until, on_read, reading)
        # Before anything is printed, since the reader of a pipe may leave early.
        if database:
            database.store()
            for stored in database.notes():
                say(stored)
        if files:
            files.write()
        if not as_json:
            _print_tables(spool)
        elif not live:
            spool.print_json()
    _summarise(outcome, spool)
    if note := improbable.in_words():
        say(note)
    not_stored = database and (database.set_aside or database.of_another_run)
    left_out = spool.counts["dead_letter"] or spool.counts["unresolved"] or not_stored
    return int(bool(left_out or not outcome.messages_used))


def _print_config(config: Path | None, paths: tuple[Path, ...]) -> int:
    from volsettle.config.loading import completed_toml

    if config is None:
        raise click.UsageError("--print-config completes a config. Give one with --config, naming each window.")
    sys.stdout.buffer.write(completed_toml(config, paths).encode())
    return 0


def say_refused(letter: "DeadLetter") -> None:
    """Tells of a file's refused message, by its line."""
    say(f"{letter.source['file']}:{letter.source['line']}: {letter.reason}: {letter.detail}")


def say_skipped(counts: "Counter[str]") -> None:
    """Tells how many rows or messages were skipped under each name, if any were."""
    if counts:
        say("Skipped " + "; ".join(f"{name}: {count:,}" for name, count in counts.most_common(20)) + ".")


def _print_tables(spool: "Spool") -> None:
    from itertools import groupby

    from volsettle.cli.columns import LAYOUTS
    from volsettle.cli.tables import Tables

    tables = Tables()
    for _, record_types in groupby(LAYOUTS, key=LAYOUTS.get):
        for page in spool.pages(list(record_types)):
            tables.show(page)


def _summarise(outcome: "Outcome", spool: "Spool") -> None:
    from volsettle.replay.notes import how_read, unapplied_reference, unfinished_windows

    for note in how_read(outcome.readings):
        say(note)
    made = [plural(count, _NOUNS.get(kind, kind.replace("_", " "))) for kind, count in sorted(spool.counts.items())]
    hint = " (--json prints them all)" if spool.omits_records else ""
    say(f"{plural(outcome.messages_used, 'message')} gave {', '.join(made) or 'no records'}{hint}.")
    say_skipped(outcome.dropped)
    if outcome.late:
        say(f"{plural(outcome.late, 'message')} came late. To have the stream sorted, save it and replay the file.")
    if not outcome.messages_used:
        say("Nothing was usable. Check the files, and name any product that does not ship in a --config.")
    for note in (*unapplied_reference(outcome, "--until "), *unfinished_windows(outcome.open_windows, "--until ")):
        say(note)
