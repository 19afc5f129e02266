"""Strict validation against a dictionary, with QuickFIX's reasons in QuickFIX's order.

That order is: sections, message type, required fields, then each field of the header, trailer and
body by rising tag. Fields inside groups come last; QuickFIX/J checks those, and QuickFIX C++ does not.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Final

from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.dictionary import Dictionary, FieldType, Structure
from quotepit.gateway.fix.codec.message import HEADER_TAGS, TRAILER_TAGS, Field, InvalidMessage, RejectReason
from quotepit.gateway.fix.codec.timestamps import parse_timestamp

_SHOWN_VALUES: Final = 20
_SHOWN_CHARACTERS: Final = 40


def _is_timestamp(text: str) -> bool:
    try:
        parse_timestamp(text)
    except ValueError:
        return False
    return True


DECIMAL_TYPES: Final = ("AMT", "FLOAT", "PERCENTAGE", "PRICE", "PRICEOFFSET", "QTY")
INTEGER_TYPES: Final = ("INT", "LENGTH", "NUMINGROUP", "SEQNUM")
# Types that are not listed take any text.
FORMATS: Final[dict[str, tuple[Callable[[str], object], str]]] = {
    **dict.fromkeys(
        DECIMAL_TYPES,
        (
            re.compile(r"-?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)").fullmatch,
            "a decimal such as 50.25, with no plus sign or exponent",
        ),
    ),
    **dict.fromkeys(
        INTEGER_TYPES,
        (re.compile(r"-?0*[0-9]{1,10}").fullmatch, "a whole number of at most 10 digits"),
    ),
    **dict.fromkeys(("UTCDATE", "UTCDATEONLY"), (lambda date: _is_timestamp(f"{date}-00:00:00"), "YYYYMMDD")),
    "UTCTIMEONLY": (lambda time: _is_timestamp(f"20000101-{time}"), "HH:MM:SS or HH:MM:SS.sss"),
    "UTCTIMESTAMP": (_is_timestamp, "YYYYMMDD-HH:MM:SS or YYYYMMDD-HH:MM:SS.sss"),
    "BOOLEAN": (lambda value: value in ("Y", "N"), "Y or N"),
    "CHAR": (lambda value: len(value) == 1, "one character"),
}
_LIST_TYPES: Final = frozenset({"MULTIPLECHARVALUE", "MULTIPLESTRINGVALUE", "MULTIPLEVALUESTRING"})


@dataclass(slots=True)
class _Part:
    """The header, the body, the trailer or one group entry, as it was received."""

    structure: Structure
    name: str
    fields: list[Field] = field(default_factory=list)
    groups: dict[int, list["_Part"]] = field(default_factory=dict)


class _Validator:
    def __init__(self, dictionary: Dictionary, fields: list[Field]) -> None:
        self._dictionary = dictionary
        self._fields = fields
        self._position = 0
        # The count tag of the innermost group that each field ended.
        self._ended_groups: dict[int, int] = {}
        self._note = ""

    def run(self) -> None:
        dictionary = self._dictionary
        msg_type = self._fields[2][1]
        message = dictionary.messages.get(msg_type)
        header = _Part(dictionary.header, "the header")
        body = _Part(message.body, message.name) if message else _Part(Structure(), "the body")
        trailer = _Part(dictionary.trailer, "the trailer")
        self._split(header, body, trailer)
        if message is None:
            text = f"MsgType(35) {msg_type[:_SHOWN_CHARACTERS]!a} is not a message of the dictionary"
            raise InvalidMessage(RejectReason.INVALID_MSG_TYPE, None, text)
        for part in (header, trailer, body):
            self._check_required(part)
        self._check_fields(header, dictionary.transport_field_types)
        self._check_fields(trailer, dictionary.transport_field_types)
        self._check_fields(body, message.field_types)

    def _label(self, tag: int) -> str:
        name = self._dictionary.field_names.get(tag)
        return f"{name}({tag})" if name else f"tag {tag}"

    def _invalid(self, reason: RejectReason, tag: int, complaint: str) -> InvalidMessage:
        return InvalidMessage(reason, tag, f"{self._label(tag)} {complaint}")

    def _split(self, header: _Part, body: _Part, trailer: _Part) -> None:
        current = header
        while self._position < len(self._fields):
            tag = self._fields[self._position][0]
            if tag in HEADER_TAGS or tag in header.structure.members:
                part = header
            else:
                part = trailer if tag in TRAILER_TAGS or tag in trailer.structure.members else body
            if part is not current and (part is header or current is trailer):
                complaint = f"belongs to {part.name}; the order is header, body, trailer"
                raise self._invalid(RejectReason.TAG_OUT_OF_ORDER, tag, complaint)
            if tag in self._ended_groups and tag not in part.structure.members and not self._note:
                # The real mistake, though a missing field or a wrong count is what gets reported.
                group = self._label(self._ended_groups[tag])
                self._note = f" ({group} ended at {self._label(tag)}, which is not one of its fields)"
            current = part
            self._take_field(part)

    def _take_field(self, part: _Part) -> None:
        taken = self._fields[self._position]
        self._position += 1
        part.fields.append(taken)
        if entry_structure := part.structure.members.get(taken[0]):
            part.groups[taken[0]] = self._take_entries(taken[0], entry_structure)

    def _take_entries(self, count_tag: int, structure: Structure) -> list[_Part]:
        """The delimiter starts an entry, and so does a member that the entry already has."""
        entries: list[_Part] = []
        delimiter = next(iter(structure.members))
        group = self._label(count_tag)
        seen: set[int] = set()
        while self._position < len(self._fields):
            tag = self._fields[self._position][0]
            if tag not in structure.members:
                self._ended_groups.setdefault(tag, count_tag)
                break
            if tag == delimiter or tag in seen or not entries:
                entries.append(_Part(structure, f"entry {len(entries) + 1} of {group}"))
                seen.clear()
            seen.add(tag)
            self._take_field(entries[-1])
        return entries

    def _check_required(self, part: _Part) -> None:
        if missing := part.structure.required.difference(map(itemgetter(0), part.fields)):
            complaint = f"is required in {part.name}{self._note}"
            raise self._invalid(RejectReason.REQUIRED_TAG_MISSING, min(missing), complaint)
        for count_tag in sorted(part.groups):
            for entry in part.groups[count_tag]:
                self._check_required(entry)

    def _check_fields(self, part: _Part, field_types: dict[int, FieldType]) -> None:
        previous = None
        for tag, value in sorted(part.fields, key=itemgetter(0)):
            if tag == previous:
                raise self._invalid(RejectReason.TAG_REPEATED, tag, f"may appear only once in {part.name}")
            previous = tag
            if not value:
                raise self._invalid(
                    RejectReason.TAG_WITHOUT_VALUE, tag, "is empty; give a value or leave it out"
                )
            if tag not in field_types:
                complaint = "is not in the dictionary; leave it out or add it there"
                raise self._invalid(RejectReason.INVALID_TAG, tag, complaint)
            self._check_value(tag, value, field_types[tag])
            if tag not in part.structure.members and tag not in HEADER_TAGS and tag not in TRAILER_TAGS:
                raise self._invalid(RejectReason.TAG_NOT_IN_MESSAGE, tag, self._misplaced(tag, part))
            if tag in part.groups:
                self._check_count(tag, value, part.groups[tag])
        for entries in part.groups.values():
            for entry in entries:
                self._check_fields(entry, field_types)

    def _check_value(self, tag: int, value: str, field_type: FieldType) -> None:
        if rule := FORMATS.get(field_type.type):
            is_valid, wanted = rule
            if not is_valid(value):
                complaint = f"is {value[:_SHOWN_CHARACTERS]!a}; it must be {wanted}"
                raise self._invalid(RejectReason.BAD_FORMAT, tag, complaint)
        allowed = field_type.values
        if not allowed or value in allowed or tag == tags.MsgType:
            return
        if field_type.type in _LIST_TYPES and allowed.issuperset(value.split(" ")):
            return
        shown = ", ".join(sorted(allowed, key=lambda choice: (len(choice), choice))[:_SHOWN_VALUES])
        more = f" and {len(allowed) - _SHOWN_VALUES} more" if len(allowed) > _SHOWN_VALUES else ""
        complaint = f"is {value[:_SHOWN_CHARACTERS]!a}; the dictionary allows {shown}{more}"
        raise self._invalid(RejectReason.VALUE_OUT_OF_RANGE, tag, complaint)

    def _check_count(self, tag: int, value: str, entries: list[_Part]) -> None:
        if value.lstrip("0") != str(len(entries)).lstrip("0"):
            complaint = f"is {value[:_SHOWN_CHARACTERS]}, but the entries number {len(entries)}{self._note}"
            raise self._invalid(RejectReason.WRONG_GROUP_COUNT, tag, complaint)
        for entry in entries:
            first, delimiter = entry.fields[0][0], next(iter(entry.structure.members))
            if first != delimiter:
                complaint = f"starts {entry.name}, which must start with {self._label(delimiter)}"
                raise self._invalid(RejectReason.GROUP_OUT_OF_ORDER, first, complaint)

    def _misplaced(self, tag: int, part: _Part) -> str:
        for count_tag, entry in part.structure.members.items():
            if entry and tag in entry.members:
                return f"belongs inside an entry of {self._label(count_tag)}{self._note}"
        return f"is not a field of {part.name} here; leave it out or add it to the dictionary{self._note}"


def validate(dictionary: Dictionary, fields: list[Field]) -> None:
    """Raise `InvalidMessage` unless the output of `parse_fields` is a message that the dictionary allows."""
    _Validator(dictionary, fields).run()
