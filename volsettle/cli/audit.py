"""The commands that check an answer: `reconcile`, `explain`, and `replay` from the topics."""

import datetime
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from schemas.text import plural
from volsettle.cli import options
from volsettle.cli.printing import print_json
from volsettle.cli.terminal import file_progress, say, start_logging

if TYPE_CHECKING:
    from pipeline.contracts.catalog import Catalog
    from producers.files import ReadOptions
    from volsettle.audit.inputs import Sources, TopicInput
    from volsettle.audit.recompute import Summary
    from volsettle.audit.reconcile import Reconciliation

_DIFFERENCES_SHOWN = 50
_UNSETTLED_SHOWN = 50


def _from_any_source(command: Callable[..., int]) -> Callable[..., int]:
    command = options.reading(command)
    for option in (
        options.config,
        options.trade_date,
        options.database,
        click.option("--until", metavar="TIME", help="Run the files' time up to here. RFC 3339, with an offset."),
        click.argument("paths", metavar="[FILE...]", nargs=-1, type=click.Path(path_type=Path)),
    ):
        command = option(command)
    return command


@options.kafka_command
@_from_any_source
@options.as_json
@options.as_csv
def reconcile(
    paths: tuple[Path, ...],
    kafka: options.KafkaFlags,
    until: str | None,
    database: str | None,
    day: datetime.datetime | None,
    config: Path | None,
    reading: "ReadOptions",
    as_json: bool,
    as_csv: bool,
) -> int:
    """Set our settlements, premiums and hedges beside the exchange's.

    With no FILE, it reads Kafka's topics. With --database, our figures come from there, and the exchange's from the
    files or the topics.
    """
    options.require_one_format(json=as_json, csv=as_csv)
    from volsettle.audit.reconcile import reconcile
    from volsettle.cli import reports

    with _sources(paths, kafka, database, until, config, reading, needs_input=True) as sources:
        result = reconcile(sources, day.date() if day else None)
    if as_json:
        print_json([*result.prices, *result.fills, *result.unsettled, *result.rates])
    elif as_csv:
        reports.print_reconciliation_csv(result)
    else:
        reports.print_reconciliation(result)
    _summarise_reconciliation(result)
    _say_what_was_left_out(sources)
    return int(not result.is_clean or _lacks_records(sources, day))


@options.kafka_command
@click.argument("wanted", metavar="ID")
@_from_any_source
@options.as_json
def explain(
    wanted: str,
    paths: tuple[Path, ...],
    kafka: options.KafkaFlags,
    until: str | None,
    database: str | None,
    day: datetime.datetime | None,
    config: Path | None,
    reading: "ReadOptions",
    as_json: bool,
) -> int:
    """Show how a record came about, step by step. ID may be a trade id or a symbol too.

    With no FILE, it reads Kafka's topics. With --database, the record comes from there, and is checked against the
    input only if files or --bootstrap are given too.
    """
    from schemas.errors import VolsettleError
    from volsettle.cli import reports
    from volsettle.explain.explanation import explain

    with _sources(paths, kafka, database, until, config, reading, needs_input=False) as sources:
        try:
            explanation = explain(wanted, sources, day.date() if day else None)
        except VolsettleError:
            _say_what_was_left_out(sources)
            raise
    if as_json:
        print_json([explanation])
    else:
        reports.print_explanation(explanation)
    for note in (*explanation.disagreements, *explanation.unchecked, *sources.gaps()):
        say(note)
    return int(bool(explanation.disagreements or (sources.from_database and sources.gaps())))


def topics_on(kafka: options.KafkaFlags, config: Path | None) -> "TopicInput":
    """Kafka's topics as the input of a command that was given no files."""
    return _topic_input(kafka, options.load_catalog(config))


def _topic_input(kafka: options.KafkaFlags, catalog: "Catalog") -> "TopicInput":
    from volsettle.audit.inputs import TopicInput

    if not kafka.has_address(catalog.config):
        raise click.UsageError("Name a FILE, or - for standard input, or read Kafka's topics with --bootstrap.")
    start_logging()
    return TopicInput(kafka.connect(catalog.config), catalog)


def replay_topics(topics: "TopicInput", date: datetime.date | None, as_json: bool) -> int:
    """Recomputes one trade date, or every one, and compares it with what was published. Gives the exit status."""
    from volsettle.audit.disk_sort import open_scratch
    from volsettle.audit.recompute import Difference, Recomputation
    from volsettle.cli import reports

    differences = 0
    indicative: list[Difference] = []
    others: list[Difference] = []
    with open_scratch() as scratch:
        recomputation = Recomputation(topics, date, scratch)
        for difference in recomputation.differences():
            differences += 1
            if as_json:
                print_json([difference])
            elif len(kept := indicative if ":indicative:" in difference.id else others) < _DIFFERENCES_SHOWN:
                kept.append(difference)
    # One changed rule alters a whole window of indicative prices, which must not hide the final ones.
    for difference in [*others, *indicative][:_DIFFERENCES_SHOWN]:
        reports.print_difference(difference)
    if as_json:
        print_json([recomputation.summary])
    elif differences > _DIFFERENCES_SHOWN:
        say(f"Those are the first {_DIFFERENCES_SHOWN}, with indicative prices last; --json prints them all.")
    _summarise_replay(recomputation.summary, differs=differences > 0)
    return int(differences > 0 or not recomputation.summary.published)


@contextmanager
def _sources(
    paths: tuple[Path, ...],
    kafka: options.KafkaFlags,
    database: str | None,
    until: str | None,
    config: Path | None,
    reading: "ReadOptions",
    *,
    needs_input: bool,
) -> Iterator["Sources"]:
    """The command's input, which is its files or else Kafka's topics, and the records: a database's, or the input's."""
    from producers.files.opening import open_inputs
    from volsettle.audit.inputs import FileInput, Sources, TopicInput

    if paths and kafka.given:
        raise click.UsageError("Give either files or Kafka's settings.")
    if not paths and (until is not None or reading != type(reading)()):
        raise click.UsageError("--until and the flags for reading files need a FILE.")
    until_ts = options.parse_until(until)
    with ExitStack() as stack:
        inputs = stack.enter_context(open_inputs(paths))
        catalog = options.load_catalog(config, paths)
        has_kafka = kafka.has_address(catalog.config)
        if database is None and not paths and not has_kafka:
            database = catalog.config.history.database
        source: FileInput | TopicInput | None = None
        if paths:
            source = FileInput(inputs, catalog, reading, until_ts, stack.enter_context(file_progress("Reading", paths)))
        elif database is not None and needs_input and not has_kafka:
            raise click.UsageError("A database holds no official prices. Name a FILE of them, or give --bootstrap.")
        # The topics of a Kafka that only the config names may have lost the day that the database is asked for.
        elif database is None or needs_input or kafka.given:
            source = _topic_input(kafka, catalog)

        if database is not None:
            from consumers.history.sql import open_store

            yield Sources(catalog, stack.enter_context(open_store(database, catalog.config)), source, True)
        elif isinstance(source, TopicInput):
            from consumers.history.topics import TopicStore

            yield Sources(catalog, TopicStore(source.connection, catalog.config), source)
        elif source:
            yield Sources(catalog, source, source)


def _lacks_records(sources: "Sources", day: datetime.datetime | None) -> bool:
    """Whether the records that were compared may be incomplete.

    Topics lose their oldest day as a matter of course, so that counts only if it is the day that was asked for.
    """
    if day or sources.from_database:
        return bool(sources.gaps())
    return bool(getattr(sources.store, "unreadable", None))


def _summarise_reconciliation(result: "Reconciliation") -> None:
    compared, matched = sum(rate.compared for rate in result.rates), sum(rate.matched for rate in result.rates)
    if compared:
        say(f"{matched:,} of {plural(compared, 'figure')} matched.")
    else:
        say("Nothing could be compared. Give the market data and the official prices of the same trade date.")
    for each in result.unsettled[:_UNSETTLED_SHOWN]:
        what = f"{each.product} has an official price for {each.trade_date}, and we priced none of its months."
        say(f"{what} {each.detail}")
    if len(result.unsettled) > _UNSETTLED_SHOWN:
        say(f"Those are the first {_UNSETTLED_SHOWN} of {len(result.unsettled):,}; --json prints them all.")
    rows = [*((row.result, row.id) for row in result.prices), *((row.result, row.id) for row in result.fills)]
    if first := next((id_ for outcome, id_ in rows if outcome in ("different", "unresolved") and id_), None):
        say(f"To see how ours came about, run `volsettle explain {first}` on the same input.")
    if result.refused:
        reasons = ", ".join(f"{reason}: {count:,}" for reason, count in result.refused.most_common())
        say(f"Refused {plural(result.refused.total(), 'message')} ({reasons}). `volsettle replay` lists them.")
    for note in result.unchecked:
        say(note)


def _say_what_was_left_out(sources: "Sources") -> None:
    from volsettle.audit.inputs import FileInput
    from volsettle.replay.notes import unfinished_windows, unknown_products

    notes = sources.gaps()
    if isinstance(sources.input, FileInput) and (outcome := sources.input.outcome):
        # With a database, no price of ours comes from the files.
        notes += () if sources.from_database else unfinished_windows(outcome.open_windows, "--until ")
        notes += unknown_products(outcome)
    for note in notes:
        say(note)


def _summarise_replay(summary: "Summary", *, differs: bool) -> None:
    day = f" for {summary.trade_date}" if summary.trade_date else ""
    found = f"{summary.missing:,} missing, {summary.extra:,} extra, {summary.changed:,} changed"
    if summary.published or summary.recomputed:
        counts = f"{plural(summary.published, 'record')} published{day}, {summary.recomputed:,} recomputed"
        say(f"{counts}: {found if differs else 'all the same'}. Dead letters are not compared.")
    else:
        say(f"Nothing could be compared: the topics hold no records{day}. Check the date and the --config.")
    if summary.other_settings:
        say(
            f"Some records of {', '.join(summary.other_settings)} were published under other settings than this "
            "config's, as their `settings` field shows. To check those, give the --config that the workers had then."
        )
    if differs and summary.late_messages:
        say(
            f"{plural(summary.late_messages, 'message')} may have come late. This replay puts them in time order, "
            "whereas a worker never changes a conversion, and revises a settlement."
        )
    if summary.trimmed_topics:
        say(
            f"Kafka has deleted the oldest records of {', '.join(summary.trimmed_topics)}. "
            "Days that needed them cannot be checked here: replay the feed's own files."
        )
    if summary.wall_clock_until:
        say(
            f"The input ends at {summary.input_ends_at}. From there to {summary.wall_clock_until} only the wall "
            "clock moved time, and this replay takes that from the published records."
        )
    if summary.open_windows:
        say(f"Not settled: {', '.join(summary.open_windows)}, since nothing on the topics passes the window's end.")
    if differs and not (summary.late_messages or summary.trimmed_topics or summary.other_settings):
        say("No input was late or deleted. Check that a worker has caught up, with this config and this version.")
