"""The disruptions that are in force, each with what ends it and when."""

from quotepit.gateway.core.steps import Action


class Endings:
    """Times are on the monotonic clock, so that a disruption ends under the manual clock too."""

    def __init__(self) -> None:
        self.waiting: dict[str, tuple[int, Action]] = {}

    def add(self, what: str, due_ns: int, end: Action) -> None:
        """Where two of the same overlap, the later end counts."""
        if what not in self.waiting or self.waiting[what][0] < due_ns:
            self.waiting[what] = due_ns, end

    def take_due(self, now_ns: int) -> list[Action]:
        due = [what for what, (due_ns, _) in self.waiting.items() if due_ns <= now_ns]
        return [self.waiting.pop(what)[1] for what in due]
