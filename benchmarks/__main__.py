"""python -m benchmarks [ROW...]"""

import os
import sys
import time
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from benchmarks.harness import report
from benchmarks.harness.processes import Failure
from benchmarks.harness.race import Plan
from benchmarks.harness.releases import release_at
from schemas.errors import VolsettleError

ROWS = """
    worker replay formats models orders latency startup trickle memory growth exchange mix history bridge dashboard
    first_page
""".split()


@click.command(context_settings={"show_default": True})
@click.argument("rows", nargs=-1, type=click.Choice(ROWS))
@click.option("--messages", type=click.IntRange(20_000), default=1_000_000, help="The size of the market.")
@click.option("--runs", type=click.IntRange(1), default=3, help="How often each program is timed.")
@click.option(
    "--seconds", type=click.IntRange(2, 600), default=15, help="A `latency` run; other live runs take a third."
)
@click.option("--full-products", type=click.IntRange(1, 6), default=1, help="How many products `memory` fills.")
@click.option("--peers/--no-peers", default=True, help="Whether to run the peers that have to be installed.")
@click.option("--against", metavar="REVISION", help="A git revision of an earlier release, to measure beside this one.")
def main(rows: tuple[str, ...], against: str | None, **options: int) -> None:
    """Measure the rows named, or all, and print Markdown tables. Exits 1 if anyone's answer is wrong."""
    if sys.platform != "linux":
        raise click.UsageError("The benchmarks read other processes' clocks and memory from Linux. Run them there.")
    # Otherwise a release that has no bytecode yet would be compiled again at every start.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    report.describe_machine()
    try:
        earlier = release_at(against) if against else None
        for row in rows or ROWS:
            began = time.monotonic()
            report.paragraph(f"### {row.replace('_', ' ').capitalize()}")
            with TemporaryDirectory() as folder:
                import_module(f"benchmarks.rows.{row}").run(Plan(Path(folder), earlier=earlier, **options))
            report.progress(f"  {row} took {time.monotonic() - began:.0f} s")
    except (Failure, VolsettleError) as failure:
        raise click.ClickException(str(failure)) from None


if __name__ == "__main__":
    main(prog_name="python -m benchmarks")
