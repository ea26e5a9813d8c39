"""Every key of saved state, with its type. Each is declared beside its owner, and registers itself here.

Classes and modules may be renamed freely. Keys, field names and the order of `array_like` fields may not, since
users' topics hold them: keep a field's old name with `field(name=...)`. A snapshot test holds the shape of each.
"""

import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, Final, Generic, TypeVar

import msgspec

T = TypeVar("T")

SavedState = Mapping[str, bytes]

REGISTRY: Final[dict[str, "Saved[Any] | SavedPages[Any]"]] = {}
# The keys of a day's settlement that only format 1 had. `migrations.upgrade` reads them, and writes them as others.
RETIRED: Final = frozenset({"settlement", "fixing", "final_price", "closing-range"})


class UnreadableState(Exception):
    """Saved state is not what this release wrote, or has read before. The text says which entry."""


class Saved(Generic[T]):
    """One key whose value is JSON, or a family of such keys, each named `key/member`."""

    def __init__(self, key: str, kind: type[T]) -> None:
        self.key = key
        self.kind = kind
        self._decode = msgspec.json.Decoder(kind, dec_hook=lambda _, text: Fraction(text)).decode
        _register(self)

    def restore(self, saved: SavedState, fresh: Callable[[], T] | None = None) -> T:
        """The saved value, or a fresh one if it was never saved."""
        return self.unpack(saved[self.key]) if self.key in saved else (fresh or self.kind)()

    def restore_numbered(self, saved: SavedState) -> dict[int, T]:
        """By number, the values of a family whose members are numbers."""
        with _reading(self.key):
            return {int(member): self._decode(entry) for member, entry in entries_under(self.key, saved).items()}

    def pack(self, value: T, member: str | None = None) -> dict[str, bytes]:
        """The value as one state entry, named `key` or `key/member`."""
        return {self.key if member is None else f"{self.key}/{member}": _to_json(value)}

    def unpack(self, entry: bytes) -> T:
        """The value of a state entry. Raises `UnreadableState` if it is not of this type."""
        with _reading(self.key):
            return self._decode(entry)


class SavedPages(Generic[T]):
    """A list that is saved as MessagePack in numbered pages, each named `key/number`.

    With `compressed`, sealed pages take a fifth of the room. That is too slow for quotes and futures trades.
    """

    def __init__(self, key: str, kind: type[T], *, compressed: bool = False) -> None:
        self.key = key
        self.kind = kind
        self.compressed = compressed
        self._decode = msgspec.msgpack.Decoder(list[kind]).decode  # type: ignore[valid-type]
        _register(self)

    def restore(self, saved: SavedState) -> dict[int, bytes]:
        """The pages as they were saved, in order of number."""
        with _reading(self.key):
            return dict(sorted((int(number), page) for number, page in entries_under(self.key, saved).items()))

    def compress(self, page: bytes) -> bytes:
        return zlib.compress(page, 1) if self.compressed else page

    def decompress(self, page: bytes) -> bytes:
        with _reading(self.key):
            return zlib.decompress(page) if self.compressed else page

    def unpack(self, page: bytes) -> list[T]:
        with _reading(self.key):
            return self._decode(page)


def entries_under(folder: str, saved: SavedState) -> dict[str, bytes]:
    """The state entries whose names start with `folder/`, without that prefix."""
    prefix = f"{folder}/"
    return {name.removeprefix(prefix): entry for name, entry in saved.items() if name.startswith(prefix)}


def registered(name: str) -> "Saved[Any] | SavedPages[Any]":
    """The declaration of a saved name such as `6E/quotes/12` or `6E/closes/2008-04-15/fixing/window`."""
    key = next((part for part in reversed(name.split("/")) if part in REGISTRY), None)
    if key is None:
        raise UnreadableState(f"the key {name[:100]!r} is not one of ours")
    return REGISTRY[key]


def require_readable(saved: SavedState) -> None:
    """Refuses a key that nothing would read, and an entry of a daily settlement that cannot be decoded.

    A past day's entries are otherwise decoded only when needed, so they could fail at an override days later.
    """
    for name, entry in saved.items():
        if "/closes/" in name and name.rpartition("/")[2] in RETIRED:
            continue
        declared = registered(name)
        if "/closes/" in name:
            declared.unpack(entry)


def _register(declared: "Saved[Any] | SavedPages[Any]") -> None:
    assert declared.key not in REGISTRY, f"{declared.key} is declared twice"
    REGISTRY[declared.key] = declared


@contextmanager
def _reading(key: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, zlib.error) as error:
        raise UnreadableState(f"`{key}` cannot be read: {error}") from None


def _fraction_text(value: object) -> str:
    if not isinstance(value, Fraction):
        raise NotImplementedError(type(value))
    return str(value)


_to_json = msgspec.json.Encoder(enc_hook=_fraction_text).encode
