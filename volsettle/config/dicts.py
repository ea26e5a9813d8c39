"""Turns a config that is given as a dict into what its TOML would be parsed as, so that it gets the same checks."""

import os
from collections.abc import Mapping, Set
from datetime import date, time
from decimal import Decimal
from typing import Any

from schemas.errors import VolsettleError, quoted


def as_toml(value: Any, where: str = "") -> Any:
    """A copy of the value, with only TOML's types. `where` is its place in the config, for an error."""
    # numpy and pandas are recognised without being imported. A float32's own text has the digits that were meant.
    if hasattr(value, "dtype"):
        value = list(value) if value.ndim else float(str(value)) if value.dtype.kind == "f" else value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_toml(inner, f"{where}.{key}".lstrip(".")) for key, inner in value.items()}
    if isinstance(value, list | tuple | Set):
        items = sorted(value, key=str) if isinstance(value, Set) else value
        return [as_toml(item, f"{where}[{number}]") for number, item in enumerate(items)]
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str | int | float | date | time):
        return value
    raise VolsettleError(
        f"{where} cannot be {quoted(value)}. Give text, a number, a date, a time, a list or a dict, or leave it out."
    )
