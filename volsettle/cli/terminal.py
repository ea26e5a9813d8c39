"""Notes, logs and progress bars. They go to stderr, so that stdout holds nothing but results."""

import json
import logging
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import click

from schemas.errors import VolsettleError
from volsettle.formatting import printable

log_format = click.option(
    "--log-format",
    type=click.Choice(["text", "json"]),
    default="text",
    show_default=True,
    help="With json, each line of the log is one object.",
)


def say(text: str) -> None:
    """Prints a note for the user on stderr."""
    # Results go first, so that no summary is given of results that could not be written.
    sys.stdout.flush()
    print(printable(text), file=sys.stderr, flush=True)


class _PrintableFormatter(logging.Formatter):
    """Formats a log record as text, with control characters escaped."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


class _JsonFormatter(logging.Formatter):
    """Formats a log record as one JSON object."""

    def __init__(self, constants: Mapping[str, str]) -> None:
        super().__init__()
        self._constants = constants

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "ts": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": getattr(record, "event", "other"),
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
            **self._constants,
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        # It escapes all but printable ASCII, so this too is safe on a terminal.
        return json.dumps(line, default=str, separators=(",", ":"))


def start_logging(
    level: int = logging.INFO, *, verbose: bool = False, log_format: str = "text", **constants: str
) -> None:
    """Sends the log to stderr, as text or JSON. `constants` are fields of every JSON line."""
    handler = logging.StreamHandler()
    if log_format == "json":
        handler.setFormatter(_JsonFormatter(constants))
        logging.captureWarnings(True)
    else:
        handler.setFormatter(_PrintableFormatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    logging.basicConfig(level=logging.INFO if verbose else logging.WARNING, handlers=[handler])
    logging.getLogger("volsettle").setLevel(level)
    if not verbose:
        # They log every retry, and the leftovers of every client that we gave up on. We say it once.
        logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
        logging.getLogger("asyncio").setLevel(logging.CRITICAL)


@contextmanager
def failure_logged(log_format: str) -> Iterator[None]:
    """With JSON logs, logs a fatal error as JSON too and exits, so that a log collector gets it."""
    try:
        yield
    except Exception as error:
        if log_format != "json":
            raise
        expected = isinstance(error, VolsettleError)
        logging.getLogger("volsettle").critical("%s", error, exc_info=not expected, extra={"event": "failed"})
        sys.exit(2 if expected else 1)


@contextmanager
def file_progress(label: str, paths: Sequence[Path]) -> Iterator[Callable[[int], object]]:
    """A progress bar over the files' bytes, on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    total = sum(path.stat().st_size for path in paths if path.is_file())
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(label, total=total or None)
        yield lambda size: progress.advance(task, size)
