"""Where a command finds published records: in a database, or on Kafka's topics."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from volsettle.cli.options import KafkaFlags
from volsettle.cli.terminal import start_logging

if TYPE_CHECKING:
    from consumers.history.store import RecordStore
    from schemas.config import Config


@contextmanager
def open_history(database: str | None, kafka: KafkaFlags, config: "Config") -> Iterator["RecordStore"]:
    """The store that the flags name, or else the config's database, or else the Kafka that is configured."""
    if database is not None and kafka.given:
        raise click.UsageError("Give either --database or Kafka's settings.")
    url = config.history.database if database is None and not kafka.given else database
    if url is not None:
        from consumers.history.sql import open_store

        with open_store(url, config) as store:
            yield store
    elif kafka.has_address(config):
        from consumers.history.topics import TopicStore

        start_logging()
        yield TopicStore(kafka.connect(config), config)
    else:
        raise click.UsageError("Name a database with --database, or read Kafka's topics with --bootstrap.")
