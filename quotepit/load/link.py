"""One connection to the venue, and the messages on it that await a reply."""

import select
import socket
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile
from typing import Final, Generic

from quotepit.load.codec import Codec, Pending, Template
from quotepit.load.plan import LoadError, Plan
from quotepit.load.tally import Tally

_READ_BYTES: Final = 256 * 1024
# A slow logon is not what --timeout is meant to catch.
_MIN_LOGON_SECONDS: Final = 5.0
# A venue that was started on the line before may not listen yet.
_STARTING_SECONDS: Final = 3.0
_RETRY_SECONDS: Final = 0.05


def _connect(address: tuple[str, int], patience: float) -> socket.socket:
    deadline = time.monotonic() + _STARTING_SECONDS
    while True:
        try:
            return socket.create_connection(address, patience)
        except ConnectionRefusedError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(_RETRY_SECONDS)


class Link(Generic[Template]):
    def __init__(self, plan: Plan, codec: Codec[Template]) -> None:
        """Connect and log on."""
        self.codec = codec
        self.pending: Pending = {}
        self._timeout_ns = int(plan.timeout * 1e9)
        # (a time, the newest id by then): cheaper than a deadline for each message.
        self._sent_by: deque[tuple[int, bytes]] = deque()
        self._patience = max(plan.timeout, _MIN_LOGON_SECONDS)
        host, port = plan.address
        try:
            self.socket = _connect(plan.address, self._patience)
        except (OSError, UnicodeError) as error:
            raise LoadError(
                f"cannot connect to {host}:{port}: {getattr(error, 'strerror', None) or error}."
                " Start the venue (`quotepit serve`), or give its --host and --port"
            ) from None
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.setblocking(False)
        codec.log_on()
        if not self.wait_until(lambda: codec.ready, Tally(), self._patience):
            self.socket.close()
            raise LoadError(
                f"{codec.name} could not log on at {host}:{port}:"
                f" {codec.ended or f'no answer in {self._patience:g} s'}."
                " Check --wire, --port, --sender, --target and --password, and that the name is not in use"
            )

    def send(self, templates: Iterable[Template], due_ns: Sequence[int], tally: Tally) -> None:
        self.codec.write(templates, due_ns, self.pending)
        tally.counts.sent += len(due_ns)
        self.flush()

    def flush(self) -> None:
        outbox = self.codec.outbox
        try:
            if outbox:
                del outbox[: self.socket.send(outbox)]
        except BlockingIOError:
            pass
        except OSError:
            # Reading finds the end too, after any last words that explain it.
            outbox.clear()

    def receive(self, tally: Tally) -> None:
        try:
            data = self.socket.recv(_READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self.codec.ended = self.codec.ended or "the venue closed the connection"
            return
        now = time.perf_counter_ns()
        settle, record = self.pending.pop, tally.latencies_us.append
        answered = entries = orders = 0
        for message_id in self.codec.read(data, tally):
            if (waiting := settle(message_id, None)) is not None:
                record((now - waiting[0]) // 1000)
                answered += 1
                entries += waiting[1]
                orders += not waiting[1]
        counts = tally.counts
        counts.answered += answered
        counts.entries += entries
        counts.orders += orders

    def expire(self, now_ns: int, tally: Tally) -> None:
        """Give up on messages sent longer ago than the timeout. Call it several times a second."""
        if self.pending:
            self._sent_by.append((now_ns, next(reversed(self.pending))))
        while self._sent_by and now_ns - self._sent_by[0][0] >= self._timeout_ns:
            newest = self._sent_by.popleft()[1]
            self.give_up(list(takewhile(newest.__ge__, self.pending)), now_ns, tally)

    def give_up(self, message_ids: list[bytes], now_ns: int, tally: Tally) -> None:
        """The time waited counts as latency, or the worst stalls would leave no trace in it."""
        tally.counts.missing += len(message_ids)
        tally.latencies_us.extend((now_ns - self.pending.pop(lost)[0]) // 1000 for lost in message_ids)

    def wait_until(self, condition: Callable[[], object], tally: Tally, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition():
            self.flush()
            remaining = deadline - time.monotonic()
            if self.codec.ended or remaining <= 0:
                return False
            writers = [self.socket] if self.codec.outbox else []
            if select.select([self.socket], writers, [], remaining)[0]:
                self.receive(tally)
        return True


def close_links(links: Sequence[Link[Template]], seconds: float) -> None:
    """Log all out at once, and wait for the venue to close, so that the names are free for the next run."""
    deadline = time.monotonic() + seconds
    for link in links:
        if not link.codec.ended:
            link.codec.log_out()
        link.flush()
    for link in links:
        link.wait_until(lambda: False, Tally(), deadline - time.monotonic())
        link.socket.close()
