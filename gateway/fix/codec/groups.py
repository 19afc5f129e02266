"""Repeating groups without a dictionary: an unknown tag stays in its entry, a known one ends it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Final

from quotepit.engine.capacity import MAX_ENTRIES
from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.legs import LegGroup, legs_in
from quotepit.gateway.fix.codec.message import HEADER_TAGS, TRAILER_TAGS, Field, InvalidMessage, RejectReason
from quotepit.gateway.fix.codec.values import to_integer

_ENVELOPE: Final = HEADER_TAGS | TRAILER_TAGS
# Two of one of these in a place would make the venue guess.
SINGLE_TAGS: Final = frozenset(
    {11, 37, 38, 40, 41, 44, 48, 54, 55, 59, 62, 107, 117, 132, 133, 134, 135, 201, 202, 298, 301, 537}
)


@dataclass(frozen=True, slots=True)
class Shape:
    """One level of a message: the tags known to belong there, and the group that it holds."""

    own_tags: frozenset[int] = frozenset()
    count_tag: int = 0
    # None where clients start an entry with whichever member they have.
    delimiter: int | None = None
    entry: "Shape | None" = None


@dataclass(slots=True)
class Node:
    values: dict[int, str] = field(default_factory=dict)
    entries: list["Node"] = field(default_factory=list)


def split_groups(fields: Sequence[Field], shape: Shape) -> Node:
    present = [each for each in fields if each[1]]
    root = Node()
    _read(present, 0, root, shape, frozenset(), None)
    if root.entries and legs_in(root.values):
        complaint = f"NoLegs(555) must be inside an entry of {tags.label(shape.count_tag)}"
        raise InvalidMessage(RejectReason.GROUP_OUT_OF_ORDER, tags.NoLegs, complaint)
    return root


def _read(
    fields: list[Field],
    position: int,
    node: Node,
    shape: Shape,
    enders: frozenset[int],
    delimiter: int | None,
) -> int:
    """Fill `node` up to a tag of an outer level, or the next entry of its own group."""
    values, start = node.values, position
    while position < len(fields):
        tag, value = fields[position]
        if position > start and (tag == delimiter or tag in enders):
            break
        position += 1
        if tag in values:
            if tag in SINGLE_TAGS or tag == shape.count_tag or type(value) is LegGroup:
                raise repeated(tag, delimiter)
            continue
        values[tag] = value
        if tag == shape.count_tag:
            outer = enders | shape.own_tags | _ENVELOPE | {tag, delimiter or tag}
            position = _read_entries(fields, position, node, shape, outer)
        elif tag == shape.delimiter:
            complaint = (
                f"{tags.label(tag)} is outside its group; {tags.label(shape.count_tag)} must come first"
            )
            raise InvalidMessage(RejectReason.WRONG_GROUP_COUNT, shape.count_tag, complaint)
    return position


def _read_entries(
    fields: list[Field], position: int, node: Node, shape: Shape, enders: frozenset[int]
) -> int:
    count_tag = shape.count_tag
    count = to_integer(node.values[count_tag], count_tag)
    if count > MAX_ENTRIES:
        complaint = f"{tags.label(count_tag)} is {count}; the limit is {MAX_ENTRIES} entries in a message"
        raise InvalidMessage(RejectReason.VALUE_OUT_OF_RANGE, count_tag, complaint)
    first = fields[position][0] if position < len(fields) else tags.CheckSum
    delimiter = shape.delimiter or (first if count and first not in enders else None)
    if count and first != delimiter and first not in enders:
        assert delimiter is not None
        complaint = f"each entry of {tags.label(count_tag)} must start with {tags.label(delimiter)}"
        raise InvalidMessage(
            RejectReason.GROUP_OUT_OF_ORDER, count_tag, f"{complaint}, not {tags.label(first)}"
        )
    while position < len(fields) and fields[position][0] == delimiter:
        node.entries.append(Node())
        position = _read(fields, position, node.entries[-1], shape.entry or Shape(), enders, delimiter)
    if len(node.entries) != count:
        complaint = f"{tags.label(count_tag)} says {count}, but {len(node.entries)} entries follow it"
        raise InvalidMessage(RejectReason.WRONG_GROUP_COUNT, count_tag, complaint)
    return position


def repeated(tag: int, delimiter: int | None = None) -> InvalidMessage:
    advice = "" if delimiter is None else f" in one entry; each entry starts with {tags.label(delimiter)}"
    return InvalidMessage(RejectReason.TAG_REPEATED, tag, f"{tags.label(tag)} appears twice{advice}")


def check_no_repeats(fields: Sequence[Field]) -> None:
    seen: set[int] = set()
    for tag, value in fields:
        if (value and tag in SINGLE_TAGS) or type(value) is LegGroup:
            if tag in seen:
                raise repeated(tag)
            seen.add(tag)
