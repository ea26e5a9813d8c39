"""A stand-in for a browser with the dashboard open.

Once loaded, the page asks for nothing but one stream of server-sent events, and this reads that stream. It leaves out
the page's files, and the request that a click on a match makes.
"""

import re
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from typing import Any, Self

import orjson

from benchmarks.harness.processes import Failure, Program

_PATIENCE_SECONDS = 30


class OpenPage:
    """The page at `HOST:PORT`. The `with` block begins once it is drawn."""

    def __init__(self, address: str) -> None:
        self._connection = HTTPConnection(address, timeout=_PATIENCE_SECONDS)
        self._updates: list[bytes] = []
        self._reader = threading.Thread(target=self._read, daemon=True)

    def __enter__(self) -> Self:
        self._connection.request("GET", "/page/stream", headers={"Accept": "text/event-stream"})
        self._socket = self._connection.sock
        self._reader.start()
        try:
            self._wait_for(lambda update: update["sections"], "was never drawn")
        except Failure:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._reader.join()
        self._connection.close()

    def require_followed(self) -> None:
        """Fails unless some product's bid and ask reach the page, and no update has reported trouble."""
        self._wait_for(_shows_a_book, "did not follow the market")

    def _wait_for(self, is_wanted: Callable[[dict[str, Any]], bool], complaint: str) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            is_over = not self._reader.is_alive() or time.monotonic() > deadline
            updates = list(map(orjson.loads, self._updates))
            if trouble := next(filter(None, (each["status"]["trouble"] or each["refusal"] for each in updates)), None):
                raise Failure(f"The dashboard's page reported: {trouble}")
            if any(map(is_wanted, updates)):
                return
            if is_over:
                raise Failure(f"The dashboard's page {complaint}.")
            time.sleep(0.05)

    def _read(self) -> None:
        # Nothing is parsed here, so that the reader takes little from what is being timed.
        with suppress(OSError, HTTPException), self._connection.getresponse() as stream:
            for line in stream:
                if line.startswith(b"data: "):
                    self._updates.append(line.removeprefix(b"data: "))


def address_of(server: Program) -> str:
    """The `HOST:PORT` at which a program has said that it serves HTTP."""
    return re.search(r"Serving HTTP at http://([\d.:]+)", "".join(server.log))[1]


def _shows_a_book(update: dict[str, Any]) -> bool:
    board = update["sections"].get("board")
    return isinstance(board, dict) and any(row.get("book") for row in board["rows"])
