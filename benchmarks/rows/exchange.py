"""One worker's memory and CPU when it closes every shipped product, with 10 and with 100 instruments in each."""

from collections import Counter
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import orjson

from benchmarks.harness import report
from benchmarks.harness.backlogs import HiddenBacklog
from benchmarks.harness.processes import Failure
from benchmarks.harness.race import Plan, alternate
from benchmarks.harness.topics import quiet_broker
from benchmarks.streams.exchange import FULL, Exchange
from benchmarks.streams.variants import Case
from pipeline.contracts.catalog import Catalog
from volsettle.config.loading import build_config

SIZES = (FULL // 10, FULL)
METHODS = frozenset({"vwap", "traded_spreads", "quoted_spreads", "net_change", "traded_spread", "carry", "copy"})


class Close(HiddenBacklog):
    """An exchange's messages and replay's answers to them, which are checked in kind."""

    def __init__(self, exchange: Exchange, folder: Path) -> None:
        super().__init__(Case(list(exchange.lines())), folder)
        self.exchange = exchange
        self.methods = require_closed(self.answers.lines, exchange.futures)


def run(plan: Plan) -> None:
    catalog = Catalog(build_config({}))
    closes = {f"{size} instruments": Close(Exchange.of(catalog, size), plan.folder) for size in SIZES}
    with quiet_broker() as broker:
        runs = alternate(plan.runs, {name: partial(close.run, broker) for name, close in closes.items()})

    rows = []
    for name, close in closes.items():
        exchange, messages, costs = close.exchange, len(close.case.timed), [run.cost for run in runs[name]]
        counts = sum(map(len, exchange.instruments.values())), len(exchange.futures), messages
        cpu = report.spread([cost.cpu for cost in costs], 2)
        peak = report.spread([run.peak_megabytes for run in runs[name]])
        rows.append([name, *(f"{count:,}" for count in counts), report.rates(messages, costs), cpu, peak])
    report.table(["A large product has", "In all", "Months", "Messages", "Messages/s", "CPU seconds", "Peak MB"], rows)

    few, many = (report.typical([run.cost for run in each]).cpu for each in runs.values())
    *_, largest = closes.values()
    methods = ", ".join(f"{count} by `{method}`" for method, count in largest.methods.most_common())
    report.paragraph(
        f"Ten times the instruments cost {report.times(many / few)} the CPU. "
        f"All {len(largest.exchange.instruments)} products closed, and their months settled {methods}."
    )


def require_closed(lines: Iterable[bytes], symbols: Iterable[str]) -> Counter[str]:
    """Returns how many months each method settled. It fails unless all have a final price and `METHODS` were used."""
    records = (record for record in map(orjson.loads, lines) if record["type"] == "settlement")
    standing = {record["symbol"]: record for record in records if record["status"] != "indicative"}
    priced = {symbol for symbol, record in standing.items() if record["status"] == "final"}
    if unpriced := {*symbols, *standing} - priced:
        raise Failure(f"These months have no final price: {', '.join(sorted(map(str, unpriced)))}.")
    methods = Counter(record["method"] for record in standing.values())
    if unused := METHODS - methods.keys():
        raise Failure(f"No month was settled by {', '.join(sorted(unused))}.")
    return methods
