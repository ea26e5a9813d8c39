"""Whether this client has the ACLs of its role."""

from collections.abc import Sequence
from dataclasses import replace

from transport.kafka.acls import Acl, grouped, in_words
from transport.kafka.connection import Connection
from volsettle.doctor.findings import Finding, admin_command

_FLAGS = {"Topic": "--topic", "Group": "--group", "TransactionalId": "--transactional-id"}


def check_permissions(connection: Connection, missing: Sequence[Acl], role: str) -> Finding:
    """The finding on the role's ACLs, with the commands that grant those that are missing."""
    who = connection.login.username or "This client"
    if not missing:
        return Finding("permissions", "ok", f"{who} may do all that a {role} does at {connection.bootstrap}.")
    grant = ["--add", "--allow-principal", f"User:{connection.login.username or 'NAME'}"]
    commands = [
        admin_command("kafka-acls.sh", connection, *grant, "--operation", operation, *_resources(kind, names))
        for (operation, kind), names in grouped(missing).items()
    ]
    remedy = "Have an admin grant these, and remove any Deny that covers them."
    if connection.tokens:
        remedy += " NAME is the token's subject, unless the broker goes by another claim or an identity pool."
    elif connection.login.username is None:
        remedy += " NAME is the client certificate's subject, or ANONYMOUS without one."
    return Finding("permissions", "problem", f"{who} lacks {in_words(missing)}.", remedy, commands)


def advise_permissions(connection: Connection, missing: Sequence[Acl], risk: str) -> Finding:
    """The warning about ACLs that a bridge can run without, at that risk."""
    finding = check_permissions(connection, missing, "bridge")
    return replace(finding, status="warning", detail=f"{finding.detail} {risk}")


def _resources(kind: str, names: Sequence[str]) -> list[str]:
    return [word for name in names for word in (_FLAGS[kind], name)]
