"""The `bridge` command."""

import logging
import os
import signal
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from schemas.errors import VolsettleError
from volsettle.cli import http, options, terminal

if TYPE_CHECKING:
    from pipeline.contracts.catalog import Catalog
    from schemas.bridge import Bridge
    from transport.kafka.connection import Connection
    from volsettle.web import Site

_LONGEST_STOP_SECONDS = 8
_SAMPLED = 10


@options.kafka_command
@click.option("--mqtt", "mqtt_url", metavar="URL", help="The broker: mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS.")
@click.option("--mqtt-username", metavar="NAME", help="Its password is in VOLSETTLE_MQTT_PASSWORD.")
@click.option("--mqtt-password-file", metavar="FILE", help="Read the password from a file instead.")
@click.option("--mqtt-ca", "mqtt_ca_file", metavar="FILE", help="Certificates to trust, in place of the system's.")
@click.option("--mqtt-cert", "mqtt_cert_file", metavar="FILE", help="A client certificate.")
@click.option("--mqtt-key", "mqtt_key_file", metavar="FILE", help="Its key, if that is in a file of its own.")
@click.option(
    "--subscribe",
    multiple=True,
    metavar="FILTER",
    help="MQTT topics that hold our messages. Repeatable. With no feed at all, volsettle/in/# is read.",
)
@click.option("--results-prefix", metavar="TOPIC", help="Where results go.  [default: volsettle/out]")
@click.option("--database", metavar="URL", help="Store results: sqlite:///history.db or postgresql://USER@HOST/NAME.")
@click.option("--settlement-files", metavar="FOLDER", help="Keep a CSV of each trade date's settlements there.")
@click.option(
    "--direction",
    type=click.Choice(["both", "in", "out", "history"]),
    help="Carry only feeds in, only results out, or only results to the two above.  [default: both]",
)
@click.option("--name", metavar="NAME", help="Each bridge needs its own, and keeps it for good.  [default: bridge]")
@click.option("--dry-run", is_flag=True, help="Print what each feed's first payloads would become, and write nothing.")
@click.option("-n", "--payloads", type=click.IntRange(1, 1000), help="How many, for each topic.  [default: 10]")
@options.config
@http.flags("Serve /metrics and /healthz on this port.")
@terminal.log_format
@click.option("--verbose", is_flag=True, help="Show the Kafka client's own log too.")
def bridge(
    kafka: options.KafkaFlags,
    database: str | None,
    settlement_files: str | None,
    dry_run: bool,
    payloads: int | None,
    config: Path | None,
    site: "Site | None",
    log_format: str,
    verbose: bool,
    **flags: Any,
) -> int:
    """Carry feeds in from MQTT or Kafka, and results out to MQTT, a database or files."""
    if payloads and not dry_run:
        raise click.UsageError("-n goes with --dry-run.")
    if dry_run:
        from volsettle.cli.dry_run import show_dry_run

        # It shows each refusal itself.
        terminal.start_logging(logging.ERROR, verbose=verbose)
        catalog = options.load_catalog(config)
        return show_dry_run(_with_flags(catalog.config.bridge, **flags), kafka, catalog, payloads or _SAMPLED)
    # Until the bridge can stop in order there is nothing to finish.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    terminal.start_logging(verbose=verbose, log_format=log_format)
    with terminal.failure_logged(log_format):
        history = _given(database=database, settlement_files=settlement_files)
        catalog = _with_history(config, history)
        settings = _with_flags(catalog.config.bridge, **flags)
        if history and settings.direction == "in":
            raise VolsettleError("A bridge whose direction is `in` stores no results. Give it --direction both.")
        _run_until_stopped(settings, kafka.connect(catalog.config), catalog, site)
    return 0


def _with_history(path: Path | None, flags: dict[str, str]) -> "Catalog":
    """The catalog of the config, with the flags laid over its `[history]`."""
    from msgspec.structs import replace

    from pipeline.contracts.catalog import Catalog
    from volsettle.config.loading import load_config

    if empty := [name for name, value in flags.items() if not value]:
        raise VolsettleError(f"--{empty[0].replace('_', '-')} is empty. Give it a value, or leave it out.")
    config = load_config(path)
    return Catalog(replace(config, history=replace(config.history, **flags)))


def _run_until_stopped(settings: "Bridge", connection: "Connection", catalog: "Catalog", site: "Site | None") -> None:
    import asyncio

    from volsettle.bridge import run_bridge

    stopping = asyncio.Event()

    def stop() -> None:
        stopping.set()
        # Python would wait for a thread that is stuck in a name lookup or a TLS handshake.
        last_resort = threading.Timer(_LONGEST_STOP_SECONDS, os._exit, [0])
        last_resort.daemon = True
        last_resort.start()

    # aiomqtt needs `add_reader`, which the default loop on Windows lacks. Elsewhere this loop is the default.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        loop = runner.get_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop))
        runner.run(run_bridge(settings, connection, catalog, stopping, site))


def _with_flags(
    settings: "Bridge",
    subscribe: tuple[str, ...],
    results_prefix: str | None,
    direction: str | None,
    name: str | None,
    **mqtt: str | None,
) -> "Bridge":
    """The bridge's settings with the flags laid over them, checked as the config is."""
    import msgspec

    table = msgspec.to_builtins(settings) | _given(direction=direction, name=name)
    table["mqtt"] |= {flag.removeprefix("mqtt_"): value for flag, value in _given(**mqtt).items()}
    table["results"] |= _given(prefix=results_prefix)
    listed = {feed.mqtt for feed in settings.feeds}
    table["feeds"] = [*table["feeds"], *({"mqtt": each} for each in dict.fromkeys(subscribe) if each not in listed)]
    try:
        return msgspec.convert(table, type(settings))
    except msgspec.ValidationError as error:
        raise VolsettleError(f"The flags cannot be used: {error}. See `volsettle bridge --help`.") from None


def _given(**flags: str | None) -> dict[str, str]:
    return {name: value for name, value in flags.items() if value is not None}
