"""The schema's version, and the upgrade to it."""

from pathlib import Path
from typing import Final

import sqlalchemy as sa

from consumers.database.faults import DatabaseFault
from consumers.database.tables import METADATA
from schemas.errors import VolsettleError, quoted

# The revisions in migrations/versions, oldest first.
VERSIONS: Final = ("1",)
# Not Alembic's usual name, which another program in the same database may be using.
VERSION_TABLE: Final = "volsettle_version"

_VERSION = sa.select(sa.column("version_num", sa.Text)).select_from(sa.table(VERSION_TABLE))


def version_of(connection: sa.Connection, name: str) -> str | None:
    """The schema's version, or None if the database has none of our tables. It refuses one that is too new."""
    return known_version(connection, name) if sa.inspect(connection).has_table(VERSION_TABLE) else None


def known_version(connection: sa.Connection, name: str) -> str | None:
    """`version_of`, for a database that is known to have our tables."""
    version: str | None = connection.scalar(_VERSION)
    if version not in (None, *VERSIONS):
        raise VolsettleError(
            f"The database {name} has schema version {quoted(version)}, which is newer than this release's, "
            f"{VERSIONS[-1]}. Upgrade volsettle."
        )
    return version


def upgrade(connection: sa.Connection, name: str) -> None:
    """Creates the tables, or brings them up to this release's version. It must be the only writer."""
    version = version_of(connection, name)
    if version == VERSIONS[-1]:
        return
    if version is None:
        _require_room(connection, name)
    # Imported only now, since it takes a tenth of a second.
    from alembic import command, config

    settings = config.Config(attributes={"connection": connection, "version_table": VERSION_TABLE})
    settings.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    command.upgrade(settings, VERSIONS[-1])


def _require_room(connection: sa.Connection, name: str) -> None:
    if taken := sorted(METADATA.tables.keys() & sa.inspect(connection).get_table_names()):
        cause = f"it has a table {taken[0]} that is not volsettle's"
        raise DatabaseFault(name, cause, "Give volsettle a database of its own")
    if connection.dialect.name == "postgresql":
        encoding = connection.scalar(sa.select(sa.func.current_setting("server_encoding")))
        if encoding not in ("UTF8", "SQL_ASCII"):
            cause = f"its encoding, {encoding}, cannot hold every record"
            raise DatabaseFault(name, cause, "Create it with ENCODING 'UTF8'")
