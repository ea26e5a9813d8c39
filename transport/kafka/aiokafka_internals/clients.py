"""What volsettle needs of aiokafka's clients that their public methods do not offer."""

from collections.abc import Awaitable, Callable
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.client import AIOKafkaClient
from aiokafka.conn import CloseReason


async def send_request(admin: AIOKafkaAdminClient, request: Any, node: int | None = None) -> Any:
    """Sends any protocol request to the broker `node`, or else to a random one, and returns the response."""
    return await admin._send_request(request, node)


def random_node(admin: AIOKafkaAdminClient) -> Any:
    """The id of any one broker, or None if none is known."""
    return admin._client.get_random_node()


def client_of(owner: AIOKafkaConsumer | AIOKafkaAdminClient) -> AIOKafkaClient:
    """The client that holds a consumer's or an admin's connections and its cluster metadata."""
    return owner._client


def close_fetcher(consumer: AIOKafkaConsumer) -> Awaitable[None] | None:
    """The call that ends the consumer's fetch tasks, to be awaited; or None if it never started any."""
    return None if consumer._fetcher is None else consumer._fetcher.close()


def refuse_requests(client: AIOKafkaClient) -> None:
    """Makes every later request raise, which ends the tasks that are retrying. They would reconnect a closed client."""

    async def refuse(*_: object, **__: object) -> None:
        # Not a KafkaError, which the retry loops would swallow.
        raise RuntimeError("The client was abandoned.")

    client.send = refuse


def on_connection_closed(client: AIOKafkaClient, listener: Callable[[CloseReason], None]) -> None:
    """Has `listener` called whenever one of the client's connections closes, before aiokafka's own handler."""
    handler = client._on_connection_closed

    def notify(connection: object, reason: CloseReason) -> None:
        listener(reason)
        handler(connection, reason)

    client._on_connection_closed = notify


def add_to_transaction(producer: AIOKafkaProducer, tp: TopicPartition) -> None:
    """Adds a partition to the open transaction without writing to it, so that it too gets the end marker."""
    producer._txn_manager.maybe_add_partition_to_txn(tp)
