"""Gives each of the bridge's messages its topic and key. The worker validates it again, and has the last word."""

import logging
import time
from collections.abc import Iterable
from typing import NamedTuple

from pipeline.admission import Clock, Refused, Validator
from pipeline.contracts.catalog import Catalog
from pipeline.events import EVERY_ROOT
from pipeline.events.batches import RawBatch
from pipeline.events.origin import ReceivedMessage
from producers.codecs.mapped_json import Mapping
from schemas.errors import Refusal
from schemas.records import encode
from schemas.topics import Topic
from transport.kafka.sender import Outgoing
from transport.kafka.topics import TopicLayout
from transport.log import ThrottledLog


class RoutedMessage(NamedTuple):
    """A message with its topic and key. A clock has no topic, since it goes to all. `ts` is 0 if it need not wait."""

    topic: Topic | None
    root: str | None
    value: bytes
    ts: int = 0


class Router:
    """Translates and validates a source's messages, to find the topic and key of each."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self._validator = Validator(catalog)
        self._throttled = ThrottledLog()
        self._last_ts = 0

    def route(self, received: ReceivedMessage, mapping: Mapping) -> RoutedMessage | None:
        """The message as it is to be sent; or None if it is unwanted, or is the empty one that deletes a value.

        A refused message still goes to its input topic if that is known, and the worker writes its dead letter.
        """
        try:
            raw = mapping.apply(received.raw) if received.raw else None
        except Refusal as refusal:
            return self.dead_letter(received, refusal)
        if raw is None:
            return None
        (result,) = self._validator.validate(
            RawBatch(received.origin, [received.position], [raw], [time.time_ns()]).decoded()
        )
        if isinstance(result, Refused):
            letter = result.letter
            if result.topic is None:
                return self.dead_letter(received, Refusal(letter.reason, letter.detail))
            return RoutedMessage(result.topic, letter.root, raw)
        if isinstance(result, Clock):
            return RoutedMessage(None, None, raw, result.ts)
        root = None if result.root == EVERY_ROOT else result.root
        if result.topic is Topic.REFERENCE:
            return RoutedMessage(result.topic, root, raw)
        self._last_ts = result.ts
        return RoutedMessage(result.topic, root, raw, result.ts)

    def dead_letter(self, received: ReceivedMessage, refusal: Refusal) -> RoutedMessage:
        """Logs the refusal, and returns its dead letter to be sent."""
        letter = received.dead_letter(refusal, self._last_ts or time.time_ns(), None)
        text = f"{letter.id}: {letter.detail}"
        self._throttled.log_event(logging.WARNING, letter.type, letter.reason, text, id=letter.id, source=letter.source)
        return RoutedMessage(Topic.DEAD_LETTERS, None, encode(letter))


def addressed(messages: Iterable[RoutedMessage], layout: TopicLayout) -> Outgoing:
    """The messages by topic and partition, ready for a `Sender`."""
    outgoing = Outgoing(layout)
    for routed in messages:
        if routed.topic is None:
            outgoing.add_clock(routed.value)
        else:
            outgoing.add(routed.topic, routed.root, routed.value)
    return outgoing
