"""Finds the messages that a `split` leads to, and the places where its list is not as it says."""

from typing import Any

from producers.codecs.codec import Decoded
from producers.codecs.records import ANYTHING
from producers.mapping.paths import Path, find
from schemas.errors import Reason, Refusal, quoted


def split_up(decoded: Decoded, split: Path) -> tuple[list[tuple[Any, Any]], list[Any]]:
    """The payload's messages, each after the object that holds its list, and then its misfits.

    A misfit is what stands in place of a list or its holder, or the whole payload if its schema has no such list.
    """
    document = decoded.document
    if decoded.record and not decoded.record.at[split].shapes:
        return [], [document]
    # Each value so far, after what holds it.
    found, misfits = [(document, document)], []
    for length, step in enumerate(split):
        outer, found = found, []
        for holder, value in outer:
            if isinstance(value, dict) and step != "*":
                found += [(value, value[step])] if step in value else ()
            elif isinstance(value, list) and (step == "*" or step.isdecimal()):
                items = value if step == "*" else value[int(step) :][:1]
                found += [(holder if length == len(split) - 1 else value, item) for item in items]
            elif value is not None:
                misfits.append({".".join(split[:length]): value} if length else value)
    return found, misfits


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
