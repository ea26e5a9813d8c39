"""python -m benchmarks.faults MODE"""

import sys
import tempfile
from pathlib import Path

import click

from benchmarks.faults import footprint, late, random_faults, restart, takeover, upgrade

seed = click.option("--seed", default=1, show_default=True, help="Fixes the market and the choice of faults.")


@click.group()
@click.option("--logs", type=click.Path(file_okay=False, path_type=Path), help="Keep the input and the logs here.")
@click.pass_context
def main(context, logs):
    """Faults, takeovers and memory, measured on embedded brokers. Exits 1 if the records are not replay's."""
    context.obj = logs or Path(context.with_resource(tempfile.TemporaryDirectory()))
    context.obj.mkdir(parents=True, exist_ok=True)
    sys.stdout.reconfigure(line_buffering=True)


@main.command("random")
@seed
@click.option("--faults", type=click.IntRange(1), default=500, show_default=True)
@click.pass_obj
def random_command(folder, seed, faults):
    """Random faults against three workers and three brokers, with skewed feeds and late backlogs."""
    _conclude(random_faults.run(folder, seed, faults))


@main.command("restart")
@click.option("--rounds", type=click.IntRange(1), default=10, show_default=True)
@click.option("--unchecked", is_flag=True, help="Take out the check of the last commit, to see what it prevents.")
@click.pass_obj
def restart_command(folder, rounds, unchecked):
    """A transaction coordinator that crashes during the commit of the finals, and restarts at once."""
    _conclude(restart.run(folder, rounds, unchecked))


@main.command("takeover")
@seed
@click.option("--rounds", type=click.IntRange(1, 20), default=8, show_default=True)
@click.pass_obj
def takeover_command(folder, seed, rounds):
    """The time to take over partitions after SIGKILL and after SIGTERM."""
    _conclude(takeover.run(folder, seed, rounds))


@main.command("memory")
@seed
@click.option("--messages-a-day", type=click.IntRange(1000), default=100_000, show_default=True)
@click.pass_obj
def memory_command(folder, seed, messages_a_day):
    """Memory over 20 trade dates and on a backlog, and the time to recover. Linux only."""
    _conclude(footprint.run(folder, seed, messages_a_day))


@main.command("late")
@click.option(
    "--messages", type=click.IntRange(100, 9000), default=4000, show_default=True, help="The smaller backlog."
)
@click.pass_obj
def late_command(folder, messages):
    """The CPU that a late backlog costs, and ten times that backlog. Linux only."""
    _conclude(late.run(folder, messages))


@main.command("upgrade")
@click.argument("earlier", type=click.Path(exists=True, dir_okay=False))
@click.pass_obj
def upgrade_command(folder, earlier):
    """A takeover from the `volsettle` program of an EARLIER release, installed elsewhere."""
    _conclude(upgrade.run(folder, earlier))


def _conclude(differences):
    print("Against replay:", ", ".join(f"{n} {kind.replace('_', ' ')}" for kind, n in differences._asdict().items()))
    sys.exit(any(differences))


main(prog_name="python -m benchmarks.faults")
