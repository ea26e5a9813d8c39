"""The demo: a simulated close, fed through the embedded broker to a worker, and read back."""

import asyncio
from collections.abc import Callable
from contextlib import AsyncExitStack, aclosing
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson

from consumers.history.tail import tail
from consumers.worker.assignment import WorkerSettings
from consumers.worker.main import Worker
from pipeline.contracts.catalog import Catalog
from producers.feed import FeedOptions, feed
from producers.simulator import TRADE_DATE, simulated_close
from schemas.errors import VolsettleError
from schemas.records import Record, encode
from schemas.topics import OUTPUTS
from transport.kafka.connection import Connection
from transport.tasks import all_of
from volsettle.broker import EmbeddedBroker
from volsettle.cli.terminal import say
from volsettle.config.loading import load_config
from volsettle.dashboard import dashboard
from volsettle.replay import replay
from volsettle.web import Site, serving

Show = Callable[[list[bytes]], None]

_INDICATIVE_SECONDS_SHOWN = ("10", "20")
_CATCH_UP_SECONDS = 30


async def play(seed: int, speed: float, jars: Path | None, site: Site | None, show: Show, *, everything: bool) -> None:
    """Runs the demo, and passes its records to `show`. With a `site` it also serves the dashboard, until cancelled."""
    say(f"A SIMULATED close of six currencies on {TRADE_DATE}. No price or account is real. Times are Chicago's.")
    catalog = Catalog(load_config())
    show_some = show if everything else lambda lines: show(sorted(filter(_is_highlight, lines), key=_reading_order))
    async with AsyncExitStack() as stack:
        path = _write_close(Path(stack.enter_context(TemporaryDirectory())), seed)
        records: list[Record] = []
        replay([path], catalog, records)
        replayed = [encode(record) for record in records]

        broker = EmbeddedBroker(jars=jars)
        stack.callback(broker.close)
        say("Starting Apache Kafka ...")
        try:
            await asyncio.to_thread(broker.start)
        except VolsettleError as error:
            if site:
                raise VolsettleError(f"The dashboard reads Kafka, and no broker can be had. {error}") from None
            say(f"No broker can be had. {error}")
            say("The demo runs in process instead: the same engine, without Kafka.")
            show_some(replayed)
            return
        connection = Connection(broker.address)
        if site:
            routes = await stack.enter_async_context(
                dashboard(connection, catalog, wall_clock=False, label="Simulated")
            )
            say(f"The dashboard is at {await stack.enter_async_context(serving(site, routes))}")
        say(f"Kafka is ready at {broker.address}. Playing 50 seconds of quotes and trades at {speed:g}x.")
        worker = Worker(WorkerSettings(connection, catalog, wall_clock=False))
        played = asyncio.Event()

        async def present() -> None:
            _compare(await _through_kafka(path, connection, catalog, speed, len(replayed), show_some), replayed)
            played.set()
            if site:
                say("The dashboard stays up until you press Ctrl-C.")
            else:
                worker.stop()

        try:
            await all_of(worker.run(), present())
        except asyncio.CancelledError:
            if not played.is_set():
                raise


def _compare(published: list[bytes], replayed: list[bytes]) -> None:
    if sorted(published) != sorted(replayed):
        raise VolsettleError("The records from Kafka differ from those of a replay. Please report this as a bug.")
    say(f"{len(published)} records came through Kafka, byte for byte those of a replay without it.")


def _write_close(folder: Path, seed: int) -> Path:
    path = folder / "simulated.jsonl"
    path.write_bytes(b"\n".join(map(orjson.dumps, simulated_close(seed))))
    return path


async def _through_kafka(
    path: Path, connection: Connection, catalog: Catalog, speed: float, expected: int, show: Show
) -> list[bytes]:
    published: list[bytes] = []
    patience = asyncio.timeout(None)

    async def send() -> None:
        await feed([path], connection, catalog, FeedOptions(history=True, speed=speed))
        patience.reschedule(asyncio.get_running_loop().time() + _CATCH_UP_SECONDS)

    async def watch() -> None:
        unshown: list[bytes] = []
        async with aclosing(tail(connection, catalog.config, OUTPUTS, from_start=True, follow=True)) as batches:
            async for batch in batches:
                published.extend(batch)
                # Each product commits by itself, so a moment's wait lets related rows print together.
                if not unshown:
                    asyncio.get_running_loop().call_later(0.4, flush, unshown)
                unshown += batch
                if len(published) >= expected:
                    break
        flush(unshown)

    def flush(lines: list[bytes]) -> None:
        show(lines)
        lines.clear()

    try:
        async with patience:
            await all_of(send(), watch())
    except TimeoutError:
        raise VolsettleError("The worker did not catch up with the feed. Try again on a less busy machine.") from None
    return published


def _is_highlight(line: bytes) -> bool:
    record = orjson.loads(line)
    if record.get("status") == "indicative":
        return record["id"].rpartition(":")[2] in _INDICATIVE_SECONDS_SHOWN
    return record["type"] in ("premium_leg", "hedge_allocation", "settlement", "dead_letter")


def _reading_order(line: bytes) -> tuple[str, bool, str]:
    record = orjson.loads(line)
    return record["ts"], record["type"] == "hedge_allocation", record["root"]
