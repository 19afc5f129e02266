"""A block: fields of fixed size, one after another, little-endian."""

import struct
from collections.abc import Iterable, Mapping
from typing import Any, Final, NamedTuple

Values = dict[str, Any]

_INTEGERS: Final = {
    "u8": "B",
    "u16": "H",
    "u32": "I",
    "u64": "Q",
    "i8": "b",
    "i16": "h",
    "i32": "i",
    "i64": "q",
}
# Composites are rare, and are left as bytes: a mantissa and an exponent, or a year, month, day and week.
_COMPOSITE_NULLS: Final = {
    "decimal32?": struct.pack("<ib", 2**31 - 1, 127),
    "decimal64?": struct.pack("<qb", 2**63 - 1, 127),
    "month?": b"\xff" * 5,
}


class Field(NamedTuple):
    name: str
    tag: int
    # An integer such as "u32", "price" for billionths in an i64, "text20", "raw32", or a composite.
    # A "?" at the end means that it has a null.
    kind: str
    offset: int
    # As `struct` has it.
    code: str
    # None where it has none. Text has none, and is empty instead.
    null: int | bytes | None

    @property
    def size(self) -> int:
        return struct.calcsize(f"<{self.code}")

    def nearest(self, number: int) -> int:
        """What it can hold, short of its null."""
        highest = _highest(self.code)
        return max(0 if self.code.isupper() else -highest, min(number, highest - (self.null is not None)))


def _highest(code: str) -> int:
    return (1 << 8 * struct.calcsize(f"<{code}") - code.islower()) - 1


def make_field(name: str, tag: int, kind: str, offset: int) -> Field:
    if kind in _COMPOSITE_NULLS:
        return Field(name, tag, kind, offset, f"{len(_COMPOSITE_NULLS[kind])}s", _COMPOSITE_NULLS[kind])
    if kind.startswith(("text", "raw")):
        return Field(name, tag, kind, offset, f"{kind.removeprefix('text').removeprefix('raw')}s", None)
    code = _INTEGERS[kind.removesuffix("?").replace("price", "i64")]
    return Field(name, tag, kind, offset, code, _highest(code) if kind.endswith("?") else None)


class Block:
    def __init__(self, fields: Iterable[Field], size: int) -> None:
        self.fields = {field.name: field for field in fields}
        self.size = size
        self._struct = self.struct_of(*self.fields)
        self._places = {name: place for place, name in enumerate(self.fields)}
        self._blank = [f.null or (b"" if f.code.endswith("s") else 0) for f in self.fields.values()]
        self._texts = [name for name, field in self.fields.items() if field.kind.startswith("text")]
        self._nulls = [(name, field.null) for name, field in self.fields.items() if field.null is not None]

    def struct_of(self, *names: str, size: int | None = None) -> struct.Struct:
        """For tuned paths: these fields, which must be in the block's order, with the others as padding."""
        parts, end = ["<"], 0
        for field in map(self.fields.__getitem__, names):
            parts.append(f"{field.offset - end}x{field.code}")
            end = field.offset + field.size
        return struct.Struct(f"{''.join(parts)}{(size or self.size) - end}x")

    def pack(self, values: Mapping[str, Any], echo: Mapping[str, Any] | None = None) -> bytes:
        """What is left out or None is null, or zero. Of `echo`, only the names that the block has are taken.

        Text is cut to fit, and a number that does not fit becomes the nearest that does.
        """
        row, places = self._blank.copy(), self._places
        if echo:
            values = {**{name: echo[name] for name in echo.keys() & places.keys()}, **values}
        for name, value in values.items():
            place = places[name]
            if value is not None:
                row[place] = value.encode("latin-1", "replace") if type(value) is str else value
        try:
            return self._struct.pack(*row)
        except struct.error:
            pairs = zip(self.fields.values(), row, strict=True)
            return self._struct.pack(
                *(f.nearest(v) if type(v) is int and v != f.null else v for f, v in pairs)
            )

    def unpack(self, data: bytes, start: int, length: int) -> Values:
        """`length` is the block's on the wire. A field that lies beyond it is None, as a null is."""
        if length < self.size:
            data, start = data[start : start + length].ljust(self.size, b"\0"), 0
        values = dict(zip(self.fields, self._struct.unpack_from(data, start), strict=True))
        for name in self._texts:
            values[name] = values[name].partition(b"\0")[0].decode("latin-1")
        for name, null in self._nulls:
            if values[name] == null:
                values[name] = None
        if length < self.size:
            values |= {
                name: None for name, field in self.fields.items() if field.offset + field.size > length
            }
        return values
