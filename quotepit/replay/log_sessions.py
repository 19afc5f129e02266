"""Which session a logged message belongs to, where one pair of CompIDs has several at once."""

from dataclasses import dataclass
from typing import Final, NamedTuple

from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.message import Message

# Sessions that were cut without a Logout stay open as far as a log shows, so only the latest are kept.
_MAX_OPEN: Final = 16


class Direction(NamedTuple):
    sender: str
    target: str
    # Tells apart the sessions of these two CompIDs, from 0.
    session: int = 0


def reverse(direction: Direction) -> Direction:
    return Direction(direction.target, direction.sender, direction.session)


@dataclass(slots=True)
class _Session:
    number: int
    # The FIX version and the two sub-IDs of its Logon.
    marks: tuple[str, ...]
    next_sequence: str = ""
    has_logged_out: bool = False


class LogSessions:
    """A Logon starts a further session if its version or sub-IDs are new and its numbering is its own.

    Sub-IDs alone would not do, because they also name the operator, who can change within a session.
    """

    def __init__(self) -> None:
        # By the CompIDs of the side that logs on. The latest to log on is last.
        self._sessions: dict[tuple[str, str], list[_Session]] = {}
        self._last_number = 0

    def direction(self, sender: str, target: str, message: Message) -> Direction:
        fields, is_logon = message.values, message.msg_type == "A"
        is_reply = sender != target and (target, sender) in self._sessions
        sessions = self._sessions.setdefault((target, sender) if is_reply else (sender, target), [])
        sub_ids = fields.get(tags.SenderSubID, ""), fields.get(tags.TargetSubID, "")
        marks = fields.get(tags.BeginString, ""), *(sub_ids[::-1] if is_reply else sub_ids)
        sequence = fields.get(tags.MsgSeqNum, "").lstrip("0")
        if not sessions:
            sessions.append(_Session(0, marks))
        elif is_logon and not is_reply:
            self._log_on(sessions, marks, sequence)
        session = sessions[-1] if len(sessions) == 1 else _closest(sessions, marks)
        session.has_logged_out |= message.msg_type == "5"
        if not is_reply and sequence.isascii() and sequence.isdigit() and len(sequence) < 19:
            session.next_sequence = str(int(sequence) + 1)
        return Direction(sender, target, session.number)

    def _log_on(self, sessions: list[_Session], marks: tuple[str, ...], sequence: str) -> None:
        earlier = [each for each in sessions if each.marks == marks] or [
            each for each in sessions if each.has_logged_out or each.next_sequence == sequence
        ]
        if earlier:
            sessions.remove(earlier[-1])
        else:
            self._last_number += 1
        sessions.append(_Session(earlier[-1].number if earlier else self._last_number, marks))
        del sessions[:-_MAX_OPEN]


def _closest(sessions: list[_Session], marks: tuple[str, ...]) -> _Session:
    """A venue may echo only one of the sub-IDs."""
    return max(
        reversed(sessions),
        key=lambda each: (sum(map(str.__eq__, each.marks, marks)), not each.has_logged_out),
    )
