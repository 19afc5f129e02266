"""What a log's venue said to each message, which a replay needs to know before it plays that message."""

from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Final, NamedTuple

from quotepit.engine.commands import Command, MassQuote, Refusable
from quotepit.engine.refusals import Refusal
from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.message import Field, Message
from quotepit.replay.log_sessions import Direction, reverse

ACK_TYPES: Final = ("b", "AI")
_QUOTE_TYPES: Final = ("i", "S", "Z")
_ORDER_TYPES: Final = ("D", "F", "G", "AB", "AC")
# QuoteStatus(297): cancelled by symbol, for a group or altogether, and removed from the market.
_REMOVED_STATUSES: Final = ("1", "3", "4", "6")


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


class _Asked(NamedTuple):
    place: int
    kind: str
    # Whether it is answered even when it is accepted.
    awaits_answer: bool


class Answers:
    """By the places of the messages that they answer."""

    def __init__(self, blocked_codes: Collection[str] = (), notices: Collection[Field] = ()) -> None:
        self._blocked_codes, self._notices = blocked_codes, notices
        self.acknowledged: set[int] = set()
        self.accepted: set[int] = set()
        self.rejections: dict[int, LoggedRejection] = {}
        # Rejections that the replay decides again: quotes that protection blocked, and cancels.
        self.open_rejections: dict[int, str] = {}
        # By direction, and the tag and value that an answer would name it by. Some clients repeat an id.
        self._asked: dict[Direction, dict[Field, deque[_Asked]]] = {}

    def is_about_trigger(self, message: Message) -> bool:
        """Whether the venue says, unasked, that protection has removed quotes."""
        fields = message.values
        return message.msg_type in ACK_TYPES and (
            any(fields.get(tag) == value for tag, value in self._notices)
            or (
                fields.get(tags.QuoteStatus) in _REMOVED_STATUSES
                and "protection" in fields.get(tags.Text, "").lower()
            )
        )

    def read(self, place: int, message: Message, direction: Direction) -> None:
        kind, fields = message.msg_type, message.values
        text = fields.get(tags.Text, "no reason given")
        own = self._asked.setdefault(direction, {})
        number = tags.MsgSeqNum, fields.get(tags.MsgSeqNum, "").lstrip("0")
        # After a reset of the numbers, a Reject cannot mean the earlier message with this one.
        own.pop(number, None)

        def answered(tag: int, value: str) -> _Asked | None:
            others = self._asked.get(reverse(direction), {})
            waiting = others.get((tag, value))
            if waiting is not None and len(waiting) == 1:
                del others[tag, value]
            return waiting.popleft() if waiting else None

        if kind == "A":
            for waiting in own.values():
                # What the last connection left unanswered must not take the answers of this one.
                while len(waiting) > 1:
                    waiting.popleft()
                waiting[0] = waiting[0]._replace(awaits_answer=False)
        elif kind in _QUOTE_TYPES or kind in _ORDER_TYPES:
            id_tag = tags.QuoteID if kind in _QUOTE_TYPES else tags.ClOrdID
            awaits_answer = kind in _ORDER_TYPES or fields.get(tags.QuoteResponseLevel) in ("2", "3")
            waiting = own.setdefault((id_tag, fields.get(id_tag, "")), deque())
            while waiting and (not waiting[-1].awaits_answer or waiting[-1].place in self.rejections):
                waiting.pop()
            waiting.append(_Asked(place, kind, awaits_answer))
            own[number] = deque([waiting[-1]])
        elif kind in ("3", "j") and tags.RefSeqNum in fields:
            if asked := answered(tags.MsgSeqNum, fields[tags.RefSeqNum].lstrip("0")):
                self.rejections[asked.place] = LoggedRejection(text)
        elif kind in ("8", "9") and (asked := answered(tags.ClOrdID, fields.get(tags.ClOrdID, ""))):
            if kind == "9" or fields.get(tags.ExecType) == "8":
                self.rejections[asked.place] = LoggedRejection(text)
            else:
                self.accepted.add(asked.place)
        elif kind in ACK_TYPES:
            is_notice = self.is_about_trigger(message)
            if not is_notice and (asked := answered(tags.QuoteID, fields.get(tags.QuoteID, ""))):
                self._read_acknowledgement(asked, message, text)

    def _read_acknowledgement(self, asked: _Asked, ack: Message, text: str) -> None:
        self.acknowledged.add(asked.place)
        codes = ack.values.get(tags.QuoteRejectReason), ack.values.get(tags.QuoteEntryRejectReason)
        is_blocked = any(code in self._blocked_codes for code in codes) or "protection" in text.lower()
        if (rejection := _quote_rejection(ack, text)) is None:
            self.accepted.add(asked.place)
        elif is_blocked or asked.kind == "Z":
            # The replay's own limits decide again, and a cancel that is rejected in part still does the rest.
            self.open_rejections[asked.place] = text
        else:
            self.rejections[asked.place] = rejection


def _quote_rejection(ack: Message, text: str) -> LoggedRejection | None:
    if ack.values.get(tags.QuoteStatus) == "5":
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
        elif tag == tags.QuoteEntryRejectReason and value != "0":
            yield set_id, entry_id
