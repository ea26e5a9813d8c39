"""`replay` on a file, beside Bytewax and a bare `json.loads` loop, and its memory as the file grows."""

from pathlib import Path

from benchmarks.harness import installs, report
from benchmarks.harness.answers import Answers, require_count, require_right, require_same
from benchmarks.harness.processes import Cost, Program, time_to_done
from benchmarks.harness.race import Plan, alternate, print_speeds
from benchmarks.market import TIME_FORMS, count_quotes, market, write_lines
from tests.support.running import catalog


def run(plan: Plan) -> None:
    path = plan.folder / "market.jsonl"
    for form, integer_times in TIME_FORMS.items():
        file = File(write_lines(path, market(1, plan.messages, integer_times=integer_times)))
        entrants = {"volsettle replay": file.volsettle, "`json.loads` loop": file.json_loop}
        if plan.peers:
            entrants[installs.titled("Bytewax")] = file.bytewax
        costs = alternate(plan.runs, entrants)
        report.paragraph(f"A file of {plan.messages:,} messages with {form}:")
        print_speeds(costs, plan.messages, count_quotes(path))

    sizes = plan.messages * 3 // 10, plan.messages * 3
    peaks = [(f"{size:,}", f"{_peak_megabytes(write_lines(path, market(1, size))):.0f} MB") for size in sizes]
    report.table(["Messages in the file", "Replay's peak memory"], peaks)


def _peak_megabytes(path: Path) -> float:
    report.progress(f"  replay's memory on {path.stat().st_size / 1e6:.0f} MB")
    with Program.of_module("volsettle_replay", path, path.with_name("output.jsonl")) as replay:
        replay.wait_for("Done.")
        return replay.megabytes()


class File:
    def __init__(self, path: Path, answers: Answers | None = None) -> None:
        self._path = path
        self._output = path.with_name("output.jsonl")
        self._answers = answers or Answers(path, catalog())

    def volsettle(self) -> Cost:
        cost, lines = self._time(Program.of_module("volsettle_replay", self._path, self._output))
        require_same(lines, self._answers.lines)
        return cost

    def json_loop(self) -> Cost:
        with Program.of_module("json_loop", self._path) as loop:
            cost, count = time_to_done(loop)
        require_count("The json.loads loop", count, self._path.read_bytes().count(b"\n"))
        return cost

    def bytewax(self) -> Cost:
        python = installs.python_with("Bytewax")
        cost, lines = self._time(Program.of_module("bytewax_flow", self._path, self._output, python=python))
        require_right("Bytewax", lines, self._answers.for_peers())
        return cost

    def _time(self, program: Program) -> tuple[Cost, list[bytes]]:
        with program:
            cost, _ = time_to_done(program)
        lines = self._output.read_bytes().splitlines()
        self._output.unlink()
        return cost, lines
