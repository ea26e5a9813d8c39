"""Commands whose standard streams are closed, full or no longer read."""

import json
import os
import shlex
import subprocess
from pathlib import Path

import pytest

from tests.support.messages import clock, trade
from tests.support.running import VOLSETTLE, json_lines, write_messages

PRICE = "price --right call --style european --underlying 100 --strike 90 --vol 15 --rate 10 --days 30"
NEEDS_DEV_FULL = pytest.mark.skipif(not Path("/dev/full").exists(), reason="This system has no /dev/full")


def in_shell(line, before=""):
    return ["sh", "-c", f'{before}exec "$@" {line}', "sh", *VOLSETTLE]


@pytest.fixture
def shell(tmp_path):
    """Runs `volsettle LINE` beside a file `day`, which settles at 1.5."""
    write_messages(tmp_path / "day", [*[trade("13:59:40", "1.5")] * 3, clock("14:00:00")])

    def run(line, before="", stdout=subprocess.PIPE):
        command = in_shell(line, before)
        return subprocess.run(
            command, cwd=tmp_path, stdout=stdout, stderr=subprocess.PIPE, text=True, timeout=120, check=False
        )

    return run


def assert_one_message(result, words):
    assert result.returncode == 2, result.stderr
    (line,) = result.stderr.splitlines()
    assert line.startswith("Error: ") and words in line


@pytest.mark.parametrize(
    "line", ["replay day", "reconcile day --csv", f"{PRICE} --json", "tail settlements --bootstrap {}", "--help"]
)
def test_results_need_an_open_output(shell, closed_port, line):
    assert_one_message(shell(f"{line.format(closed_port)} >&-"), "Standard output is closed")


@NEEDS_DEV_FULL
@pytest.mark.parametrize("line", ["replay day --json", "explain 6EM8 day", "--version"])
def test_a_full_output_is_named_and_no_summary_claims_success(shell, line):
    assert_one_message(shell(f"{line} >/dev/full"), "Cannot write to standard output: No space left")


@pytest.mark.parametrize("line", ["replay day", "schema settlements"])
def test_a_pipe_that_nobody_reads_ends_the_command_quietly(shell, line):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        result = shell(line, stdout=pipe)
    assert (result.returncode, result.stderr) == (1, "")


def test_a_full_temporary_folder_is_named(shell):
    assert_one_message(shell("replay day --json", before="ulimit -f 1; export PYTHONDONTWRITEBYTECODE=1; "), "TMPDIR")


@pytest.mark.parametrize("line", ["replay -", "feed day - --bootstrap {}", "reconcile /dev/stdin"])
def test_a_closed_input_is_named(shell, closed_port, line):
    assert_one_message(shell(f"{line.format(closed_port)} <&-"), "Standard input is closed")


@pytest.mark.parametrize("stderr", ["2>&-", pytest.param("2>/dev/full", marks=NEEDS_DEV_FULL)])
def test_lost_notes_leave_the_results_whole_and_show_in_the_status(shell, stderr):
    result = shell(f"replay day --json {stderr}")
    assert (result.returncode, json_lines(result.stdout).finals.show("price")) == (2, ["1.5"])


def test_an_error_that_cannot_be_told_stays_out_of_the_results(shell):
    result = shell("replay missing 2>&-")
    assert (result.returncode, result.stdout) == (2, "")


def test_a_stream_that_is_not_used_may_be_closed(shell):
    result = shell(f"{PRICE} --json <&- 2>&-")
    assert (result.returncode, json.loads(result.stdout)["model"]) == (0, "black")


def test_text_that_the_output_cannot_encode_is_escaped(shell):
    result = shell("explain 6EM8 day", before="export PYTHONIOENCODING=ascii; ")
    assert result.returncode == 0 and r"VWAP = 4.5 \xf7 3" in result.stdout


def test_a_worker_and_a_feed_need_no_output(new_pipeline, shell, tmp_path):
    pipeline = new_pipeline(partitions=1)
    worker = pipeline.start_worker(program=in_shell("<&- >&-"))
    fed = shell(f"feed day --history {shlex.join(pipeline.options())} >&-")
    assert (fed.returncode, fed.stderr) == (0, "Sent 4 messages.\n")
    pipeline.assert_publishes_as_replay(tmp_path / "day")
    assert worker.returncode == 0 and "Traceback" not in worker.log
