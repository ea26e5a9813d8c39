"""Decodes and splits the payloads of one topic, and hands each message to the first feed that wants it."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from pipeline.contracts.catalog import Catalog
from producers.codecs.codec import Decoded
from producers.codecs.formats import open_codec
from producers.codecs.values import as_key_text
from producers.mapping.items import Item, encode
from producers.mapping.paths import Path, find, parse_path
from producers.mapping.rules import Rules, not_in_schema
from producers.source import Payload
from schemas import limits, messages
from schemas.bridge import Bridge, Feed
from schemas.decoding import Unread
from schemas.errors import Reason, Refusal, quoted
from schemas.other_formats import other_format

_NOT_DECODED = Decoded(None)
_FIX_TIME = re.compile(rb'"ts"\s*:\s*"\d{8}-')
_MOST_ITEMS = 100_000


class TopicMapping:
    """The feeds of one Kafka topic or MQTT filter."""

    def __init__(self, feeds: Sequence[Feed], settings: Bridge, catalog: Catalog) -> None:
        self.feeds = feeds
        first = feeds[0]
        self._values = open_codec(feeds, settings, "value")
        self._keys = None if first.key_format == "text" else open_codec(feeds, settings, "key")
        self._reads_key = any(feed.reads("$key") for feed in feeds)
        # By the path that splits a payload. The empty one is for the feeds that take it whole.
        self._rules: dict[Path, list[Rules]] = {}
        for feed in feeds:
            self._rules.setdefault(parse_path(feed.split) if feed.split else (), []).append(Rules(feed, catalog))
        self._splits = [split for split in self._rules if split]
        self._changes_nothing = list(feeds) == [Feed(first.mqtt, first.kafka, first.cluster, first.start)]

    async def aclose(self) -> None:
        for codec in filter(None, (self._values, self._keys)):
            await codec.aclose()

    async def items(self, payloads: Sequence[Payload]) -> list[list[Item]]:
        """The messages of each payload. An empty one, which deletes a value, has none."""
        ready = list(map(self._without_decoding, payloads))
        rest = [payload for payload, items in zip(payloads, ready, strict=True) if items is None]
        decoded = map(self._items_of, rest, await self._values.decode(rest), await self._keys_of(rest))
        return [next(decoded) if items is None else items for items in ready]

    def apply(self, item: Item) -> bytes | None:
        """The message in our format, or None if no feed wants it. Raises Refusal if it cannot be translated."""
        if item.refusal:
            raise Refusal(item.refusal.reason, item.refusal.detail)
        if item.decoded is _NOT_DECODED:
            return item.payload.value
        try:
            ours = self._mapped(item)
            return None if ours is None else encode(ours)
        except (ValueError, ArithmeticError, RecursionError) as error:
            raise Refusal(Reason.MALFORMED, f"The message cannot be mapped ({error}). Check its values.") from None

    def _without_decoding(self, payload: Payload) -> list[Item] | None:
        """The payload's items, or None if it has to be decoded."""
        value = payload.value
        if not value:
            return []
        if isinstance(value, Unread):
            return [Item(payload, _NOT_DECODED, refusal=value.refusal)]
        if len(value) > (payload.most_bytes if self._splits else limits.MESSAGE_BYTES):
            return [Item(payload, _NOT_DECODED, refusal=messages.too_long())]
        return [Item(payload, _NOT_DECODED)] if self._changes_nothing and not _FIX_TIME.search(value) else None

    async def _keys_of(self, payloads: Sequence[Payload]) -> list[Any]:
        """Each payload's key if a feed reads it, or the refusal of one that cannot be decoded."""
        if not self._reads_key:
            return [None] * len(payloads)
        if self._keys is None:
            return [as_key_text(payload.key) for payload in payloads]
        decoded = iter(await self._keys.decode([payload for payload in payloads if payload.key]))
        keys = (next(decoded) if payload.key else _NOT_DECODED for payload in payloads)
        return [key.refusal or key.document for key in keys]

    def _items_of(self, payload: Payload, decoded: Decoded, key: Any) -> list[Item]:
        if isinstance(key, Refusal):
            refusal = decoded.refusal or Refusal(key.reason, f"Its key is at fault. {key.detail}")
            return [Item(payload, decoded, decoded.document, refusal)]
        whole = Item(payload, decoded, decoded.document, decoded.refusal, key)
        if whole.refusal or not self._splits:
            return [whole]
        items = [
            Item(payload, decoded, document, None, key, split, number, parent)
            for number, (split, parent, document) in enumerate(islice(self._parts(decoded.document), _MOST_ITEMS + 1))
        ]
        if len(items) > _MOST_ITEMS:
            whole.refusal = Refusal(Reason.OVER_LIMIT, f"The payload holds over {_MOST_ITEMS:,} messages. Send fewer.")
            return [whole]
        return items or [whole]

    def _parts(self, document: Any) -> Iterator[tuple[Path, Any, Any]]:
        """Each message in the payload, with the path that found it and the object that holds its list."""
        for split in self._splits:
            for _, parent in find(document, split[:-2]):
                for _, part in find(parent, split[-2:]):
                    yield split, parent, part

    def _mapped(self, item: Item) -> dict[str, Any] | None:
        if not isinstance(item.document, dict):
            if item.document == [] and self._splits == [("*",)] and item.number is None:
                return None
            raise self._not_an_object(item)
        candidates = self._rules.get(item.split, ())
        for rules in candidates:
            if rules.wants(item):
                return rules.apply(item)
        # To skip these would be to skip a whole feed, without a word, once a field had been renamed.
        for rules in candidates:
            if path := rules.undecided_by(item):
                raise not_in_schema(path)
        if item.number is None:
            self._require_a_list(item)
        return None

    def _require_a_list(self, whole: Item) -> None:
        """Refuses a payload that has nothing to split, unless its list is empty or it is ruled out as a whole."""
        lists = (value for split in self._splits for _, value in find(whole.document, split[:-1]))
        if any(value in ([], None) for value in lists):
            return
        for split in self._splits:
            is_declared = whole.decoded.record is not None and not whole.schema_lacks(split)
            if not is_declared and not all(rules.rules_out(whole) for rules in self._rules[split]):
                raise Refusal(
                    Reason.MALFORMED,
                    f"The payload has no list at {quoted('.'.join(split))}. Check the feed's `split`, "
                    "or pass over such payloads by an `only` on $payload or $record.",
                )

    def _not_an_object(self, item: Item) -> Refusal:
        named = other_format(item.payload.value) if item.number is None and self.feeds[0].format == "json" else None
        return named or Refusal(
            Reason.MALFORMED, "The message is not an object with named fields. If it is a list, give the feed `split`."
        )
