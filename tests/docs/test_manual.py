"""The manual stays true to the code."""

import re
from pathlib import Path
from typing import get_args

import pytest

from schemas.errors import Reason
from schemas.messages import TYPES
from schemas.records import Caveat, Record
from tests.support.running import catalog, replayed

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")), ROOT / "benchmarks/README.md"]


def text_of(page):
    return (ROOT / "docs" / page).read_text()


def block(page, language):
    return re.search(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)[1]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


def test_pages_named_in_messages_and_comments_exist():
    folders = ("schemas", "pipeline", "transport", "producers", "consumers", "volsettle", "deploy", "benchmarks")
    files = [
        path for folder in folders for kind in ("py", "toml", "y*ml") for path in (ROOT / folder).rglob(f"*.{kind}")
    ]
    named = {page for path in files for page in re.findall(r"\bdocs/[\w/-]+\.md", path.read_text())}
    assert "docs/operating/time.md" in named
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_the_readme_links_every_page():
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [path for path in paths if f"({path})" not in PAGES[0].read_text()] == []


def test_the_table_of_rules_names_modules_that_exist():
    modules = re.findall(r"`([\w/]+\.py)`", text_of("internals/architecture.md").partition("## Where each rule")[2])
    assert len(modules) > 20
    assert [module for module in modules if not (ROOT / "pipeline" / module).exists()] == []


@pytest.mark.parametrize("page", sorted((ROOT / "docs/internals").iterdir()), ids=lambda page: page.name)
def test_the_paths_in_the_pages_on_internals_exist(page):
    paths = re.findall(r"`(\w+/[\w/]*(?:\.py|/))`", page.read_text().partition("## Where each rule")[0])
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_every_type_reason_and_warning_is_documented():
    record_types = [name for kind in get_args(Record) for name in get_args(kind.__annotations__["type"])]
    assert [name for name in (*TYPES, *Reason) if f"`{name}`" not in text_of("reference/messages.md")] == []
    assert [name for name in (*record_types, *Caveat) if f"`{name}`" not in text_of("reference/records.md")] == []


def test_the_sample_messages_and_config_work():
    records = replayed(*block("reference/messages.md", "json").encode().splitlines())
    assert (records.reasons, len(records.legs)) == ([], 4)
    assert records.legs[0]["id"] in text_of("reference/records.md")
    assert catalog(block("reference/config.md", "toml")).config.settle == ("6E", "GC")
