"""`replay --database` and `replay --settlement-files`."""

import csv
import json
import subprocess
from unittest.mock import patch

import pytest

from producers.files.merge import OutOfOrder
from schemas.errors import VolsettleError
from tests.database.rig import Db, without_midpoints
from tests.support.commands import in_process
from tests.support.messages import at, clock, official, quote, rate, trade, vol_bust, vol_trade
from tests.support.pipeline import PATIENCE_SECONDS, wait_until
from tests.support.running import EXAMPLES, VOLSETTLE, as_line, replay_lines, write_messages
from volsettle.replay import runner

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
    run = runner._Replay.run

    def run_and_raise(self, reader, on_read, *, hold_all):
        outcome = run(self, reader, on_read, hold_all=hold_all)
        if hold_all:
            return outcome
        write_messages(path, close_at("1.5754"))
        raise error

    return patch.object(runner._Replay, "run", run_and_raise)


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


MARKET = [rate(), quote("13:59:00", "1.5750", "1.5752"), *close_at("1.5753")]
MATCH = vol_trade("13:59:10")
OVERRIDE = {"type": "override", "ts": at("14:30:00"), "trade_date": "2008-04-15", "symbol": "6EM8", "price": "1.58"}
OVERRIDE |= {"by": "desk", "reason": "test"}


def replayed(folder, messages, *flags):
    return in_process("replay", write_messages(folder / "day.jsonl", messages), *flags)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        pytest.param([MATCH], [MATCH | {"trade_id": "V9"}], id="a corrected trade id"),
        pytest.param([MATCH, vol_bust("13:59:20")], [MATCH], id="a bust taken out"),
        pytest.param([OVERRIDE], [], id="an override taken out"),
    ],
)
def test_a_replay_is_not_mixed_with_another_run_of_its_day(db, tmp_path, first, second):
    assert replayed(tmp_path, [*MARKET, *first], "--database", db.url).returncode == 0
    before, result = db.lines(), replayed(tmp_path, [*MARKET, *second], "--database", db.url)
    assert result.returncode == 1 and "Nothing was stored" in result.stderr and "6E on 2008-04-15" in result.stderr
    assert db.lines() == before


def test_a_replay_that_goes_further_than_the_last_adds_to_it(db, tmp_path):
    for messages in ([*MARKET[:2], MATCH], [*MARKET, MATCH], [*MARKET, MATCH, OVERRIDE]):
        assert replayed(tmp_path, messages, "--database", db.url).returncode == 0
    assert list(map(str, db.column("SELECT price FROM standing_settlements WHERE symbol = '6EM8'"))) == ["1.58"]


@pytest.mark.parametrize(
    ("second", "status", "prices"),
    [
        pytest.param([*close_at("1.57"), OVERRIDE], 2, ["1.5753", "1.5687"], id="another run, with a higher revision"),
        pytest.param(close_at("1.5753"), 2, ["1.5753", "1.5687"], id="another run, with fewer months"),
        pytest.param(
            [official("6EU8", "1.5712"), *close_at("1.5753"), OVERRIDE], 0, ["1.58", "1.5734"], id="more of it"
        ),
    ],
)
def test_the_days_file_never_holds_one_products_months_from_two_runs(tmp_path, second, status, prices):
    """September follows June by the priors' spread of -0.0066."""
    june, flags = official("6EM8", "1.5778"), ("--settlement-files", tmp_path)
    replayed(tmp_path, [june, official("6EU8", "1.5712"), *close_at("1.5753")], *flags)
    assert replayed(tmp_path, [june, *second], *flags).returncode == status
    with (tmp_path / "volsettle.settle.20080415.csv").open() as file:
        assert [row["SettlePrice"] for row in csv.DictReader(file)] == prices


def test_parquet_is_not_written_over_the_database(sqlite, tmp_path):
    replayed(tmp_path, MARKET, "--database", sqlite.url)
    before, result = (
        sqlite.lines(),
        in_process("history", "settlements", "--database", sqlite.url, "--parquet", sqlite.path),
    )
    assert result.returncode == 2 and "is not Parquet" in result.stderr and sqlite.lines() == before


URL = "postgresql://volsettle:correct-horse@127.0.0.1:1/db"


@pytest.mark.parametrize(
    "arguments",
    [
        ["history", URL],
        ["history", "legs", URL],
        ["replay", DAY, URL],
        ["history", "legs", "postgresql://127.0.0.1:1/db?password=correct-horse"],
        ["history", "legs", "--database", "postgresql://127.0.0.1:1/db&password=correct-horse"],
    ],
)
def test_a_password_does_not_show_when_its_url_is_misplaced_or_mistyped(arguments):
    result = subprocess.run([*VOLSETTLE, *arguments], capture_output=True, text=True)
    assert result.returncode == 2 and "Error" in result.stderr and "horse" not in result.stderr


def test_an_exercise_that_the_official_price_decided_is_marked_with_a_note(sqlite, tmp_path):
    """Four puts at 1.575 gain 4 × 125,000 × 0.001 = 500 at the official 1.574, and lose as much at our 1.576."""
    day, option = "2008-04-18", {"underlying": "6EM8", "right": "put", "strike": "1.575", "style": "american"}
    held = {"type": "position", "ts": at(f"{day} 10:00:00"), "option": option | {"expiry": day}}
    messages = [held | {"account": "LONG", "qty": 4}, held | {"account": "SHORT", "qty": -4}]
    messages += [trade(f"{day} 13:59:4{second}", "1.576") for second in range(3)]
    messages += [official("6EM8", "1.574", day, f"{day} 15:00:00"), clock(f"{day} 20:00:00")]
    replayed(tmp_path, messages, "--database", sqlite.url)
    result = in_process("account", "LONG", "--database", sqlite.url, "--date", day, "--json")
    booking = json.loads(result.stdout.splitlines()[0])
    assert booking["gain_usd"] == "-500" and "other_mark_in_record" in booking["warnings"]
