"""A small program that runs the JVM for its parent, and clears up when the parent is gone.

A parent that gets SIGKILL runs no clean-up, but the system does close its pipes. So orders come on
standard input, reports go to standard output, one JSON array a line, and end of input means "clear up".

    ["run", command, folder, log]  ->  ["started", pid], later ["ended"]; or ["failed", reason]
    ["terminate"], ["kill"], ["quit"]

It runs without site-packages, so it imports only the standard library.
"""

import ctypes
import json
import os
import queue
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

POLL_SECONDS = 0.05
PR_SET_PDEATHSIG = 1

Orders = queue.SimpleQueue[list[Any]]


def read_orders(orders: Orders) -> None:
    """Queues each order from standard input, and `quit` when that ends."""
    try:
        # Unbuffered, since a thread that holds a buffer's lock aborts the interpreter at exit.
        for line in os.fdopen(0, "rb", buffering=0):
            orders.put(json.loads(line))
    finally:
        orders.put(["quit"])


def report(*words: object) -> None:
    """Writes one report to the parent, if it is still there."""
    with suppress(OSError):
        os.write(1, json.dumps(words).encode() + b"\n")


def tie_to_guardian() -> Callable[[], object] | None:
    """A `preexec_fn` that has Linux end the JVM even when the guardian gets SIGKILL. None on other systems."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


def run(command: list[str], folder: str, log: str) -> subprocess.Popen[bytes] | None:
    """Starts the command in `folder`, with its output in `log`, and reports whether it started."""
    try:
        with Path(log).open("ab") as output:
            child = subprocess.Popen(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                preexec_fn=tie_to_guardian(),
            )
    except OSError as error:
        report("failed", str(error))
        return None
    report("started", child.pid)
    return child


def orphaned(parent_pid: int) -> bool:
    """Whether the parent has gone. End of input may not show it, since a fork of the parent keeps the pipe open."""
    return os.name == "posix" and os.getppid() != parent_pid


def guard(parent_pid: int) -> None:
    """Carries out orders until told to quit or orphaned, and then kills the child."""
    orders = Orders()
    threading.Thread(target=read_orders, args=(orders,), daemon=True).start()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: orders.put(["quit"]))

    child: subprocess.Popen[bytes] | None = None
    try:
        while not orphaned(parent_pid):
            with suppress(queue.Empty):
                match orders.get(timeout=POLL_SECONDS):
                    case ["run", command, folder, log]:
                        child = run(command, folder, log)
                    case ["terminate"] if child:
                        child.terminate()
                    case ["kill"] if child:
                        child.kill()
                    case ["quit"]:
                        return
            if child and child.poll() is not None:
                report("ended")
                child = None
    finally:
        if child:
            child.kill()
            child.wait()


if __name__ == "__main__":
    try:
        guard(parent_pid=int(sys.argv[1]))
    finally:
        for temporary_folder in sys.argv[2:]:
            shutil.rmtree(temporary_folder, ignore_errors=True)
