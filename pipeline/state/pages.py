"""Lists that only grow at one end, packed in pages, so that saving them rewrites only the last page."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Generic, Protocol, TypeVar

import msgspec

from pipeline.state.compact_index import CompactIndex
from pipeline.state.registry import SavedPages, SavedState


class _Identified(Protocol):
    """Anything with a key."""

    @property
    def key(self) -> str: ...


class _Keys(Protocol):
    """Keys that can be counted and looked for."""

    def __len__(self) -> int: ...
    def __contains__(self, key: str, /) -> bool: ...
    def isdisjoint(self, keys: Iterable[str], /) -> bool: ...


T = TypeVar("T")
Entry = TypeVar("Entry", bound=_Identified)

_pack = msgspec.msgpack.Encoder().encode


class PagedList(Generic[T]):
    """A list of `sealed` pages, which stay encoded, and one `open` page, to which its owner appends."""

    def __init__(self, declared: SavedPages[T], saved: SavedState) -> None:
        self._declared = declared
        self.sealed = declared.restore(saved)
        self.open_number, page = self.sealed.popitem() if self.sealed else (0, _pack([]))
        self.open = declared.unpack(page)

    def seal(self) -> bytes:
        """Encodes the open page and starts a new one. Returns the sealed page before compression."""
        page = _pack(self.open)
        self.sealed[self.open_number] = self._declared.compress(page)
        self.open_number += 1
        self.open.clear()
        return page

    def packed(self, number: int) -> bytes:
        """A sealed page's MessagePack, decompressed, so that its size does not depend on the machine's zlib."""
        return self._declared.decompress(self.sealed[number])

    def page(self, number: int) -> list[T]:
        return self.open if number == self.open_number else self._declared.unpack(self.packed(number))

    def pages(self) -> Iterator[tuple[int, list[T]]]:
        """Each page's number and items, oldest first, ending with the open page."""
        return ((number, self.page(number)) for number in (*self.sealed, self.open_number))

    @property
    def oldest_number(self) -> int:
        return self.open_number - len(self.sealed)

    def save(self) -> dict[str, bytes]:
        if not self.sealed and not self.open:
            return {}
        pages = self.sealed | {self.open_number: _pack(self.open)}
        return {f"{self._declared.key}/{number}": page for number, page in pages.items()}


class PagedMap(Generic[Entry]):
    """Entries by key in a `PagedList`; a later one replaces an earlier.

    With `keep`, it forgets its oldest page whenever the other sealed pages hold at least that many entries. One that
    never forgets may be `compact`, which is slower but takes less memory for its keys.
    """

    def __init__(
        self, pages: PagedList[Entry], page_size: int, keep: int | None = None, *, compact: bool = False
    ) -> None:
        self._pages = pages
        self._page_size = page_size
        self._keep = keep
        self._page_of: dict[str, int] | CompactIndex = CompactIndex() if compact else {}
        # With `keep`, each page's keys, so that it need not be unpacked to be forgotten.
        self._keys_on: defaultdict[int, list[str]] = defaultdict(list)
        for number, page in pages.pages():
            for entry in page:
                self._page_of[entry.key] = number
            if keep is not None:
                self._keys_on[number] = [entry.key for entry in page]
        self.keys: _Keys = self._page_of.keys() if isinstance(self._page_of, dict) else self._page_of
        self.sealed_bytes = sum(len(pages.packed(number)) for number in pages.sealed)

    def __iter__(self) -> Iterator[Entry]:
        """Each key's latest entry, in the order in which those were put."""
        for number, page in self._pages.pages():
            latest = {entry.key: entry for entry in page}
            yield from (
                entry for entry in page if entry is latest[entry.key] and self._page_of.get(entry.key) == number
            )

    def get(self, key: str) -> Entry | None:
        number = self._page_of.get(key)
        if number is None:
            return None
        return next(entry for entry in reversed(self._pages.page(number)) if entry.key == key)

    def put(self, entry: Entry, key: str | None = None) -> None:
        """Adds the entry. A caller that has already worked out its `key` may give it."""
        pages, key = self._pages, key or entry.key
        pages.open.append(entry)
        self._page_of[key] = pages.open_number
        if self._keep is not None:
            self._keys_on[pages.open_number].append(key)
        if len(pages.open) >= self._page_size:
            self.sealed_bytes += len(pages.seal())
            if self._keep is not None and (len(pages.sealed) - 1) * self._page_size >= self._keep:
                self._forget_page(pages.oldest_number)

    def save(self) -> dict[str, bytes]:
        return self._pages.save()

    def _forget_page(self, number: int) -> None:
        assert isinstance(self._page_of, dict)
        for key in self._keys_on.pop(number):
            if self._page_of.get(key) == number:
                del self._page_of[key]
        self.sealed_bytes -= len(self._pages.packed(number))
        del self._pages.sealed[number]
