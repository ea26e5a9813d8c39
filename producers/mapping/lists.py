"""Finds the messages that a `split` leads to, and the places where its list is not as it says."""

from collections.abc import Iterator
from typing import Any

from producers.codecs.codec import Decoded
from producers.codecs.records import ANYTHING
from producers.mapping.paths import Path, find
from schemas.errors import Reason, Refusal, quoted


def parts(document: Any, split: Path) -> Iterator[tuple[Any, Any]]:
    """Each message in the payload, after the object that holds its list."""
    for _, parent in find(document, split[:-2]):
        for _, part in find(parent, split[-2:]):
            yield parent, part


def misfits(decoded: Decoded, split: Path) -> Iterator[Any]:
    """What stands in place of the list or of something that holds it, or the payload if its schema has no such list."""
    if decoded.record and not decoded.record.at[split].shapes:
        yield decoded.document
        return
    for length, step in enumerate(split):
        wanted = list if step == "*" else (list, dict) if step.isdecimal() else dict
        for _, value in find(decoded.document, split[:length]):
            if value is not None and not isinstance(value, wanted):
                yield {".".join(split[:length]): value} if length else value


def is_empty(decoded: Decoded, split: Path) -> bool:
    """Whether a payload that gave no message shows that it has none: by an empty list, a null or its schema."""
    if decoded.record and (shapes := decoded.record.at[split[:-1]].shapes) and ANYTHING not in shapes:
        return True
    return any(value in ([], None) for end in range(len(split)) for _, value in find(decoded.document, split[:end]))


def no_list(split: Path) -> Refusal:
    return Refusal(
        Reason.MALFORMED,
        f"The payload has no list at {quoted('.'.join(split))}. Check the feed's `split`, "
        "or pass over such payloads by an `only` on $payload or $record.",
    )
