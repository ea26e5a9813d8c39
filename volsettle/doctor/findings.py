"""What a check found."""

import shlex
from dataclasses import dataclass, field
from typing import Literal

from transport.kafka.connection import Connection

Check = Literal["connection", "permissions", "topics", "brokers", "clock", "reference"]
Status = Literal["ok", "warning", "problem", "unchecked"]


@dataclass
class Finding:
    check: Check
    status: Status
    detail: str
    remedy: str | None = None
    # For an admin to run, with Kafka's own tools.
    commands: list[str] = field(default_factory=list)


def admin_command(tool: str, connection: Connection, *arguments: str) -> str:
    login = [] if connection.protocol == "PLAINTEXT" else ["--command-config", "admin.properties"]
    return shlex.join([tool, "--bootstrap-server", connection.bootstrap, *login, *arguments])
