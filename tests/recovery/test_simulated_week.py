"""A week with an expiry Friday: what it must come to, and that no schedule of crashes changes that."""

import json
from collections import Counter
from random import Random
from typing import get_args

import pytest

from schemas.messages import TYPES
from schemas.records import Record
from schemas.timestamps import SECOND
from tests.recovery.simulation import Simulation, as_written, catalog_of, clocks_at, write_logs
from tests.support.restarting import repeated_ids
from tests.support.running import Records, by_topic_and_root, replay_lines, write_messages
from tests.support.stages import seeds
from tests.support.week import CONFIG, END, FRIDAY, ROOTS, week


@pytest.fixture(scope="module")
def lines(tmp_path_factory):
    return replay_lines([write_messages(tmp_path_factory.mktemp("week") / "in.jsonl", week())], CONFIG)


def test_the_week_has_every_type_of_message_and_record_and_no_id_twice(lines):
    records = Records(map(json.loads, lines))
    assert {message["type"] for message in week()} == TYPES.keys()
    assert set(records.show("type")) == {
        name for kind in get_args(Record) for name in get_args(kind.__annotations__["type"])
    }
    assert Counter(records.reasons) == {"past_deadline": 1, "awaiting_reference": 1}
    assert repeated_ids(records) == []


def test_fridays_expiries(lines):
    friday = Records(map(json.loads, lines)).of("expiry", trade_date=FRIDAY)
    assert sorted(friday.show("root", "price_source", "exercised", "unassigned"), key=lambda row: row[0]) == [
        ("6B", None, 0, 0),
        ("6B", "settlement", 20, 2),
        ("6E", "fixing", 20, 2),
        ("6E", "official_fixing", 0, 0),
        # Of 50 long and 18 short, 5 went early.
        ("6E", "settlement", 45, 32),
        ("GE", "settlement", 15, 0),
        ("GE", "settlement", 12, 0),
    ]


@pytest.mark.parametrize("seed", seeds(6, quick=2))
def test_a_worker_that_keeps_crashing_publishes_what_replay_does(lines, seed):
    random, written = Random(seed), as_written(week())
    # By the second, so that Wednesday's burst of quotes does not take most of them.
    moments = sorted(random.sample(sorted({at // SECOND * SECOND for at, _ in written}), 40))
    logs = write_logs(random, written + clocks_at((moment, moment) for moment in moments[::4]))
    simulation = Simulation(random, catalog_of(CONFIG, *ROOTS), logs, batch_sizes=(5, 50, 500))
    for moment in moments:
        simulation.run(moment, moment if seed % 2 else None)
    simulation.run(END)
    simulation.commit()
    assert simulation.crashes
    assert by_topic_and_root(simulation.published) == by_topic_and_root(lines)
