"""`replay` of one market in each file format, beside an earlier release and DuckDB, and its peak memory."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import installs, report
from benchmarks.harness.answers import Answers, require_right, require_same
from benchmarks.harness.processes import Cost, Program, time_to_done
from benchmarks.harness.race import Plan, alternate
from benchmarks.harness.releases import OURS, Release
from benchmarks.streams.formats import FORMATS, Tape
from tests.support.running import catalog

_SAMPLE_ROWS = 100


class Run(NamedTuple):
    cost: Cost
    peak_megabytes: float
    lines: list[bytes]


class Files:
    """A tape in every format, and replay's answers to its JSON Lines."""

    def __init__(self, tape: Tape, folder: Path) -> None:
        self.tape = tape
        self.paths = {form: folder / f"market in {form}" for form in FORMATS}
        self._samples = {form: folder / f"sample in {form}" for form in FORMATS}
        self._output = folder / "output.jsonl"
        for form, write in FORMATS.items():
            write(self.paths[form], tape)
            write(self._samples[form], tape.head(_SAMPLE_ROWS))
        self.answers = Answers(self.paths["JSON Lines"], catalog())

    def replay(self, form: str, release: Release = OURS) -> Run:
        run = self._run(release, form, self.paths[form])
        release.check(run.lines, self.answers.lines)
        return run._replace(lines=[])

    def duckdb(self) -> Run:
        arguments = self.paths["Parquet"], self._output, self._samples["Parquet"]
        with Program.of_module("duckdb_query", *arguments, python=installs.python_with("DuckDB")) as query:
            run = Run(time_to_done(query)[0], query.megabytes(), [])
        require_right("DuckDB", self._take_output(), self.answers.for_peers())
        return run

    def peaks_at(self, copies: int) -> dict[str, float]:
        """Our peak megabytes in each format, on a file so many times as long. All must give the first's records."""
        path, peaks, first = self._output.with_name("long market"), {}, None
        for form, write in FORMATS.items():
            report.progress(f"  memory on {copies} times the {form}")
            write(path, replace(self.tape, copies=copies))
            _, peaks[form], lines = self._run(OURS, form, path)
            first = first or lines
            require_same(lines, first)
        return peaks

    def _run(self, release: Release, form: str, path: Path) -> Run:
        with release.program("volsettle_replay", path, self._output, self._samples[form]) as program:
            cost, fixed_seconds = time_to_done(program)
            peak = program.megabytes()
        return Run(cost._replace(cpu=cost.cpu - float(fixed_seconds)), peak, self._take_output())

    def _take_output(self) -> list[bytes]:
        lines = self._output.read_bytes().splitlines()
        self._output.unlink()
        return lines


def run(plan: Plan) -> None:
    count, releases = plan.messages * 2 // 5, plan.releases()
    for has_trades, title in ((False, "quotes"), (True, "messages, 90% quotes and 10% trades")):
        files = Files(Tape.of(count, has_trades=has_trades), plan.folder)
        entrants = {_name(form, each): partial(files.replay, form, each) for form in FORMATS for each in releases}
        if plan.peers:
            entrants[installs.titled("DuckDB")] = files.duckdb
        runs = alternate(plan.runs, entrants)
        report.paragraph(f"CPU µs a message, on {count:,} {title}:")
        _print_costs({name: [run.cost for run in each] for name, each in runs.items()}, releases, count)

    rows = [
        [form, f"{max(run.peak_megabytes for run in runs[_name(form, OURS)]):.0f}", f"{peak:.0f}"]
        for form, peak in files.peaks_at(10).items()
    ]
    report.table(["Format", f"Peak MB on those {count:,}", f"On {count * 10:,}"], rows)


def _name(form: str, release: Release) -> str:
    return f"{form} by {release.title}"


def _print_costs(costs: dict[str, list[Cost]], releases: list[Release], count: int) -> None:
    rows = [[form, *report.beside_earlier(count, *(costs[_name(form, each)] for each in releases))] for form in FORMATS]
    report.table(["Format", *report.beside_earlier_header(*(each.title for each in releases))], rows)
    if duckdb := costs.get(title := installs.titled("DuckDB")):
        ratio = report.typical(duckdb).cpu / report.typical(costs[_name("Parquet", OURS)]).cpu
        report.paragraph(
            f"{title} does the peers' job on the Parquet file in {report.cpu_each(count, duckdb)}. "
            f"Our speed against it is {ratio:.3f}×."
        )
