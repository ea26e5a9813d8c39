"""How long volsettle takes to start, beside an earlier release."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import tomli_w

from benchmarks.harness import report
from benchmarks.harness.answers import Answers
from benchmarks.harness.configs import Configured, compared, like_for_like
from benchmarks.harness.processes import CHECKOUT, Cost, Failure, Stopwatch, run_to_end
from benchmarks.harness.race import Plan, alternate
from benchmarks.harness.topics import Topics, quiet_broker
from pipeline.contracts.catalog import Catalog
from volsettle.broker import EmbeddedBroker
from volsettle.config.loading import build_config

_EXAMPLE_DAY = CHECKOUT / "tests/examples/day.jsonl"


def run(plan: Plan) -> None:
    entrants = like_for_like(*plan.releases())
    # The commands that need no broker are timed before one runs beside them. They are short, so they run more often.
    rows = _rows("`--version`", plan.runs * 3, version, entrants)
    rows += _rows("`replay` of the example day", plan.runs * 3, partial(example_day, plan.folder), entrants)
    with quiet_broker() as broker:
        rows += _rows("A worker, until it is ready", plan.runs, partial(until_ready, broker, plan.folder), entrants)
    report.table(["Command", "Milliseconds", *entrants], rows)


def version(entrant: Configured) -> Cost:
    cost, output = run_to_end(*entrant.release.command("--version"))
    if not output.startswith(b"volsettle, version"):
        raise Failure(f"{entrant.release.title} gave {output!r} as its version.")
    return cost


def example_day(folder: Path, entrant: Configured) -> Cost:
    config = folder / "config.toml"
    config.write_text(tomli_w.dumps(entrant.config))
    cost, output = run_to_end(*entrant.release.command("replay", _EXAMPLE_DAY, "--json", "--config", config))
    entrant.release.check(output.splitlines(), Answers(_EXAMPLE_DAY, Catalog(build_config(entrant.config))).lines)
    return cost


def until_ready(broker: EmbeddedBroker, folder: Path, entrant: Configured) -> Cost:
    """From a worker's launch until it serves its partitions, on topics that exist and are empty."""
    with (
        Topics(broker, config=entrant.config) as topics,
        topics.worker(folder, "wall", release=entrant.release) as worker,
    ):
        stopwatch = Stopwatch(worker)
        worker.wait_for("Ready.")
        return stopwatch.read()


def _rows(
    title: str, runs: int, measure: Callable[[Configured], Cost], entrants: dict[str, Configured]
) -> list[list[str]]:
    results = alternate(runs + 1, {f"{title}: {name}": partial(measure, each) for name, each in entrants.items()})
    # The first run of each is dropped, since it may have compiled bytecode or warmed the broker.
    costs = [each[1:] for each in results.values()]
    return [
        [title, "CPU", *compared([[cost.cpu * 1000 for cost in each] for each in costs], 0)],
        [title, "Wall", *compared([[cost.wall * 1000 for cost in each] for each in costs], 0)],
    ]
