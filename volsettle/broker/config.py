"""The settings of one Kafka node."""

import base64
import secrets
from collections.abc import Mapping
from dataclasses import dataclass

from schemas.errors import VolsettleError
from volsettle.broker.ports import HOST

# Relative to the data folder, because Kafka would split an absolute path at any comma.
TOPICS_FOLDER = "kafka-topics"

MANAGED = frozenset(
    {
        "advertised.listeners",
        "broker.id",
        "controller.listener.names",
        "controller.quorum.voters",
        "listener.security.protocol.map",
        "listeners",
        "log.dir",
        "log.dirs",
        "node.id",
        "process.roles",
    }
)

DEFAULTS = {
    "auto.create.topics.enable": "false",
    # Groups form at once, and dead members are noticed soon.
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    # A killed node cannot register again until its old session has run out.
    "broker.heartbeat.interval.ms": "500",
    "broker.session.timeout.ms": "4000",
    # Kafka's own sizes suit a server: 128 MiB for the cleaner, and 20 MiB of index per partition.
    "log.cleaner.dedupe.buffer.size": str(8 * 2**20),
    "log.index.size.max.bytes": str(256 * 2**10),
    "background.threads": "2",
    "num.io.threads": "4",
    "num.network.threads": "2",
    "group.coordinator.threads": "1",
}


@dataclass(frozen=True)
class Quorum:
    """What the nodes of one cluster must agree on. Node n's controller has the nth port."""

    cluster_id: str
    controller_ports: tuple[int, ...]


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(secrets.token_bytes(16)).decode().rstrip("=")


def require_unmanaged(settings: Mapping[str, str]) -> None:
    """Refuses settings that the embedded broker must choose itself."""
    if clashes := sorted(MANAGED.intersection(settings)):
        raise VolsettleError(
            f"The embedded broker sets {', '.join(clashes)} itself. "
            "Leave that out of the settings, and give a port or a data folder instead."
        )


def server_properties(node_id: int, port: int, quorum: Quorum, overrides: Mapping[str, str]) -> str:
    """The text of one node's properties file."""
    nodes = len(quorum.controller_ports)
    replicas = min(nodes, 3)
    in_sync = replicas // 2 + 1
    voters = (f"{voter}@{HOST}:{at}" for voter, at in enumerate(quorum.controller_ports, start=1))
    settings = {
        "process.roles": "broker,controller",
        "node.id": node_id,
        "listeners": f"PLAINTEXT://{HOST}:{port},CONTROLLER://{HOST}:{quorum.controller_ports[node_id - 1]}",
        "advertised.listeners": f"PLAINTEXT://{HOST}:{port}",
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "controller.listener.names": "CONTROLLER",
        "controller.quorum.voters": ",".join(voters),
        "log.dirs": TOPICS_FOLDER,
        "default.replication.factor": replicas,
        "min.insync.replicas": in_sync,
        "offsets.topic.num.partitions": nodes,
        "offsets.topic.replication.factor": replicas,
        "transaction.state.log.num.partitions": nodes,
        "transaction.state.log.replication.factor": replicas,
        "transaction.state.log.min.isr": in_sync,
        **DEFAULTS,
        **overrides,
    }
    return "".join(f"{_escape(name)}={_escape(str(value))}\n" for name, value in settings.items())


def _escape(text: str) -> str:
    """The text with UTF-16 escapes for all but printable ASCII, since Java reads a properties file as Latin-1."""
    encoded = text.encode("utf-16-be")
    units = (int.from_bytes(encoded[at : at + 2]) for at in range(0, len(encoded), 2))
    return "".join(chr(unit) if 32 <= unit < 127 and unit != 92 else f"\\u{unit:04x}" for unit in units)
