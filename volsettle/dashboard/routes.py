"""The page's files, the stream that keeps it current, and what a click asks for. Only `/` is meant for others."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from datetime import date
from functools import partial
from importlib.resources import files

import orjson
from aiohttp import web

from schemas.errors import VolsettleError
from schemas.timestamps import FIRST_YEAR, LAST_YEAR
from transport.kafka.connection import KAFKA_FAULTS
from volsettle.dashboard import downloads
from volsettle.dashboard.poller import Poller
from volsettle.dashboard.reading import reported
from volsettle.dashboard.sources import Sources
from volsettle.dashboard.tape import Search
from volsettle.dashboard.views import Selection, Views
from volsettle.dashboard.views.curve import derivation_view
from volsettle.dashboard.views.day import ShownDay
from volsettle.dashboard.views.tape import match_view
from volsettle.history.fields import Json
from volsettle.web import Site, serving

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_MOST_BROWSERS = 100
_HEARTBEAT_SECONDS = 1
# Changes that come closer together are sent as one.
_GATHERING_SECONDS = 0.02
_PATIENCE_SECONDS = 30

_Answer = Callable[[Views, Selection, web.Request], Awaitable[web.StreamResponse]]


@asynccontextmanager
async def dashboard(sources: Sources, label: str | None = None) -> AsyncIterator[list[web.RouteDef]]:
    """Yields the dashboard's routes, and stops its poller on exit. `label` heads the page."""
    poller = Poller(sources, label)
    try:
        yield [
            *_page(),
            web.get("/page/stream", partial(_stream, poller), allow_head=False),
            web.get("/page/price", partial(_once, poller, _price)),
            web.get("/page/match", partial(_once, poller, _match)),
            web.get("/page/csv", partial(_once, poller, _csv), allow_head=False),
        ]
    finally:
        await poller.close()


async def serve_alone(site: Site, sources: Sources, stopping: asyncio.Event) -> None:
    """Serves the dashboard without a worker, until `stopping` is set.

    `/readyz` succeeds even when Kafka is unreachable, since the page is where one learns of that.
    """

    async def alive(_request: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    probes = [web.get("/healthz", alive), web.get("/readyz", alive)]
    async with dashboard(sources) as routes, serving(site, [*routes, *probes]):
        await stopping.wait()


def _page() -> list[web.RouteDef]:
    async def send(body: bytes, content_type: str, _request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    return [
        web.get("/" if file.name == "index.html" else f"/page/{file.name}", partial(send, file.read_bytes(), kind))
        for file in (files(__package__) / "page").iterdir()
        if (kind := _TYPES.get(file.name.rpartition(".")[2]))
    ]


def _selection(request: web.Request) -> Selection:
    """What the request's parameters choose. Raises `VolsettleError` for a date that is none."""
    query, day = request.query, None
    if text := query.get("date"):
        with suppress(ValueError):
            day = date.fromisoformat(text)
        if day is None or not FIRST_YEAR < day.year < LAST_YEAR:
            years = f"{FIRST_YEAR + 1} to {LAST_YEAR - 1}"
            raise VolsettleError(f"The date in the address is not one from {years}. Write it like 2013-10-07.")
    return Selection(day, query.get("product", ""), Search(query.get("search", "").strip(), query.get("of", "")))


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
                changed, (sections, refusal) = poller.changed, _sections(poller, request)
                unsent = {
                    name: True if new == sent.get(name) else orjson.Fragment(new) for name, new in sections.items()
                }
                update = orjson.dumps(
                    {"status": orjson.Fragment(poller.status()), "refusal": refusal, "sections": unsent}
                )
                async with asyncio.timeout(_PATIENCE_SECONDS):
                    await response.write(b"data: %b\n\n" % update)
                sent = sections
                with suppress(TimeoutError):
                    async with asyncio.timeout(_HEARTBEAT_SECONDS):
                        await changed.wait()
                await asyncio.sleep(_GATHERING_SECONDS)
        except (TimeoutError, ConnectionError):
            # Abort, since a graceful close would wait for the browser to read what is buffered.
            if request.transport:
                request.transport.abort()
    return response


def _sections(poller: Poller, request: web.Request) -> tuple[dict[str, bytes], str | None]:
    """The sections that the request asks for, or why there are none."""
    try:
        return poller.views.json(_selection(request)) if poller.views else {}, None
    except VolsettleError as error:
        return {}, str(error)
    except Exception as error:
        return {}, reported(error)


async def _once(poller: Poller, answer: _Answer, request: web.Request) -> web.StreamResponse:
    """Answers a request that a page makes beside its stream."""
    if (views := poller.views) is None:
        raise web.HTTPServiceUnavailable(text="Nothing has been read yet. Open the page, and try again from there.\n")
    try:
        return await answer(views, _selection(request), request)
    except VolsettleError as error:
        raise web.HTTPBadRequest(text=f"{error}\n") from None
    except KAFKA_FAULTS:
        raise web.HTTPServiceUnavailable(text="Kafka did not answer. Try again.\n") from None


async def _price(views: Views, selection: Selection, request: web.Request) -> web.Response:
    day = _day(views, selection)
    if (view := derivation_view(day, selection.product, request.query.get("id", ""))) is None:
        raise web.HTTPNotFound(text="That price no longer stands.\n")
    return _json(view)


async def _match(views: Views, selection: Selection, request: web.Request) -> web.Response:
    day = _day(views, selection)
    match = views.readings.match(day.date, selection.product, request.query.get("trade_id", ""))
    await match.read_on()
    if not match.bookings:
        raise web.HTTPNotFound(text="The records of that match are gone.\n")
    return _json(match_view(match, day))


async def _csv(views: Views, selection: Selection, request: web.Request) -> web.StreamResponse:
    table = request.query.get("table", "")
    found = await downloads.download(views, selection, table) if table in downloads.SECTIONS else None
    if found is None:
        raise web.HTTPNotFound(text="The page has no such table.\n")
    attachment = f'attachment; filename="{found.file_name}"'
    response = web.StreamResponse(
        headers={"Content-Type": "text/csv; charset=utf-8", "Content-Disposition": attachment}
    )
    await response.prepare(request)
    try:
        async for content in found.content:
            await response.write(content)
    except (VolsettleError, *KAFKA_FAULTS):
        # The browser must see that the download failed, and not keep a file that was cut short.
        if request.transport:
            request.transport.abort()
    return response


def _day(views: Views, selection: Selection) -> ShownDay:
    if (day := views.day(selection)) is None:
        raise web.HTTPServiceUnavailable(text="Nothing has been read yet. Try again.\n")
    return day


def _json(view: Json) -> web.Response:
    return web.Response(body=orjson.dumps(view), content_type="application/json")
