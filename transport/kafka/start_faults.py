"""Why a transactional producer could not start. aiokafka retries in silence, or raises a fault that names nothing."""

from collections.abc import Mapping
from typing import Final

from aiokafka.errors import CoordinatorNotAvailableError, InvalidTransactionTimeout, KafkaError
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.transaction import InitProducerIdRequest

from schemas.errors import VolsettleError
from transport.kafka.coordinators import TRANSACTION
from transport.kafka.topic_rules import Flaw

MAX_TIMEOUT_KEY: Final = "transaction.max.timeout.ms"


def timeout_flaw(timeout_ms: int) -> Flaw:
    return Flaw(
        f"Kafka's {MAX_TIMEOUT_KEY} is below the {timeout_ms} ms that volsettle's transactions ask for.",
        f"Raise it to at least {timeout_ms} in each broker's settings, and restart the broker.",
    )


def start_fault(codes: Mapping[type, int], timeout_ms: int) -> Exception | None:
    """The fault that Kafka's last error codes prove, if any. Replicas may come back, so their lack is an outage."""
    if codes.get(InitProducerIdRequest) == InvalidTransactionTimeout.errno:
        return VolsettleError(str(timeout_flaw(timeout_ms)))
    if codes.get(FindCoordinatorRequest) == CoordinatorNotAvailableError.errno:
        cause = f"a partition of {TRANSACTION.topic} has no leader; bring back the brokers that hold it"
    elif codes.get(InitProducerIdRequest) == CoordinatorNotAvailableError.errno:
        cause = (
            f"the transaction coordinator cannot write to {TRANSACTION.topic}, as when fewer replicas are in sync than "
            f"{TRANSACTION.in_sync_key}; start any brokers that are down, or lower that topic's min.insync.replicas"
        )
    else:
        return None
    fault: Exception = KafkaError(cause)
    return fault
