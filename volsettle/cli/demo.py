"""The `demo` command."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING

import click

from volsettle.cli import http, options
from volsettle.cli.printing import printer
from volsettle.cli.terminal import start_logging

if TYPE_CHECKING:
    from volsettle.cli.columns import Json
    from volsettle.web import Site


@click.command()
@click.option("--seed", type=int, default=584, help="Another seed plays another close of the currencies.")
@click.option("--speed", type=options.POSITIVE, metavar="N", help="Play at N times real time: 4, or 1 if served.")
@click.option("--serve", is_flag=True, help="Show it on the dashboard until interrupted, and keep its history.")
@http.flags("Serve on this port.")
@options.jars
@options.as_json
def demo(seed: int, speed: float | None, serve: bool, site: "Site | None", jars: Path | None, as_json: bool) -> None:
    """Play two simulated closes through a real, embedded Kafka."""
    import asyncio
    import logging

    from volsettle.demo import play
    from volsettle.web import Site

    start_logging(logging.ERROR)
    site = site or (Site(0) if serve else None)
    speed = speed or (1 if site else 4)
    # Ctrl-C cancels the run, which can then end in order. A shell's background job starts with it ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    show = printer(as_json=as_json)
    asyncio.run(play(seed, speed, jars, site, show, show if as_json else _print_curves, everything=as_json))


def _print_curves(lines: list[bytes]) -> None:
    """Prints each month's closing record, with the months that it rests on and the markets that decided it."""
    import orjson

    from volsettle.cli.columns import Column, TableLayout
    from volsettle.cli.tables import Tables
    from volsettle.formatting import to_the_tick

    columns = [
        Column("symbol", "symbol"),
        Column("role", "role"),
        Column("price", lambda record: to_the_tick(record["price"], record["tick"]), numeric=True),
        Column("prior", lambda record: to_the_tick(record["prior"], record["tick"]), numeric=True),
        Column("method", "method"),
        Column("tier", "tier", numeric=True),
        Column("rests on", lambda record: " ".join(_deciding(record).get("rests_on", ()))),
        Column("from", _source),
        Column("notes", lambda record: " ".join(record["warnings"])),
    ]
    records = (record for record in map(orjson.loads, lines) if record["type"] == "settlement")
    closing = [record for record in records if record["status"] != "indicative"]
    Tables().show_rows(TableLayout("Settlements", columns), closing)


def _deciding(record: "Json") -> "Json":
    """The attempt that gave the record its price. It is empty if none did."""
    return next((each for each in record["derivation"]["attempts"] if each["outcome"] == "decided"), {})


def _source(record: "Json") -> str:
    """The markets that the deciding tier read or, if it read none, its figures."""
    attempt = _deciding(record)
    markets = [symbol for evidence in attempt.get("evidence", ()) for symbol in evidence["symbols"]]
    figures = (f"{name.replace('_', ' ')} {value}" for name, value in attempt.get("figures", {}).items())
    return " ".join(markets) or ", ".join(figures)
