"""Opens the paths that a user names as streams of bytes: files, members of zip archives, and pipes."""

import os
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, Final, NamedTuple

from producers.files.chunks import BLOCK_BYTES, Chunks, OnRead, damaged, no_progress, sliced
from producers.files.compression import unpacked
from producers.files.pipes import save_standard_input
from schemas.errors import VolsettleError

STANDARD_INPUT: Final = Path("-")

_DATA_SUFFIXES = frozenset({".csv", ".tsv", ".txt", ".dat", ".json", ".jsonl", ".ndjson", ".dbn", ".parquet"})
# Notes, licences, documents and checksums, and the manifests that Databento packs beside its data.
_NOT_DATA = re.compile(
    r"(read_?me|licen[cs]e|notice|copying|changelog|notes?|terms)([-_ ]\w+)?(\.txt)?|mimetype|thumbs\.db"
    r"|.*\.(md|rst|pdf|docx?|rtf|html?|xml|rels|rdf|png|jpe?g|gif|toml|ya?ml|ini|py|md5|sha\d+|sig|url)"
    r"|(manifest|metadata|condition|symbology)\.json|symbology\.csv"
)


class InputFile(NamedTuple):
    """One input: a file, a member of an archive, standard input or a table in memory. Messages call it `name`."""

    name: str
    # Gives the bytes as they are stored, and reports progress. Only a live input cannot be read again.
    stored: Callable[[OnRead], Chunks]
    live: bool = False
    # Whether the same run has a live input too, which may hold what this one lacks.
    beside_stream: bool = False
    # The members of its archive that are not read, to be counted along with it.
    left_out: Sequence[str] = ()
    # An Arrow table, for an input that has no bytes.
    table: Any = None

    def chunks(self, on_read: OnRead = no_progress) -> Chunks:
        """The unpacked bytes, from the start."""
        return unpacked(self.name, self.stored(on_read), live=self.live)


class InputFiles(NamedTuple):
    """The inputs of one run: those that can be read again, and at most one live stream."""

    files: list[InputFile]
    live: InputFile | None = None


@contextmanager
def open_inputs(paths: Sequence[Path | InputFile], *, may_be_live: bool = False) -> Iterator[InputFiles]:
    """The inputs at `paths`. With `may_be_live`, standard input may be followed as a live stream.

    Any other pipe is saved to a temporary file, so that it can be read twice.
    """
    _require_distinct([path for path in paths if isinstance(path, Path)])
    with TemporaryDirectory(prefix="volsettle-") as folder:
        files: list[InputFile] = []
        live = None
        for number, path in enumerate(paths):
            if isinstance(path, InputFile):
                files.append(path)
                continue
            name, copy = _name_of(path), Path(folder, str(number))
            if path == STANDARD_INPUT:
                if rest := save_standard_input(copy, may_be_live=may_be_live):
                    live = InputFile(name, partial(_resume, name, copy, rest), live=True)
                    continue
            elif not path.is_file():
                with copy.open("wb") as file:
                    file.writelines(_read_file(name, path, no_progress))
            files += inputs_in(copy if copy.exists() else path, name)
        yield InputFiles([file._replace(beside_stream=live is not None) for file in files], live)


def inputs_in(path: Path, name: str | None = None) -> list[InputFile]:
    """The file itself, or the data files in it if it is a zip archive."""
    name = name or _name_of(path)
    if not next(_read_file(name, path, no_progress), b"").startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return [InputFile(name, partial(_read_file, name, path))]
    try:
        with zipfile.ZipFile(path) as archive:
            members, others = _data_members(name, archive.namelist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
        raise damaged(name, error) from None
    files = [InputFile(f"{name}/{each}", partial(_read_member, f"{name}/{each}", path, each)) for each in members]
    left_out = [f"{name}/{member} (not data)" for member in others]
    return [file._replace(left_out=left_out) for file in files[:1]] + files[1:]


def input_of(name: str, content: bytes) -> InputFile:
    """An input that is held in memory."""
    return InputFile(name, lambda _: sliced(iter([content]), BLOCK_BYTES))


def _require_distinct(paths: Sequence[Path]) -> None:
    """Refuses an input that is named twice, since its trades with no id would count twice."""
    seen = set()
    for path in paths:
        if (place := path if path == STANDARD_INPUT else os.path.realpath(path)) in seen:
            raise VolsettleError(f"The same input is named twice: {_name_of(path)}. Name it once.")
        seen.add(place)


def _name_of(path: Path) -> str:
    return "standard input" if path == STANDARD_INPUT else str(path).encode(errors="backslashreplace").decode()


def _data_members(name: str, members: list[str]) -> tuple[list[str], list[str]]:
    """An archive's members that may hold data, and those that do not. Hidden files and folders are in neither."""
    paths = {member: PurePosixPath(member.lower()) for member in sorted(members) if not member.endswith("/")}
    if len(set(members)) < len(members):
        raise VolsettleError(f"{name} has two members of one name. Pack them again under different names.")
    visible = {member: path for member, path in paths.items() if not path.name.startswith(".")}
    data = [member for member, path in visible.items() if not _NOT_DATA.fullmatch(path.name)]
    is_spreadsheet = "[Content_Types].xml" in members or "mimetype" in members
    if is_spreadsheet and not any(_DATA_SUFFIXES.intersection(visible[member].suffixes) for member in data):
        raise VolsettleError(f"{name} is a spreadsheet's own format. Save the sheet as CSV.")
    # With nothing else to read, each is given its chance, and its own error.
    return (data, [member for member in visible if member not in data]) if data else (list(visible), [])


def _read_file(name: str, path: Path, on_read: OnRead) -> Chunks:
    try:
        with path.open("rb") as file:
            while chunk := file.read(BLOCK_BYTES):
                on_read(len(chunk))
                yield chunk
    except OSError as error:
        raise VolsettleError(f"Cannot read {name}: {error.strerror}. Check the path.") from None


def _resume(name: str, copy: Path, rest: Chunks, on_read: OnRead) -> Chunks:
    return chain(_read_file(name, copy, on_read), rest)


def _read_member(name: str, path: Path, member: str, on_read: OnRead) -> Chunks:
    try:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            sizes = archive.getinfo(member)
            while chunk := file.read(BLOCK_BYTES):
                on_read(len(chunk) * sizes.compress_size // sizes.file_size)
                yield chunk
    except RuntimeError:
        raise VolsettleError(f"{name} has a password, or an unusual compression. Unpack it first.") from None
    # Each codec has error types of its own.
    except Exception as error:
        raise damaged(name, error) from None
