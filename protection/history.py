"""A list that grows at one end and shrinks at the other, and can say how it has changed."""

from collections import deque
from collections.abc import Iterator
from itertools import repeat
from typing import TypeVar

Item = TypeVar("Item")


class History(deque[Item]):
    """Each item has a serial number for life, so a store can write and delete items one by one."""

    # The serial number of the next item.
    end = 0
    # The serial numbers that a store holds.
    stored = range(0)

    def add(self, item: Item) -> None:
        self.append(item)
        self.end += 1

    def restore(self, serial: int, item: Item) -> None:
        """Call for the stored items in order."""
        self.append(item)
        self.end = serial + 1
        self.stored = range(self.end - len(self), self.end)

    def take_changes(self) -> Iterator[tuple[int, Item | None]]:
        """The serial numbers that are gone, with None, and the new ones with their items."""
        before, now = self.stored, range(self.end - len(self), self.end)
        self.stored = now
        yield from zip(range(before.start, min(before.stop, now.start)), repeat(None))
        yield from zip(range(now.stop - 1, max(before.stop, now.start) - 1, -1), reversed(self), strict=False)
