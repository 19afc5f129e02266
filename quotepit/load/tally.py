"""What was sent and heard over some stretch of a run."""

from array import array
from collections import Counter
from dataclasses import dataclass, field, fields
from enum import Enum
from typing import Final, NamedTuple

# A venue may put an id in each text, so the list of reasons has a limit.
MAX_REASONS: Final = 20
_MAX_REASON_LENGTH: Final = 300


class Cause(Enum):
    INSTRUMENT = "instrument"
    PRICE = "price"
    OTHER = "other"


class Reason(NamedTuple):
    cause: Cause
    text: str


FURTHER_REASONS: Final = Reason(Cause.OTHER, "for reasons beyond those listed")


def printable(text: str) -> str:
    """A venue's words, made safe for a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text[:_MAX_REASON_LENGTH])


@dataclass(slots=True)
class Counts:
    sent: int = 0
    answered: int = 0
    # Of the answered messages.
    entries: int = 0
    orders: int = 0
    rejected: int = 0
    # Sent, and not answered within the timeout.
    missing: int = 0
    # Due at the fixed rate, and still held back when the run ended.
    unsent: int = 0
    # Sent late though nothing held them back: the generator's own fault.
    sent_late: int = 0
    fills: int = 0
    # Notices that the venue removed quotes unasked.
    pulls: int = 0
    # FIX only, rejections aside.
    execution_reports: int = 0
    # Incremental Refreshes that the subscriber heard.
    market_data_updates: int = 0

    def add(self, other: "Counts") -> None:
        for counter in fields(self):
            setattr(self, counter.name, getattr(self, counter.name) + getattr(other, counter.name))


@dataclass(slots=True)
class Tally:
    counts: Counts = field(default_factory=Counts)
    latencies_us: "array[int]" = field(default_factory=lambda: array("q"))
    reasons: Counter[Reason] = field(default_factory=Counter)

    def reject(self, cause: Cause, text: str) -> None:
        self.counts.rejected += 1
        count_reason(self.reasons, Reason(cause, text[:_MAX_REASON_LENGTH]), 1)


def count_reason(reasons: Counter[Reason], reason: Reason, times: int) -> None:
    has_room = reason in reasons or len(reasons) < MAX_REASONS
    reasons[reason if has_room else FURTHER_REASONS] += times
