"""A worker's CPU under a light live feed, where batches are small and their fixed cost is most of the work."""

from functools import partial

from benchmarks.harness import report
from benchmarks.harness.configs import compared, like_for_like
from benchmarks.harness.lineups import Lineup
from benchmarks.harness.live import checked_usage
from benchmarks.harness.race import Plan, alternate
from benchmarks.harness.topics import quiet_broker
from benchmarks.streams.live import Load

RATES = (100, 2000)


def run(plan: Plan) -> None:
    configured, rows = like_for_like(*plan.releases()), []
    with quiet_broker() as broker:
        for rate in RATES:
            load = Load(plan.short_seconds, rate, has_windows=False)
            entrants = {
                f"{rate:,} a second: {name}": partial(checked_usage, broker, plan.folder, Lineup(release), load, config)
                for name, (release, config) in configured.items()
            }
            results = alternate(plan.runs, entrants).values()
            rows.append([f"{rate:,}", *compared([[cost.cpu / cost.wall for cost, _ in runs] for runs in results], 3)])
    report.paragraph("The cores that a worker uses under `--clock wall`:")
    report.table(["Quotes a second", *configured], rows)
