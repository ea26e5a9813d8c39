"""The `broker` and `tail` commands."""

import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from schemas.errors import VolsettleError, quoted
from schemas.text import plural
from volsettle.cli import options
from volsettle.cli.printing import print_bytes, printer
from volsettle.cli.streams import output_is_closed, require_output
from volsettle.cli.terminal import say, start_logging

if TYPE_CHECKING:
    from schemas.config import Config


@click.command()
@click.option("--port", type=click.IntRange(0, 65_535), default=9092, show_default=True, help="0 takes any free port.")
@click.option(
    "--data", type=click.Path(path_type=Path), metavar="DIR", help="Keep topics here, not in a temporary folder."
)
@options.jars
def broker(port: int, data: Path | None, jars: Path | None) -> None:
    """Run Apache Kafka on loopback until interrupted."""
    import time
    from contextlib import suppress

    from volsettle.broker import EmbeddedBroker

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), EmbeddedBroker(port or None, data, jars) as kafka:
        print(f"ready {kafka.address}", file=sys.stderr if output_is_closed() else sys.stdout, flush=True)
        while kafka.running:
            time.sleep(0.2)
        raise VolsettleError("Kafka stopped by itself. Start it again; with --data DIR, its log is kept there.")


@options.kafka_command
@click.argument("topics", metavar="TOPIC...", nargs=-1, required=True)
@click.option("--from-start", is_flag=True, help="Begin with the oldest record, not with the next.")
@click.option("--no-follow", is_flag=True, help="Print what the topics hold now, from the start, and stop.")
@options.config
@options.as_json
@options.as_csv
def tail(
    topics: tuple[str, ...],
    kafka: options.KafkaFlags,
    from_start: bool,
    no_follow: bool,
    config: Path | None,
    as_json: bool,
    as_csv: bool,
) -> None:
    """Print the committed records of topics, such as settlements or premium-legs."""
    import asyncio
    from contextlib import aclosing, suppress

    from consumers.history.tail import tail
    from volsettle.config.loading import load_config

    options.require_one_format(json=as_json, csv=as_csv)
    start_logging()
    require_output()
    settings = load_config(config)
    show = _csv_printer(topics, settings) if as_csv else printer(as_json=as_json)
    connection = kafka.connect(settings)
    batches = tail(connection, settings, topics, from_start=from_start or no_follow, follow=not no_follow)

    async def follow() -> None:
        async with aclosing(batches):
            async for batch in batches:
                show(batch)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        asyncio.run(follow())


def _csv_printer(topics: Sequence[str], config: "Config") -> Callable[[list[bytes]], None]:
    """Prints the header of these topics' records, and returns a function that prints batches of them."""
    from schemas.records.decoding import RECORD_TYPES, decode_record
    from schemas.topics import OUTPUTS
    from volsettle.export.spreadsheet import RecordsAsCsv

    outputs = {name: topic for topic in OUTPUTS for name in (topic.value, config.topic_name(topic))}
    if other := next((topic for topic in topics if topic not in outputs), None):
        raise click.UsageError(f"--csv is for the output topics, and {quoted(other)} is none: {', '.join(OUTPUTS)}.")
    classes = [each for topic in topics for each in RECORD_TYPES.values() if each.topic is outputs[topic]]
    sheet = RecordsAsCsv(classes)
    print_bytes(sheet.header)

    def show(values: list[bytes]) -> None:
        records = [record for record in map(decode_record, values) if record and type(record) in classes]
        print_bytes(sheet.lines(records))
        if left_out := len(values) - len(records):
            say(f"Left out {plural(left_out, 'value')} that could not be read as records. --json prints them.")

    return show
