"""One connection, without its socket: bytes and time in, steps for the engine task and bytes out."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from quotepit.engine.commands import Command
from quotepit.gateway import capacity
from quotepit.gateway.logs import Throttle, log
from quotepit.gateway.output import Output, Transport

if TYPE_CHECKING:
    from quotepit.gateway.hub import Hub
    from quotepit.gateway.session import Session


class Step:
    """A client's application message on its way to the engine task."""

    __slots__ = ("command", "data", "message", "number", "route")

    def __init__(
        self, data: bytes, number: int, command: Command | None, message: Any, route: str = ""
    ) -> None:
        self.data = data
        self.number = number
        # None for a question that changes nothing, and where the session builds it later.
        self.command = command
        self.message = message
        self.route = route


@dataclass(slots=True)
class Burst(ABC):
    """Quote messages that came together and were decoded together, numbered from `number`."""

    messages: Sequence[bytes]
    number: int

    @abstractmethod
    def step(self, index: int, applied: int) -> Step:
        """One of them on its own, of whose entries the first `applied` are in the book already."""


Action = Callable[[], None]
# The connection, what to do in order, and the inbound sequence number once that is done.
Item = tuple["Link | None", list[Step | Burst | Action], int | None]


class Link(ABC):
    """Reading happens at once. Every effect, replies included, waits its turn in the queue."""

    wire: str

    def __init__(self, hub: Hub, transport: Transport, peer: str) -> None:
        self.hub = hub
        self.transport = transport
        self.peer = peer
        self.session: Session | None = None
        self.steps: list[Step | Burst | Action] = []
        self.in_flight = 0
        self.opened_ns = self.last_received_ns = self.last_sent_ns = hub.clock.wall_ns()
        self.done_reading = False
        self.abandoned = False
        self.silenced = False
        self.deafened = False
        # A logon waits here for the end of the session's old connection.
        self.awaited_name: str | None = None
        self.retry_logon: Callable[[int], None] | None = None
        self._handover_ends_ns: int | None = None
        self._early_data: list[bytes] = []
        self._output = Output(transport, self.opened_ns)
        self._warnings = Throttle()
        self._paused = False
        self._closing = False
        # Nothing more can be written; and the socket has reported its end.
        self._gone = self._lost = False
        hub.links[self] = None

    @abstractmethod
    def read(self, data: bytes, now_ns: int) -> None:
        """Append to `steps` what these bytes ask for."""

    @abstractmethod
    def on_time(self, now_ns: int) -> None:
        """Append to `steps` what has fallen due."""

    @abstractmethod
    def say_goodbye(self, reason: str) -> None:
        """Append to `steps` an orderly end."""

    @abstractmethod
    def last_words(self, reason: str) -> None:
        """From the engine task: tell the client that it is being dropped."""

    @property
    def name(self) -> str:
        return self.peer if self.session is None else self.session.name

    def data_received(self, data: bytes) -> None:
        if self.awaited_name is not None:
            self._early_data.append(data)
            self.update_reading()
        elif not self.done_reading:
            self.last_received_ns = now_ns = self.hub.clock.wall_ns()
            self._guarded(self.read, data, now_ns)

    def tick(self, now_ns: int) -> None:
        if self._paused:
            # The silence is ours.
            self.last_received_ns = now_ns
        if self._output.is_busy:
            self.hub.links_to_flush[self] = None
        if self.done_reading:
            return
        if self.awaited_name is not None:
            self._guarded(self._try_logon_again, now_ns)
        elif self.session is None and now_ns - self.opened_ns >= capacity.LOGON_TIMEOUT_NS:
            seconds = capacity.LOGON_TIMEOUT_NS // capacity.SECOND_NS
            self._guarded(self.refuse, f"no whole logon message within the limit of {seconds} s")
        else:
            self._guarded(self.on_time, now_ns)

    def log_out(self, reason: str) -> None:
        if not self.done_reading:
            self._guarded(self.say_goodbye, reason)

    def end_of_input(self) -> None:
        self._guarded(self.finish, "the client closed the connection")

    def connection_lost(self) -> None:
        self._gone = True
        self.finish("the connection was lost")
        self._lost = True
        self._submit()

    def may_claim(self, name: str, key: str, logon: bytes, now_ns: int) -> bool:
        """If not, the logon has been refused, or `awaited_name` is set and it should be read again."""
        holder = self.hub.claims.get(name)
        if holder is not None and holder.deafened:
            # It is not reading, so it cannot know that its client has gone.
            holder.end_of_input()
        elif holder is not None:
            self._handover_ends_ns = self._handover_ends_ns or now_ns + capacity.HANDOVER_TIMEOUT_NS
            if now_ns < self._handover_ends_ns:
                self.awaited_name = name
            else:
                self.refuse(f"{name!a} is logged on already, on another connection", logon)
            return False
        if key not in self.hub.sessions and len(self.hub.sessions) >= capacity.MAX_SESSIONS:
            self.refuse(f"the limit of {capacity.MAX_SESSIONS} sessions is reached", logon)
            return False
        return True

    def claim(self, session: Session) -> None:
        self.session = session
        session.reading_link = self.hub.claims[session.name] = self

    def refuse(self, reason: str, sample: bytes = b"") -> None:
        """A bare disconnect: the log alone says why."""
        self.reject_unread(reason, sample, "connection refused")
        self.finish(reason)

    def reject_unread(self, reason: str, sample: bytes, event: str) -> None:
        self._warnings.warn(self.last_received_ns, event, session=self.name, reason=reason)
        self.steps.append(partial(self.hub.log_rejected, self.name, self.wire, sample, reason))

    def finish(self, reason: str) -> None:
        """Read no more, and close once the replies to what was read have gone."""
        if not self.done_reading:
            self._stop_reading()
            self.steps.append(partial(self._close, reason))

    def drop(self, reason: str) -> None:
        """From the engine task: close now. What was read but not carried out was never received."""
        self._stop_reading()
        self.abandoned = True
        if self._output.backlog:
            self._output.discard()
        if self.session is not None and self.hub.claims.get(self.session.name) is None:
            self.session.rewind_input()
        self.hub.afterwards.append(partial(self._close, reason))

    def write(self, data: bytes) -> None:
        self._output.ready.append(data)
        self.hub.links_to_flush[self] = None

    def write_later(self, pieces: Iterator[bytes], size: int, due_ns: int = 0) -> None:
        self._output.add_to_backlog(pieces, size, due_ns)
        self.hub.links_to_flush[self] = None

    def flush(self, now_ns: int) -> None:
        """After the commit."""
        output = self._output
        if self._gone:
            output.discard()
            return
        if output.flush(now_ns) and not self.in_flight:
            self.in_flight += 1
            self.hub.submit((self, [partial(self.hub.links_to_flush.setdefault, self)], None))
        if output.is_busy and output.is_past_limit(now_ns, self._closing):
            if not self._closing:
                reason = (
                    f"the client is not reading: {output.waiting_bytes} bytes wait, past the output limit"
                )
                self._warnings.warn(now_ns, "connection dropped", session=self.name, reason=reason)
            self._gone = True
            self.transport.abort()
        elif self._closing and not output.backlog:
            self.transport.close()

    def item_done(self) -> None:
        self.in_flight -= 1
        if self._paused:
            self.update_reading()
        if self._lost and not self.in_flight:
            self.hub.links.pop(self, None)

    def update_reading(self) -> None:
        held_back = (self.deafened or bool(self._early_data)) and not self.done_reading
        wanted = held_back or self.in_flight >= capacity.QUEUE_SHARE
        if wanted != self._paused and not self._gone and not self._closing:
            self._paused = wanted
            if wanted:
                self.transport.pause_reading()
            else:
                self.transport.resume_reading()

    def _try_logon_again(self, now_ns: int) -> None:
        retry, self.awaited_name = self.retry_logon, None
        assert retry is not None
        retry(now_ns)
        while self._early_data and self.awaited_name is None and not self.done_reading:
            self.read(self._early_data.pop(0), now_ns)
        self.update_reading()

    def _guarded(self, work: Callable[..., None], *arguments: object) -> None:
        try:
            work(*arguments)
        except Exception as error:
            self.hub.report_error(error, self.name)
            self.finish("an error inside the venue")
        if self.steps:
            self._submit()

    def _submit(self) -> None:
        steps, self.steps = self.steps, []
        owns_numbers = self.session is not None and not self.abandoned and self.session.reading_link is self
        self.in_flight += 1
        self.hub.submit((self, steps, self.session.next_in if self.session and owns_numbers else None))
        if self.in_flight >= capacity.QUEUE_SHARE:
            self.update_reading()

    def _stop_reading(self) -> None:
        self.done_reading = True
        if self.session is not None and self.hub.claims.get(self.session.name) is self:
            del self.hub.claims[self.session.name]

    def _close(self, reason: str) -> None:
        if self.session is not None and self.session.link is self:
            log(logging.INFO, "disconnected", session=self.name, reason=reason)
            self.session.end()
        self._closing = True
        self.hub.links_to_flush[self] = None
