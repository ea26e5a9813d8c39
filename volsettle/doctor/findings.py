"""What a check found."""

import shlex
from dataclasses import dataclass, field
from typing import Literal

from transport.kafka.connection import Connection

Check = Literal[
    "token",
    "connection",
    "permissions",
    "topics",
    "retention",
    "brokers",
    "clock",
    "reference",
    "feeds",
    "registry",
    "mqtt",
]
Status = Literal["ok", "warning", "problem", "unchecked"]


@dataclass
class Finding:
    """One result of one check, with the remedy if something is wrong."""

    check: Check
    status: Status
    detail: str
    remedy: str | None = None
    # For an admin to run, with Kafka's own tools.
    commands: list[str] = field(default_factory=list)


def admin_command(tool: str, connection: Connection, *arguments: str) -> str:
    """A shell command that runs one of Kafka's own tools against this cluster."""
    login = [] if connection.protocol == "PLAINTEXT" else ["--command-config", "admin.properties"]
    return shlex.join([tool, "--bootstrap-server", connection.bootstrap, *login, *arguments])
