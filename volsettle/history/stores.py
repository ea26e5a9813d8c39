"""Chooses where published records are read: in a database, or on Kafka's topics."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext

from consumers.history.store import RecordStore
from schemas.config import Config


def store_for(
    database: str | None, kafka: Mapping[str, str], config: Config
) -> AbstractContextManager[RecordStore] | None:
    """The store that the caller names, or else the config's database, or else the configured Kafka, or else None.

    `kafka` holds the caller's settings for Kafka, by their keys in the config. Only the chosen library is imported.
    """
    if (url := config.history.database if database is None and not kafka else database) is not None:
        from consumers.history.sql import open_store

        return open_store(url, config)
    from consumers.history.topics import TopicStore
    from transport.kafka.settings import connect, has_address

    return (
        nullcontext(TopicStore(connect(config.kafka, flags=kafka), config))
        if has_address(config.kafka, kafka)
        else None
    )
