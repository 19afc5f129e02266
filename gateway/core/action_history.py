"""What the operator has done since the start or the last reset, as the steps of a scenario file."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(slots=True)
class ActionHistory:
    steps: list[dict[str, Any]] = field(default_factory=list)
    # Where a run of the steps will differ from what was done.
    remarks: list[str] = field(default_factory=list)
    actions: int = 0
    # Rows of price paths and listed instruments, over all the steps.
    rows: int = 0
    # Those past a limit. The first actions are the ones kept, because later ones build on them.
    left_out: int = 0
    # Monotonic seconds.
    last_action_at: float | None = None
    # The clients that a step waits for already: to log on, and to quote.
    awaited_sessions: set[str] = field(default_factory=set)
    awaited_makers: set[str] = field(default_factory=set)
    # By order id, the name of the step that placed a house order.
    order_steps: dict[int, str] = field(default_factory=dict)
