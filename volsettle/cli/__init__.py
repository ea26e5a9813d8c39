"""The command line. Each command imports what it needs only when it runs, so that `--help` is instant."""

import gc
import io
import re
import sys
from typing import NoReturn

import click

from schemas.errors import VolsettleError
from volsettle import __version__
from volsettle.cli import (
    audit,
    bridge,
    dashboard,
    demo,
    doctor,
    files,
    history,
    kafka,
    lookups,
    repair,
    run,
    schema,
    series,
    vendors,
)
from volsettle.cli.streams import GuardedStreams, NoReader
from volsettle.cli.terminal import say

_ALLOCATIONS_BETWEEN_COLLECTIONS = 20_000
_INTERRUPTED = 130


@click.group(
    commands=[
        demo.demo,
        kafka.broker,
        run.run,
        dashboard.dashboard,
        doctor.doctor,
        files.feed,
        kafka.tail,
        bridge.bridge,
        files.replay,
        vendors.preview,
        vendors.layouts,
        history.history,
        history.account,
        audit.reconcile,
        audit.explain,
        repair.repair,
        lookups.price,
        lookups.instrument,
        series.series,
        series.strikes,
        schema.schema,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="Exit status: 0 done; 1 done, but something was refused or unresolved; 2 could not run.",
)
@click.version_option(__version__, prog_name="volsettle")
def volsettle() -> None:
    """Premium legs, delta hedges and settlement prices from exchange feeds, exactly once, on Kafka."""


def main() -> NoReturn:
    """Runs the command line, and turns each expected failure into a message and an exit status."""
    # Little here makes cycles, and by default the collector would run hundreds of times before the first message.
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    streams = GuardedStreams()
    try:
        status = _run(streams)
    except click.ClickException as error:
        error.show(shown := io.StringIO())
        sys.stderr.write(_without_passwords(shown.getvalue()))
        status = 2
    except VolsettleError as error:
        say(f"Error: {_without_passwords(str(error))}")
        status = 2
    except NoReader:
        status = 1
    except click.Abort:
        status = _INTERRUPTED
    except OSError as error:
        where = "there" if error.filename else "in the temporary folder, which TMPDIR sets"
        say(f"Error: {_without_passwords(str(error))}. Check the free space and permissions {where}.")
        status = 2
    # Otherwise the interpreter's last collections walk every imported module.
    gc.freeze()
    sys.exit(status)


def _without_passwords(text: str) -> str:
    """The text without the password of any URL in it, such as one given where a file's name belongs."""
    return re.sub(r"(:/+[^:/@\s]*:).+(?=@)|(:/\S*password=)\S+", r"\1\2***", text)


def _run(streams: GuardedStreams) -> int:
    try:
        status: int | None = volsettle.main(prog_name="volsettle", standalone_mode=False)
        sys.stdout.flush()
    finally:
        streams.end_output()
    # A command that has no status to give, such as a worker that was asked to stop, is done even without its log.
    if status is None:
        return 0
    # A lost note may have been the only warning that the results are incomplete.
    return 2 if streams.lost_notes else status
