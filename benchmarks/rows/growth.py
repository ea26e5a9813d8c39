"""How a worker's cost grows with ten times the symbols, partitions, orders and parties, and what a second one adds."""

from dataclasses import replace
from functools import partial

from benchmarks.harness import report
from benchmarks.harness.backlogs import HiddenBacklog
from benchmarks.harness.race import Plan, alternate
from benchmarks.harness.topics import quiet_broker
from benchmarks.streams.variants import Case, more_symbols, on_partitions, ordinary, parties, resting_orders


def groups(messages: int) -> list[dict[str, Case]]:
    """The cases in groups. Each is compared with the first of its group."""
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
            entrants = {name: partial(HiddenBacklog(case, plan.folder).run, broker) for name, case in cases.items()}
            first = None
            for name, runs in alternate(plan.runs, entrants).items():
                costs = [run.cost for run in runs]
                count, cost = len(cases[name].timed), report.typical(costs)
                first = first or cost
                cpu = [report.microseconds(seconds, count) for seconds in (cost.cpu, cost.broker_cpu)]
                ratios = [report.times(first.wall / cost.wall), report.times(cost.cpu / first.cpu)]
                rows.append([name, f"{report.three_digits(count):,.0f}", report.rates(count, costs), *cpu, *ratios])
    report.table(["Case", "Messages", "Messages/s", "CPU µs a message", "Broker's CPU µs", "Speed", "CPU"], rows)
