"""CME's limits on how fast a session may send quote messages."""

from collections import deque
from typing import Final, NamedTuple

from quotepit.gateway.capacity import SECOND_NS
from quotepit.gateway.core.clock import Clock

WINDOW_SECONDS: Final = 3


class Excess(NamedTuple):
    text: str
    logs_out: bool


class MessageRate:
    def __init__(self, reject_rate: int | None, logout_rate: int | None) -> None:
        self._rates = ((logout_rate, True), (reject_rate, False))
        # For each message in the window: its time, and the venue's own delays until the message before it.
        self._window: deque[tuple[int, int]] = deque()
        self._delays_ns: int | None = None

    def clear(self) -> None:
        self._window.clear()
        self._delays_ns = None

    def count(self, clock: Clock) -> Excess | None:
        """What was sent during a delay of the venue's arrives at once, so the window widens by that."""
        window, now_ns = self._window, clock.item_monotonic_ns
        delays_ns = clock.delays_ns
        window.append((now_ns, delays_ns if self._delays_ns is None else self._delays_ns))
        self._delays_ns = delays_ns
        while window[0][0] <= now_ns - WINDOW_SECONDS * SECOND_NS:
            window.popleft()
        span_ns = WINDOW_SECONDS * SECOND_NS + delays_ns - window[0][1]
        for rate, logs_out in self._rates:
            if rate is not None and len(window) * SECOND_NS > rate * span_ns:
                return Excess(
                    f"more than {rate} quote messages a second, over {WINDOW_SECONDS} seconds", logs_out
                )
        return None
