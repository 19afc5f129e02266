"""The latest messages on every wire, kept raw and decoded only when someone looks."""

from collections import OrderedDict, deque
from collections.abc import Iterator, Sequence
from itertools import islice
from operator import itemgetter
from typing import Literal

from quotepit.engine.deques import pop_oldest
from quotepit.gateway.capacity import LOG_BYTES_KEPT, LOG_MESSAGES_KEPT
from quotepit.gateway.core.clock import Clock

Direction = Literal["in", "out"]
# Time, session, wire, direction, bytes. A tuple, because one is made for every message.
Entry = tuple[int, str, str, Direction, bytes]
_BYTES = itemgetter(4)


class MessageLog:
    """Messages are numbered from 1, and a number is never used twice."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.entries: deque[Entry] = deque()
        self.size = 0
        self.dropped = 0
        self.rejection_count = 0
        # The number of the client's message that is being handled.
        self.current = 0
        # By message number: why it was rejected.
        self.rejections: OrderedDict[int, str] = OrderedDict()
        # By message number: why it never reached the socket.
        self.unsent: OrderedDict[int, str] = OrderedDict()
        # Returned by a wait already, so that waiting twice for a message waits for two.
        self.claimed: set[int] = set()

    @property
    def last_number(self) -> int:
        return self.dropped + len(self.entries)

    def received(self, session: str, wire: str, data: bytes) -> None:
        self.entries.append((self._clock.item_ns, session, wire, "in", data))
        self.size += len(data)
        self.current = self.dropped + len(self.entries)

    def sent(self, session: str, wire: str, data: bytes) -> None:
        self.entries.append((self._clock.item_ns, session, wire, "out", data))
        self.size += len(data)

    def reject_current(self, reason: str) -> None:
        """A message with several faults keeps the first reason."""
        self.rejection_count += 1
        self.rejections.setdefault(self.current, reason)

    def rejected(self, session: str, wire: str, data: bytes, reason: str) -> None:
        self.received(session, wire, data)
        self.reject_current(reason)

    def add_all(self, session: str, wire: str, direction: Direction, messages: Sequence[bytes]) -> None:
        time_ns = self._clock.item_ns
        self.entries += [(time_ns, session, wire, direction, data) for data in messages]
        self.size += sum(map(len, messages))

    def mark_unsent(self, count: int, reason: str) -> None:
        """The latest `count` messages never reached the socket."""
        last = self.last_number
        for number in range(max(last - count, self.dropped) + 1, last + 1):
            self.unsent[number] = reason
        # Old marks go here, so that `trim`, which runs after every batch, does not pay for them.
        while self.unsent and (oldest := next(iter(self.unsent))) <= self.dropped:
            del self.unsent[oldest]

    def trim(self) -> None:
        entries, before = self.entries, len(self.entries)
        if before > LOG_MESSAGES_KEPT:
            self.size -= sum(map(len, map(_BYTES, pop_oldest(entries, before - LOG_MESSAGES_KEPT))))
        while self.size > LOG_BYTES_KEPT:
            self.size -= len(entries.popleft()[4])
        self.dropped += before - len(entries)
        while self.rejections and (oldest := next(iter(self.rejections))) <= self.dropped:
            del self.rejections[oldest]

    def clear(self) -> None:
        self.dropped = self.last_number
        self.entries.clear()
        self.rejections.clear()
        self.unsent.clear()
        self.size = self.rejection_count = 0

    def since(self, number: int) -> list[tuple[int, Entry]]:
        """The messages after `number`, oldest first."""
        return list(islice(self.newest_first(), max(0, self.last_number - number)))[::-1]

    def newest_first(self) -> Iterator[tuple[int, Entry]]:
        return zip(range(self.last_number, 0, -1), reversed(self.entries), strict=False)
