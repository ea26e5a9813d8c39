"""Which MQTT topic a record goes to, and whether it is retained there."""

from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import quote

from schemas import limits
from schemas.json_objects import fields_in
from transport.kafka import TopicPartition
from transport.mqtt.client import Publication

_RETAINED_TYPES = ("settlement", "fixing")


class Outgoing(NamedTuple):
    """A publication, and where Kafka has its record."""

    tp: TopicPartition
    offset: int
    publication: Publication

    @property
    def unretained(self) -> Publication:
        """The publication without its retain flag."""
        return self.publication._replace(retain=False)

    @property
    def erasure(self) -> "Outgoing":
        """The empty message that removes what is retained on this result's topic."""
        return self._replace(publication=Publication(self.publication.topic, b"", retain=True))

    def __str__(self) -> str:
        where = f"offset {self.offset} of {self.tp.topic} partition {self.tp.partition}"
        return f"the result for {self.publication.topic} ({len(self.publication.payload)} bytes, {where})"


class _Newest(NamedTuple):
    """A settlement record, whose fields are in the order that makes the newest the greatest."""

    trade_date: str
    offset: int
    tp: TopicPartition
    value: bytes


class ResultTopics:
    """Turns records into publications, and remembers the newest settlement or fixing on each MQTT topic."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._newest: dict[str, _Newest] = {}

    def publication(self, tp: TopicPartition, offset: int, value: bytes) -> Publication:
        """The record's publication. A final price is retained, unless a newer one for its topic has been seen."""
        record = fields_in(value)
        levels = [record.get("type"), record.get("root"), record.get("account", record.get("symbol"))]
        topic = "/".join([self._prefix, *map(_level, levels)])
        if levels[0] not in _RETAINED_TYPES or not record.get("symbol") or record.get("status") == "indicative":
            return Publication(topic, value, retain=False)
        this = _Newest(str(record.get("trade_date")), offset, tp, value)
        newest = self._newest[topic] = max(self._newest.get(topic, this), this)
        return Publication(topic, value, retain=newest == this)

    def already_sent(self, next_offsets: Mapping[TopicPartition, int]) -> list[Outgoing]:
        """The retained settlements that reading on from those offsets would not publish again."""
        return [
            Outgoing(newest.tp, newest.offset, Publication(topic, newest.value, retain=True))
            for topic, newest in self._newest.items()
            if newest.offset < next_offsets[newest.tp]
        ]


def _level(value: object) -> str:
    """A value as one level of an MQTT topic, escaped so that it has no wildcard, slash or control character."""
    if value is None or value == "":
        return "-"
    return "%2D" if value == "-" else quote(str(value)[: limits.NAME_CHARACTERS], safe="")
