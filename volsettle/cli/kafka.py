"""The `broker` and `tail` commands."""

import signal
import sys
from pathlib import Path

import click

from schemas.errors import VolsettleError
from volsettle.cli import options
from volsettle.cli.printing import printer
from volsettle.cli.streams import output_is_closed
from volsettle.cli.terminal import start_logging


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
def tail(
    topics: tuple[str, ...],
    kafka: options.KafkaFlags,
    from_start: bool,
    no_follow: bool,
    config: Path | None,
    as_json: bool,
) -> None:
    """Print the committed records of topics, such as settlements or premium-legs."""
    import asyncio
    from contextlib import aclosing, suppress

    from consumers.history.tail import tail
    from volsettle.config.loading import load_config

    start_logging()
    show = printer(as_json=as_json)
    settings = load_config(config)
    connection = kafka.connect(settings)
    batches = tail(connection, settings, topics, from_start=from_start or no_follow, follow=not no_follow)

    async def follow() -> None:
        async with aclosing(batches):
            async for batch in batches:
                show(batch)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        asyncio.run(follow())
