"""The examples in the manual print what the manual says."""

import doctest
import re
import shlex
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / "guide" / page).read_text(), re.DOTALL)


@pytest.fixture(autouse=True)
def among_the_samples(monkeypatch):
    monkeypatch.chdir(DOCS / "samples")


def run_examples(page, command):
    examples = [
        each for block in blocks(page, "console") for each in re.split(r"^\$ volsettle ", block, flags=re.M)[1:]
    ]
    assert examples
    for example in examples:
        typed, _, shown = example.replace("\\\n", "").partition("\n")
        ran = command(*shlex.split(typed))
        assert doctest.OutputChecker().check_output(shown, ran.out + ran.err, doctest.ELLIPSIS), ran.out + ran.err


@pytest.mark.parametrize("page", ["walkthrough.md", "checking.md"])
def test_commands(page, command):
    run_examples(page, command)


def test_history(command, monkeypatch, tmp_path):
    monkeypatch.chdir(shutil.copytree(DOCS / "samples", tmp_path / "samples"))
    run_examples("history.md", command)
    (query,) = blocks("history.md", "sql")
    with closing(sqlite3.connect("history.db")) as database:
        assert database.execute(query).fetchall() == [("2008-04-15", "1.5753", "vwap")]


def test_python():
    page = "integrating.md"
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page, None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed
