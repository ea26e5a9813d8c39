"""`replay --database` and `replay --settlement-files`."""

import csv
import subprocess
from unittest.mock import patch

from producers.files.merge import OutOfOrder
from schemas.errors import VolsettleError
from tests.database.rig import Db, without_midpoints
from tests.support.commands import in_process
from tests.support.messages import clock, trade
from tests.support.pipeline import PATIENCE_SECONDS, wait_until
from tests.support.running import EXAMPLES, VOLSETTLE, as_line, replay_lines, write_messages
from volsettle import replay

DAY = EXAMPLES / "day.jsonl"


def close_at(price):
    return [*(trade(f"13:59:4{second}", price) for second in range(3)), clock("14:00:01")]


def test_a_replay_is_stored_without_midpoints_and_a_second_changes_nothing(db):
    expected = without_midpoints(replay_lines([DAY]))
    first = in_process("replay", DAY, "--json", "--database", db.url)
    assert f"Stored {len(expected)} records" in first.stderr and "horse" not in first.stderr
    assert first.stdout == in_process("replay", DAY, "--json").stdout
    before = db.path and db.path.read_bytes()

    second = in_process("replay", DAY, "--database", db.url)
    assert "Stored 0 records" in second.stderr and second.returncode == first.returncode
    assert db.lines() == sorted(expected) and before == (db.path and db.path.read_bytes())


def test_the_config_can_ask_for_midpoints_but_cannot_have_a_replay_stored(sqlite, tmp_path):
    (config := tmp_path / "config.toml").write_text(f'[history]\nmidpoints = true\ndatabase = "{sqlite.url}"')
    in_process("replay", DAY, "--config", config)
    assert not sqlite.path.exists()
    in_process("replay", DAY, "--config", config, "--database", sqlite.url)
    assert sqlite.lines() == sorted(replay_lines([DAY]))


def test_another_price_under_the_same_id_is_reported_and_not_stored_over_the_first(sqlite, tmp_path):
    paths = [write_messages(tmp_path / price, close_at(price)) for price in ("1.5753", "1.5754")]
    first, second = (in_process("replay", path, "--database", sqlite.url) for path in paths)
    assert (first.returncode, second.returncode) == (0, 1)
    assert "differs from the stored record of its id, in price" in second.stderr and "set_aside" in second.stderr
    assert sqlite.column("SELECT price FROM standing_settlements WHERE symbol = '6EM8'") == ["1.5753"]


def then_raising(error, path):
    """Has the first pass of a replay make all its records and only then raise. A second finds another price."""
    run = replay._Replay.run

    def run_and_raise(self, reader, on_read, *, hold_all):
        outcome = run(self, reader, on_read, hold_all=hold_all)
        if hold_all:
            return outcome
        write_messages(path, close_at("1.5754"))
        raise error

    return patch.object(replay._Replay, "run", run_and_raise)


def test_a_replay_that_starts_again_keeps_only_its_second_pass(sqlite, tmp_path):
    path = write_messages(tmp_path / "close.jsonl", close_at("1.5753"))
    with then_raising(OutOfOrder(), path):
        result = in_process("replay", path, "--database", sqlite.url, "--settlement-files", tmp_path / "files")
    assert result.returncode == 0, result.stderr
    assert sqlite.column("SELECT price FROM standing_settlements WHERE symbol = '6EM8'") == ["1.5754"]
    with (tmp_path / "files/volsettle.settle.20080415.csv").open() as file:
        assert {row["SettlePrice"] for row in csv.DictReader(file)} == {"1.5754"}


def test_a_replay_that_fails_keeps_nothing(sqlite, tmp_path):
    path = write_messages(tmp_path / "close.jsonl", close_at("1.5753"))
    with then_raising(VolsettleError("The file breaks off."), path):
        result = in_process("replay", path, "--database", sqlite.url, "--settlement-files", tmp_path / "files")
    assert (result.returncode, sqlite.lines()) == (2, []) and not (tmp_path / "files").exists()


def test_a_live_stream_is_stored_while_it_is_still_open(sqlite):
    sqlite.store([])
    command = [*VOLSETTLE, "replay", "-", "--json", "--database", sqlite.url]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as replaying:
        replaying.stdin.write(b"".join(as_line(message) + b"\n" for message in close_at("1.5753")))
        replaying.stdin.flush()
        wait_until(lambda: "1.5753" in sqlite.column("SELECT price FROM standing_settlements"), "the price")
        replaying.stdin.close()
        assert replaying.wait(PATIENCE_SECONDS) == 0


def test_a_path_may_hold_what_a_url_would_escape(tmp_path):
    db = Db(f"sqlite:///{tmp_path}/50% of #1 é.db")
    in_process("replay", DAY, "--database", db.url)
    assert db.path.exists() and db.lines()


def test_only_a_replay_of_files_is_kept(sqlite):
    result = in_process("replay", "--bootstrap", "127.0.0.1:1", "--database", sqlite.url)
    assert result.returncode == 2 and "use `bridge`" in result.stderr
