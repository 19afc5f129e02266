"""A cache for the tuned paths, whose hits run no Python code."""

from collections.abc import Callable
from typing import TypeVar

from quotepit.gateway import capacity

Key = TypeVar("Key")
Value = TypeVar("Value")


class BoundedCache(dict[Key, Value]):
    """Computes what is missing, and starts again when it is full."""

    def __init__(self, compute: Callable[[Key], Value]) -> None:
        self._compute = compute

    def __missing__(self, key: Key) -> Value:
        value = self._compute(key)
        if len(self) >= capacity.CACHED_VALUES:
            self.clear()
        self[key] = value
        return value
