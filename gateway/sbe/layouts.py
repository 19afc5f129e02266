"""A message: its header, its root block, and its repeating groups.

A layout is written as the names of its fields in order. `Name:type` gives a field another type than its usual
one, and a number stands for so many unused bytes. A group is a name, followed by its fields in brackets.
"""

import re
import struct
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Final, NamedTuple

from quotepit.engine.prices import format_price
from quotepit.gateway.sbe.blocks import Block, Field, Values, make_field

# Block length, template id, schema id and version.
HEADER: Final = struct.Struct("<HHHH")
# Entry length and count. A group that is marked with "+" has the long form.
_GROUP_HEADER: Final = struct.Struct("<HB")
_LONG_GROUP_HEADER: Final = struct.Struct("<H5xB")
MAX_GROUP_ENTRIES: Final = 255
_GROUP: Final = re.compile(r"(\w+)(\+?)\[([^\]]*)\]")


class Undecodable(ValueError):
    """The lengths inside a message do not fit its size."""


class Schema:
    def __init__(self, schema_id: int, version: int, fields: str) -> None:
        """`fields` has each field's name, tag and usual type, with commas between fields."""
        self.id, self.version = schema_id, version
        self.fields = {name: (int(tag), kind) for name, tag, kind in map(str.split, fields.split(","))}
        self.layouts: dict[int, Layout] = {}

    def add(self, template: int, name: str, text: str, has_data: bool = False) -> "Layout":
        layout = self.layouts[template] = Layout(self, template, name, text, has_data)
        return layout

    def block(self, text: str) -> Block:
        fields, offset = [], 0
        for word in text.split():
            if word.isdigit():
                offset += int(word)
                continue
            name, _, kind = word.partition(":")
            tag, usual_kind = self.fields[name]
            fields.append(make_field(name, tag, kind or usual_kind, offset))
            offset += fields[-1].size
        return Block(fields, offset)


class Group(NamedTuple):
    tag: int
    header: struct.Struct
    entry: Block


class Layout:
    """Its blocks are worked out when first used, so that a wire that is off costs no start-up time."""

    def __init__(self, schema: Schema, template: int, name: str, text: str, has_data: bool) -> None:
        self.schema, self.template, self.name, self._text = schema, template, name, text
        # Whether it ends with a field of variable length, which is always sent empty.
        self.has_data = has_data

    @cached_property
    def root(self) -> Block:
        return self.schema.block(_GROUP.sub("", self._text))

    @cached_property
    def groups(self) -> dict[str, Group]:
        return {
            name: Group(
                self.schema.fields[name][0],
                _LONG_GROUP_HEADER if is_long else _GROUP_HEADER,
                self.schema.block(text),
            )
            for name, is_long, text in _GROUP.findall(self._text)
        }

    @cached_property
    def header(self) -> bytes:
        return HEADER.pack(self.root.size, self.template, self.schema.id, self.schema.version)

    def encode(self, echo: Mapping[str, Any] | None = None, /, **values: Any) -> bytes:
        """From the header on. A group is a list of mappings. `Block.pack` says what `echo` does."""
        groups = []
        for name, group in self.groups.items():
            entries: Sequence[Mapping[str, Any]] = values.pop(name, ())
            groups += [group.header.pack(group.entry.size, len(entries)), *map(group.entry.pack, entries)]
        return b"".join(
            [self.header, self.root.pack(values, echo), *groups, b"\0\0" if self.has_data else b""]
        )

    def decode(self, data: bytes, start: int = 0) -> Values:
        """From the header at `start` to the end of `data`, by the lengths on the wire. Raises `Undecodable`.

        Groups that are missing at the end are empty.
        """
        length, at = int.from_bytes(data[start : start + 2], "little"), start + HEADER.size
        if at + length > len(data):
            raise Undecodable(f"the block length of {length} reaches past the end of {self.name}")
        values = self.root.unpack(data, at, length)
        at += length
        for name, group in self.groups.items():
            length = count = 0
            if at + group.header.size <= len(data):
                length, count = group.header.unpack_from(data, at)
                at += group.header.size
            elif at != len(data):
                raise Undecodable(f"{self.name} ends inside the header of {name}")
            if at + length * count > len(data) or (count and not length):
                raise Undecodable(f"{count} entries of {length} bytes do not fit in {name} of {self.name}")
            values[name] = [group.entry.unpack(data, at + n * length, length) for n in range(count)]
            at += length * count
        return values

    def readable(self, values: Values) -> Iterator[tuple[int, str, str]]:
        """The tag, name and value of each field that is not null, as tag=value FIX would write them."""
        yield from _readable(self.root, values)
        for name, group in self.groups.items():
            yield group.tag, name, str(len(values[name]))
            for entry in values[name]:
                yield from _readable(group.entry, entry)


def _readable(block: Block, values: Values) -> Iterator[tuple[int, str, str]]:
    for name, field in block.fields.items():
        if values[name] not in (None, ""):
            yield field.tag, name, _as_text(field, values[name])


def _as_text(field: Field, value: Any) -> str:
    if field.kind.startswith("price"):
        return format_price(value)
    return value.hex() if isinstance(value, bytes) else str(value)
