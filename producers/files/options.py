"""The options for reading files, and the refusals that a flag or a layout can mend."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from schemas.errors import Refusal


@dataclass(frozen=True)
class ReadOptions:
    """What a user says about files that do not say it themselves. Each field but the last is a flag of the commands."""

    # A message's field, and the column or JSON key that holds it.
    maps: Mapping[str, str] = field(default_factory=dict)
    # For rows that name no symbol, or one that is not understood.
    symbol: str | None = None
    # For times that name no zone: an IANA name, UTC, or an offset like -05:00.
    timezone: str | None = None
    # For dates like 01/02/2024.
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    # For numbers like 1,234 and 1.234.
    decimal: Literal["point", "comma"] | None = None
    # A shipped layout's name, or the path of a user's own.
    layout: str | None = None
    # Whether each JSON object stands alone, so that however many are refused, none stops the run.
    as_messages: bool = False


class NeedsFlag(Refusal):
    """The refusal of a value that could mean more than one thing. Its `detail` names the flag that says which."""


class Unrecognised(Refusal):
    """The refusal of a value in no known form. A few are bad rows, but a file full of them has been misread."""
