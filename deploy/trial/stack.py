"""Runs Kafka, two workers, the dashboard, Prometheus and an invented market on loopback, until interrupted."""

import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import time
import tomllib
from contextlib import ExitStack, suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE
from tempfile import TemporaryDirectory
from typing import IO
from urllib.request import ProxyHandler, build_opener

import click

from schemas.errors import VolsettleError
from volsettle.broker import EmbeddedBroker

_MARKET = [sys.executable, str(Path(__file__).resolve().with_name("market.py"))]
_ALERTS = Path(__file__).resolve().parents[1] / "prometheus" / "alerts.yml"
_VOLSETTLE = [sys.executable, "-m", "volsettle"]
_STOP_SECONDS = 10
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

Process = subprocess.Popen[bytes]


class Stack:
    def __init__(self, folder: Path, bootstrap: str, exits: ExitStack) -> None:
        self.config = folder / "volsettle.toml"
        self.options = ["--bootstrap", bootstrap, "--config", str(self.config)]
        self._folder = folder
        self._exits = exits
        self._running: dict[str, Process] = {}
        self._quotes: Process | None = None

    def start_server(self, name: str, command: str, usual_port: int, *flags: str) -> str:
        port = _port(usual_port)
        self._running[name] = self._start(name, [*_VOLSETTLE, command, *flags, *self.options, "--http-port", str(port)])
        return f"127.0.0.1:{port}"

    def start_prometheus(self, workers: list[str]) -> str:
        settings = {
            "global": {"scrape_interval": "2s", "evaluation_interval": "2s"},
            "rule_files": [str(_ALERTS)],
            "scrape_configs": [{"job_name": "volsettle", "static_configs": [{"targets": workers}]}],
        }
        path, address = self._folder / "prometheus.yml", f"127.0.0.1:{_port(9090)}"
        path.write_text(json.dumps(settings))
        flags = [f"--config.file={path}", f"--storage.tsdb.path={self._folder}/tsdb", f"--web.listen-address={address}"]
        self._running["prometheus"] = self._start("prometheus", ["prometheus", *flags])
        return address

    def start_feed(self, kind: str) -> Process:
        """Gives the market's process. The `feed` that reads it ends when it does."""
        market = self._start(kind, [*_MARKET, kind, str(self.config)], piped=True)
        assert market.stdout is not None
        with market.stdout:
            self._running[kind] = self._start(kind, [*_VOLSETTLE, "feed", "-", *self.options], stdin=market.stdout)
        return market

    def switch_quotes(self) -> str:
        if self._quotes is None:
            self._quotes = self.start_feed("quotes")
            return "The quote feed is running."
        self._running.pop("quotes", None)
        _stop(self._quotes)
        self._quotes = None
        return "The quote feed is stopped."

    def wait_for(self, addresses: list[str]) -> None:
        while not all(map(_is_listening, addresses)):
            if self.tell_of_exits():
                raise VolsettleError("The stack did not start, for the reason above.")
            time.sleep(0.2)

    def tell_of_exits(self) -> bool:
        ended = [name for name, process in self._running.items() if process.poll() is not None]
        for name in ended:
            last_words = "".join((self._folder / f"{name}.log").read_text().splitlines()[-1:])
            _say(f"{name} exited with status {self._running.pop(name).returncode}. Its last line: {last_words}")
        return bool(ended)

    def _start(self, name: str, command: list[str], stdin: IO[bytes] | None = None, *, piped: bool = False) -> Process:
        with (self._folder / f"{name}.log").open("ab") as log:
            process = subprocess.Popen(command, stdin=stdin or DEVNULL, stdout=PIPE if piped else log, stderr=log)
        self._exits.callback(_stop, process)
        return process


def _stop(process: Process) -> None:
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(_STOP_SECONDS)
    process.kill()


def _port(usual: int) -> int:
    """The usual one, or any other if that is taken."""
    try:
        listener = socket.create_server(("127.0.0.1", usual))
    except OSError:
        listener = socket.create_server(("127.0.0.1", 0))
    with listener:
        return int(listener.getsockname()[1])


def _is_listening(address: str) -> bool:
    host, _, port = address.partition(":")
    with socket.socket() as client:
        return client.connect_ex((host, int(port))) == 0


def _firing(prometheus: str) -> set[str]:
    with build_opener(ProxyHandler({})).open(f"http://{prometheus}/api/v1/alerts", timeout=2) as answer:
        alerts = [each["labels"] for each in json.load(answer)["data"]["alerts"] if each["state"] == "firing"]
    return {" ".join(value for name, value in each.items() if name not in ("job", "severity")) for each in alerts}


def _enter_was_pressed(within_seconds: float) -> bool:
    if not (sys.stdin.isatty() and os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()):
        time.sleep(within_seconds)
        return False
    return bool(select.select([sys.stdin], [], [], within_seconds)[0] and sys.stdin.readline())


def _say(text: str) -> None:
    print(f"{time.strftime('%H:%M:%S')} {text}", flush=True)


def _watch(stack: Stack, prometheus: str | None, signals: list[int]) -> None:
    firing: set[str] = set()
    while True:
        if _enter_was_pressed(0.5) or (signals and signals.pop()):
            _say(stack.switch_quotes())
        stack.tell_of_exits()
        # Prometheus does not answer while it starts.
        with suppress(OSError):
            now = _firing(prometheus) if prometheus else firing
            for alert in sorted(now ^ firing):
                _say(f"{'Firing' if alert in now else 'Resolved'}: {alert}")
            firing = now


def _run(close_in: int, exits: ExitStack) -> None:
    signals: list[int] = []
    signal.signal(signal.SIGUSR1, lambda number, _: signals.append(number))
    folder = Path(exits.enter_context(TemporaryDirectory(prefix="volsettle-trial-")))
    print("A SIMULATED market: no price or account is real. Starting ...", flush=True)
    stack = Stack(folder, exits.enter_context(EmbeddedBroker()).address, exits)
    subprocess.run([*_MARKET, "config", str(stack.config), f"--close-in={close_in}"], check=True)
    workers = [stack.start_server(f"worker-{number}", "run", 9400 + number) for number in (0, 1)]
    dashboard = stack.start_server("dashboard", "dashboard", 8584, "--clock", "wall")
    prometheus = stack.start_prometheus(workers) if shutil.which("prometheus") else None
    stack.start_feed("trades")
    stack.switch_quotes()
    stack.wait_for([*workers, dashboard, *filter(None, [prometheus])])
    opens, closes = tomllib.loads(stack.config.read_text())["products"]["6E"]["window"]
    print(
        f"Dashboard   http://{dashboard}",
        f"Prometheus  {f'http://{prometheus}' if prometheus else 'is not on your PATH, so there will be no alerts'}",
        f"Metrics     {' '.join(f'http://{worker}/metrics' for worker in workers)}",
        f"Logs        {folder}",
        f"Commands    take {' '.join(stack.options)}",
        f"The close   {opens} to {closes} in Chicago, at least {close_in} seconds after the start",
        f"To stop or start the quote feed, press Enter or run `kill -USR1 {os.getpid()}`. Ctrl-C stops everything.",
        sep="\n",
        flush=True,
    )
    _watch(stack, prometheus, signals)


def _interrupt(*_: object) -> None:
    # A second one must not cut the clearing up short.
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


@click.command(help=__doc__)
@click.option("--close-in", type=click.IntRange(30, 36_000), default=150, show_default=True, metavar="SECONDS")
def main(close_in: int) -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, _interrupt)
    try:
        with suppress(KeyboardInterrupt), ExitStack() as exits:
            _run(close_in, exits)
    except VolsettleError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
