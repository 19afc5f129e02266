"""The states of a connection. Its input and its socket end at different moments, so each has its own.

input:   reading <-> awaiting_handover        socket:  open -> closing -> aborted -> closed
            |                                          (either middle state may be skipped)
            v
         finished -> dropped
"""

from typing import Literal

ConnectionState = Literal[
    # Bytes are decoded as they arrive.
    "reading",
    # A logon waits for the end of the same session's old connection. Later bytes are kept for then.
    "awaiting_handover",
    # Nothing more is read. What was read is still carried out and answered.
    "finished",
    # Nothing more is read, and what was read but not yet carried out counts as never received.
    "dropped",
]

SocketState = Literal[
    "open",
    # It closes as soon as its output has gone.
    "closing",
    # We have cut it, and nothing more can be written.
    "aborted",
    # The event loop has reported its end.
    "closed",
]
