"""Work that the current batch has put off until a safer moment."""

from collections import deque
from typing import Protocol

from quotepit.gateway.core.steps import Action


class Flushable(Protocol):
    def flush(self) -> None: ...


class Pending:
    """The dictionaries are ordered sets, so that the same input always gives the same order of work."""

    def __init__(self) -> None:
        # For when the current step is over: work that must not run in the middle of reporting its events.
        self.after_step: deque[Action] = deque()
        # For the commit: the keys of the sessions whose stored state has changed.
        self.sessions_to_save: dict[str, None] = {}
        # For after the commit.
        self.connections_to_flush: dict[Flushable, None] = {}
        self.after_commit: list[Action] = []
