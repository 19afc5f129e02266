"""Framing: a message behind its size, and whole messages in a numbered packet."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, Final

from quotepit.gateway.mdp3.layouts import SCHEMA
from quotepit.gateway.sbe.layouts import HEADER, Layout

# The packet's number, and its sending time.
PACKET_HEADER: Final = struct.Struct("<IQ")
SIZE: Final = struct.Struct("<H")
# It fits an Ethernet frame, with room for a tunnel's headers.
MAX_PACKET_BYTES: Final = 1420
MAX_BODY_BYTES: Final = MAX_PACKET_BYTES - PACKET_HEADER.size
# Where a message's root block begins.
ROOT: Final = SIZE.size + HEADER.size
MAX_INT32: Final = 2**31 - 2

# The bits of MatchEventIndicator(5799).
LAST_TRADE: Final = 0x01
LAST_VOLUME: Final = 0x02
LAST_QUOTE: Final = 0x04
RECOVERY: Final = 0x20
END_OF_EVENT: Final = 0x80


def message(layout: Layout, **values: Any) -> bytes:
    encoded = layout.encode(**values)
    return SIZE.pack(SIZE.size + len(encoded)) + encoded


def template_of(framed: bytes) -> int:
    return int.from_bytes(framed[4:6], "little")


def flagged(framed: bytes, bits: int) -> bytes:
    """With these bits added to its MatchEventIndicator."""
    at = _indicator_offset(framed[4])
    return b"%b%c%b" % (framed[:at], framed[at] | bits, framed[at + 1 :])


@cache
def _indicator_offset(template: int) -> int:
    return ROOT + SCHEMA.layouts[template].root.fields["MatchEventIndicator"].offset


@cache
def room_in(layout: Layout) -> int:
    """The bytes that are left for entries, in a message that has a packet to itself."""
    return MAX_BODY_BYTES - len(message(layout))


def messages_of(layout: Layout, time_ns: int, entries: Sequence[bytes], last_bits: int) -> list[bytes]:
    """As many as it takes to carry these packed entries in the layout's first group."""
    first, *others = layout.groups.values()
    size, most = first.entry.size, room_in(layout) // first.entry.size
    rest = b"".join(group.header.pack(group.entry.size, 0) for group in others)
    messages = []
    for start in range(0, len(entries), most):
        part, bits = entries[start : start + most], last_bits if start + most >= len(entries) else 0
        root = layout.root.pack({"TransactTime": time_ns, "MatchEventIndicator": bits})
        encoded = b"".join([layout.header, root, first.header.pack(size, len(part)), *part, rest])
        messages.append(SIZE.pack(SIZE.size + len(encoded)) + encoded)
    return messages


def bodies_of(messages: Iterable[bytes]) -> Iterator[bytes]:
    """What follows the header in each packet. It takes from `messages` only as it goes."""
    parts: list[bytes] = []
    size = 0
    for each in messages:
        if size + len(each) > MAX_BODY_BYTES:
            yield b"".join(parts)
            parts, size = [], 0
        parts.append(each)
        size += len(each)
    if parts:
        yield b"".join(parts)


def messages_in(packet: bytes) -> Iterator[bytes]:
    at = PACKET_HEADER.size
    while at < len(packet):
        (size,) = SIZE.unpack_from(packet, at)
        yield packet[at : at + size]
        at += size
