"""Gives each of the bridge's messages its topic and key. The worker validates it again, and has the last word."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pipeline.admission import Clock, Refused, Validator
from pipeline.contracts.catalog import Catalog
from pipeline.events import EVERY_ROOT
from pipeline.events.batches import RawBatch
from producers.mapping.items import Item
from producers.mapping.letters import dead_letter
from producers.mapping.topic import TopicMapping
from producers.mapping.unsent import remedy_for
from producers.source import Payload
from schemas.bridge import Bridge, Feed, by_name
from schemas.errors import Refusal, quoted
from schemas.records import encode
from schemas.topics import Topic
from transport.kafka.sender import Outgoing
from transport.kafka.topics import TopicLayout
from transport.log import ThrottledLog

# A retained message may have been carried before. Only these say the same when they are said twice.
_SAFE_TO_REPEAT = (None, Topic.REFERENCE, Topic.QUOTES, Topic.DEAD_LETTERS)


class RoutedMessage(NamedTuple):
    """A message with its topic and key. A clock has no topic, since it goes to all. `ts` is 0 if it need not wait."""

    topic: Topic | None
    root: str | None
    value: bytes
    ts: int = 0


class Router:
    """Decodes, maps and validates the payloads of some feeds, to find the topic and key of each of their messages."""

    def __init__(self, feeds: Sequence[Feed], settings: Bridge, catalog: Catalog) -> None:
        self._mappings = {name: TopicMapping(each, settings, catalog) for name, each in by_name(feeds).items()}
        self._validator = Validator(catalog)
        self._throttled = ThrottledLog()
        self._last_ts = 0

    async def aclose(self) -> None:
        for mapping in self._mappings.values():
            await mapping.aclose()

    async def route(self, payloads: Sequence[Payload]) -> list[list[RoutedMessage | None]]:
        """For each payload, its messages as they are to be sent, with None for one that is not wanted.

        Raises Outage if a schema cannot be fetched for now.
        """
        by_feed = defaultdict(list)
        for payload in payloads:
            by_feed[payload.feed].append(payload)
        items = {name: iter(await self._mappings[name].items(each)) for name, each in by_feed.items()}
        routed = [[self._unless_repeated(item) for item in next(items[payload.feed])] for payload in payloads]
        for mapping in self._mappings.values():
            mapping.unwanted.log()
        return routed

    def _unless_repeated(self, item: Item) -> RoutedMessage | None:
        routed = self._route(item)
        if item.payload.is_retained and routed and routed.topic not in _SAFE_TO_REPEAT:
            why = "which was retained from before the subscription and could count twice"
            text = f"Skipping a message on {quoted(item.payload.topic)}, {why}."
            self._throttled.log_event(logging.WARNING, "skipping", "retained", text)
            return None
        return routed

    def _route(self, item: Item) -> RoutedMessage | None:
        """A refused message still goes to its input topic if that is known, and the worker writes its dead letter."""
        payload = item.payload
        try:
            raw = self._mappings[payload.feed].apply(item)
        except Refusal as refusal:
            return self._dead_letter(item, refusal)
        if raw is None:
            return None
        (result,) = self._validator.validate(
            RawBatch(payload.origin, [payload.position], [raw], [time.time_ns()]).decoded()
        )
        if isinstance(result, Refused):
            letter = result.letter
            if result.topic is None:
                return self._dead_letter(item, Refusal(letter.reason, letter.detail))
            if remedy := remedy_for(raw):
                text = f"A worker will refuse a trade of {payload.feed}. {remedy}"
                self._throttled.log_event(logging.WARNING, letter.type, letter.reason, text, source=letter.source)
            return RoutedMessage(result.topic, letter.root, raw)
        if isinstance(result, Clock):
            return RoutedMessage(None, None, raw, result.ts)
        root = None if result.root == EVERY_ROOT else result.root
        if result.topic is Topic.REFERENCE:
            return RoutedMessage(result.topic, root, raw)
        self._last_ts = result.ts
        return RoutedMessage(result.topic, root, raw, result.ts)

    def _dead_letter(self, item: Item, refusal: Refusal) -> RoutedMessage:
        """Logs the refusal, and returns its dead letter to be sent."""
        feeds = self._mappings[item.payload.feed].feeds
        letter = dead_letter(item, feeds, refusal, self._last_ts or time.time_ns())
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
