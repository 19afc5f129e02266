"""A channel: market data that goes to everyone in numbered packets, with no session or subscription."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Final, Protocol

from quotepit.engine.events import Event
from quotepit.engine.model.book import Book
from quotepit.engine.model.market import Market

# The kind of the stored record that holds the number of the last packet.
PACKET_RECORD: Final = "last_packet"


@dataclass(frozen=True, slots=True)
class ChannelStatus:
    # As it was given, with the first feed's port.
    address: str
    last_packet: int
    # The oldest packet that can still be replayed.
    first_kept: int
    # Packets that the system refused to send, on any feed. Those that a fault lost are not among them.
    send_errors: int
    is_logged: bool


class Channel(Protocol):
    # The name under which the message log files its messages, while `is_logged`.
    name: str
    address: str
    is_logged: bool

    def observe(self, market: Market, events: Sequence[Event], changed: Iterable[Book]) -> None:
        """After every command, before any session is told of it."""

    def end_batch(self) -> None:
        """Before the commit: make and number the batch's packets."""

    def take_records(self) -> Iterator[tuple[str, str, Any]]:
        """What has changed, for the store."""

    def flush(self) -> None:
        """After the commit: send."""

    def after_write(self, listener: Callable[[int], None]) -> None:
        """Call it once each of this batch's packets has left on some feed, which may be never."""

    def reset(self) -> None:
        """Tell the clients to empty their books, and send the books afresh."""

    def status(self) -> ChannelStatus: ...

    def close(self) -> None: ...
