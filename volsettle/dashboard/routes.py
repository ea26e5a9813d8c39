"""The page's files, the stream that keeps it current, and one match in full. Only `/` is meant for others to use."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from importlib.resources import files

import orjson
from aiohttp import web

from pipeline.contracts.catalog import Catalog
from transport.kafka.connection import Connection
from volsettle.dashboard.poller import Poller
from volsettle.dashboard.views.tape import match_in_full
from volsettle.web import Site, serving

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_MOST_BROWSERS = 100
_HEARTBEAT_SECONDS = 1
_PATIENCE_SECONDS = 30


@asynccontextmanager
async def dashboard(
    connection: Connection, catalog: Catalog, *, wall_clock: bool | None, label: str | None = None
) -> AsyncIterator[list[web.RouteDef]]:
    """Yields the dashboard's routes, and stops its poller on exit.

    `wall_clock` says whether the workers run on the wall clock. With None it is inferred from the messages. `label`
    heads the page.
    """
    poller = Poller(connection, catalog, wall_clock, label)
    try:
        yield [
            *_page(),
            web.get("/page/stream", partial(_stream, poller), allow_head=False),
            web.get("/page/match", partial(_match, poller)),
        ]
    finally:
        await poller.close()


async def serve_alone(site: Site, connection: Connection, catalog: Catalog, *, wall_clock: bool | None) -> None:
    """Serves the dashboard without a worker, until cancelled.

    `/readyz` succeeds even when Kafka is unreachable, since the page is where one learns of that.
    """

    async def alive(_request: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    probes = [web.get("/healthz", alive), web.get("/readyz", alive)]
    async with dashboard(connection, catalog, wall_clock=wall_clock) as routes, serving(site, [*routes, *probes]):
        await asyncio.Event().wait()


def _page() -> list[web.RouteDef]:
    async def send(body: bytes, content_type: str, _request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    return [
        web.get("/" if file.name == "index.html" else f"/page/{file.name}", partial(send, file.read_bytes(), kind))
        for file in (files(__package__) / "page").iterdir()
        if (kind := _TYPES.get(file.name.rpartition(".")[2]))
    ]


async def _stream(poller: Poller, request: web.Request) -> web.StreamResponse:
    """Server-sent events, each with the status and whichever sections this browser does not have yet."""
    if poller.browsers >= _MOST_BROWSERS:
        raise web.HTTPServiceUnavailable(text=f"{_MOST_BROWSERS} pages are open already. Start another dashboard.\n")
    response = web.StreamResponse(headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"})
    sent: dict[str, bytes] = {}
    with poller.watched():
        try:
            await response.prepare(request)
            while True:
                changed, sections = poller.changed, poller.sections
                unsent = {
                    name: None if new == sent.get(name) else orjson.Fragment(new) for name, new in sections.items()
                }
                update = orjson.dumps({"status": orjson.Fragment(poller.status()), "sections": unsent})
                async with asyncio.timeout(_PATIENCE_SECONDS):
                    await response.write(b"data: %b\n\n" % update)
                sent = sections
                with suppress(TimeoutError):
                    async with asyncio.timeout(_HEARTBEAT_SECONDS):
                        await changed.wait()
        except (TimeoutError, ConnectionError):
            # Abort, since a graceful close would wait for the browser to read what is buffered.
            if request.transport:
                request.transport.abort()
    return response


async def _match(poller: Poller, request: web.Request) -> web.Response:
    model = poller.model
    match = model.matches.by_key.get(request.query.get("key", "")) if model else None
    if model is None or match is None:
        raise web.HTTPNotFound(text="That match has left the tape.\n")
    return web.Response(body=orjson.dumps(match_in_full(match, model.catalog)), content_type="application/json")
