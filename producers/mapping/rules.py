"""One feed's filter and mapping, which make a firm's message one of ours."""

import logging
from collections.abc import Container
from decimal import Decimal
from typing import Any

from pipeline.contracts.catalog import Catalog
from producers.codecs.codec import Unsent
from producers.mapping.conditions import counted_as_sales, is_unknown
from producers.mapping.items import Item, as_text
from producers.mapping.names import require_our_names
from producers.mapping.paths import Path, find, parse_path, put, put_everywhere, remove
from producers.mapping.scales import Scales, with_exponent
from producers.mapping.times import Times
from producers.mapping.unsent import Doubt, refuse_doubts, settle_unsent
from schemas.bridge import OUTER_NAMES, Feed
from schemas.errors import Reason, Refusal, quoted
from transport.log import log_event

_SYMBOLS = ("symbol", "underlying")
# Only these hold fields of ours. Any other object is the firm's own, and is left as it came.
NESTED = ("option", "aggressor", "legs", "resting")
_SIDES = ("bid", "ask")
_MOST_CONDITIONS = 100


class Rules:
    """A feed with its paths parsed."""

    def __init__(self, feed: Feed, catalog: Catalog, split_off: Container[str] = ()) -> None:
        """`split_off` are the fields of a payload whose messages other feeds carry."""
        require_our_names(feed)
        self._feed = feed
        self._split_off = split_off
        self.only = [(parse_path(path), set(map(as_text, wanted))) for path, wanted in feed.only.items()]
        # Outer fields first, so that a list is in place before its items' fields are set.
        self._fields = sorted((parse_path(ours), parse_path(theirs)) for ours, theirs in feed.fields.items())
        self._exponents = [
            (parse_path(ours), parse_path(theirs.removeprefix("-")), -1 if theirs.startswith("-") else 1)
            for ours, theirs in feed.exponents.items()
        ]
        self._constants = [(parse_path(path), value) for path, value in feed.constants.items()]
        self._unmapped_sides = [(side,) for side in _SIDES if side not in (*feed.fields, *feed.constants)]
        self._scales = Scales(feed, catalog)
        self._has_scales = bool(feed.scales or feed.price_scale or feed.product_price_scales or feed.vendor)
        self._times = Times(feed.timezone, is_typed=feed.format != "json")
        self._conditions_seen: set[str] = set()
        self._vendor = None
        if feed.vendor is not None:
            from producers.mapping.vendors import symbols_of

            self._vendor = symbols_of(feed.vendor, catalog)

    def wants(self, item: Item) -> bool:
        """Whether the message meets the feed's `only`."""
        return all(_has_one_of(item, path, wanted) for path, wanted in self.only)

    def unmet(self, item: Item) -> list[tuple[Path, set[str]]]:
        """The paths of `only` at which the message has none of the wanted values, each with those values."""
        return [(path, wanted) for path, wanted in self.only if not _has_one_of(item, path, wanted)]

    def rules_out(self, whole: Item) -> bool:
        """Whether `only` shows from outside a payload's messages that the feed wants none of them."""
        outer = ((path, wanted) for path, wanted in self.only if path[0] in OUTER_NAMES and path[0] != "$parent")
        return not all(_has_one_of(whole, path, wanted) for path, wanted in outer)

    def apply(self, item: Item) -> dict[str, Any] | None:
        """The message as ours, or None if it is of a vendor's product that is not configured."""
        ours = self._with_fields(item)
        objects = _objects_in(ours)
        doubts = self._settle_absences(item, objects) if item.decoded.record or item.key.record else None
        for our_path, their_path, sign in self._exponents:
            exponents = dict(item.find(their_path))
            for indices, mantissa in list(find(ours, our_path)):
                exponent = exponents.get(indices, exponents.get(()))
                put(ours, our_path, indices, with_exponent(our_path[-1], mantissa, exponent, sign))
        vendors_scales = list(map(self._translate, objects))
        if None in vendors_scales:
            return None
        if self._has_scales:
            for fields, vendors_scale in zip(objects, vendors_scales, strict=True):
                self._scales.apply(fields, vendors_scale or 1)
        for path, value in self._constants:
            put_everywhere(ours, path, value)
        if doubts:
            refuse_doubts(doubts, ours)
        self._times.standardize(objects)
        if isinstance(condition := ours.get("condition"), str) and condition not in self._conditions_seen:
            self._note_condition(condition)
        return ours

    def _note_condition(self, condition: str) -> None:
        """Warns once of each condition that is none of ours."""
        if len(self._conditions_seen) >= _MOST_CONDITIONS:
            return
        self._conditions_seen.add(condition)
        if is_unknown(condition):
            text = counted_as_sales(self._feed.name, condition)
            log_event(logging.WARNING, "unknown_condition", text, feed=self._feed.name, condition=condition[:100])

    def _with_fields(self, item: Item) -> dict[str, Any]:
        """A copy of the message, so that two fields can swap names, with `fields` laid over it."""
        theirs = item.document
        if self._split_off:
            theirs = {name: value for name, value in theirs.items() if name not in self._split_off}
        ours: dict[str, Any] = _copy(theirs)
        for our_path, their_path in self._fields:
            # If their field is absent, one that merely shares our name must not stand in for it.
            remove(ours, our_path)
            found = list(item.find(their_path))
            if (not found or "*" in their_path) and item.schema_lacks(their_path):
                raise not_in_schema(their_path)
            for indices, value in found:
                put(ours, our_path, indices, _copy(value))
        return ours

    def _settle_absences(self, item: Item, objects: list[dict[str, Any]]) -> list[Doubt]:
        """Deals with the fields that a schema has and the message left out, and those that the schema has lost."""
        feed = self._feed
        kind = as_text(feed.constants.get("type") or objects[0].get("type"))
        kind = kind if "type" in feed.constants else str(feed.values.get("type", {}).get(kind, kind))
        # A quote with no price is valid, so nothing later would notice that the prices had been renamed.
        for side in self._unmapped_sides if kind == "quote" else ():
            if side[0] not in objects[0] and item.schema_lacks(side):
                raise not_in_schema(side)
        return settle_unsent(objects, kind, feed)

    def _translate(self, fields: dict[str, Any]) -> Decimal | int | None:
        """Translates one object's values. Returns its vendor's scale for its symbol, or None if that is of no use."""
        feed = self._feed
        vendors_scale: Decimal | int = 1
        for name, meanings in feed.values.items():
            if name in fields and not isinstance(fields[name], Unsent):
                fields[name] = meanings.get(as_text(fields[name]), fields[name])
        for name in _SYMBOLS:
            if name not in fields:
                continue
            if (text := as_text(fields[name])) in feed.symbols:
                fields[name] = feed.symbols[text]
            elif self._vendor and isinstance(fields[name], str):
                if (named := self._vendor.read(text)).left_out:
                    return None
                fields[name] = named.symbol if named.is_well_formed else text
                vendors_scale = named.scale if name == "symbol" else vendors_scale
        return vendors_scale


def not_in_schema(path: Path) -> Refusal:
    if path[0] == "$key":
        return Refusal(
            Reason.MALFORMED,
            f"The key has no field {quoted('.'.join(path[1:]))}, which its feed reads. "
            "Correct the mapping, or the feed's `key_format`.",
        )
    return Refusal(
        Reason.MALFORMED,
        f"The message's schema has no field {quoted('.'.join(path))}, which its feed reads. Correct the mapping, "
        'or give that schema a feed of its own with `only."$schema_id"` or `only."$record"`.',
    )


def _has_one_of(item: Item, path: Path, wanted: set[str]) -> bool:
    return any(as_text(value) in wanted for _, value in item.find(path))


def _objects_in(message: dict[str, Any]) -> list[dict[str, Any]]:
    objects = [message]
    for name in NESTED:
        if inner := message.get(name):
            objects += [item for item in (inner if isinstance(inner, list) else [inner]) if isinstance(item, dict)]
    return objects


def _copy(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _copy(each) if type(each) in (dict, list) else each for name, each in value.items()}
    return list(map(_copy, value)) if isinstance(value, list) else value
