"""The engine against a second implementation. For a long search, set VOLSETTLE_ORACLE_SEEDS to a few thousand."""

import os
from functools import cache

import pytest

from tests.oracle.comparison import differences
from tests.oracle.expectations import Reached, expected_records
from tests.oracle.hard_runs import HardRun
from tests.oracle.input_cases import note_input_cases
from tests.support.explaining import Replayed, as_first_released
from tests.support.running import EXAMPLES, json_lines, replayed

SEEDS = range(int(os.environ.get("VOLSETTLE_ORACLE_SEEDS", "60")))
HARD_CASES = {
    *(
        f"{kind} {place} the {edge}"
        for kind in ("quote", "trade")
        for place in ("at", "1 ns before")
        for edge in ("window's start", "window's end", "roll")
    ),
    *(f"time in {form}" for form in ("s", "ms", "µs", "ns", "Z", "offset")),
    *("shuffled file", "repeat", "quote and match at one instant"),
    *("clocks go forward", "clocks go back", "weekend", "holiday", "tick changes"),
    *("crossed book", "locked book", "one-sided book", "trade off Globex"),
    *("match just before it stops", "match as the front month stops", "match on its expiry day"),
    *("next quarterly is tighter", "next quarterly is just as tight", "only the next quarterly has a midpoint"),
    *("underlying tier 1", "underlying tier 2", "match waits for reference data", "reference data never comes"),
    *("rate message", "rate from SR3", "rate from GE on its last day", "rate from GE past one that stopped"),
    *("zero rate", "negative rate", "past the critical price", "ratio spread", "remainders tie"),
    *("settled by vwap", "settled by midpoint", "settled by synthetic", "settled by spread", "unresolved"),
    *("half tick up", "half tick down", "half tick, no prior", "lead month rolled early", "lead month named"),
    *("spread from our own settlements", "official over our own", "spread from an older date", "prior of 7 days ago"),
    *("bust inside the window", "revision"),
}


@cache
def worked_out(seed):
    messages, reached = HardRun(seed).messages, Reached()
    return messages, expected_records(messages, reached), reached


def test_the_oracle_gives_the_worked_day():
    messages, answers = (json_lines((EXAMPLES / name).read_text()) for name in ("day.jsonl", "day.expected.jsonl"))
    records = expected_records(messages, Reached())
    in_answers = [record for record in records if record["type"] != "midpoint" and record.get("status") != "indicative"]
    assert differences(answers, in_answers) == []


def test_the_engine_agrees_with_the_oracle_on_hard_runs():
    for seed in SEEDS:
        messages, expected, _ = worked_out(seed)
        # Shown only if the test fails, and then also when the engine raises.
        print(f"HardRun({seed})")
        assert differences(expected, replayed(*messages, config='profile = "2008"')) == [], f"seed {seed}"


@pytest.mark.parametrize("seed", SEEDS)
def test_explain_agrees_with_the_engine_on_every_day(seed):
    run = Replayed(worked_out(seed)[0], 'profile = "2008"')
    finals = [record for record in run.prices if record["status"] != "indicative"]
    assert finals
    for record in (*finals, *run.prices.of("settlement", status="indicative")[seed % 29 :: 29]):
        for form in (record, as_first_released(record)):
            explanation = run.explain(form)
            assert explanation.disagreements == [], record["id"]
            last = [step for step in explanation.steps if step.title in ("Rounding", "No price")][-1]
            assert last.lines[-1].endswith(f" {record['price']}.") if record["price"] else last.title == "No price"


def test_the_runs_reach_every_hard_case():
    everything = Reached()
    for seed in SEEDS:
        messages, _, reached = worked_out(seed)
        note_input_cases(messages, everything)
        everything |= reached
    assert sorted(HARD_CASES - everything) == []


def test_a_wrong_missing_or_extra_record_is_a_difference():
    hedge = {"type": "hedge_allocation", "trade_id": "V1", "order_id": "A", "qty": 51}
    assert differences([hedge], [hedge | {"added": 1}, {"type": "fixing"}]) == []
    for actual in ([hedge | {"qty": 50}], [], [hedge, hedge], [hedge, hedge | {"order_id": "B"}]):
        assert len(differences([hedge], actual)) == 1
