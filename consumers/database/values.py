"""A record's values as both databases take them. Each function raises ValueError for a value that no record has."""

import re
from datetime import datetime
from functools import lru_cache
from hashlib import blake2b

import msgspec

from schemas.timestamps import from_datetime

_FIGURE = re.compile(r"-?[0-9]{1,1000}(\.[0-9]{1,1000})?")
_INSTANT = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}\.[0-9]{9}Z")
_ESCAPED_NUL = re.compile(r"(?<!\\)((?:\\\\)*)\\u0000")
# PostgreSQL indexes at most 2,704 bytes, and a character takes up to four.
_KEY_CHARACTERS = 600


def text(value: str) -> str:
    """The text with U+FFFD for each NUL, which PostgreSQL refuses and SQLite takes for the end."""
    return str(value).replace("\0", "\ufffd")


def key(value: str) -> str:
    """Text to look rows up by. One that is too long to index, or has a NUL, ends in a digest that keeps it distinct."""
    if len(value) <= _KEY_CHARACTERS and "\0" not in value:
        return value
    return f"{text(value[:_KEY_CHARACTERS])}#{digest(value.encode())}"


def digest(content: bytes) -> str:
    return blake2b(content, digest_size=16).hexdigest()


def integer(value: int) -> int:
    if not -(2**63) <= value < 2**63:
        raise ValueError("an integer is too large")
    return value


def figure(value: str) -> str:
    if not _FIGURE.fullmatch(value):
        raise ValueError("a figure is not a decimal")
    return value


def microseconds(instant: str) -> str:
    """The instant cut to microseconds. PostgreSQL would round it, perhaps into the next second."""
    return f"{instant[:26]}Z"


def nanoseconds(instant: str) -> int:
    """The instant in nanoseconds since 1970."""
    if not _INSTANT.fullmatch(instant):
        raise ValueError("a time is not as records write it")
    return integer(_start_of(instant[:19]) + int(instant[20:29]))


@lru_cache(maxsize=1024)
def _start_of(second: str) -> int:
    return from_datetime(datetime.fromisoformat(f"{second}Z"))


def json(value: object) -> str:
    """A list or an object as JSON, with U+FFFD for each NUL."""
    if value == []:
        return "[]"
    encoded = msgspec.json.encode(value).decode()
    return _ESCAPED_NUL.sub(r"\1\\ufffd", encoded) if "\\u0000" in encoded else encoded
