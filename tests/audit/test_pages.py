"""The examples in the manual print what the manual says."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / "guide" / page).read_text(), re.DOTALL)


@pytest.fixture(autouse=True)
def among_the_samples(monkeypatch):
    monkeypatch.chdir(DOCS / "samples")


@pytest.mark.parametrize("page", ["walkthrough.md", "checking.md"])
def test_commands(page, command):
    examples = blocks(page, "console")
    assert examples
    for example in examples:
        typed, _, shown = example.replace("\\\n", "").partition("\n")
        ran = command(*shlex.split(typed.removeprefix("$ volsettle ")))
        assert doctest.OutputChecker().check_output(shown, ran.out + ran.err, doctest.ELLIPSIS), ran.out + ran.err


def test_python():
    page = "integrating.md"
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page, None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed
