"""Checks the names that a feed gives for our fields, for products and for the values outside a message."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from functools import cache
from typing import Any

from msgspec import inspect

from pipeline.contracts.catalog import Catalog
from producers.mapping.conditions import unknown_translations
from schemas.bridge import OUTER_NAMES, Feed
from schemas.errors import VolsettleError, quoted
from schemas.messages import TYPES


def require_our_names(feed: Feed) -> None:
    """Raises VolsettleError if `exponents` or `zeros` names a field that no message has."""
    if feed.exponents or feed.zeros:
        for fault in (*_unknown("exponents", feed.exponents, None), *_unknown("zeros", feed.zeros, None)):
            raise VolsettleError(f"In a feed of {feed.name}, {fault}")


def idle_keys(feed: Feed, catalog: Catalog) -> list[str]:
    """A warning for each key that can have no effect. They are not errors, since a config with one may be in use."""
    kind = str(feed.constants["type"]) if feed.constants.get("type") in TYPES else None
    keys = ("fields", "constants", "values", "scales")
    faults = [fault for key in keys for fault in _unknown(key, getattr(feed, key), kind)]
    faults += unknown_translations(feed)
    for root in feed.product_price_scales:
        if root not in catalog.config.products:
            nearest = _nearest(root.upper(), catalog.config.products)
            faults.append(f"`product_price_scales` names {quoted(root)}, which is not a configured product.{nearest}")
    for path in dict.fromkeys(feed.their_paths):
        if path.startswith("$") and (cause := _why_empty(path, feed)):
            faults.append(f"{quoted(path)} finds nothing unless a message has a field of that name: {cause}")
    return [f"In a feed of {feed.name}, {fault}" for fault in faults]


def _unknown(key: str, names: Iterable[str], kind: str | None) -> Iterator[str]:
    for name in names:
        known = _paths(kind)
        if key in ("values", "scales", "zeros"):
            known = frozenset(path.rpartition(".")[2] for path in known)
        if ".".join("*" if step.isdecimal() else step for step in name.split(".")) not in known:
            whose = f"our `{kind}`" if kind else "ours"
            yield f"`{key}` names {quoted(name)}, which is not a field of {whose}.{_nearest(name, known)}"


def _why_empty(path: str, feed: Feed) -> str | None:
    """Why a path that starts with `$` leads to no value outside a message."""
    name, _, rest = path.partition(".")
    if name not in OUTER_NAMES:
        return f"there is no {quoted(name)}.{nearest}" if (nearest := _nearest(name, OUTER_NAMES)) else None
    if name in ("$key", "$headers", "$timestamp") and feed.mqtt:
        return "only Kafka has it."
    if name in ("$record", "$schema_id") and feed.format == "json":
        return "it needs a `format` with schemas."
    if name == "$key" and rest and feed.key_format == "text":
        return "the key is text until the feed has a `key_format`."
    if name == "$headers" and not rest:
        return "it needs a header's name, like $headers.id."
    if (name in ("$timestamp", "$record", "$schema_id") and rest) or (
        name == "$topic" and not (rest or "0").isdecimal()
    ):
        return f"{name} has no fields."
    return None


def _nearest(name: str, known: Iterable[str]) -> str:
    return "".join(f" The nearest is {each!r}." for each in get_close_matches(name, sorted(known), 1))


@cache
def _paths(kind: str | None) -> frozenset[str]:
    """The paths in one type of message, or in any."""
    kinds = inspect.multi_type_info([TYPES[kind]] if kind else list(TYPES.values()))
    return frozenset({"type", *(".".join(path) for each in kinds for path in _paths_in(each, ()))})


def _paths_in(kind: Any, path: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    if path:
        yield path
    match kind:
        case inspect.Metadata(type=plain):
            yield from _paths_in(plain, path)
        case inspect.UnionType(types=choices):
            for choice in choices:
                yield from _paths_in(choice, path)
        case inspect.ListType(item_type=each):
            yield from _paths_in(each, (*path, "*"))
        case inspect.StructType(fields=fields):
            for field in fields:
                yield from _paths_in(field.type, (*path, field.encode_name))
