"""What a log's venue said to each message, which a replay needs to know before it plays that message."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Final

from quotepit.engine.commands import Command, MassQuote, Refusable
from quotepit.engine.refusals import Refusal
from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.message import Message

ACK_TYPES: Final = ("b", "AI")
_QUOTE_TYPES: Final = ("i", "S", "Z")
_ORDER_TYPES: Final = ("D", "F", "G")

# Sender and target.
Direction = tuple[str, str]


@dataclass(frozen=True, slots=True)
class LoggedRejection:
    text: str
    # Set and entry ids. None where the whole message was rejected.
    entries: frozenset[tuple[str, str]] | None = None

    def mark(self, command: Command | None) -> None:
        refusal = Refusal("injected", f"rejected in the log: {self.text}")
        if self.entries is None and isinstance(command, Refusable):
            command.refusal = refusal
        elif self.entries and isinstance(command, MassQuote):
            ids = ((each.terms.set_id, entry_id) for each in command.sets for entry_id in each.entry_ids)
            for index, pair in enumerate(ids):
                if pair in self.entries:
                    command.refuse_entry(index, refusal)


def reverse(direction: Direction) -> Direction:
    return direction[1], direction[0]


class Answers:
    """By the places of the messages that they answer."""

    def __init__(self, blocked_codes: Collection[str] = ()) -> None:
        self._blocked_codes = blocked_codes
        self.acknowledged: set[int] = set()
        self.rejections: dict[int, LoggedRejection] = {}
        # By direction, and the tag and value that an answer would name it by.
        self._asked: dict[tuple[Direction, int, str], tuple[int, str]] = {}

    def read(self, place: int, message: Message, direction: Direction) -> None:
        kind, fields = message.msg_type, message.values
        text = fields.get(tags.Text, "no reason given")

        def answered(tag: int, value: str) -> tuple[int, str] | None:
            return self._asked.pop((reverse(direction), tag, value), None)

        if kind in _QUOTE_TYPES or kind in _ORDER_TYPES:
            id_tag = tags.QuoteID if kind in _QUOTE_TYPES else tags.ClOrdID
            self._asked[direction, id_tag, fields.get(id_tag, "")] = place, kind
            self._asked[direction, tags.MsgSeqNum, fields.get(tags.MsgSeqNum, "").lstrip("0")] = place, kind
        elif kind in ("3", "j") and tags.RefSeqNum in fields:
            if asked := answered(tags.MsgSeqNum, fields[tags.RefSeqNum].lstrip("0")):
                self.rejections[asked[0]] = LoggedRejection(text)
        elif kind in ("8", "9"):
            asked = answered(tags.ClOrdID, fields.get(tags.ClOrdID, ""))
            if asked and (kind == "9" or fields.get(tags.ExecType) == "8"):
                self.rejections[asked[0]] = LoggedRejection(text)
        elif kind in ACK_TYPES and (asked := answered(tags.QuoteID, fields.get(tags.QuoteID, ""))):
            self.acknowledged.add(asked[0])
            # A cancel that is rejected in part still does the rest.
            if asked[1] != "Z" and (rejection := _quote_rejection(message, text, self._blocked_codes)):
                self.rejections[asked[0]] = rejection


def _quote_rejection(ack: Message, text: str, blocked_codes: Collection[str]) -> LoggedRejection | None:
    """None for a quote that protection blocked, because the replay's own limits decide that again."""
    fields = ack.values
    codes = fields.get(tags.QuoteRejectReason), fields.get(tags.QuoteEntryRejectReason)
    if any(code in blocked_codes for code in codes) or "protection" in text.lower():
        return None
    if fields.get(tags.QuoteStatus) == "5":
        return LoggedRejection(text)
    entries = frozenset(_rejected_entries(ack))
    return LoggedRejection(text, entries) if entries else None


def _rejected_entries(ack: Message) -> Iterator[tuple[str, str]]:
    set_id, entry_id = "1", ""
    for tag, value in ack.fields:
        if tag == tags.QuoteSetID:
            set_id = value
        elif tag == tags.QuoteEntryID:
            entry_id = value
        elif tag == tags.QuoteEntryRejectReason:
            yield set_id, entry_id
