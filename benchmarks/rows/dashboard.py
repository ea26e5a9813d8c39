"""What one open page of the dashboard costs, served by the worker or by `volsettle dashboard`."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.harness import report
from benchmarks.harness.backlogs import HiddenBacklog, Run
from benchmarks.harness.lineups import Lineup, Usage
from benchmarks.harness.live import checked_usage
from benchmarks.harness.page import OpenPage, address_of
from benchmarks.harness.processes import Program
from benchmarks.harness.race import Plan, alternate
from benchmarks.harness.topics import Topics, quiet_broker
from benchmarks.streams.live import Load
from benchmarks.streams.variants import ordinary

_ANY_PORT = ("--http-port", 0)


@dataclass(frozen=True)
class Watched(Lineup):
    """A worker that serves HTTP, and one page from the command named, if any. So only the page differs."""

    page_from: str | None = None

    def start(self, topics: Topics, folder: Path, clock: str) -> Program:
        return topics.worker(folder, clock, *_ANY_PORT)

    @contextmanager
    def beside(self, topics: Topics, folder: Path, worker: Program) -> Iterator[Sequence[Program]]:
        if self.page_from is None:
            yield []
            return
        with ExitStack() as stack:
            server = worker
            if self.page_from == "dashboard":
                server = stack.enter_context(topics.program(folder, "dashboard", *_ANY_PORT))
                server.wait_for("Serving HTTP")
            page = stack.enter_context(OpenPage(address_of(server)))
            yield [] if server is worker else [server]
            page.require_followed()


LINEUPS = {
    "No page": Watched(),
    "A page from `run`": Watched(page_from="run"),
    "A page from `dashboard`": Watched(page_from="dashboard"),
}


def run(plan: Plan) -> None:
    backlog, load = HiddenBacklog(ordinary(plan.messages), plan.folder), Load(plan.short_seconds)
    with quiet_broker() as broker:
        on_backlog = alternate(plan.runs, {name: partial(backlog.run, broker, each) for name, each in LINEUPS.items()})
        entrants = {name: partial(checked_usage, broker, plan.folder, each, load) for name, each in LINEUPS.items()}
        live = alternate(plan.runs, entrants)
    _print_backlog(on_backlog, plan.messages)
    _print_live(live, load)


def _print_backlog(results: dict[str, list[Run]], count: int) -> None:
    rows, first = [], None
    for name, runs in results.items():
        costs = [run.cost for run in runs]
        cost = report.typical(costs)
        first = first or cost
        others = median(run.cpu_beside for run in runs), cost.broker_cpu
        cpu = [report.cpu_each(count, costs), *(report.microseconds(seconds, count) for seconds in others)]
        rows.append([name, report.rates(count, costs), report.times(first.wall / cost.wall), *cpu])
    report.paragraph(f"A backlog of {count:,} messages:")
    report.table(["Case", "Messages/s", "Speed", "Worker's CPU µs a message", "`dashboard`'s", "Broker's"], rows)


def _print_live(results: dict[str, list[Usage]], load: Load) -> None:
    rows = []
    for name, runs in results.items():
        cores = [[seconds / cost.wall for seconds in (cost.cpu, beside, cost.broker_cpu)] for cost, beside in runs]
        rows.append([name, *(report.spread(each, 3) for each in zip(*cores, strict=True))])
    report.paragraph(f"At {load.quotes_a_second:,} quotes a second:")
    report.table(["Case", "Worker's cores", "`dashboard`'s", "Broker's"], rows)
