"""When a session's messages are due."""

import math
from collections.abc import Sequence
from typing import Final

from quotepit.load.plan import Plan
from quotepit.load.tally import Counts

LATE_NS: Final = 2_000_000


class FlatOut:
    """A message is due as soon as the window has room for it."""

    def __init__(self, end_ns: int, quota: int | None) -> None:
        self._end_ns = end_ns
        self.remaining = 2**62 if quota is None else quota

    def take(self, now_ns: int, room: int, counts: Counts) -> Sequence[int]:
        if now_ns >= self._end_ns:
            self.remaining = 0
        count = min(room, self.remaining)
        self.remaining -= count
        return [now_ns] * count

    def hold(self) -> None:
        """Nothing is ever late without a schedule."""

    def next_due_ns(self) -> int:
        return 0

    def stop(self, now_ns: int) -> int:
        """End here. Returns how many messages were due and not sent."""
        self.remaining = 0
        return 0


class FixedRate:
    """Due times are fixed at the start. A message that is held up keeps its own, so a stall shows in full."""

    def __init__(self, first_ns: int, interval_ns: float, total: int) -> None:
        self._first_ns = first_ns
        self._interval_ns = interval_ns
        self._taken = 0
        # Messages that were due by then waited for the venue, not for the generator.
        self._held_until_ns = first_ns - 1
        self._is_held = False
        self.remaining = total

    def take(self, now_ns: int, room: int, counts: Counts) -> Sequence[int]:
        owed = self._owed(now_ns)
        if self._is_held:
            self._held_until_ns = now_ns
            self._is_held = False
        count = min(owed, room)
        due_ns = [self._due_ns(index) for index in range(self._taken, self._taken + count)]
        if due_ns and due_ns[0] < now_ns - LATE_NS:
            counts.sent_late += sum(self._held_until_ns < due < now_ns - LATE_NS for due in due_ns)
        self._taken += count
        self.remaining -= count
        return due_ns

    def hold(self) -> None:
        """The window or the socket is full until the next `take`."""
        self._is_held = True

    def next_due_ns(self) -> int:
        return self._due_ns(self._taken)

    def stop(self, now_ns: int) -> int:
        unsent, self.remaining = self._owed(now_ns), 0
        return unsent

    def _due_ns(self, index: int) -> int:
        return self._first_ns + int(index * self._interval_ns)

    def _owed(self, now_ns: int) -> int:
        due_so_far = math.floor((now_ns - self._first_ns) / self._interval_ns) + 1
        return max(0, min(due_so_far - self._taken, self.remaining))


def make_pace(
    plan: Plan, index: int, start_ns: int, seconds: float, messages: int | None
) -> FlatOut | FixedRate:
    """Sessions take turns, so that the venue sees one even stream."""

    def own_share(total: int) -> int:
        return len(range(index, total, plan.sessions))

    if plan.rate is None:
        return FlatOut(start_ns + int(seconds * 1e9), None if messages is None else own_share(messages))
    in_time = max(1, round(seconds * plan.rate))
    gap_ns = 1e9 / plan.rate
    total = own_share(min(in_time, messages or in_time))
    return FixedRate(start_ns + int(index * gap_ns), gap_ns * plan.sessions, total)
