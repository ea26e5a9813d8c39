"""What a layout's TOML file may hold. docs/reference/layouts.md explains each key."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Literal

from msgspec import Struct, field

# A column's name, or its number from 1, or several names of which the first that the file has is used.
Column = str | int | list[str]


class Test(Struct, frozen=True, forbid_unknown_fields=True):
    """A condition on a cell that is more than being equal to some text. Every part that is given must hold."""

    matches: str | None = None
    has_bits: int | None = None
    differs_from: str | None = None

    def __post_init__(self) -> None:
        _require_pattern(self.matches)


class Rule(Struct, frozen=True, forbid_unknown_fields=True):
    """What the rows are that meet every condition in `when`."""

    kind: Literal[
        "trade",
        "quote",
        "quote_update",
        "bid",
        "ask",
        "empty_book",
        "cancel",
        "official_settlement",
        "own_settlement",
        "left_out",
        "refused",
        "stop",
    ] = field(name="is")
    when: dict[str, str | int | list[str | int] | Test] = {}
    when_file_matches: str | None = None
    because: str = ""
    unless_mapped: str | None = None

    def __post_init__(self) -> None:
        _require_pattern(self.when_file_matches)
        if self.kind in ("refused", "stop") and not self.because:
            raise ValueError(f"A rule that is `{self.kind}` needs `because`")


class Layout(Struct, frozen=True, forbid_unknown_fields=True):
    """One vendor's format for a table."""

    name: str
    description: str
    sources: list[str] = []
    recognised_by: list[list[str]] = []
    looks_like: str | None = None
    refused_because: str | None = None
    headers: list[list[str]] = []
    columns: dict[str, Column] = {}
    optional: list[str] = []
    rows: list[Rule] = []
    timezone: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    clock: Literal["HHMMSSfff"] | None = None
    symbols: str | None = None
    codes: dict[str, str] = {}
    price_scale: Decimal = Decimal(1)
    price_scales: dict[str, Decimal] = {}
    translator: Literal["databento"] | None = None

    def __post_init__(self) -> None:
        _require_pattern(self.looks_like)
        if not all(scale.is_finite() and scale > 0 for scale in (self.price_scale, *self.price_scales.values())):
            raise ValueError("A price's scale must be above zero")
        if not all((*self.columns.values(), *self.headers, *self.recognised_by)):
            raise ValueError("A column needs a name, or a number from 1")
        if self.translator and not self.recognised_by:
            raise ValueError("A layout with a `translator` needs `recognised_by`")
        if any(rule.kind == "cancel" for rule in self.rows) and "trade_id" not in self.columns:
            raise ValueError("A `cancel` names its trade by `columns.trade_id`. A cancelled trade itself is `left_out`")

    def named_columns(self) -> Iterator[list[str]]:
        """For each column that the layout reads, the names that it may have."""
        yield from map(names_of, self.columns.values())
        for rule in self.rows:
            for column, test in rule.when.items():
                yield [column]
                if isinstance(test, Test) and test.differs_from:
                    yield [test.differs_from]


def names_of(column: Column) -> list[str]:
    return column if isinstance(column, list) else [str(column)]


def _require_pattern(pattern: str | None) -> None:
    try:
        re.compile(pattern or "")
    except re.error as error:
        raise ValueError(f"{pattern!r} is not a regular expression: {error}") from None
