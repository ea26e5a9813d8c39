"""The demo: two simulated closes, each fed through the embedded broker to a worker, and read back."""

import asyncio
import shlex
from collections.abc import Callable, Iterable
from contextlib import AsyncExitStack, aclosing, suppress
from dataclasses import dataclass
from hashlib import blake2b
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson

from consumers.history.tail import tail
from consumers.sinks.runner import run_sink
from consumers.sinks.status import SinkStatus
from consumers.worker.assignment import WorkerSettings
from consumers.worker.main import Worker
from pipeline.contracts.catalog import Catalog
from producers.feed import FeedOptions, feed
from producers.simulator import currencies, curves
from schemas.errors import VolsettleError
from schemas.records import Record, encode
from schemas.topics import OUTPUTS
from transport.kafka.connection import Connection
from transport.tasks import all_of
from volsettle.broker import EmbeddedBroker
from volsettle.broker.cache import cache_root
from volsettle.cli.terminal import say
from volsettle.config.loading import build_config
from volsettle.config.products import Toml
from volsettle.dashboard import Sources, dashboard
from volsettle.replay import replay
from volsettle.web import Site, serving

Show = Callable[[list[bytes]], None]

_INDICATIVE_SECONDS_SHOWN = ("10", "20")
_CATCH_UP_SECONDS = 30
_FIRST = (
    f"A SIMULATED close of six currencies on {currencies.TRADE_DATE}. No price or account is real. Times are Chicago's."
)
_SECOND = f"A SIMULATED close of crude oil, the E-mini S&P 500 and its micro on {curves.TRADE_DATE}, by today's rules."
# On the first close's topics the second would move time on by 18 years, and the currencies would leave the dashboard.
_OWN_TOPICS: Toml = {"topics": {"prefix": "curves.", "partitions": 1}}


@dataclass(frozen=True)
class _Close:
    """One simulated close: its file, the records that a replay makes of it, and how to introduce and show them."""

    introduction: str
    catalog: Catalog
    path: Path
    replayed: list[bytes]
    show: Show


async def play(
    seed: int, speed: float, jars: Path | None, site: Site | None, show: Show, show_curves: Show, *, everything: bool
) -> None:
    """Runs the demo. With a `site` it also keeps its history, and serves the first close's dashboard until cancelled.

    The first close's records go to `show` as they come, and the second's to `show_curves` all at once.
    """
    show_some = show if everything else lambda lines: show(sorted(filter(_is_highlight, lines), key=_reading_order))
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        first = _prepare(_FIRST, {}, folder / "currencies.jsonl", currencies.simulated_close(seed), show_some)
        say(first.introduction)
        second = _prepare(_SECOND, _OWN_TOPICS, folder / "curves.jsonl", curves.simulated_close(), show_curves)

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
            first.show(first.replayed)
            _show_whole(second, second.replayed)
            return
        connection = Connection(broker.address)
        if site:
            sources = Sources(first.catalog, connection, wall_clock=False)
            routes = await stack.enter_async_context(dashboard(sources, "Simulated"))
            say(f"The dashboard is at {await stack.enter_async_context(serving(site, routes))}")
        say(f"Kafka is ready at {broker.address}. Playing 50 seconds of quotes and trades at {speed:g}x.")
        workers = [Worker(WorkerSettings(connection, close.catalog, wall_clock=False)) for close in (first, second)]
        played = asyncio.Event()

        async def present() -> None:
            of_first = await _through_kafka(first, connection, speed, first.show)
            # Not paced, since its windows are 90 minutes apart.
            of_second = await _through_kafka(second, connection, None, lambda _: None)
            _show_whole(second, of_second)
            _compare(of_first + of_second, first.replayed + second.replayed)
            if site:
                await _keep_history([first, second], connection)
            played.set()
            if site:
                say(f"The dashboard stays up, on the close of {currencies.TRADE_DATE}, until you press Ctrl-C.")
            else:
                for worker in workers:
                    worker.stop()

        try:
            await all_of(*(worker.run() for worker in workers), present())
        except asyncio.CancelledError:
            if not played.is_set():
                raise


async def _keep_history(closes: list[_Close], connection: Connection) -> None:
    """Stores what the topics hold in a database that outlasts the demo, and says how to read it."""
    from consumers.sinks.sql import SqlSink

    # Named for its content, since another seed or release gives other records under the same ids.
    digest = blake2b(b"".join(line for close in closes for line in close.replayed), digest_size=4).hexdigest()
    path = cache_root() / f"demo-{digest}.db"
    url = f"sqlite:///{path}"
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        for close in closes:
            config, status = close.catalog.config, SinkStatus()
            async with asyncio.timeout(_CATCH_UP_SECONDS):
                await run_sink(SqlSink(url, config, status), config, connection, status.caught_up, status)
    except (VolsettleError, TimeoutError) as error:
        say(f"The history is not kept. {str(error) or f'{path} is locked or full.'}")
    else:
        say(f"The history is kept, also after the demo: volsettle history settlements --database {shlex.quote(url)}")


def _prepare(introduction: str, config: Toml, path: Path, messages: Iterable[object], show: Show) -> _Close:
    catalog = Catalog(build_config(config))
    path.write_bytes(b"\n".join(map(orjson.dumps, messages)))
    records: list[Record] = []
    replay([path], catalog, records)
    return _Close(introduction, catalog, path, [encode(record) for record in records], show)


def _show_whole(close: _Close, lines: list[bytes]) -> None:
    say("")
    say(close.introduction)
    close.show(lines)


def _compare(published: list[bytes], replayed: list[bytes]) -> None:
    if sorted(published) != sorted(replayed):
        raise VolsettleError("The records from Kafka differ from those of a replay. Please report this as a bug.")
    say(f"{len(published)} records came through Kafka, byte for byte those of a replay without it.")


async def _through_kafka(close: _Close, connection: Connection, speed: float | None, show: Show) -> list[bytes]:
    """Feeds the close, and returns the records that its worker publishes. They also go to `show` as they come."""
    catalog = close.catalog
    published: list[bytes] = []
    patience = asyncio.timeout(None)

    async def send() -> None:
        await feed([close.path], connection, catalog, FeedOptions(history=True, speed=speed))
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
                if len(published) >= len(close.replayed):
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
