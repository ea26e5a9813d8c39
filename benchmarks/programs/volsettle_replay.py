"""`volsettle replay --json`, after a run on a small file that pays for the imports and the calendar."""

import sys
import time
from contextlib import redirect_stdout, suppress
from pathlib import Path

from benchmarks.programs.signals import done, ready
from volsettle.cli import volsettle


def replay(source: str, target: str) -> None:
    with Path(target).open("w") as file, redirect_stdout(file), suppress(SystemExit):
        volsettle.main(["replay", source, "--json"], standalone_mode=False)


def main(source: str, target: str, sample: str | None = None) -> None:
    """With a `sample`, the first rows of the source, it ends by saying what CPU time even so short a run takes."""
    replay("tests/examples/day.jsonl", target)
    fixed_seconds = ""
    if sample:
        # The first run imports the format's reader.
        replay(sample, target)
        began = time.process_time()
        replay(sample, target)
        fixed_seconds = time.process_time() - began
    ready()
    replay(source, target)
    done(fixed_seconds)


main(*sys.argv[1:])
