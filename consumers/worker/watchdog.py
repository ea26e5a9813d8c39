"""The last guard against a hang: a thread that ends the process, so that another worker takes over."""

import logging
import os
import threading
import time

log = logging.getLogger("volsettle")


class Watchdog:
    """Ends the process unless `feed` is called at least every `patience_seconds`."""

    def __init__(self, patience_seconds: int) -> None:
        self._patience_seconds = patience_seconds
        self._silent_seconds = 0
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()

    def feed(self) -> None:
        """Notes that the worker has made progress."""
        self._silent_seconds = 0

    def _watch(self) -> None:
        # It counts its own waits instead of reading a clock, so a process that was frozen is not blamed.
        while self._silent_seconds < self._patience_seconds:
            time.sleep(1)
            self._silent_seconds += 1
        log.critical(
            "No progress for %d seconds, so the worker exits. Nothing is lost: start it again.",
            self._patience_seconds,
            extra={"event": "hung"},
        )
        os._exit(2)
