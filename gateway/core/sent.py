"""The messages that a session has sent, by number, for when the client asks for them again."""

from collections import deque
from collections.abc import Callable
from itertools import islice

from quotepit.engine.deques import pop_oldest
from quotepit.gateway.capacity import SENT_BYTES_KEPT, SENT_MESSAGES_KEPT

# A message that has no number yet: its type, body and routing fields.
Reply = tuple[str, str, str]


class SentMessages:
    """An empty message stands for one that is never sent twice, such as a heartbeat."""

    def __init__(self, next_number: int = 1) -> None:
        self.next_number = next_number
        self._messages: deque[bytes] = deque()
        self._size = 0
        # For a store: the first number that it lacks, and whether what it has is void.
        self.first_unsaved = next_number
        self.was_reset = False
        self.load_saved: Callable[[int, int], dict[int, bytes]] | None = None

    def append(self, message: bytes) -> None:
        self._messages.append(message)
        self._size += len(message)
        self.next_number += 1

    def extend(self, messages: list[bytes]) -> None:
        self._messages += messages
        self._size += sum(map(len, messages))
        self.next_number += len(messages)

    def reset(self) -> None:
        self._messages.clear()
        self._size = 0
        self.next_number = self.first_unsaved = 1
        self.was_reset = True
        self.load_saved = None

    def trim(self) -> None:
        messages = self._messages
        if (excess := len(messages) - SENT_MESSAGES_KEPT) > 0:
            self._size -= sum(map(len, pop_oldest(messages, excess)))
        while self._size > SENT_BYTES_KEPT:
            self._size -= len(messages.popleft())

    def take_unsaved(self) -> tuple[int, list[bytes]]:
        first, self.first_unsaved = self.first_unsaved, self.next_number
        return first, list(islice(reversed(self._messages), self.next_number - first))[::-1]

    def between(self, first: int, last: int) -> dict[int, bytes]:
        """Those that are still kept, in order."""
        oldest = self.next_number - len(self._messages)
        found: dict[int, bytes] = {}
        if first < oldest and self.load_saved is not None:
            kept_from = max(first, self.next_number - SENT_MESSAGES_KEPT)
            found = self.load_saved(kept_from, min(last, oldest - 1))
        start = max(first, oldest)
        if start <= last:
            found.update(enumerate(islice(self._messages, start - oldest, last - oldest + 1), start))
        return found
