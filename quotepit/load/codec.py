"""What the generator needs of a wire protocol. A codec does no I/O."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Generic, TypeVar

from quotepit.load.tally import Tally

Template = TypeVar("Template")
# For each message that awaits its reply, by id: when it was due, and its quote entries (0 for an order).
Pending = dict[bytes, tuple[int, int]]


class Codec(ABC, Generic[Template]):
    """The client side of one session. Its ids sort in the order of sending."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.outbox = bytearray()
        self.ready = False
        # Why the venue ended the session, once it has.
        self.ended: str | None = None

    @abstractmethod
    def log_on(self) -> None:
        """Start the exchange of messages that ends with `ready` or `ended` set."""

    @abstractmethod
    def log_out(self) -> None: ...

    @abstractmethod
    def write(self, templates: Iterable[Template], due_ns: Iterable[int], pending: Pending) -> None:
        """Put one message in the outbox and in `pending` for each due time."""

    @abstractmethod
    def read(self, data: bytes, tally: Tally) -> list[bytes]:
        """The ids that this data answers. Some may be unknown, or come more than once."""

    @abstractmethod
    def keep_alive(self) -> None:
        """Called often, so that a session with a low rate is not dropped as silent."""
