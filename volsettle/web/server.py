"""Serves routes behind the access rule, with the same protective headers on every answer."""

import ipaddress
import logging
import socket
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError

from transport.log import log_event
from volsettle.web.access import loopback_only, token_holders_only
from volsettle.web.site import Site

log = logging.getLogger("volsettle.web")
# The error for a malformed request quotes it, token and all. The sender is told; the log is not.
log.addFilter(lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError)))

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_LONGEST_BODY_BYTES = 4096
_SHUTDOWN_SECONDS = 0.25


@asynccontextmanager
async def serving(site: Site, routes: Iterable[web.AbstractRouteDef]) -> AsyncIterator[str]:
    """Listens for the length of the block, and yields the address, like `http://127.0.0.1:8080`."""
    guard = loopback_only if site.token is None else token_holders_only(site.token)
    application = web.Application(middlewares=[guard], client_max_size=_LONGEST_BODY_BYTES)
    application.add_routes(routes)
    application.on_response_prepare.append(_protect)
    runner = web.AppRunner(
        application, access_log=None, logger=log, handler_cancellation=True, shutdown_timeout=_SHUTDOWN_SECONDS
    )
    with site.bind() as listener:
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            address = _address(listener)
            log_event(logging.INFO, "listening", f"Serving HTTP at {address}", address=address)
            yield address
        finally:
            await runner.cleanup()


async def _protect(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers["Server"] = "volsettle"
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        return f"http://{socket.gethostname()}:{port}"
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
