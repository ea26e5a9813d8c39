"""Decodes a batch of JSON values into messages. Each result depends only on its own bytes, not on the batch."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Literal, NamedTuple, Self

import msgspec

from schemas import limits
from schemas.errors import Reason, Refusal, quoted
from schemas.messages import TYPES, Identifier, Message, Name, Timestamp, too_long
from schemas.other_formats import other_format

# Not strict, so that a size may be the text "12", as it is in a CSV file.
_decode = msgspec.json.Decoder(Message, strict=False).decode
_decode_fields = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode
_OPTION_SYMBOL_PATHS = (".option.symbol`", "].symbol`")
_NOT_JSON = (ValueError, RecursionError)
_STRING_OR_BRACKET = re.compile(rb'"(?:[^"\\]|\\.)*+"?|[][{}]')
_CHANGE_OF_DEPTH = {b"[": 1, b"{": 1, b"]": -1, b"}": -1}


class TradeHeading(msgspec.Struct, gc=False):
    """What places a trade, apart from its price and size."""

    type: Literal["trade"]
    ts: Timestamp
    symbol: str
    trade_id: Identifier | None = None
    condition: Name | None = None


class Unreadable(NamedTuple):
    """The result of decoding bytes that are not a message, with the refusal that says why."""

    refusal: Refusal
    ts: None = None
    # The rest of a trade that is at fault only in its price or its size.
    trade: TradeHeading | None = None


_decode_heading = msgspec.json.Decoder(TradeHeading, strict=False).decode


class Unread(bytes):
    """A placeholder for a Kafka value that could not be read, with the refusal that says why. It is never JSON."""

    refusal: Refusal

    def __new__(cls, refusal: Refusal) -> Self:
        value = super().__new__(cls, b"(not read)")
        value.refusal = refusal
        return value


def decode_each(raws: Sequence[bytes]) -> list[Message | Unreadable]:
    """A message, or an `Unreadable`, for each value in order."""
    # Each level of nesting takes two bytes, so sound JSON this short is within every limit.
    if max(map(len, raws), default=0) <= 2 * limits.NESTING:
        with suppress(*_NOT_JSON):
            return list(map(_decode, raws))
    return list(map(_decode_one, raws))


def _decode_one(raw: bytes) -> Message | Unreadable:
    if isinstance(raw, Unread):
        return Unreadable(raw.refusal)
    if len(raw) > limits.MESSAGE_BYTES:
        return Unreadable(too_long())
    if len(raw) > limits.NESTING and _nests_too_deeply(raw):
        return Unreadable(_not_json(f"it nests over {limits.NESTING} deep"))
    try:
        message: Message = _decode(raw)
    except msgspec.ValidationError as error:
        if str(error).endswith(_OPTION_SYMBOL_PATHS) and (plainer := _without_foreign_symbols(raw)):
            return _decode_one(plainer)
        if foreign := other_format(raw):
            return Unreadable(foreign)
        return Unreadable(_misshapen(str(error)), trade=_trade_heading(raw))
    except _NOT_JSON as error:
        return Unreadable(other_format(raw) or _not_json(str(error)))
    return message


def _trade_heading(raw: bytes) -> TradeHeading | None:
    try:
        return _decode_heading(raw)
    except _NOT_JSON:
        return None


def _without_foreign_symbols(raw: bytes) -> bytes | None:
    """The message without any option's `symbol` that is not text, or None if there is no such symbol to remove.

    Such a field is the sender's own. It was ignored before options could be named by symbol, and still is.
    """

    def cleaned(option: msgspec.Raw) -> object:
        if not bytes(option).startswith(b"{"):
            return option
        fields = _decode_fields(option)
        return {name: value for name, value in fields.items() if name != "symbol" or bytes(value).startswith(b'"')}

    try:
        fields = _decode_fields(raw)
        changes = {"option": cleaned(fields["option"])} if "option" in fields else {}
        if bytes(fields.get("legs", b"")).startswith(b"["):
            changes["legs"] = list(map(cleaned, msgspec.json.decode(fields["legs"], type=list[msgspec.Raw])))
    except _NOT_JSON:
        return None
    plainer = msgspec.json.encode(fields | changes)
    return plainer if len(plainer) < len(raw) else None


def _nests_too_deeply(raw: bytes) -> bool:
    """Whether the JSON nests deeper than `limits.NESTING`.

    The decoder's own limit is what is left of the caller's stack, so it would differ between a worker and a replay.
    """
    if raw.count(b"[") + raw.count(b"{") <= limits.NESTING:
        return False
    depths = accumulate(_CHANGE_OF_DEPTH.get(token, 0) for token in _STRING_OR_BRACKET.findall(raw))
    return any(depth > limits.NESTING for depth in depths)


def _not_json(fault: str) -> Refusal:
    return Refusal(Reason.MALFORMED, f"The message cannot be read as JSON ({fault}). Send one JSON object in UTF-8.")


def _misshapen(fault: str) -> Refusal:
    if fault.startswith("Invalid value") and fault.endswith("`$.type`"):
        return Refusal(
            Reason.UNKNOWN_TYPE,
            f"{quoted(fault.removesuffix(' - at `$.type`'))[1:-1]} for `type`. Use one of: {', '.join(TYPES)}.",
        )
    if fault.startswith("Expected `object`") and " - at `$" not in fault:
        return _not_json("it is not an object")
    if fault == "Object missing required field `type`":
        return Refusal(
            Reason.MALFORMED,
            f"The message has no `type`. Add one of: {', '.join(TYPES)}. For a feed with field names of its own, "
            "`volsettle bridge` can add it and rename the rest.",
        )
    if fault.startswith("Object missing required field"):
        return Refusal(Reason.MALFORMED, f"{fault[:300]}. Add that field and send the message again.")
    reason = Reason.OVER_LIMIT if " <= " in fault else Reason.MALFORMED
    return Refusal(reason, f"{fault[:300]}. Correct that field and send the message again.")
