"""The `dashboard` command."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from volsettle.cli import http, options, terminal

if TYPE_CHECKING:
    from volsettle.web import Site


@options.kafka_command
@http.flags("The page's port.", default_port=8584)
@click.option(
    "--clock",
    type=click.Choice(["wall", "events"]),
    help="The workers' clock. Give it for live feeds. Left out, it is inferred from how late the input arrives.",
)
@options.database
@options.config
@terminal.log_format
def dashboard(
    kafka: options.KafkaFlags,
    site: "Site",
    clock: str | None,
    database: str | None,
    config: Path | None,
    log_format: str,
) -> None:
    """Serve a page of today and any earlier day until interrupted. With --database, Kafka is optional."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    terminal.start_logging(log_format=log_format)
    with suppress(KeyboardInterrupt), terminal.failure_logged(log_format):
        import asyncio
        import gc

        from volsettle.dashboard import Sources, serve_alone

        catalog, history = options.load_catalog(config), None
        if database is not None:
            from consumers.history.sql import database_to_read

            history = database_to_read(database)
        has_kafka = history is None or kafka.given or kafka.has_address(catalog.config)
        connection = kafka.connect(catalog.config) if has_kafka else None
        wall_clock = None if clock is None else clock == "wall"
        # Otherwise each full collection walks every imported module.
        gc.freeze()
        with asyncio.Runner() as runner:
            # An exception from a handler could land in a finalizer, where Python ignores it.
            runner.get_loop().add_signal_handler(signal.SIGTERM, (stopping := asyncio.Event()).set)
            runner.run(serve_alone(site, Sources(catalog, connection, history, wall_clock, config), stopping))
