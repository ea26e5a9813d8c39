"""Takes pandas and Polars DataFrames, and other tables in memory, as Arrow tables. This needs the extra `parquet`."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date, time
from decimal import Decimal
from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from schemas.errors import VolsettleError


def as_arrow(name: str, frame: Any) -> pa.Table:
    """The frame's rows as a table. `name` is what an error calls it."""
    try:
        # pandas is recognised without being imported.
        return _from_pandas(frame) if hasattr(frame, "iloc") else pa.table(frame)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise VolsettleError(
            f"{name} cannot be read as a table: {error}. Give a DataFrame or an Arrow table."
        ) from None


def _from_pandas(frame: Any) -> pa.Table:
    """The columns, and then the index, under the names that they would have in a Parquet file."""
    if frame.ndim != 2:
        raise ValueError("it is a Series")
    names, columns = [str(name) for name in frame.columns], [column for _, column in frame.items()]
    for level, name in enumerate(frame.index.names):
        is_named = name is not None and str(name) not in names
        values = frame.index.get_level_values(level)
        if is_named or values.dtype.kind == "M":
            names.append(str(name) if is_named else f"__index_level_{level}__")
            columns.append(values)
    return pa.table(list(map(_array, columns)), names)


def _array(column: Any) -> Any:
    """A pandas column as an array. Python objects, and types that Arrow lacks, become text one by one.

    Arrow would refuse a mix of numbers and text, and take a time with no zone, among others that have one, to be UTC.
    """
    if column.dtype != object:
        with suppress(pa.ArrowException, TypeError):
            return pa.array(column, from_pandas=True)
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return pa.array([None if is_missing else _as_text(value) for value, is_missing in cells], pa.string())


def _as_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping | list | tuple | np.ndarray):
        with suppress(TypeError):
            return orjson.dumps(value, default=_in_json).decode()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return f"{value:.0f}" if abs(value) < 2**53 else str(value)
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def _in_json(value: Any) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else _as_text(value)
