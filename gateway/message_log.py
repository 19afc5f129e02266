"""The latest messages on every wire, kept raw and decoded only when someone looks."""

from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Literal

from quotepit.gateway.capacity import LOG_BYTES_KEPT, LOG_MESSAGES_KEPT

Direction = Literal["in", "out"]
# Time, session, wire, direction, bytes. A tuple, because one is made for every message.
Entry = tuple[int, str, str, Direction, bytes]


class MessageLog:
    """Messages are numbered from 1, and a number is never used twice."""

    def __init__(self) -> None:
        self.entries: deque[Entry] = deque()
        self.size = 0
        self.dropped = 0
        self.rejections: dict[int, str] = {}

    @property
    def last_number(self) -> int:
        return self.dropped + len(self.entries)

    def add(self, entry: Entry) -> None:
        self.entries.append(entry)
        self.size += len(entry[4])

    def trim(self) -> None:
        entries = self.entries
        while len(entries) > LOG_MESSAGES_KEPT or self.size > LOG_BYTES_KEPT:
            self.size -= len(entries.popleft()[4])
            self.dropped += 1
            if self.rejections:
                self.rejections.pop(self.dropped, None)

    def clear(self) -> None:
        self.dropped = self.last_number
        self.entries.clear()
        self.rejections.clear()
        self.size = 0

    def since(self, number: int) -> list[tuple[int, Entry]]:
        """The messages after `number`, oldest first."""
        return list(islice(self.newest_first(), max(0, self.last_number - number)))[::-1]

    def newest_first(self) -> Iterator[tuple[int, Entry]]:
        return zip(range(self.last_number, 0, -1), reversed(self.entries), strict=False)
