"""The `run` command."""

import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from volsettle.cli import http, options, terminal

if TYPE_CHECKING:
    from consumers.worker.assignment import WorkerSettings
    from volsettle.web import Site

_WATCHDOG_SECONDS = 120


@options.kafka_command
@click.option(
    "--clock",
    type=click.Choice(["wall", "events"]),
    default="wall",
    show_default=True,
    help="What moves time: the wall clock, for live feeds, or only the messages, for history. "
    "Left out, the wall clock takes over from history only when a live message comes.",
)
@options.config
@http.flags("Serve the dashboard, /metrics, /healthz and /readyz on this port.")
@click.option("--accept-lost-input", is_flag=True, help="Go on past input that was deleted before it was processed.")
@terminal.log_format
@click.option("--verbose", is_flag=True, help="Show the Kafka client's own log too.")
def run(
    kafka: options.KafkaFlags,
    clock: str,
    config: Path | None,
    site: "Site | None",
    accept_lost_input: bool,
    log_format: str,
    verbose: bool,
) -> None:
    """Run a worker until interrupted. Start more to share the products."""
    # Until the worker can stop in order there is nothing to save.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    from consumers.worker.assignment import WorkerSettings
    from transport.kafka.membership import worker_name

    terminal.start_logging(verbose=verbose, log_format=log_format, worker=worker_name())
    with terminal.failure_logged(log_format):
        catalog = options.load_catalog(config)
        given = click.get_current_context().get_parameter_source("clock") is not click.core.ParameterSource.DEFAULT
        settings = WorkerSettings(kafka.connect(catalog.config), catalog, clock == "wall", accept_lost_input, given)
        _work(settings, site, config)


def _work(settings: "WorkerSettings", site: "Site | None", config: Path | None) -> None:
    import asyncio
    import gc

    from consumers.worker.main import Worker
    from consumers.worker.watchdog import Watchdog

    worker = Worker(settings, Watchdog(_WATCHDOG_SECONDS).feed)
    # Otherwise each full collection walks every imported module, and holds up whatever is about to be published.
    gc.freeze()
    with asyncio.Runner() as runner:
        loop = runner.get_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(worker.stop))
        if site is None:
            runner.run(worker.run())
        else:
            from volsettle.web.worker_routes import run_monitored

            runner.run(run_monitored(worker, settings, site, config))
