"""Writes records to a Parquet file. Importing this needs the extra `parquet`."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from pyarrow.parquet import ParquetWriter

from schemas.errors import VolsettleError
from schemas.records import Record
from volsettle.export.arrow import table_of


def write_parquet(path: Path, record_class: type[Record], groups: Iterable[Sequence[Record]]) -> None:
    """Writes a row group for each group of records. The file is replaced only once all are written."""
    if path.exists() and not path.is_file():
        raise VolsettleError(f"{path} is not a regular file. Give --parquet a file's name.")
    try:
        _require_replaceable(path)
        with TemporaryDirectory(prefix=".volsettle-", dir=path.parent) as folder:
            draft = Path(folder, path.name)
            with draft.open("wb") as file, ParquetWriter(file, table_of(record_class, ()).schema) as writer:
                for records in groups:
                    writer.write_table(table_of(record_class, records))
            draft.replace(path)
    except OSError as error:
        raise VolsettleError(
            f"Cannot write {path}: {error.strerror or error}. Check that its folder exists, and has room."
        ) from None


def _require_replaceable(path: Path) -> None:
    """Refuses to write over anything but Parquet, since a slip could name the database itself."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        if file.read(4) not in (b"", b"PAR1"):
            raise VolsettleError(
                f"{path} exists and is not Parquet, so it is left as it is. Give --parquet another name."
            )
