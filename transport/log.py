"""What a long-running command tells its operator: each thing by name, and never a flood."""

import logging
import time
from math import inf

_log = logging.getLogger("volsettle")

_QUIET_SECONDS = 60


def log_event(level: int, event: str, text: str, **fields: object) -> None:
    """The text is for people. `--log-format json` adds the event and the fields."""
    _log.log(level, text, extra={"event": event, "fields": fields})


class ThrottledLog:
    """Tells each event at most once a minute for each reason."""

    def __init__(self) -> None:
        self._last_told: dict[tuple[str, str], float] = {}

    def log_event(self, level: int, event: str, reason: str, text: str, **fields: object) -> None:
        if self.is_due(event, reason):
            log_event(
                level, event, f"{text} (More of this kind in the next minute go unlogged.)", reason=reason, **fields
            )

    def is_due(self, event: str, reason: str) -> bool:
        """If it is, the caller is taken to tell it now."""
        now = time.monotonic()
        if now - self._last_told.get((event, reason), -inf) < _QUIET_SECONDS:
            return False
        self._last_told = {told: at for told, at in self._last_told.items() if now - at < _QUIET_SECONDS}
        self._last_told[event, reason] = now
        return True
