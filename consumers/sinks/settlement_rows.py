"""The rows of a day's settlement file: CME's five columns, and then what says whose each price is and how it came."""

import csv
import io
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct, field

from pipeline.contracts.catalog import Catalog
from pipeline.contracts.symbols import root_of_future
from schemas.records import Settlement

# CME's file gives these in dollars, though they trade in cents. A tick below this one is in dollars already.
_GRAINS = frozenset({"ZC", "ZS", "ZW"})
_FINEST_TICK_IN_CENTS = Decimal("0.025")

# No cell can start a formula, or needs quotes.
_Words = Annotated[str, Meta(pattern=r"\A(\w[\w :.-]*)?\Z")]


class Row(Struct, frozen=True, kw_only=True, rename="pascal"):
    """One future's standing settlement. It has no price if that is unresolved, and no month if none could be told."""

    trade_date: date = field(name="BizDt")
    product: Annotated[str, Meta(pattern=r"\A[A-Z0-9]{1,8}\Z")] = field(name="Sym")
    security_type: Literal["FUT"] = field(name="SecTyp")
    month: Annotated[str, Meta(pattern=r"\A([0-9]{6})?\Z")] = field(name="MMY")
    price: Annotated[str, Meta(pattern=r"\A(-?[0-9]+(\.[0-9]+)?)?\Z")] = field(name="SettlePrice")
    source: Literal["volsettle"]
    status: Literal["final", "unresolved"]
    revision: int
    role: _Words
    method: _Words
    warnings: _Words
    as_of: _Words
    record_id: _Words

    @property
    def contract(self) -> tuple[str, str]:
        return self.product, self.month

    def __str__(self) -> str:
        return f"{self.price or 'no price'} (revision {self.revision})"


_HEADER = [each.encode_name for each in msgspec.structs.fields(Row)]


def row_of(record: Settlement, catalog: Catalog) -> Row:
    """The row of a final or unresolved settlement. Raises `ValueError` for values that no worker would publish."""
    # A derived product's record has its parent's root, so only the symbol names it.
    product = root_of_future(record.symbol) if record.symbol else record.root
    cells = [
        *(record.trade_date, product, "FUT", (record.contract_month or "").replace("-", ""), record.price or ""),
        *("volsettle", record.status, record.revision, record.role or "", record.method or ""),
        *(" ".join(record.warnings), record.ts, record.id),
    ]
    row = _checked(cells)
    if row.price and _is_in_cents(product, catalog):
        return msgspec.structs.replace(row, price=f"{Decimal(row.price).scaleb(-2).normalize():f}")
    return row


def as_csv(rows: Iterable[Row]) -> bytes:
    """The file that holds these rows, by product and month.

    A row with no month is left out once its product's curve has a record, as `standing` leaves out its record.
    """
    in_order = sorted(rows, key=lambda row: row.contract)
    with_a_curve = {
        row.product for row in in_order if row.month and row.role != "expiring" and row.method != "final_price"
    }
    lines = [
        _HEADER,
        *(msgspec.structs.astuple(row) for row in in_order if row.month or row.product not in with_a_curve),
    ]
    return "".join(",".join(map(str, cells)) + "\n" for cells in lines).encode()


def from_csv(content: bytes, trade_date: date) -> list[Row]:
    """The rows of the trade date's file. Raises `ValueError` unless it has the form that `as_csv` gives it."""
    try:
        lines = list(filter(None, csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""))))
    except csv.Error as error:
        raise ValueError(str(error)) from None
    if lines[:1] != [_HEADER]:
        raise ValueError("it has another header")
    if any(len(cells) != len(_HEADER) for cells in lines):
        raise ValueError("a row has too few cells, or too many")
    rows = list(map(_checked, lines[1:]))
    if any(row.trade_date != trade_date for row in rows):
        raise ValueError("it holds another trade date")
    return rows


def _checked(cells: Iterable[object]) -> Row:
    return msgspec.convert(dict(zip(_HEADER, cells, strict=True)), Row, strict=False)


def _is_in_cents(product: str, catalog: Catalog) -> bool:
    history = catalog.config.products.get(product)
    return product in _GRAINS and (history is None or history[-1][1].tick >= _FINEST_TICK_IN_CENTS)
