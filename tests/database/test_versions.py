"""Every version of the schema opens in this release, and a released version never changes.

A new field or record needs a module in consumers/database/migrations/versions and an entry in `VERSIONS`. Then
`python -m tests.database.test_versions` dumps the new version into versions/, and leaves the others as they are.
"""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Barrier

import pytest
import sqlalchemy as sa

from consumers.database.connection import database_at
from consumers.database.schema import VERSIONS
from consumers.database.tables import METADATA, RECORD_TABLES
from schemas.errors import VolsettleError
from schemas.records.decoding import RECORD_TYPES
from tests.database.rig import WEEK, Db, like
from tests.support.postgres import Postgres

FIXTURES = Path(__file__).with_name("versions")


@pytest.fixture
def server(db, request):
    return None if db.path else request.getfixturevalue("postgres")


def fixture_of(version, db):
    return FIXTURES / f"{version}.{db.url.partition(':')[0]}.sql"


def records_of(version):
    return (FIXTURES / f"{version}.jsonl").read_bytes().splitlines()


def dump(db, server):
    if db.path:
        with db.connect() as connection:
            return "\n".join(connection.iterdump()) + "\n"
    text = server.run("pg_dump", "--no-owner", "--inserts", db.url)
    # What is left is the same from every version of PostgreSQL.
    return re.sub(r"(?m)^(--.*|\\.*|SET .*|)\n", "", text)


def restore(db, version):
    with db.connect() as connection:
        (connection.executescript if db.path else connection.execute)(fixture_of(version, db).read_text())


def schema_of(db):
    """Each table's and view's columns, each table's indexes, and each view's definition."""
    with database_at(db.url, create=False, lock_seconds=1).connect() as connection:
        inspector = sa.inspect(connection)
        columns = {
            name: {each["name"]: each["type"].compile(connection.dialect) for each in inspector.get_columns(name)}
            for name in (*inspector.get_table_names(), *inspector.get_view_names())
        }
        indexes = {
            each["name"]: (each["column_names"], each["unique"])
            for name in inspector.get_table_names()
            for each in inspector.get_indexes(name)
        }
        views = {name: inspector.get_view_definition(name) for name in inspector.get_view_names()}
        declared = {
            name: {column.name: column.type.compile(connection.dialect) for column in table.c}
            for name, table in METADATA.tables.items()
        }
    connection.engine.dispose()
    return columns, indexes, views, declared


def test_the_migrations_make_a_column_for_every_field_of_every_record(db):
    db.store([])
    columns, _, views, declared = schema_of(db)
    assert set(RECORD_TABLES) == set(RECORD_TYPES.values())
    assert {name: columns[name] for name in declared} == declared, __doc__
    for view in views:
        assert columns[view] == columns[view.removeprefix("standing_").replace("fixings", "settlements")]
    assert db.column("SELECT version_num FROM volsettle_version") == [VERSIONS[-1]]


@pytest.mark.parametrize("version", VERSIONS)
async def test_a_database_of_each_version_is_read_as_it_is_and_upgrades_to_a_new_ones_schema(
    db, server, version, tmp_path
):
    restore(db, version)
    assert sorted(await db.read()) == sorted(records_of(version))
    assert db.column("SELECT version_num FROM volsettle_version") == [version]

    assert db.store([*records_of(version), like("settlement", id="another")]) == (1, [])
    new = Db(server.new_database() if server else f"sqlite:///{tmp_path}/new.db")
    new.store([])
    assert schema_of(db) == schema_of(new), __doc__


async def test_a_newer_schema_is_refused_and_left_alone(db, server):
    db.store(WEEK[:5])
    db.sql("UPDATE volsettle_version SET version_num = '99'")
    before = dump(db, server)
    with pytest.raises(VolsettleError, match=r"version '99', which is newer .* Upgrade volsettle"):
        db.store(WEEK)
    with pytest.raises(VolsettleError, match="newer"):
        await db.read()
    assert dump(db, server) == before


def test_writers_that_start_together_migrate_once(db):
    together = Barrier(4)

    def store(_):
        together.wait()
        return db.store(WEEK).added

    with ThreadPoolExecutor(4) as threads:
        assert sorted(threads.map(store, range(4))) == [0, 0, 0, len(WEEK)]


def test_a_migration_that_fails_leaves_nothing_behind(db):
    db.sql("CREATE TABLE standing_vol_matches (theirs INTEGER)")
    with pytest.raises(VolsettleError, match="standing_vol_matches"):
        db.store(WEEK)
    db.sql("DROP TABLE standing_vol_matches")
    assert db.store(WEEK).added == len(WEEK)


def write_the_latest_fixtures():
    version, records = VERSIONS[-1], list({json.loads(line)["type"]: line for line in WEEK}.values())
    with (FIXTURES / f"{version}.jsonl").open("xb") as file:
        file.writelines(line + b"\n" for line in records)
    with Postgres(fsync=False) as postgres, TemporaryDirectory() as folder:
        for db in (Db(f"sqlite:///{folder}/history.db"), Db(postgres.new_database())):
            db.store([*records, b"set aside"])
            db.sql("INSERT INTO offsets VALUES ('volsettle.settlements', 0, 'a topic id', 12)")
            fixture_of(version, db).write_text(dump(db, postgres))


if __name__ == "__main__":
    write_the_latest_fixtures()
