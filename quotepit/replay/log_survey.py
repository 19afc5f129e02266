"""A first reading of a FIX log: who the clients are, and what the venue answered."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final, NamedTuple

from quotepit.gateway.errors import ConfigError
from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.legs import fold_legs
from quotepit.gateway.fix.codec.message import InvalidMessage, Message
from quotepit.gateway.fix.codec.values import required_integer
from quotepit.gateway.fix.codec.versions import ADMIN_TYPES
from quotepit.registry import DEFAULT_PROFILE
from quotepit.replay.fix_log import FixLogError, LoggedMessage, UnreadableLine, read_fix_log
from quotepit.replay.log_dialect import log_dialects
from quotepit.replay.log_sessions import Direction, LogSessions, reverse
from quotepit.replay.logged_answers import Answers
from quotepit.replay.logged_fills import is_fill
from quotepit.replay.logged_groups import LoggedGroups

CLIENT_TYPES: Final = frozenset(
    {"i", "Z", "D", "F", "G", "q", "a", "H", "AF", "x", "c", "e", "g", "V", "AJ", "AB", "AC", "AD", "AN"}
)
VENUE_TYPES: Final = frozenset(
    {"8", "9", "b", "AI", "W", "X", "Y", "y", "d", "f", "h", "r", "AE", "AO", "AP", "AQ"}
)
_UNNAMED_CLIENT, _UNNAMED_VENUE = "CLIENT", "VENUE"


class Entry(NamedTuple):
    # Its place among the log's messages: a line can hold several.
    place: int
    logged: LoggedMessage
    message: Message
    direction: Direction


@dataclass(slots=True)
class Survey:
    from_clients: set[Direction] = field(default_factory=set)
    answers: Answers = field(default_factory=Answers)
    groups: LoggedGroups = field(default_factory=LoggedGroups)
    # The place of the last message in each direction.
    last_places: dict[Direction, int] = field(default_factory=dict)
    # The directions that have more than session messages.
    with_business: set[Direction] = field(default_factory=set)
    # Fills that a lost connection held up, by the place of the Logon that ended it.
    recovered: dict[int, list[Entry]] = field(default_factory=dict)
    first_time_ns: int | None = None
    apparent_profile: str = DEFAULT_PROFILE
    unreadable: list[UnreadableLine] = field(default_factory=list)
    damage: str | None = None
    repeats: int = 0


def read_entries(path: Path, survey: Survey) -> Iterator[Entry]:
    """Each message once, however often it was sent. What is wrong with the file goes into the survey."""
    seen: dict[Direction, dict[str, int]] = {}
    place, sessions = 0, LogSessions()
    try:
        for logged in read_fix_log(path):
            if isinstance(logged, UnreadableLine):
                survey.unreadable.append(logged)
                continue
            message = Message(logged.fields)
            if tags.NoLegs in message.values:
                # If the legs are malformed, playing the message says so.
                with suppress(InvalidMessage):
                    message = fold_legs(message)
            fields, direction = message.values, sessions.direction(*_comp_ids(message), message)
            number, numbers = fields.get(tags.MsgSeqNum, "").lstrip("0"), seen.setdefault(direction, {})
            if message.msg_type == "A" and (number == "1" or fields.get(tags.ResetSeqNumFlag) == "Y"):
                numbers.clear()
            is_resent = fields.get(tags.PossDupFlag) == "Y" and number in numbers
            if is_resent or numbers.get(number) == hash(logged.data):
                survey.repeats += message.msg_type not in ADMIN_TYPES
                continue
            if number:
                numbers[number] = hash(logged.data)
            place += 1
            yield Entry(place, logged, message, direction)
    except FixLogError as error:
        if not place:
            raise ConfigError(str(error)) from None
        survey.damage = str(error)


def survey_log(path: Path, named_clients: Sequence[str]) -> Survey:
    dialects = log_dialects()
    blocked_codes = {code for dialect in dialects.values() for code in dialect.blocked_codes}
    notices = {dialect.protection_notice for dialect in dialects.values() if dialect.protection_notice}
    group_tags = [tag for dialect in dialects.values() for tag in dialect.group_tags]
    survey = Survey(answers=Answers(blocked_codes, notices), groups=LoggedGroups(group_tags))
    types: dict[Direction, Counter[str]] = {}
    first_logons: dict[frozenset[Direction], Direction] = {}
    latest_logons: dict[Direction, Entry] = {}
    for entry in read_entries(path, survey):
        place, logged, message, direction = entry
        kind = message.msg_type
        types.setdefault(direction, Counter())[kind] += 1
        if survey.first_time_ns is None:
            survey.first_time_ns = logged.time_ns
        for profile, dialect in dialects.items():
            if any(tag in message.values for tag in dialect.identifying_tags):
                survey.apparent_profile = profile
        if kind == "A":
            first_logons.setdefault(frozenset((direction, reverse(direction))), direction)
            latest_logons[direction] = entry
        elif logon := _logon_that_recovered(entry, latest_logons):
            survey.recovered.setdefault(logon.place, []).append(entry)
        survey.answers.read(place, message, direction)
        survey.last_places[direction] = place
        if kind not in ADMIN_TYPES:
            survey.with_business.add(direction)
            survey.groups.read(place, message, kind in VENUE_TYPES, survey.answers.is_about_trigger(message))
    if not types:
        first = (
            f"; line {survey.unreadable[0].line}: {survey.unreadable[0].reason}" if survey.unreadable else ""
        )
        raise ConfigError(f"{path}: no FIX message was found; each starts with 8=FIX{first}")
    names = sorted({name for direction in types for name in (direction.sender, direction.target)})
    if strangers := [name for name in named_clients if name not in names]:
        known = ", ".join(map(ascii, names[:20]))
        raise ConfigError(f"--client: {strangers[0]!a} is not in {path}; its CompIDs are {known}")
    for direction in types:
        survey.from_clients.add(_client_side(direction, types, first_logons, named_clients, path))
    if not any(types.get(each, Counter()).keys() - ADMIN_TYPES for each in survey.from_clients):
        raise ConfigError(
            f"{path}: it holds no quote or order from a client; give the log of what the client sent, "
            "or name the client with --client"
        )
    return survey


def _logon_that_recovered(entry: Entry, logons: dict[Direction, Entry]) -> Entry | None:
    """For a resent fill that was first sent before the latest logon: the client's Logon."""
    fields, answer = entry.message.values, logons.get(entry.direction)
    if answer is None or fields.get(tags.PossDupFlag) != "Y" or not is_fill(entry.message):
        return None
    with suppress(InvalidMessage):
        number, logon_number = (
            required_integer(each, tags.MsgSeqNum) for each in (fields, answer.message.values)
        )
        if number < logon_number:
            return logons.get(reverse(entry.direction))
    return None


def _comp_ids(message: Message) -> tuple[str, str]:
    """A message written by hand may have no CompIDs."""
    unnamed = _UNNAMED_CLIENT, _UNNAMED_VENUE
    sender, target = unnamed[::-1] if message.msg_type in VENUE_TYPES else unnamed
    return message.values.get(tags.SenderCompID, sender), message.values.get(tags.TargetCompID, target)


def _client_side(
    one: Direction,
    types: dict[Direction, Counter[str]],
    first_logons: dict[frozenset[Direction], Direction],
    named_clients: Sequence[str],
    path: Path,
) -> Direction:
    other = reverse(one)

    def evidence(direction: Direction) -> tuple[bool, int, bool, bool]:
        """From the strongest to the weakest."""
        sent = types.get(direction, Counter())
        by_type = sum(sent[kind] for kind in CLIENT_TYPES) - sum(sent[kind] for kind in VENUE_TYPES)
        logged_on_first = first_logons.get(frozenset((one, other))) == direction
        return direction[0] in named_clients, by_type, logged_on_first, sent["S"] > 0

    has_business = any(types.get(each, Counter()).keys() - ADMIN_TYPES for each in (one, other))
    if one != other and evidence(one) == evidence(other) and has_business:
        raise ConfigError(
            f"{path}: either {one[0]!a} or {one[1]!a} could be the client; name it with --client"
        )
    return max(sorted((one, other)), key=evidence)
