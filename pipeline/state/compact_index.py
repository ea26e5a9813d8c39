"""A number for each of very many short strings, in a fifth of the memory that a dict takes."""

from collections.abc import Iterable

_BUCKETS = 4096


class CompactIndex:
    """Works like a `dict[str, int]` from which nothing is removed, at a few times its cost for each call.

    A dict spends about 100 bytes on each key. Here the keys that share a bucket are joined in one `bytes`, each as
    FF, the key, FE, its number in digits, and FD. UTF-8 never has those three bytes, so a search finds only whole keys.
    """

    def __init__(self) -> None:
        self._buckets: dict[int, bytes] = {}
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def __contains__(self, key: str) -> bool:
        return self._count > 0 and self.get(key) is not None

    def isdisjoint(self, keys: Iterable[str]) -> bool:
        return self._count == 0 or not any(map(self.__contains__, keys))

    def get(self, key: str) -> int | None:
        _, found, after = self._buckets.get(hash(key) % _BUCKETS, b"").partition(b"\xff%b\xfe" % key.encode())
        return int(after.partition(b"\xfd")[0]) if found else None

    def __setitem__(self, key: str, number: int) -> None:
        bucket, tag = hash(key) % _BUCKETS, b"\xff%b\xfe" % key.encode()
        before, found, after = self._buckets.get(bucket, b"").partition(tag)
        self._buckets[bucket] = b"%b%b%d\xfd%b" % (before, tag, number, after.partition(b"\xfd")[2])
        self._count += not found
