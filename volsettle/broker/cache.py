"""Keeps a checked copy of every pinned jar on disk."""

import multiprocessing
import os
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.pool import ThreadPool
from pathlib import Path

import platformdirs

from schemas.errors import VolsettleError
from volsettle.broker.download import Downloader
from volsettle.broker.maven import MavenSettings
from volsettle.broker.pins import Pin, kafka_version

PARALLEL_DOWNLOADS = 4
POLL_SECONDS = 0.1

# The nodes of a cluster start together, and one download with one progress bar serves them all.
# Separate processes need no lock: they write the same bytes, each by an atomic rename.
_filling = threading.Lock()


def cache_root() -> Path:
    """VOLSETTLE_CACHE_DIR, or else volsettle's folder in the user's cache."""
    root = os.environ.get("VOLSETTLE_CACHE_DIR") or platformdirs.user_cache_dir("volsettle", appauthor=False)
    return Path(root).expanduser().absolute()


def cache_folder(pins: list[Pin]) -> Path:
    """The cache's folder for this version of Kafka."""
    return cache_root() / f"kafka-{kafka_version(pins)}"


def fill_cache(folder: Path, pins: list[Pin], cancelled: threading.Event) -> list[Path]:
    """The jars' paths. Any that is missing or damaged is copied from Maven's local repository, or downloaded."""
    with _filling:
        if missing := [pin for pin in pins if pin.read_from(folder / pin.name) is None]:
            with _writing_to(folder):
                folder.mkdir(parents=True, exist_ok=True)
            maven = MavenSettings.load()
            if remote := [pin for pin in missing if not _copy_local(pin, maven, folder)]:
                _download(remote, maven, folder, cancelled)
    return [folder / pin.name for pin in pins]


def _copy_local(pin: Pin, maven: MavenSettings, folder: Path) -> bool:
    content = pin.read_from(maven.local_repository() / pin.maven_path)
    if content is not None:
        _store(folder / pin.name, content)
    return content is not None


def _download(pins: list[Pin], maven: MavenSettings, folder: Path, cancelled: threading.Event) -> None:
    downloader = Downloader(maven)
    total_bytes = sum(pin.size_bytes for pin in pins)
    _require_wanted(cancelled)
    # Unlike an executor, this pool does not wait for the downloads under way after a failure or Ctrl-C.
    with _progress(total_bytes, downloader.source) as advance, ThreadPool(PARALLEL_DOWNLOADS) as pool:
        downloads = pool.imap_unordered(lambda pin: (pin, downloader.fetch(pin)), pins)
        remaining = len(pins)
        while remaining:
            _require_wanted(cancelled)
            with suppress(multiprocessing.TimeoutError):
                pin, content = downloads.next(POLL_SECONDS)
                _store(folder / pin.name, content)
                advance(len(content))
                remaining -= 1


def _require_wanted(cancelled: threading.Event) -> None:
    if cancelled.is_set():
        raise VolsettleError("The download of Kafka was cancelled. Start a broker to resume it.")


@contextmanager
def _progress(total_bytes: int, source: str) -> Iterator[Callable[[int], None]]:
    if not sys.stderr.isatty():
        print(f"Downloading Kafka ({total_bytes / 1e6:.1f} MB) from {source}, once only.", file=sys.stderr)
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TransferSpeedColumn

    columns = ("Downloading Kafka", BarColumn(), DownloadColumn(), TransferSpeedColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as progress:
        task = progress.add_task("", total=total_bytes)
        yield lambda count: progress.advance(task, count)


def _store(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with _writing_to(path.parent):
            partial.write_bytes(content)
            try:
                partial.replace(path)
            except PermissionError:
                # Windows refuses when another process got there first and its JVM has the jar open.
                if path.read_bytes() != content:
                    raise
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise VolsettleError(
            f"Cannot write to the cache {folder}: {error.strerror}. "
            "Point VOLSETTLE_CACHE_DIR at a writable folder with room for Kafka's jars."
        ) from None
