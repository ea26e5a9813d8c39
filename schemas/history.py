"""The config's `[history]` table."""

import re
from typing import Annotated, Final

from schemas.access import Text
from schemas.fields import doc
from schemas.table import ConfigTable
from schemas.topics import OUTPUTS, Topic

# The sinks' names, which end those of their consumer groups.
DATABASE_SINK: Final = "history"
FILES_SINK: Final = "settlement-files"

_PASSWORD = re.compile(r"postgres[^:]*://([^:/@]*:.+@|.*[?&]\w*password=)", re.IGNORECASE)


class History(ConfigTable, frozen=True):
    """Where `volsettle bridge` keeps results for longer than Kafka does."""

    database: Annotated[
        Text | None, doc("`sqlite:///FILE`, or `postgresql://USER@HOST/NAME` with no password in it.")
    ] = None
    midpoints: Annotated[bool, doc("Whether the database gets midpoints too.")] = False
    settlement_files: Annotated[Text | None, doc("A folder for each trade date's settlement file.")] = None

    @property
    def holds_a_password(self) -> bool:
        return bool(_PASSWORD.search(self.database or ""))

    @property
    def topics(self) -> tuple[Topic, ...]:
        """The outputs that the database gets."""
        return tuple(topic for topic in OUTPUTS if self.midpoints or topic is not Topic.MIDPOINTS)
