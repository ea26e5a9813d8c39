"""Ways to run coroutines so that none outlives its caller."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from typing import TypeVar

log = logging.getLogger("volsettle")

_CLOSE_SECONDS = 1

T = TypeVar("T")


async def close_quietly(closing: Awaitable[object]) -> None:
    """Awaits a closing call for up to a second and ignores its errors, which would hide the fault that led to it."""
    task = asyncio.ensure_future(closing)
    try:
        await asyncio.wait([task], timeout=_CLOSE_SECONDS)
    finally:
        task.cancel()
    with suppress(Exception, asyncio.CancelledError):
        task.result()


async def all_of(*calls: Awaitable[object]) -> None:
    """Awaits the calls together. Unlike `gather`, it cancels the others when one fails."""
    tasks = [asyncio.ensure_future(call) for call in calls]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()


def cancel_for_good(task: "asyncio.Task[None]") -> None:
    """Cancels the task, and again until it has ended. A timeout that expires at that moment can swallow one attempt."""
    if task.cancel():
        task.get_loop().call_later(2 * _CLOSE_SECONDS, cancel_for_good, task)


@contextmanager
def in_background(work: Coroutine[object, object, None]) -> Iterator[None]:
    """Runs `work` as a task until the block ends. If the task fails, that is logged and the block goes on."""
    task = asyncio.create_task(work)
    task.add_done_callback(_log_failure)
    try:
        yield
    finally:
        task.cancel()


class OwnThread:
    """One thread for the blocking calls on a connection, which it runs in order."""

    def __init__(self, executor: ThreadPoolExecutor) -> None:
        self._executor = executor
        # It is closed in the thread, after any call whose caller was cancelled.
        self.closing = ExitStack()

    async def call(self, blocking: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._executor.submit(blocking))


@asynccontextmanager
async def own_thread() -> AsyncIterator[OwnThread]:
    """Starts a thread for the length of the block. One that is stuck in a call holds up the end by a second at most."""
    executor = ThreadPoolExecutor(1)
    thread = OwnThread(executor)
    try:
        yield thread
    finally:
        closed = executor.submit(thread.closing.close)
        executor.shutdown(wait=False)
        await close_quietly(asyncio.shield(asyncio.wrap_future(closed)))


def _log_failure(task: "asyncio.Task[None]") -> None:
    if not task.cancelled() and task.exception():
        log.error("A background check has stopped. Please report this.", exc_info=task.exception())
