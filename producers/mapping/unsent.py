"""Decides what a field means that its schema has, and that the message left out.

A null is an absent field. Protobuf is harder: it leaves out a plain field whose value is 0, false or its enum's first,
so that value and one that was never set look alike. Where the difference could move a figure, the field stays
`Unsent`, which makes its message a dead letter, unless the feed's `zeros` names it.
"""

import re
from collections.abc import Sequence
from typing import Any

from producers.codecs.codec import Unsent
from schemas.bridge import Feed
from schemas.messages import TYPES

_COULD_MOVE_A_FIGURE = frozenset(
    """bid bid_size ask ask_size price size qty strike premium vol spot forward_points rate level basis
    exchange_hedge_qty type side right style aggressor open of""".split()
)
_NAMES_NO_VALUE = re.compile(r"(?:.*_)?(?:UNSPECIFIED|UNKNOWN|UNDEFINED|UNSET|NOT_SET|INVALID)|", re.IGNORECASE)
_READ_BY = {name: frozenset({"type", *kind.__struct_fields__}) for name, kind in TYPES.items()}


def settle_unsent(objects: Sequence[dict[str, Any]], kind: str, feed: Feed) -> None:
    """Drops or fills in the null and unsent fields of a message of this type, which is the first of its objects."""
    if kind == "quote":
        _drop_empty_sides(objects[0], feed)
    for fields in objects:
        read = _READ_BY.get(kind) if fields is objects[0] else None
        for name in [name for name, value in fields.items() if value is None or type(value) is Unsent]:
            default = fields[name] and fields[name].default
            if default is None or (read and name not in read):
                del fields[name]
            elif name in feed.zeros:
                fields[name] = default
            elif isinstance(default, str) and _NAMES_NO_VALUE.fullmatch(default):
                del fields[name]
            elif name == "condition" and isinstance(default, str):
                fields[name] = default
            elif name not in _COULD_MOVE_A_FIGURE:
                del fields[name]


def _drop_empty_sides(quote: dict[str, Any], feed: Feed) -> None:
    """A side with neither a price nor a size is empty on either reading."""
    for price, size in (("bid", "bid_size"), ("ask", "ask_size")):
        if _is_blank(quote.get(price)) and (_is_blank(lots := feed.constants.get(size, quote.get(size))) or lots == 0):
            quote.pop(price, None)
            quote.pop(size, None)


def _is_blank(value: object) -> bool:
    return value is None or (type(value) is Unsent and not value.default)
