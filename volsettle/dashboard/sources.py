"""What a dashboard reads, and how it tells a command to read the same."""

import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.contracts.catalog import Catalog
from transport.kafka.connection import Connection

if TYPE_CHECKING:
    from consumers.database.connection import Database


@dataclass(frozen=True)
class Sources:
    """Kafka, a history database, or both. Without Kafka nothing is known of the feeds and workers."""

    catalog: Catalog
    kafka: Connection | None
    database: "Database | None" = None
    # Whether the workers run on the wall clock. With None it is inferred from the input.
    wall_clock: bool | None = None
    config_path: Path | None = None
    # Set in a worker's process, whose time the page must not take.
    records_a_second: int | None = None

    def command(self, *words: object, from_history: bool) -> str:
        """A `volsettle` command line that reads the database, if there is one and that is wanted, or else Kafka."""
        if self.database and from_history:
            return self._command(*words, "--database", self.database.name)
        return self.command_on_kafka(*words)

    def command_on_kafka(self, *words: object) -> str:
        """A `volsettle` command line with Kafka's address. Whoever runs it gives their own login."""
        return self._command(*words, "--bootstrap", self.kafka.bootstrap if self.kafka else "HOST:PORT")

    def _command(self, *words: object) -> str:
        config = ("--config", self.config_path) if self.config_path else ()
        return shlex.join(map(str, ("volsettle", *words, *config)))
