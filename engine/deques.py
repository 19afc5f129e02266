"""Trimming the deques that keep the latest of something."""

from collections import deque
from collections.abc import Iterator
from itertools import repeat, starmap
from typing import TypeVar

Item = TypeVar("Item")


def pop_oldest(items: deque[Item], count: int) -> Iterator[Item]:
    """Lazy: an item goes as it is read. No Python code runs for each one."""
    return starmap(items.popleft, repeat((), count))
