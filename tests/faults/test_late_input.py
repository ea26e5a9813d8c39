"""A backlog of late input, and a revision under a changed config, on a real broker."""

import pytest

from tests.faults import launcher
from tests.faults.backlogs import LATE, ON_TIME, late_backlog, standing
from tests.faults.scene import QUICK_SESSIONS
from tests.support.messages import clock, rate, trade, vol_trade
from tests.support.options import closing_trades, option, position
from tests.support.running import json_lines, replayed


@pytest.mark.parametrize("kind", LATE)
def test_a_late_backlog_gives_few_revisions_and_no_worker_loses_its_partition(scene, kind):
    late = late_backlog(kind, 4000)
    worker = scene.start_worker()
    scene.feeder.send(ON_TIME)
    scene.pipeline.records_until(lambda records: records.finals)
    scene.feeder.send(late, clocks=False)

    expected = standing(replayed(*ON_TIME, *late))
    records = scene.pipeline.records_until(lambda records: standing(records) == expected)
    assert 0 < max(len(records.finals), *records.of("option_settlement").show("revision")) <= 20
    assert worker.log.count("Ready.") == 1 and "Starting again" not in worker.log


def test_late_positions_book_an_expiry_again_only_a_few_times(scene):
    friday = "2008-04-18"
    scene.start_worker()
    held = position(f"{friday} 13:00:00", "FIRST", 1, option())
    scene.feeder.send([held, *closing_trades(friday, "1.58"), clock(f"{friday} 14:00:01")])
    scene.pipeline.records_until(lambda records: records.of("expiry"))
    scene.feeder.send([position(f"{friday} 13:00:01", f"A{n}", 2, option()) for n in range(100)], clocks=False)
    rounds = scene.pipeline.records_until(lambda records: records.of("expiry", exercised=201)).of("expiry")
    assert len(rounds) <= 20


def test_one_message_that_sets_off_seconds_of_work_costs_no_worker_its_partition(scene):
    slow = launcher.program(launcher.converts_waiting_matches_slowly)
    workers = [scene.start_worker(program=slow) for _ in range(2)]
    scene.feeder.send([ON_TIME[1], *(vol_trade("13:59:01", trade_id=f"V{n}") for n in range(2100)), clock("13:59:02")])
    scene.pipeline.records_until(lambda records: len(records.reasons) == 2100)
    assignments = [worker.log.count("Ready.") for worker in workers]
    scene.feeder.send([rate(), clock("13:59:03")])
    scene.pipeline.records_until(lambda records: len(records.legs) == 4200)
    assert [worker.log.count("Ready.") for worker in workers] == assignments


def test_a_revision_under_a_changed_config_says_so_and_so_do_the_checks(scene):
    pipeline = scene.pipeline
    worker = scene.start_worker()
    scene.feeder.send([*ON_TIME[:-1], *closing_trades("2008-04-15", "1.56"), ON_TIME[-1]])
    scene.finish()
    unchanged = pipeline.config
    pipeline.config_path.write_text(unchanged.replace(QUICK_SESSIONS, f"products.6E.min_trades = 2\n{QUICK_SESSIONS}"))
    same_figures = pipeline.command("replay")
    assert same_figures.returncode == 0 and "under other settings" in same_figures.stderr

    pipeline.config_path.write_text(unchanged.replace(QUICK_SESSIONS, f"products.6E.min_trades = 5\n{QUICK_SESSIONS}"))
    worker = scene.start_worker()
    scene.feeder.send([trade("13:59:50", "1.56")], clocks=False)
    first, second = pipeline.records_until(lambda records: len(records.finals) == 2).finals
    assert (first["tier"], second["tier"], second["revision_causes"]) == (1, 2, ["settings_changed", "late_input"])
    assert first["settings"] != second["settings"]
    worker.wait_for_log("revised for settings_changed and late_input")

    differences = json_lines(pipeline.command("replay", "--json").stdout).of("difference")
    assert differences and {each["possible_causes"][0] for each in differences} == {"settings_changed"}
    assert "published under other settings of 6E" in pipeline.command("explain", first["id"]).stderr
