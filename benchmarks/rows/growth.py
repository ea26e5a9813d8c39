"""How a worker's cost grows with ten times the symbols, partitions, orders and parties, and what a second one adds."""

import re
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.harness import report
from benchmarks.harness.answers import Answers
from benchmarks.harness.processes import PATIENCE_SECONDS, Cost, Program, Stopwatch
from benchmarks.harness.race import Plan, alternate
from benchmarks.harness.topics import Topics, quiet_broker
from benchmarks.market import write_lines
from benchmarks.rows.worker import skip, stop_and_check
from benchmarks.streams.variants import Case, more_symbols, on_partitions, ordinary, parties, resting_orders
from pipeline.contracts.catalog import Catalog
from volsettle.broker import EmbeddedBroker
from volsettle.config.loading import build_config


def groups(messages: int) -> list[dict[str, Case]]:
    """Each case is compared with the first of its group."""
    market, orders, matches = messages * 2 // 5, messages // 100, messages // 500
    usual = ordinary(market)
    return [
        {
            "6 symbols, 13 partitions, one worker": usual,
            "60 symbols, each a product": more_symbols(usual, 10),
            "130 partitions": on_partitions(usual, 130),
            "Two workers": replace(usual, workers=2),
            "One product on one partition": on_partitions(ordinary(market, ("6E",)), 1),
        },
        {f"Orders alone, with {count:,} resting": resting_orders(orders, count) for count in (1000, 10_000)},
        {f"Matches alone, of {count} parties": parties(matches, count - 1) for count in (3, 30)},
    ]


def run(plan: Plan) -> None:
    rows = []
    with quiet_broker() as broker:
        for cases in groups(plan.messages):
            entrants = {
                name: partial(_time, broker, plan.folder, case, *answers_to(case, plan.folder))
                for name, case in cases.items()
            }
            first = None
            for name, costs in alternate(plan.runs, entrants).items():
                count, cost = len(cases[name].timed), report.typical(costs)
                first = first or cost
                cpu = [report.microseconds(seconds, count) for seconds in (cost.cpu, cost.broker_cpu)]
                ratios = [report.times(first.wall / cost.wall), report.times(cost.cpu / first.cpu)]
                rows.append([name, f"{report.three_digits(count):,.0f}", report.rates(count, costs), *cpu, *ratios])
    report.table(["Case", "Messages", "Messages/s", "CPU µs a message", "Broker's CPU µs", "Speed", "CPU"], rows)


def answers_to(case: Case, folder: Path) -> tuple[int, Answers]:
    """How many records come before the timed part, and all of them."""
    catalog, path = Catalog(build_config(case.config)), folder / "case.jsonl"
    early = len(Answers(write_lines(path, case.before), catalog).lines) if case.before else 0
    return early, Answers(write_lines(path, case.before + case.timed), catalog)


def _time(broker: EmbeddedBroker, folder: Path, case: Case, early: int, answers: Answers) -> Cost:
    with Topics(broker, config=case.config) as topics, ExitStack() as stack:
        workers = [stack.enter_context(topics.worker(folder)) for _ in range(case.workers)]
        records = stack.enter_context(topics.follow(answers.topics, workers))
        topics.send(case.before)
        # The input appears all at once, when every worker has its partitions.
        feed = topics.send_hidden(case.timed)
        _wait_until_shared_out(workers, topics.catalog.config.topics.partitions)
        skip(records, early)
        stopwatch = Stopwatch(*workers, broker_pid=broker.pid)
        feed.commit_transaction()
        skip(records, len(answers.lines) - early)
        cost = stopwatch.read()
        stop_and_check(workers, topics, answers)
    return cost


def _wait_until_shared_out(workers: Sequence[Program], partitions: int) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not all(counts := list(map(_partitions_served, workers))) or sum(counts) != partitions:
        if time.monotonic() > deadline or any(worker.ended for worker in workers):
            raise max(workers, key=lambda worker: worker.ended).failure("never got its share of the partitions")
        time.sleep(0.05)


def _partitions_served(worker: Program) -> int:
    announcements = re.findall(r"Ready\. Serving partitions ([\d, ]+)", "".join(worker.log))
    return len(announcements[-1].split(",")) if announcements else 0
