"""The drivers' errors, as causes and remedies."""

import re

from schemas.errors import VolsettleError


class DatabaseFault(VolsettleError):
    """The database cannot be used until a person does something."""

    def __init__(self, name: str, cause: str, remedy: str) -> None:
        super().__init__(f"The database {name} cannot be used: {cause}. {remedy}.")
        self.cause = cause
        self.remedy = remedy


class DatabaseAway(DatabaseFault):
    """The database cannot be used for now, but the settings may well be right."""


_LOCKED = DatabaseAway, "another program has locked it", "Let that program finish, or stop it"
_FULL = DatabaseAway, "it is full", "Free some space on its disk"
_AWAY = DatabaseAway, None, "Check its address, and that it is running"
_FORBIDDEN = DatabaseFault, None, "Check the permissions of its file and folder"

# By how SQLite's name for the error or PostgreSQL's SQLSTATE begins. A cause of None is the driver's own words.
_KNOWN: dict[tuple[str, ...], tuple[type[DatabaseFault], str | None, str]] = {
    ("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_PROTOCOL", "55P03"): _LOCKED,
    ("SQLITE_FULL", "53100"): _FULL,
    ("SQLITE_IOERR", "58"): (DatabaseAway, None, "Check its disk, and any quota or limit on a file's size"),
    ("08", "25", "40", "53", "57"): _AWAY,
    ("SQLITE_CANTOPEN",): (DatabaseFault, None, "Check that its folder exists, and may be written to"),
    ("SQLITE_READONLY", "SQLITE_PERM"): _FORBIDDEN,
    ("SQLITE_NOTADB",): (DatabaseFault, "its file is not an SQLite database", "Name another file"),
    ("SQLITE_CORRUPT", "XX001"): (DatabaseFault, None, "Restore it, as docs/operating/retention.md says"),
    ("42501", "3F000"): (DatabaseFault, None, "Grant the rights in docs/operating/retention.md"),
}
# libpq gives no SQLSTATE for a failure to connect.
_REFUSED = re.compile(
    "authentication failed|no password supplied|does not exist|pg_hba.conf|not permitted to log in|permission denied "
    "for|invalid .*(option|value|port)|certificate|does not support SSL"
)


def fault_of(error: BaseException, name: str) -> DatabaseFault:
    """What a driver's error means for the database of that name."""
    # Later lines can quote a row.
    words = " ".join(str(error).partition("\n")[0].split()).rstrip(".")
    code = getattr(error, "sqlite_errorname", None) or getattr(error, "sqlstate", None)
    if code is None and _REFUSED.search(words):
        return DatabaseFault(name, words, "Check the URL, and the password in it, in PGPASSWORD or in ~/.pgpass")
    unknown = (DatabaseFault, None, "Check that its tables are as volsettle made them") if code else _AWAY
    kind, cause, remedy = next((each for codes, each in _KNOWN.items() if code and code.startswith(codes)), unknown)
    return kind(name, cause or words, remedy)
