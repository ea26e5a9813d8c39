"""Runs programs by turns, so that a change in the machine's speed falls on all alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from benchmarks.harness import report
from benchmarks.harness.installs import Unavailable
from benchmarks.harness.processes import Cost
from benchmarks.harness.releases import OURS, Release

Result = TypeVar("Result")


@dataclass(frozen=True)
class Plan:
    """What each row is given: a scratch folder, and the command's options."""

    folder: Path
    messages: int
    runs: int
    seconds: int
    full_products: int
    peers: bool
    earlier: Release | None

    @property
    def short_seconds(self) -> int:
        """The length of a live run that measures CPU, which needs fewer samples than a percentile does."""
        return max(2, self.seconds // 3)

    def releases(self) -> list[Release]:
        """Ours, and then the earlier one. If there is none, the report says so."""
        if self.earlier:
            return [OURS, self.earlier]
        report.paragraph("The ratios to an earlier release are left out. Name one with `--against REVISION`.")
        return [OURS]


def alternate(runs: int, entrants: Mapping[str, Callable[[], Result]]) -> dict[str, list[Result]]:
    results: dict[str, list[Result]] = {name: [] for name in entrants}
    for run in range(1, runs + 1):
        for name in list(results):
            report.progress(f"  {name}, run {run} of {runs}")
            try:
                results[name].append(entrants[name]())
            except Unavailable as reason:
                report.paragraph(f"{name} was left out, because {reason}.")
                del results[name]
    return results


def print_speeds(costs: Mapping[str, list[Cost]], messages: int, quotes: int) -> None:
    """Prints each program's speed beside that of the first, which is volsettle."""
    ours = report.typical(next(iter(costs.values())))
    header = ["Program", "Messages/s", "Quotes/s", "CPU µs a message"] + ["Broker's CPU µs"] * bool(ours.broker_cpu)
    rows = []
    for name, runs in costs.items():
        cost = report.typical(runs)
        row = [name, report.rates(messages, runs), f"{report.three_digits(quotes / cost.wall):,.0f}"]
        row += [report.cpu_each(messages, runs)]
        row += [report.microseconds(cost.broker_cpu, messages)] * bool(ours.broker_cpu)
        ratios = [report.times(cost.wall / ours.wall), report.times(cost.cpu / ours.cpu)]
        rows.append(row + (ratios if rows else ["", ""]))
    report.table([*header, "Our speed against it", "For each CPU second"], rows)
