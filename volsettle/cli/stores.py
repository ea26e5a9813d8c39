"""Where a command finds published records: in a database, or on Kafka's topics."""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

import click

from volsettle.cli.options import KafkaFlags
from volsettle.cli.terminal import start_logging

if TYPE_CHECKING:
    from consumers.history.store import RecordStore
    from schemas.config import Config


def open_history(database: str | None, kafka: KafkaFlags, config: "Config") -> "AbstractContextManager[RecordStore]":
    """The store that `store_for` chooses by the command's flags."""
    from volsettle.history.stores import store_for

    if database is not None and kafka.given:
        raise click.UsageError("Give either --database or Kafka's settings.")
    start_logging()
    if (store := store_for(database, kafka.given, config)) is None:
        raise click.UsageError("Name a database with --database, or read Kafka's topics with --bootstrap.")
    return store
