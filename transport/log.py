"""Log lines that carry an event name and fields, and a way to throttle those that repeat."""

import logging
import time
from math import inf

_log = logging.getLogger("volsettle")

_QUIET_SECONDS = 60


def log_event(level: int, event: str, text: str, **fields: object) -> None:
    """Logs `text`, which is for people. `--log-format json` adds the event's name and the fields."""
    _log.log(level, text, extra={"event": event, "fields": fields})


class ThrottledLog:
    """Logs each event at most once a minute for each reason."""

    def __init__(self) -> None:
        self._last_logged: dict[tuple[str, str], float] = {}

    def log_event(self, level: int, event: str, reason: str, text: str, **fields: object) -> None:
        """Logs the event if it is due, with a note that more of its kind will be left out."""
        if self.is_due(event, reason):
            text += " (More of this kind in the next minute go unlogged.)"
            log_event(level, event, text, reason=reason, **fields)

    def is_due(self, event: str, reason: str) -> bool:
        """Whether the event may be logged now. If so, its next minute starts, so the caller must log it."""
        now = time.monotonic()
        if now - self._last_logged.get((event, reason), -inf) < _QUIET_SECONDS:
            return False
        self._last_logged = {key: at for key, at in self._last_logged.items() if now - at < _QUIET_SECONDS}
        self._last_logged[event, reason] = now
        return True
