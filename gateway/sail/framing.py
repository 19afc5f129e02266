"""Cutting a byte stream into SAIL messages, and wrapping a body for the wire.

A frame is a little-endian length, the body, ETX, and spaces up to a multiple of four bytes.
"""

from dataclasses import dataclass
from typing import Final

# The largest message, a QP of 280 entries, has 7,317 bytes.
MAX_FRAME_BYTES: Final = 8192

_LENGTH_BYTES: Final = 4
_TYPE_BYTES: Final = 2
_SAMPLE_BYTES: Final = 100
# By body length modulo four.
_ENDINGS: Final = (b"\x03   ", b"\x03  ", b"\x03 ", b"\x03")
_HTTP_STARTS: Final = (b"GET ", b"POST", b"PUT ", b"HEAD", b"DELE", b"PATC", b"OPTI", b"CONN", b"PRI ")


@dataclass(frozen=True, slots=True)
class Malformed:
    """Bytes that are not a frame. `position` counts from the body's first byte, 1; 0 is the length."""

    reason: str
    position: int
    sample: str
    too_long: bool


def frame(body: str) -> bytes:
    data = body.encode("latin-1", "replace")
    return len(data).to_bytes(_LENGTH_BYTES, "little") + data + _ENDINGS[len(data) % 4]


def _name_length_mistake(prefix: bytes) -> str:
    length = int.from_bytes(prefix, "little")
    if length < _TYPE_BYTES:
        return f"the length is {length}; a body has at least its two-letter type"
    if prefix == b"8=FI":
        return "a FIX message on the SAIL port; FIX has a port of its own"
    if prefix in _HTTP_STARTS:
        return "an HTTP request on the SAIL port; the control API has a port of its own"
    if prefix.startswith(b"\x16\x03"):
        return "a TLS handshake on the SAIL port, which is plain TCP"
    if int.from_bytes(prefix, "big") <= MAX_FRAME_BYTES:
        return "the length is big-endian; SAIL sends its lowest byte first (little-endian)"
    if prefix.isalnum():
        return f"the frame starts with text, {prefix.decode()!r}; it needs a 4-byte little-endian length"
    return f"the length is {length}; the message size limit is {MAX_FRAME_BYTES} bytes"


def _wrong_ending(body: str, ending: bytes) -> Malformed:
    expected = _ENDINGS[len(body) % 4]
    offset = next(index for index, byte in enumerate(ending) if byte != expected[index])
    if offset == 0:
        reason = f"ETX (0x03) must follow the {len(body)} bytes of the body; the length counts only the body"
    else:
        reason = f"{len(expected) - 1} spaces must follow ETX, to make the frame a multiple of 4 bytes"
    return Malformed(reason, len(body) + offset + 1, body[:_SAMPLE_BYTES], too_long=False)


class Framer:
    """Bytes in, bodies out. Frames have no start mark, so nothing can be read after a malformed one."""

    __slots__ = ("_broken", "_pending")

    def __init__(self) -> None:
        self._pending = b""
        self._broken = False

    def feed(self, data: bytes) -> list[str | Malformed]:
        if self._broken:
            return []
        data, self._pending = self._pending + data, b""
        found: list[str | Malformed] = []
        position = 0
        while (start := position + _LENGTH_BYTES) <= len(data):
            prefix = data[position:start]
            length = int.from_bytes(prefix, "little")
            if not _TYPE_BYTES <= length <= MAX_FRAME_BYTES:
                self._broken = True
                sample = data[position : position + _SAMPLE_BYTES].decode("latin-1")
                return [*found, Malformed(_name_length_mistake(prefix), 0, sample, length > MAX_FRAME_BYTES)]
            end = start + length
            expected = _ENDINGS[length % 4]
            ending = data[end : end + len(expected)]
            if ending != expected and expected.startswith(ending):
                break
            body = data[start:end].decode("latin-1")
            if ending != expected:
                self._broken = True
                return [*found, _wrong_ending(body, ending)]
            found.append(body)
            position = end + len(ending)
        self._pending = data[position:]
        return found
