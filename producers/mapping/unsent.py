"""Decides what a field means that its schema has, and that the message left out.

A null is an absent field. Protobuf is harder: it leaves out a plain field whose value is 0, false or its enum's first,
so that value and one that was never set look alike. Such a field stays `Unsent`, which makes its message a dead
letter, unless the feed's `zeros` names it or it is known here to be harmless.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from producers.codecs.codec import Unsent
from producers.codecs.plain_json import NOT_JSON, decode_json
from producers.mapping.items import IN_DOUBT, as_text
from schemas import messages
from schemas.bridge import Feed
from schemas.errors import Reason, Refusal

# In these, a 0 or false is not a valid value, says what absence says, or moves no figure.
_ZERO_IS_ABSENT = frozenset(
    """ts trade_date expiry month week mid_curve ratio trade_id notice_id approved_by confirmed match_qty
    exchange_hedge_price""".split()
)
_NAMES_NO_VALUE = re.compile(r"(?:.*_)?(?:UNSPECIFIED|UNKNOWN|UNDEFINED|UNSET|NOT_SET|INVALID)", re.IGNORECASE)
_READ_BY = {name: frozenset({"type", *kind.__struct_fields__}) for name, kind in messages.TYPES.items()}
_READ_INSIDE = frozenset(
    name
    for kind in (messages.Leg, messages.Aggressor, messages.RestingOrder, messages.SuppliedUnderlying)
    for name in kind.__struct_fields__
)
_LEFT_TO_THE_WORKER = [("trade", "price"), ("trade", "size")]

# An object, and the name of a field of it that was left `Unsent`.
Doubt = tuple[dict[str, Any], str]


def settle_unsent(objects: Sequence[dict[str, Any]], kind: str, feed: Feed) -> list[Doubt]:
    """Drops or fills in the null and unsent fields of a message, the first of its objects. Returns those in doubt."""
    message, doubts = objects[0], []
    if kind == "quote":
        _drop_empty_sides(message, feed)
    if isinstance(supplied := message.get("supplied_underlying"), dict):
        objects = [*objects, supplied]
    for fields in objects:
        read = _READ_BY.get(kind, ("type",)) if fields is message else _READ_INSIDE
        for name in [name for name, value in fields.items() if value is None or type(value) is Unsent]:
            default = fields[name] and fields[name].default
            if default is None or name not in read:
                del fields[name]
            elif name in feed.zeros:
                fields[name] = default
            elif default == "" or (isinstance(default, str) and _NAMES_NO_VALUE.fullmatch(default)):
                # It means the same whether or not it was set.
                if default in feed.values.get(name, ()):
                    fields[name] = default
                else:
                    del fields[name]
            elif name == "condition":
                fields[name] = default
            elif not default and name in _ZERO_IS_ABSENT and name not in feed.values:
                del fields[name]
            else:
                doubts.append((fields, name))
    return doubts


def refuse_doubts(doubts: Sequence[Doubt], message: dict[str, Any]) -> None:
    """Raises Refusal for a field still in doubt. A trade's figures are left to the worker, to warn of in its window."""
    for fields, name in doubts:
        if type(value := fields.get(name)) is Unsent and (message.get("type"), name) not in _LEFT_TO_THE_WORKER:
            raise Refusal(Reason.MALFORMED, _remedy(name, value))


def remedy_for(raw: bytes) -> str | None:
    """What a worker's dead letter cannot say of a mapped message, if a figure in it is in doubt."""
    with suppress(*NOT_JSON):
        if IN_DOUBT.encode() in raw and isinstance(message := decode_json(raw), dict):
            for _, name in _LEFT_TO_THE_WORKER:
                if str(message.get(name)).endswith(IN_DOUBT):
                    return _remedy(name, 0)
    return None


def _remedy(name: str, default: object) -> str:
    return (
        f"The `{name}` is {as_text(default)} or unset, since Protobuf sends neither. "
        "If the feed always sets it, name it in `zeros`."
    )


def _drop_empty_sides(quote: dict[str, Any], feed: Feed) -> None:
    """A side with neither a price nor a size is empty on either reading."""
    for price, size in (("bid", "bid_size"), ("ask", "ask_size")):
        if price in feed.constants or not _is_blank(quote.get(price)):
            continue
        if _is_blank(lots := feed.constants.get(size, quote.get(size))) or lots == 0:
            quote.pop(price, None)
            quote.pop(size, None)


def _is_blank(value: object) -> bool:
    return value is None or (type(value) is Unsent and not value.default)
