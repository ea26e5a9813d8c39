"""One test's worker and topics."""

import asyncio
import sys
import time
import tomllib
import uuid
from collections.abc import Coroutine, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import orjson
import pytest
import tomli_w

from pipeline.contracts.catalog import Catalog
from producers.feed import FeedOptions, feed
from schemas.errors import Refusal, VolsettleError, quoted
from schemas.limits import AHEAD_SECONDS
from schemas.timestamps import SECOND, parse_ts
from schemas.topics import INPUTS, OUTPUTS, Topic
from transport.kafka.connection import Connection, deadline
from transport.kafka.topics import TopicLayout, ensure_topics, wait_until_served
from volsettle.api.running import Frame, StrPath, input_sources, message_line
from volsettle.broker.process import GuardedProcess
from volsettle.config.loading import UserConfig, completed_toml, load_catalog
from volsettle.testing.progress import committed, wait_for_worker

T = TypeVar("T")

# The shell may hold settings that are meant for a real cluster.
_LAUNCHER = """
import os
for name in [name for name in os.environ if name.startswith("VOLSETTLE_")]:
    del os.environ[name]
from volsettle.cli import main
main()
"""


class Pipeline:
    """What the `volsettle_pipeline` fixture gives. Its methods block, and work in async tests too."""

    def __init__(
        self, connection: Connection, config: Path, catalog: Catalog, layout: TopicLayout, worker: GuardedProcess
    ):
        self._connection = connection
        self._config = config
        self._catalog = catalog
        self._layout = layout
        self._worker = worker
        self._sends = count(1)

    @property
    def config(self) -> Path:
        """The config in force, with this test's topic names, for `--config`."""
        return self._config

    def topic(self, name: str) -> str:
        """The Kafka name of a topic such as "settlements"."""
        return self._layout.names[_among(name, INPUTS + OUTPUTS)]

    def send(self, *messages: Mapping[str, Any]) -> None:
        """Sends them in time order, and moves time just past the last."""
        path = self._config.with_name(f"send-{next(self._sends)}.jsonl")
        for message in messages:
            if not isinstance(message, Mapping):
                raise VolsettleError(f"{quoted(message)} is not a dict. Write send(first, second), or send(*messages).")
        path.write_bytes(b"".join(message_line(number, message) for number, message in enumerate(messages)))
        if messages:
            self.feed(path)

    def feed(self, *paths: StrPath | Frame) -> None:
        """Does for files and DataFrames what `send` does, as `volsettle feed --history` would."""
        files = [each if isinstance(each, Path) else self._saved(each.table) for each in input_sources(paths)]
        options = FeedOptions(history=True, trusts_stamps=True)
        _blocking(feed(files, self._connection, self._catalog, options))

    def advance(self, until: str | datetime) -> None:
        """Moves time up to here: RFC 3339, or a datetime with a zone."""
        text = until.isoformat() if isinstance(until, datetime) else until
        self.send({"type": "clock", "ts": _require_past(text)})

    def records(self, topic: str, *, timeout: float = 60) -> list[dict[str, Any]]:
        """Every committed record of a topic, once the worker has caught up. `timeout` is in seconds."""
        __tracebackhide__ = True
        try:
            return [orjson.loads(value) for value in _blocking(self._read(_among(topic, OUTPUTS), timeout))]
        except TimeoutError:
            fault = (
                f"did not catch up in {timeout:g} seconds. Give a longer `timeout`; "
                "and if the test writes to the inputs itself, call `advance` first."
            )
        except ChildProcessError:
            fault = "has ended."
        log = _log_of(self._config).read_text(errors="replace") or "(empty)"
        pytest.fail(f"The volsettle worker {fault}\nIts log:\n{log}")

    def _saved(self, table: Any) -> Path:
        from pyarrow.parquet import write_table

        path = self._config.with_name(f"table-{next(self._sends)}.parquet")
        write_table(table, path)
        return path

    async def _read(self, topic: Topic, seconds: float) -> list[bytes]:
        async with asyncio.timeout(seconds):
            await wait_for_worker(self._connection, self._layout, self._check_alive)
            return await committed(self._connection, self._layout, topic)

    def _check_alive(self) -> None:
        if self._worker.pid is None:
            raise ChildProcessError


@contextmanager
def running_pipeline(address: str, given: str | UserConfig, folder: Path) -> Iterator[Pipeline]:
    """Creates topics and starts a worker on them for the length of the block, and then removes both."""
    connection, config = Connection(address), _isolated_config(given, folder)
    catalog = load_catalog(config)
    layout = _blocking(ensure_topics(connection, catalog.config, Topic))
    with ExitStack() as undo:
        undo.callback(lambda: _blocking(_delete_topics(connection, layout)))
        worker = GuardedProcess(remove_at_end=None)
        undo.callback(worker.close)
        undo.callback(worker.kill)
        arguments = ["run", "--clock", "events", "--bootstrap", address, "--config", str(config)]
        worker.run([sys.executable, "-c", _LAUNCHER, *arguments], folder, _log_of(config))
        _blocking(wait_until_served(connection, layout))
        yield Pipeline(connection, config, catalog, layout, worker)


def _isolated_config(given: str | UserConfig, folder: Path) -> Path:
    """Writes the config with a topic prefix of its own and no `kafka` table, so a production one is safe to give."""
    if not isinstance(given, str | Path | Mapping):
        raise VolsettleError(f"`volsettle_config` is {quoted(given)}. Give TOML text or a Path, or a dict.")
    if isinstance(given, str):
        if given.endswith(".toml"):
            raise VolsettleError(f"`volsettle_config` takes a string as TOML text. For a file, give Path({given!r}).")
        (folder / "given.toml").write_text(given, "utf-8")
        given = folder / "given.toml"
    tables = tomllib.loads(completed_toml(given, []))
    tables.pop("kafka", None)
    partitions = tables.get("topics", {}).get("partitions", 1)
    tables["topics"] = {"prefix": f"test-{uuid.uuid4().hex[:12]}.", "partitions": partitions}
    config = folder / "config.toml"
    config.write_text(tomli_w.dumps(tables), "utf-8")
    return config


def _log_of(config: Path) -> Path:
    return config.with_name("worker.log")


async def _delete_topics(connection: Connection, layout: TopicLayout) -> None:
    """Deletes the test's topics, or a long run would use up the broker's open files."""
    async with connection.admin() as admin, deadline():
        await admin.delete_topics(list(layout.names.values()))


def _require_past(until: str) -> str:
    """Returns the time, or raises if a worker would refuse it: the test would then fail far from the cause."""
    try:
        ts = parse_ts(until)
    except Refusal as refusal:
        raise VolsettleError(refusal.detail) from None
    if ts > time.time_ns() + AHEAD_SECONDS * SECOND:
        raise VolsettleError(f"{until} is in the future, which volsettle refuses. Set the test in the past.")
    return until


def _among(name: str, topics: tuple[Topic, ...]) -> Topic:
    if name not in topics:
        raise VolsettleError(f"{quoted(name)} is not one of these topics: {', '.join(topics)}.")
    return Topic(name)


def _blocking(work: Coroutine[object, object, T]) -> T:
    """Runs a coroutine to its end in another thread, since the test's own may be running a loop."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, work).result()
