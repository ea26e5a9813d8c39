"""The format of saved state, and how an older one is brought up to it."""

from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Final

import msgspec

from pipeline.state.registry import SavedState

FORMAT: Final = 2

# From a root, a trade date and a symbol, the digest of the settings that the state was saved under, or "" if unknown.
SettingsOf = Callable[[str, date, str], str]


def upgrade(saved: SavedState, from_format: int, settings_of: SettingsOf) -> dict[str, bytes]:
    """The engines' state in today's format. A field that was only added takes its default, and needs no step here."""
    entries = dict(saved)
    if from_format < 2:
        for name, entry in saved.items():
            match name.split("/"):
                case [root, "closes", day, "close"]:
                    entries[name] = _with_settings(entry, partial(settings_of, root, date.fromisoformat(day)))
    return entries


def _with_settings(entry: bytes, settings_of: Callable[[str], str]) -> bytes:
    """Format 2 keeps, with each price's last revision, the settings that produced it."""
    close = msgspec.json.decode(entry)
    for by_name in close["revisions"]["published"].values():
        for symbol, published in by_name.items():
            published.append(settings_of(symbol))
    return msgspec.json.encode(close)
