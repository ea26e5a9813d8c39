"""A bounded cache for the lookups that are made for every message."""

from collections.abc import Callable
from typing import TypeVar

K = TypeVar("K")
V = TypeVar("V")


class Memo(dict[K, V]):
    """`memo[key]` is `function(key)`, worked out once. What raises is not kept, and a full memo starts afresh.

    A hit is only a lookup in a dict, which costs less than a call to an `lru_cache`.
    """

    def __init__(self, function: Callable[[K], V], size: int) -> None:
        self._function = function
        self._size = size

    def __missing__(self, key: K) -> V:
        if len(self) >= self._size:
            self.clear()
        value = self[key] = self._function(key)
        return value
