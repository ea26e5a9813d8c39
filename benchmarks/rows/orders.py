"""What a vol order and a match cost a worker, beside an earlier release."""

from functools import partial

from benchmarks.harness import report
from benchmarks.harness.backlogs import HiddenBacklog
from benchmarks.harness.lineups import Lineup
from benchmarks.harness.race import Plan, alternate
from benchmarks.harness.topics import quiet_broker
from benchmarks.streams.variants import Case, desk_matches, parties, resting_orders


def cases(count: int) -> dict[str, Case]:
    """The cases by title, each of `count` orders or matches."""
    return {
        "Orders, with 1,000 resting": resting_orders(count, 1000),
        "Matches of 3 parties": parties(count, 2),
        "A desk's matches, each after a quote": desk_matches(count),
    }


def run(plan: Plan) -> None:
    count, releases, rows = plan.messages // 200, plan.releases(), []
    with quiet_broker() as broker:
        for name, case in cases(count).items():
            backlog = HiddenBacklog(case, plan.folder)
            entrants = {f"{name}, by {each.title}": partial(backlog.run, broker, Lineup(each)) for each in releases}
            costs = [[run.cost for run in runs] for runs in alternate(plan.runs, entrants).values()]
            rows.append([name, *report.beside_earlier(count, *costs)])
    report.paragraph(f"CPU µs for each of {count:,} orders or matches:")
    report.table(["Case", *report.beside_earlier_header(*(each.title for each in releases))], rows)
