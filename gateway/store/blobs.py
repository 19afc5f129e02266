"""Many byte strings in one database value."""

import struct
from collections.abc import Iterator, Sequence


def pack(pieces: Sequence[bytes]) -> bytes:
    """A count, each piece's size, and the pieces: one row holds a batch's worth."""
    return b"".join([struct.pack(f"<{len(pieces) + 1}I", len(pieces), *map(len, pieces)), *pieces])


def unpack(blob: bytes) -> Iterator[bytes]:
    (count,) = struct.unpack_from("<I", blob)
    position = 4 * (count + 1)
    for size in struct.unpack_from(f"<{count}I", blob, 4):
        yield blob[position : position + size]
        position += size
