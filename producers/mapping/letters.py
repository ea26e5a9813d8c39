"""The dead letter of a feed's message, which shows it as the firm wrote it."""

from collections.abc import Sequence

from pipeline.events.origin import ReceivedMessage
from producers.mapping.items import Item, encode
from producers.mapping.paths import parse_path
from schemas import limits
from schemas.bridge import OUTER_NAMES, Feed
from schemas.errors import Reason, Refusal
from schemas.records import DeadLetter, record_id
from schemas.timestamps import Timestamp


def dead_letter(item: Item, feeds: Sequence[Feed], refusal: Refusal, ts: Timestamp) -> DeadLetter:
    """The item's dead letter. Its `source` and its id tell it from the other items of its payload."""
    payload, written_in = item.payload, feeds[0].format
    shown = b"" if refusal.reason is Reason.INPUT_LOST else _as_json(item, feeds) or payload.value
    letter = ReceivedMessage(payload.origin, payload.position, shown).dead_letter(refusal, ts, None)
    if written_in != "json":
        letter.source["format"] = written_in
        if letter.raw_is == "binary":
            # With the backslash escaped too, the bytes can be had again.
            escaped = shown.replace(b"\\", rb"\x5c").decode(errors="backslashreplace").encode()
            letter.raw = escaped[: limits.RAW_BYTES_IN_DEAD_LETTER].decode(errors="ignore")
            letter.raw_is = "cut" if len(escaped) > limits.RAW_BYTES_IN_DEAD_LETTER else "binary"
    if item.decoded.schema_id is not None:
        letter.source["schema_id"] = item.decoded.schema_id
    if item.number is not None:
        letter.source["item"] = item.number
    letter.id = record_id(letter.type, *letter.source.values(), refusal.reason)
    return letter


def _as_json(item: Item, feeds: Sequence[Feed]) -> bytes | None:
    """The item with whatever its feeds read from outside it, or None if the payload's own bytes say as much."""
    paths = (path for feed in feeds for path in feed.their_paths if path.partition(".")[0] in OUTER_NAMES)
    outer = {path: value for path in paths for _, value in item.find(parse_path(path))}
    is_as_it_came = feeds[0].format == "json" and item.number is None and not outer
    if is_as_it_came or (item.document is None and item.number is None):
        return None
    try:
        return encode(item.document | outer if isinstance(item.document, dict) else item.document)
    except RecursionError:
        return None
