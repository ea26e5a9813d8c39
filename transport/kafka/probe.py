"""Asks one broker whether it is ready, over a bare connection, which neither retries nor logs its failures."""

from typing import Any

from aiokafka.conn import create_conn
from aiokafka.errors import KafkaError
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.metadata import MetadataRequest

_TIMEOUT_MS = 1000
_GROUP, _TRANSACTION = 0, 1


async def serves(host: str, port: int, node_id: int, cluster_id: str) -> bool:
    """Whether the broker lists itself in its metadata. The cluster's id tells it from another on the same port."""
    answer = await _ask(host, port, MetadataRequest([]))
    return answer is not None and answer.cluster_id == cluster_id and node_id in [each[0] for each in answer.brokers]


async def has_coordinators(host: str, port: int) -> bool:
    """Whether the group and transaction coordinators are up. Asking makes Kafka create their internal topics."""
    answers = [await _ask(host, port, FindCoordinatorRequest("probe", kind)) for kind in (_GROUP, _TRANSACTION)]
    return all(answer is not None and answer.error_code == 0 for answer in answers)


async def _ask(host: str, port: int, request: object) -> Any:
    """The broker's response, or None if it gives none."""
    try:
        connection = await create_conn(host, port, client_id="volsettle", request_timeout_ms=_TIMEOUT_MS)
        try:
            return await connection.send(request)
        finally:
            await connection.close()
    except (KafkaError, OSError):
        return None
