"""One worker on a backlog, and replay, of a present-day market in every shipped product."""

from collections.abc import Iterable

import orjson

from benchmarks.harness import report
from benchmarks.harness.backlogs import HiddenBacklog
from benchmarks.harness.processes import Failure
from benchmarks.harness.race import Plan, alternate
from benchmarks.harness.topics import quiet_broker
from benchmarks.rows.replay import File
from benchmarks.streams.exchange import TRADE_DATE
from benchmarks.streams.mix import CLOSES, SECONDS, mix, mixed_exchange
from benchmarks.streams.variants import Case
from pipeline.contracts.calendar import instant
from schemas.timestamps import format_ts
from tests.support.running import catalog


def run(plan: Plan) -> None:
    count, exchange = plan.messages * 7 // 5, mixed_exchange(catalog())
    backlog = HiddenBacklog(Case(list(mix(exchange, count))), plan.folder)
    closed = require_priced(backlog.answers.lines)
    file = File(backlog.path, backlog.answers)
    with quiet_broker() as broker:
        results = alternate(plan.runs, {"Worker": lambda: backlog.run(broker), "Replay": file.volsettle})

    on_a_worker = [run.cost for run in results["Worker"]]
    rows = [
        [name, report.rates(count, costs), report.cpu_each(count, costs), f"{report.typical(costs).cpu / SECONDS:.2f}"]
        for name, costs in (("Worker", on_a_worker), ("Replay", results["Replay"]))
    ]
    instruments = sum(map(len, exchange.instruments.values()))
    report.paragraph(
        f"{count:,} messages, at {count // SECONDS:,} a second of event time, over {instruments:,} instruments of "
        f"{len(exchange.instruments)} products. {len(closed)} products close, and there are "
        f"{len(backlog.answers.lines):,} records."
    )
    report.table(["Program", "Messages/s", "CPU µs a message", "CPU seconds a second of event time"], rows)
    report.paragraph(
        f"The broker took {report.microseconds(report.typical(on_a_worker).broker_cpu, count)} µs a message, and the "
        f"worker's memory peaked at {report.spread([run.peak_megabytes for run in results['Worker']])} MB."
    )


def require_priced(lines: Iterable[bytes]) -> set[str]:
    """Returns the products that settled at the market's closes. It fails unless each of their months has a price."""
    ends = {format_ts(instant(TRADE_DATE, close)) for close in CLOSES}
    records = (record for record in map(orjson.loads, lines) if record["type"] == "settlement")
    standing = {each["symbol"]: each for each in records if each["status"] != "indicative" and each["ts"] in ends}
    if missed := ends - {record["ts"] for record in standing.values()}:
        raise Failure(f"Nothing settled at {min(missed)}.")
    if unpriced := [str(symbol) for symbol, record in standing.items() if record["status"] != "final"]:
        raise Failure(f"These months have no final price: {', '.join(unpriced)}.")
    # A derived product's records have its parent's `root`.
    return {symbol[:-2] for symbol in standing}
