"""CME's limits on how fast a session may send quote messages."""

from collections import deque
from typing import Final, NamedTuple

from quotepit.gateway.capacity import SECOND_NS

WINDOW_SECONDS: Final = 3


class Excess(NamedTuple):
    text: str
    logs_out: bool


class MessageRate:
    def __init__(self, reject_rate: int | None, logout_rate: int | None) -> None:
        self._rates = ((logout_rate, True), (reject_rate, False))
        self.times: deque[int] = deque()

    def count(self, now_ns: int) -> Excess | None:
        self.times.append(now_ns)
        while self.times[0] <= now_ns - WINDOW_SECONDS * SECOND_NS:
            self.times.popleft()
        for rate, logs_out in self._rates:
            if rate is not None and len(self.times) > rate * WINDOW_SECONDS:
                return Excess(
                    f"more than {rate} quote messages a second, over {WINDOW_SECONDS} seconds", logs_out
                )
        return None
