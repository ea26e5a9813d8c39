"""The manual's lists of fields follow the types."""

from dataclasses import dataclass
from typing import Annotated, Literal, get_args

import pytest
from msgspec import inspect

from schemas.config import Config
from schemas.fields import doc
from schemas.messages import TYPES
from schemas.records import Record
from tests.docs import generate

PAGES = generate.regenerated_pages()


@dataclass
class Step:
    """One step."""

    outcome: Annotated[Literal["failed", "passed"], doc("How it ended.")]
    then: "Step | None"


@dataclass
class Plan:
    steps: Annotated[list[Step] | None, doc("In order.")]
    by_name: dict[str, tuple[Step, ...]]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_generated_list_is_stale(page):
    assert page.read_text("utf-8") == PAGES[page], "Run `python -m tests.docs.generate`."


@pytest.mark.parametrize("name", ["messages", "records", "config"])
def test_each_list_stands_in_one_page(name):
    assert sum(f"<!-- generated: {name} -->" in text for text in PAGES.values()) == 1


def names_in(kind):
    rows = generate.rows_of(inspect.type_info(kind), "", {})
    return {path.rpartition(".")[2] for row in rows for path in row.paths} - {"type"}


@pytest.mark.parametrize(
    ("kinds", "text"),
    [(TYPES.values(), generate.messages()), (get_args(Record), generate.records())],
    ids=["messages", "records"],
)
def test_every_field_is_listed(kinds, text):
    assert [name for kind in kinds for name in names_in(kind) if f"`{name}`" not in text] == []


def test_a_record_lists_a_nested_type_once():
    text = generate.Reference({Plan: generate.Heading(("plans",), ("plan",))}, incoming=False).text()
    assert "- `steps`: In order.\n  - `outcome`: How it ended." in text
    assert "- `by_name`: One step.\n  - As in `steps`." in text


def test_every_config_key_is_described():
    rows = generate.rows_of(inspect.type_info(Config), "", {})
    paths = [path for row in rows for path in row.paths]
    tables = {path.rpartition(".")[0].removesuffix(".NAME") for path in paths}
    undescribed = [row.paths[0] for row in rows if not row.meaning or row.meaning.startswith(" Values")]
    assert [path for path in undescribed if path not in tables] == []


def test_nested_types_are_followed_and_described_once():
    assert [(row.paths, row.meaning) for row in generate.rows_of(inspect.type_info(Plan), "", {})] == [
        (("steps",), "In order."),
        (("steps.outcome",), 'How it ended. Values: `"failed"`, `"passed"`.'),
        (("steps.then",), "One step."),
        (("steps.then.outcome", "steps.then.then"), "As in `steps`."),
        (("by_name",), "One step."),
        (("by_name.NAME.outcome", "by_name.NAME.then"), "As in `steps`."),
    ]
