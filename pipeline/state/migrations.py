"""The format of saved state, and how an older one is brought up to it."""

from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Final

import msgspec

from pipeline.state.registry import SavedState, UnreadableState, require_readable

FORMAT: Final = 2

# From a root, a trade date and a symbol, the digest of the settings that the state was saved under, or "" if unknown.
SettingsOf = Callable[[str, date, str], str]


def upgrade(saved: SavedState, from_format: int, settings_of: SettingsOf) -> dict[str, bytes]:
    """The engines' state in today's format. A field that was only added takes its default, and needs no step here."""
    if from_format >= 2:
        return dict(saved)
    entries: dict[str, bytes] = {}
    for name, entry in saved.items():
        try:
            match name.split("/"):
                case [root, "closes", day, "close"]:
                    entries[name] = _with_settings(entry, partial(settings_of, root, date.fromisoformat(day)))
                case [root, "closes", day, "settlement" | "fixing" | "final_price" as window]:
                    ranges = saved.get(f"{root}/closes/{day}/closing-range") if window == "settlement" else None
                    entries |= _by_instrument(name, entry, ranges)
                case [root, "closes", day, "window-quotes", page]:
                    entries[f"{root}/closes/{day}/settlement/window-quotes/{page}"] = entry
                case [_, "closes", _, "closing-range"]:
                    pass
                case _:
                    entries[name] = entry
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise UnreadableState(f"`{name}` is not as format {from_format} saved it: {error!r}") from None
    require_readable(entries)
    return entries


def _by_instrument(folder: str, entry: bytes, closing_ranges: bytes | None) -> dict[str, bytes]:
    """A window as format 2 saves it: an entry for its times, and one for each instrument. Format 1 had one for all."""
    window = msgspec.json.decode(entry)
    by_field = {
        "sales": window.pop("sales"),
        "quotes": window.pop("quotes"),
        "otc_quote": window.pop("otc_quotes"),
        "day_volume": window.pop("day_volume"),
        "closing_range": msgspec.json.decode(closing_ranges)["months"] if closing_ranges else {},
    }
    entries = {f"{folder}/window": window}
    for field, by_instrument in by_field.items():
        for instrument, value in by_instrument.items():
            entries.setdefault(f"{folder}/window-instrument/{instrument}", {})[field] = value
    return {name: msgspec.json.encode(value) for name, value in entries.items()}


def _with_settings(entry: bytes, settings_of: Callable[[str], str]) -> bytes:
    """A daily settlement's entry as format 2 saves it: each last revision has the settings that produced it."""
    daily = msgspec.json.decode(entry)
    for by_name in daily["revisions"]["published"].values():
        for symbol, published in by_name.items():
            published.append(settings_of(symbol))
    return msgspec.json.encode(daily)
