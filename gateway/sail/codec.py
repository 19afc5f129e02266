"""SAIL bodies to dictionaries and back, driven by the table of layouts.

The codec checks shape alone. What a letter such as a side means is for the dialect to judge.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import accumulate
from operator import methodcaller
from typing import Any, Final

from quotepit.engine.prices import DECIMALS, format_price
from quotepit.gateway.core.steps import UnreadableMessage
from quotepit.gateway.sail.layouts import BULK_WIDTHS, LAYOUTS, MAX_BULK_ENTRIES, Block, Format, Layout

__all__ = [
    "BULK_WIDTHS",
    "MAX_BULK_ENTRIES",
    "LayoutError",
    "decode",
    "decode_price",
    "encode",
    "encode_price",
]

MAX_CACHED_VALUES: Final = 65_536

_TYPE_WIDTH: Final = 2
_USUAL_DECIMALS: Final = 2
# A price's first character, by its number of decimals.
_POSITIVE: Final = "0123456789"
_NEGATIVE: Final = "ABCDEFGHIJ"
_LAST_DIGIT_VALUES: Final[dict[str, int]] = {
    letter: sign * 10 ** (DECIMALS - decimals)
    for sign, letters in ((1, _POSITIVE), (-1, _NEGATIVE))
    for decimals, letter in enumerate(letters)
}


class LayoutError(UnreadableMessage):
    """A body that does not fit its layout. `position` counts from the body's first byte, 1."""

    def __init__(self, position: int, text: str, unknown_type: bool = False) -> None:
        super().__init__(text)
        self.position = position
        self.text = text
        self.unknown_type = unknown_type


@lru_cache(maxsize=MAX_CACHED_VALUES)
def decode_price(text: str) -> int | None:
    letter, digits = text[:1], text[1:]
    if letter in _LAST_DIGIT_VALUES and digits.isascii() and digits.isdigit():
        return int(digits) * _LAST_DIGIT_VALUES[letter]
    if letter == " " and not digits.strip(" 0"):
        return None
    raise ValueError(f"{text!a} must be a format (0-9, A-J if negative) and digits, or blank")


@lru_cache(maxsize=MAX_CACHED_VALUES)
def encode_price(price: int | None, width: int) -> str:
    if price is None:
        return " " * width
    fewest = len(format_price(price).partition(".")[2])
    for decimals in (max(fewest, _USUAL_DECIMALS), fewest):
        digits = str(abs(price) // 10 ** (DECIMALS - decimals))
        if len(digits) < width:
            return (_NEGATIVE if price < 0 else _POSITIVE)[decimals] + digits.zfill(width - 1)
    raise ValueError(f"{format_price(price)} does not fit in {width - 1} digits")


@lru_cache(maxsize=MAX_CACHED_VALUES)
def _decode_number(text: str) -> int | None:
    if text.isascii() and text.isdigit():
        return int(text)
    if not text.strip(" "):
        return None
    raise ValueError(f"{text!a} must be {len(text)} digits, zero-filled, or blank")


def _encode_number(number: int | None, width: int) -> str:
    if number is None:
        return " " * width
    digits = str(number).zfill(width)
    if len(digits) > width or not digits.isdigit():
        raise ValueError(f"{number!r} is not a whole number from 0 to {'9' * width}")
    return digits


def _encode_text(text: str | None, width: int) -> str:
    if text and len(text) > width:
        raise ValueError(f"{text!a} is longer than {width} characters")
    return (text or "").ljust(width)


_decode_text: Final = methodcaller("rstrip", " ")
_DECODERS: Final[dict[Format, Callable[[str], Any]]] = {
    Format.TEXT: _decode_text,
    Format.FREE_TEXT: _decode_text,
    Format.NUMBER: _decode_number,
    Format.PRICE: decode_price,
}
_ENCODERS: Final[dict[Format, Callable[[Any, int], str]]] = {
    Format.TEXT: _encode_text,
    Format.FREE_TEXT: lambda text, width: (text or "")[:width].ljust(width),
    Format.NUMBER: _encode_number,
    Format.PRICE: encode_price,
    Format.BLANK: lambda _, width: " " * width,
    Format.ZEROS: lambda _, width: "0" * width,
}


class _BlockCodec:
    """A run of fields, with offsets and converters worked out once."""

    def __init__(self, fields: Block) -> None:
        offsets = list(accumulate((field.width for field in fields), initial=0))
        self.width = offsets[-1]
        self._readers = [
            (field.name, offset, offset + field.width, _DECODERS[field.format])
            for field, offset in zip(fields, offsets, strict=False)
            if field.format in _DECODERS
        ]
        self._writers = [(field.name, field.width, _ENCODERS[field.format]) for field in fields]
        self._names = [name for name, *_ in self._readers]
        self.known = frozenset(self._names)

    def decode(self, body: str, start: int) -> dict[str, Any]:
        values = {}
        try:
            for name, first, end, decoder in self._readers:
                values[name] = decoder(body[start + first : start + end])
        except ValueError as error:
            raise LayoutError(start + first + 1, f"{name}: {error}") from None
        return values

    def encode(self, kind: str, values: Mapping[str, Any]) -> str:
        if not self.known.issuperset(values):
            unknown = ", ".join(sorted(values.keys() - self.known))
            raise ValueError(f"{kind} has no field {unknown}; it has {', '.join(self._names)}")
        parts = []
        try:
            for name, width, encoder in self._writers:
                parts.append(encoder(values.get(name), width))
        except ValueError as error:
            raise ValueError(f"{kind} {name}: {error}") from None
        return "".join(parts)

    def describe(self, offset: int) -> str:
        """The field that holds this offset, or follows the filler that does."""
        return next((name for name, _, end, _ in self._readers if offset < end), "the filler")


class _FixedCodec:
    """A message of one length, or of a few where it has optional tails."""

    def __init__(self, layout: Layout) -> None:
        self._forms = [_BlockCodec(form) for form in accumulate(layout.tails, initial=layout.fields)]
        self._longest = self._forms[-1]
        self._lengths = [_TYPE_WIDTH + form.width for form in self._forms]

    def decode(self, body: str) -> dict[str, Any]:
        if len(body) not in self._lengths:
            raise self._wrong_length(body)
        return self._longest.decode(body.ljust(self._lengths[-1]), _TYPE_WIDTH)

    def _wrong_length(self, body: str) -> LayoutError:
        text = f"{body[:_TYPE_WIDTH]} has {len(body)} bytes, not {' or '.join(map(str, self._lengths))}"
        if len(body) > self._lengths[-1]:
            return LayoutError(self._lengths[-1] + 1, text)
        return LayoutError(
            len(body) + 1, f"{text}: it ends at {self._longest.describe(len(body) - _TYPE_WIDTH)}"
        )

    def encode(self, kind: str, values: dict[str, Any]) -> str:
        for form in self._forms:
            if form.known.issuperset(values):
                break
        return kind + form.encode(kind, values)


class _RepeatingCodec:
    """A message that ends with a count and that many entries."""

    def __init__(self, layout: Layout) -> None:
        assert layout.entries is not None
        self._head = _BlockCodec(layout.fields)
        self._entry = _BlockCodec(layout.entries.fields)
        self._count_width = layout.entries.count_width
        self._count_start = _TYPE_WIDTH + self._head.width
        self._entries_start = self._count_start + self._count_width
        self._counts = range(layout.entries.fewest, layout.entries.most + 1)
        self._allowed = f"{layout.entries.fewest} to {layout.entries.most}"

    def decode(self, body: str) -> dict[str, Any]:
        kind = body[:_TYPE_WIDTH]
        if len(body) < self._entries_start:
            text = f"{kind} has {len(body)} bytes; it needs {self._entries_start} before its entries"
            raise LayoutError(len(body) + 1, text)
        values = self._head.decode(body, _TYPE_WIDTH)
        count = self._count(body[self._count_start : self._entries_start])
        length = self._entries_start + count * self._entry.width
        if len(body) != length:
            text = f"count is {count}, so {kind} has {length} bytes ({self._entry.width} an entry)"
            raise LayoutError(min(len(body), length) + 1, f"{text}, not {len(body)}")
        entries = values["entries"] = []
        try:
            for start in range(self._entries_start, length, self._entry.width):
                entries.append(self._entry.decode(body, start))
        except LayoutError as error:
            raise LayoutError(error.position, f"entry {len(entries) + 1} {error.text}") from None
        return values

    def _count(self, text: str) -> int:
        try:
            if (count := _decode_number(text) or 0) in self._counts:
                return count
        except ValueError:
            pass
        raise LayoutError(self._count_start + 1, f"count: {text!a} must be {self._allowed}, zero-filled")

    def encode(self, kind: str, values: dict[str, Any]) -> str:
        entries = values.pop("entries", ())
        if len(entries) not in self._counts:
            raise ValueError(f"{kind} takes {self._allowed} entries, not {len(entries)}")
        head = kind + self._head.encode(kind, values) + _encode_number(len(entries), self._count_width)
        return head + "".join([self._entry.encode(kind, entry) for entry in entries])


_CODECS: Final[dict[str, _FixedCodec | _RepeatingCodec]] = {
    kind: _RepeatingCodec(layout) if layout.entries else _FixedCodec(layout)
    for kind, layout in LAYOUTS.items()
}


def decode(body: str) -> dict[str, Any]:
    """The fields by name, with the two letters under "type" and a repeating group under "entries"."""
    kind = body[:_TYPE_WIDTH]
    codec = _CODECS.get(kind)
    if codec is None:
        raise LayoutError(1, f"message type {kind!a} is not supported", unknown_type=True)
    values = codec.decode(body)
    values["type"] = kind
    return values


def encode(kind: str, /, **fields: Any) -> str:
    """Missing fields are blank. An optional tail is written only if a field in or after it is named."""
    codec = _CODECS.get(kind)
    if codec is None:
        raise ValueError(f"message type {kind!a} is not supported; the types are {', '.join(_CODECS)}")
    return codec.encode(kind, fields)
