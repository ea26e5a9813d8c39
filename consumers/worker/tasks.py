"""Runs a coroutine beside a block of code, and no longer."""

import asyncio
import logging
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager

log = logging.getLogger("volsettle")


@contextmanager
def in_background(work: Coroutine[object, object, None]) -> Iterator[None]:
    """The block goes on without it if it fails, which is logged."""
    task = asyncio.create_task(work)
    task.add_done_callback(_log_failure)
    try:
        yield
    finally:
        task.cancel()


def _log_failure(task: "asyncio.Task[None]") -> None:
    if not task.cancelled() and task.exception():
        log.error("A background check has stopped. Please report this.", exc_info=task.exception())
