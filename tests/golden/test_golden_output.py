"""The output has not changed by a byte. That shows no figure to be right: the tests of each rule do.

After a change that is meant to alter it, write the files again, and read their diff:

    python -m tests.golden.test_golden_output
"""

import json
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

import pytest

from pipeline.settlement.families import rule_813
from schemas.config import ProcedureName
from tests.golden.days import days
from tests.support.running import catalog, replay_lines, write_messages

OUTPUT = Path(__file__).parent / "output"
DAYS = days()


def output_of(name):
    config, messages = DAYS[name]
    # A dead letter names its file, so the path must be the same on every run.
    with TemporaryDirectory() as folder, chdir(folder):
        return replay_lines([write_messages(Path("in.jsonl"), messages)], config)


@pytest.mark.parametrize("name", DAYS)
def test_the_output_is_what_it_was(name):
    assert output_of(name) == (OUTPUT / f"{name}.jsonl").read_bytes().splitlines()


def test_every_procedure_and_method_is_among_them():
    records = [json.loads(line) for path in OUTPUT.iterdir() for line in path.read_bytes().splitlines()]
    by_tiers = {"vwap", "midpoint", "synthetic"}
    by_spread = {"spread", "traded_spread", "forward_points", "final_price"}
    by_name = set(rule_813.PROCEDURES) - {"tiered", "none"}
    assert {record.get("method") for record in records} >= by_tiers | by_spread | by_name | {"override", None}
    configured = [catalog(config).config.products for config, _ in DAYS.values()]
    used = {product.procedure for each in configured for root in each if "XX" in root for _, product in each[root]}
    assert used == set(get_args(ProcedureName)) - {"none"}
    assert "XX" not in catalog().config.products, "The golden days define XX, so no shipped product may have that root."


if __name__ == "__main__":
    OUTPUT.mkdir(exist_ok=True)
    for each in DAYS:
        write_messages(OUTPUT / f"{each}.jsonl", output_of(each))
