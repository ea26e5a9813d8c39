"""Decodes and splits the payloads of one topic, and hands each message to the first feed that wants it."""

import re
from collections.abc import Sequence
from itertools import count
from typing import Any

from msgspec.structs import replace

from pipeline.contracts.catalog import Catalog
from producers.codecs.codec import Decoded
from producers.codecs.formats import open_codec
from producers.codecs.records import RecordType, Shape
from producers.codecs.values import as_key_text
from producers.mapping import lists
from producers.mapping.items import NOT_DECODED, Item, encode
from producers.mapping.paths import Path, parse_path
from producers.mapping.rules import NESTED, Rules
from producers.mapping.unwanted import Unwanted
from producers.source import Payload
from schemas import limits, messages
from schemas.bridge import Bridge, Feed
from schemas.decoding import Unread
from schemas.errors import Reason, Refusal
from schemas.other_formats import other_format

_FIX_TIME = re.compile(rb'"ts"\s*:\s*"\d{8}-')
_MOST_ITEMS = 100_000
_TEXT = RecordType(None, lambda: [Shape()])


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
        # Our `legs` and the like stay in a whole payload's message, though they are split too.
        split_off = {feed.split.partition(".")[0] for feed in feeds if feed.split} - set(NESTED)
        for feed in feeds:
            rules = Rules(feed, catalog, () if feed.split else split_off)
            self._rules.setdefault(parse_path(feed.split) if feed.split else (), []).append(rules)
        self._splits = [split for split in self._rules if split]
        self._changes_nothing = list(feeds) == [Feed(first.mqtt, first.kafka, first.cluster, first.start)]
        self.unwanted = Unwanted(first.name)

    async def aclose(self) -> None:
        self.unwanted.log(is_last=True)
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
        if item.decoded is NOT_DECODED:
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
            return [Item(payload, NOT_DECODED, refusal=value.refusal)]
        if len(value) > (payload.most_bytes if self._splits else limits.MESSAGE_BYTES):
            return [Item(payload, NOT_DECODED, refusal=messages.too_long())]
        return [Item(payload, NOT_DECODED)] if self._changes_nothing and not _FIX_TIME.search(value) else None

    async def _keys_of(self, payloads: Sequence[Payload]) -> list[Decoded]:
        """Each payload's key, if a feed reads it."""
        if not self._reads_key:
            return [NOT_DECODED] * len(payloads)
        if self._keys is None:
            # A plain JSON message may itself have a field like `$key.symbol`, and no schema tells.
            record = None if self.feeds[0].format == "json" else _TEXT
            return [Decoded(as_key_text(payload.key), record) for payload in payloads]
        decoded = iter(await self._keys.decode([payload for payload in payloads if payload.key]))
        return [next(decoded) if payload.key else NOT_DECODED for payload in payloads]

    def _items_of(self, payload: Payload, decoded: Decoded, key: Decoded) -> list[Item]:
        whole = Item(payload, decoded, decoded.document, decoded.refusal, key)
        if key.refusal and not whole.refusal:
            whole.refusal = Refusal(key.refusal.reason, f"Its key is at fault. {key.refusal.detail}")
        if whole.refusal or not self._splits:
            return [whole]
        items = self._parts(whole)
        if len(items) > _MOST_ITEMS:
            whole.refusal = Refusal(Reason.OVER_LIMIT, f"The payload holds over {_MOST_ITEMS:,} messages. Send fewer.")
            return [whole]
        for item in items:
            if not item.refusal or item.document is not whole.document:
                return items
        # It has no message, or is at fault as a whole.
        whole.refusal = items[0].refusal if items else None
        return [whole]

    def _parts(self, whole: Item) -> list[Item]:
        """The payload's messages in the order of their feeds, with a refused one for each list that is at fault."""
        payload, decoded, key, numbers = whole.payload, whole.decoded, whole.key, count()
        items: list[Item] = []
        for split, candidates in self._rules.items():
            if split:
                found, misfits = lists.split_up(decoded, split)
                for parent, document in found[: _MOST_ITEMS + 1]:
                    items.append(Item(payload, decoded, document, None, key, split, next(numbers), parent))
                if misfits and not self._is_ruled_out(whole, split):
                    refusal = lists.no_list(split)
                    items += (Item(payload, decoded, each, refusal, key, (), next(numbers)) for each in misfits)
            elif isinstance(whole.document, dict) and any(rules.wants(whole) for rules in candidates):
                items.append(whole)
            elif unfit := self.unwanted.refusal(whole, candidates):
                items.append(replace(whole, refusal=unfit))
        return items

    def _mapped(self, item: Item) -> dict[str, Any] | None:
        if not isinstance(item.document, dict) and not (item.document == [] and item.number is None and self._splits):
            raise self._not_an_object(item)
        candidates = self._rules.get(item.split, ()) if isinstance(item.document, dict) else ()
        for rules in candidates:
            if rules.wants(item):
                self.unwanted.known.add(item.decoded.record)
                return rules.apply(item)
        if refusal := self.unwanted.refusal(item, candidates):
            raise refusal
        if item.number is None:
            if any(lists.is_empty(item.decoded, split) for split in self._splits):
                return None
            for split in self._splits:
                if not self._is_ruled_out(item, split):
                    raise lists.no_list(split)
        self.unwanted.add(item.decoded)
        return None

    def _is_ruled_out(self, whole: Item, split: Path) -> bool:
        return all(rules.rules_out(whole) for rules in self._rules[split])

    def _not_an_object(self, item: Item) -> Refusal:
        named = other_format(item.payload.value) if item.number is None and self.feeds[0].format == "json" else None
        return named or Refusal(
            Reason.MALFORMED, "The message is not an object with named fields. If it is a list, give the feed `split`."
        )
