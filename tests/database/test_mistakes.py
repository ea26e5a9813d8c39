"""A database that cannot be used gets one message, which holds no password."""

import sqlite3
import sys
from unittest.mock import patch

import pytest

from schemas.errors import VolsettleError
from tests.database.rig import WEEK, Db
from tests.support.commands import in_process
from tests.support.postgres import PASSWORD
from tests.support.running import EXAMPLES, catalog
from volsettle.broker.ports import free_ports
from volsettle.replay import keeping


def refusal(url):
    result = in_process("replay", EXAMPLES / "day.jsonl", "--database", url)
    (line,) = result.stderr.splitlines()
    assert (result.returncode, result.stdout) == (2, "") and "horse" not in line
    return line


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("", "sqlite:///FILE"),
        ("history.db", "sqlite:///FILE"),
        ("sqlite://history.db", "sqlite:///FILE"),
        ("sqlite:///:memory:", "sqlite:///FILE"),
        ("sqlite:///absent/history.db", "its folder exists"),
        ("sqlite:///notes.txt", "not an SQLite database"),
        ("mysql://desk:horse@127.0.0.1/history", "neither"),
        ("host=127.0.0.1 password=horse", "neither"),
        ("postgresql://desk:horse", "cannot be read"),
        ("postgresql://desk:a@horse@127.0.0.1/history", "%40"),
        ("postgresql://127.0.0.1:PORT/history?password=a@horse", "%40"),
        ("sqlite:///~nobody-of-that-name/history.db", "its folder exists"),
        ("postgresql://desk:horse@127.0.0.1:PORT/history", "that it is running"),
        ("postgres://127.0.0.1:PORT/history?password=horse", "that it is running"),
        ("postgresql://desk:horse@127.0.0.1:PORT/history?sslmode=maybe", "sslmode"),
        ("postgresql://desk:horse@127.0.0.1:PORT/history?colour=red", "colour"),
    ],
)
def test_a_wrong_url_is_named_and_makes_no_file(url, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (notes := tmp_path / "notes.txt").write_text("Not a database.\n" * 20)
    assert words in refusal(url.replace("PORT", str(*free_ports(1))))
    assert list(tmp_path.iterdir()) == [notes] and notes.read_text() == "Not a database.\n" * 20


def test_a_missing_driver_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    assert "pip install 'volsettle[postgres]'" in refusal("postgresql://desk:horse@127.0.0.1:1/history")


def test_what_postgresql_refuses_is_named(postgres):
    url = postgres.new_database()
    assert "authentication failed" in refusal(url.replace(PASSWORD, "wrong-horse"))
    assert '"absent" does not exist' in refusal(postgres.url("absent"))
    assert "ENCODING 'UTF8'" in refusal(postgres.new_database("TEMPLATE template0 ENCODING 'LATIN1'"))


async def test_a_login_that_may_only_read_can_read_and_is_told_why_it_cannot_write(postgres):
    owner = Db(postgres.new_database())
    owner.store(WEEK[:5])
    owner.sql(f"CREATE ROLE analyst LOGIN PASSWORD '{PASSWORD}'")
    owner.sql("GRANT SELECT ON ALL TABLES IN SCHEMA public TO analyst")
    analyst = Db(owner.url.replace("//volsettle", "//analyst"))
    assert sorted(await analyst.read()) == sorted(WEEK[:5])
    assert "permission denied" in refusal(analyst.url)


async def test_a_reader_creates_nothing(sqlite, tmp_path):
    with pytest.raises(VolsettleError, match="no such file"):
        await sqlite.read()
    assert list(tmp_path.iterdir()) == []
    sqlite.store(WEEK[:1])
    sqlite.sql("PRAGMA journal_mode = WAL")
    assert await sqlite.read() == WEEK[:1]
    assert list(tmp_path.iterdir()) == [sqlite.path]


async def test_another_programs_tables_are_left_alone(db):
    db.sql("CREATE TABLE alerts (theirs INTEGER)")
    assert "a table alerts that is not volsettle's" in refusal(db.url)
    with pytest.raises(VolsettleError, match="holds no history"):
        await db.read()


def test_a_database_that_stays_locked_is_named(db, monkeypatch):
    monkeypatch.setattr(keeping, "_LOCK_SECONDS", 0.05)
    db.store([])
    with db.locked():
        assert "another program has locked it" in refusal(db.url)


def test_a_replay_that_fills_the_database_stores_nothing(sqlite):
    sqlite.store(WEEK[:5])
    connect, (pages,) = sqlite3.connect, sqlite.column("PRAGMA page_count")

    def with_little_room(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute(f"PRAGMA max_page_count = {pages + 10}")
        return connection

    with patch.object(sqlite3, "connect", with_little_room), patch.object(keeping, "_RECORDS_AT_A_TIME", 1):
        assert "it is full" in refusal(sqlite.url)
    assert sqlite.lines() == sorted(WEEK[:5])


def test_postgresqls_code_for_a_full_disk_is_named_and_nothing_is_stored(postgres):
    db = Db(postgres.new_database())
    db.store([])
    db.sql("CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END'")
    db.sql("CREATE TRIGGER fail BEFORE INSERT ON hedge_allocations FOR EACH ROW EXECUTE FUNCTION fail()")
    assert "it is full" in refusal(db.url) and db.lines() == []


@pytest.mark.parametrize("url", ["postgresql://desk:horse@db/history", "postgresql://db/history?password=horse"])
def test_a_config_may_not_hold_the_password(url):
    with pytest.raises(VolsettleError, match="may not hold a secret") as error:
        catalog(f'history.database = "{url}"')
    assert "horse" not in str(error.value)
    assert catalog('history.database = "postgresql://desk@db:5432/history"').config.digest == catalog().config.digest
