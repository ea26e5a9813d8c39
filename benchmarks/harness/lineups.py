"""What runs on a set of topics while it is measured."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness.processes import Cost, Program, Stopwatch
from benchmarks.harness.releases import OURS, Release
from benchmarks.harness.topics import Topics


class Usage(NamedTuple):
    """What the workers and the broker took, and the CPU seconds of the programs beside them."""

    cost: Cost
    cpu_beside: float


@dataclass(frozen=True)
class Lineup:
    """A release's worker. A subclass may start something else, or run more beside it."""

    release: Release = OURS

    def start(self, topics: Topics, folder: Path, clock: str) -> Program:
        return topics.worker(folder, clock, release=self.release)

    def beside(self, topics: Topics, folder: Path, worker: Program) -> AbstractContextManager[Sequence[Program]]:
        """Further programs to time. The block begins when the worker is ready, and ends before it stops."""
        return nullcontext(())


def start_timing(workers: Sequence[Program], beside: Sequence[Program], broker_pid: int) -> Callable[[], Usage]:
    """Returns a function that gives the usage since this call."""
    main, others = Stopwatch(*workers, broker_pid=broker_pid), Stopwatch(*beside)
    return lambda: Usage(main.read(), others.read().cpu)
