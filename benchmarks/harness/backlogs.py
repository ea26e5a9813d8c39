"""Times workers on a backlog that appears all at once when they are ready, and checks their records."""

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness.answers import Answers
from benchmarks.harness.lineups import Lineup, start_timing
from benchmarks.harness.processes import PATIENCE_SECONDS, Cost, Program
from benchmarks.harness.releases import OURS, Release
from benchmarks.harness.topics import Topics
from benchmarks.market import write_lines
from benchmarks.streams.variants import Case
from pipeline.contracts.catalog import Catalog
from schemas.topics import OUTPUTS
from volsettle.broker import EmbeddedBroker
from volsettle.config.loading import build_config


class Run(NamedTuple):
    cost: Cost
    cpu_beside: float
    peak_megabytes: float


class HiddenBacklog:
    """A case, and replay's answers to it. `path` holds its messages until another is made in the same folder."""

    def __init__(self, case: Case, folder: Path) -> None:
        self.case = case
        self.path = folder / "case.jsonl"
        catalog = Catalog(build_config(case.config))
        self._early = len(Answers(write_lines(self.path, case.before), catalog).lines) if case.before else 0
        self.answers = Answers(write_lines(self.path, case.before + case.timed), catalog)

    def run(self, broker: EmbeddedBroker, lineup: Lineup | None = None) -> Run:
        case, folder, lineup = self.case, self.path.parent, lineup or Lineup()
        with Topics(broker, config=case.config) as topics, ExitStack() as stack:
            workers = [stack.enter_context(lineup.start(topics, folder, "events")) for _ in range(case.workers)]
            records = stack.enter_context(topics.follow(self.answers.topics, workers))
            topics.send(case.before)
            feed = topics.send_hidden(case.timed)
            _wait_until_shared_out(workers, topics.catalog.config.topics.partitions)
            skip(records, self._early)
            with lineup.beside(topics, folder, workers[0]) as others:
                usage = start_timing(workers, others, broker.pid)
                feed.commit_transaction()
                skip(records, len(self.answers.lines) - self._early)
                run = Run(*usage(), max(worker.megabytes() for worker in workers))
            stop_and_check(workers, topics, self.answers, lineup.release)
        return run


def skip(records: Iterator[bytes], count: int) -> None:
    for _ in islice(records, count):
        pass


def stop_and_check(workers: Sequence[Program], topics: Topics, answers: Answers, release: Release = OURS) -> None:
    """Stops the workers, and only then checks their records, so that one too many would be seen."""
    for worker in workers:
        worker.stop()
    release.check(topics.read_all(OUTPUTS), answers.lines)


def _wait_until_shared_out(workers: Sequence[Program], partitions: int) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not all(counts := list(map(_partitions_served, workers))) or sum(counts) != partitions:
        if time.monotonic() > deadline or any(worker.ended for worker in workers):
            raise max(workers, key=lambda worker: worker.ended).failure("never got its share of the partitions")
        time.sleep(0.05)


def _partitions_served(worker: Program) -> int:
    announcements = re.findall(r"Ready\. Serving partitions ([\d, ]+)", "".join(worker.log))
    return len(announcements[-1].split(",")) if announcements else 0
