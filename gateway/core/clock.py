"""The two clocks."""

import time
from collections.abc import Callable


class Clock:
    """Sessions always follow the wall. The market follows it too, unless it is moved by hand."""

    def __init__(self, manual: bool = False, wall_ns: Callable[[], int] = time.time_ns) -> None:
        self.wall_ns = wall_ns
        # The wall time at which the engine task began its current item. All that the item sends has this
        # time.
        self.item_ns = wall_ns()
        self.manual_ns: int | None = self.item_ns if manual else None

    def market_ns(self) -> int:
        return self.wall_ns() if self.manual_ns is None else self.manual_ns
