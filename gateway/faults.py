"""Misbehaviour that a tester has asked for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Final, Literal

from quotepit.engine.commands import (
    CancelOrder,
    CancelQuotes,
    Command,
    EntryExtra,
    MassQuote,
    NewOrder,
    Quote,
    ReplaceOrder,
)
from quotepit.engine.refusals import Refusal

FaultKind = Literal[
    "delay",
    "withhold",
    "reject",
    "fill_before_cancel",
    "skip_sequence",
    "duplicate_fill",
    "garble",
    "silence",
    "stop_reading",
    "drop_connection",
    "refuse_logon",
]
# These describe a condition and last until removed. The others describe an event and happen once.
LASTING: Final = frozenset({"delay", "withhold", "silence", "stop_reading", "refuse_logon"})


@dataclass(frozen=True, slots=True)
class Fault:
    name: str
    kind: FaultKind
    session: str | None
    once: bool
    seconds: float | None = None
    code: int | None = None
    entry: int | None = None
    quantity: int | None = None


class Faults:
    def __init__(self) -> None:
        self.active: dict[str, Fault] = {}
        self.added = 0

    def find(self, kind: FaultKind, session: str) -> Fault | None:
        matches = (f for f in self.active.values() if f.kind == kind and f.session in (None, session))
        return next(matches, None)

    def take(self, kind: FaultKind, session: str) -> Fault | None:
        """Find a fault that is about to happen."""
        fault = self.find(kind, session)
        if fault is not None:
            self.spend(fault)
        return fault

    def spend(self, fault: Fault) -> None:
        if fault.once:
            self.active.pop(fault.name, None)

    def spoil(self, command: Command, session: str, entry_at: Callable[[int], int | None]) -> None:
        """Mark the command, or one entry of it, for rejection if a fault asks for that.

        `entry_at` turns a place in the message, from 1, into an index among the command's entries.
        """
        fault = self.find("reject", session)
        if fault is None:
            return
        refusal = Refusal("injected", f"rejected on purpose, by the fault {fault.name!a}", fault.code)
        if fault.entry is None and isinstance(
            command, MassQuote | Quote | CancelQuotes | NewOrder | CancelOrder | ReplaceOrder
        ):
            command.refusal = refusal
            self.spend(fault)
        elif fault.entry and isinstance(command, MassQuote) and (index := entry_at(fault.entry)) is not None:
            for quote_set in command.sets:
                if index < len(quote_set.names):
                    extras = quote_set.extras = quote_set.extras or {}
                    extras[index] = replace(extras.get(index, EntryExtra()), refusal=refusal)
                    self.spend(fault)
                    return
                index -= len(quote_set.names)
