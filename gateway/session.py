"""What FIX and SAIL sessions share: they outlive connections, number what they send, and obey faults."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from quotepit.engine.commands import CancelQuotes, MassQuote, MassQuoteRun
from quotepit.engine.events import Event
from quotepit.gateway.fault_effects import end_connection_faults, fill_before_cancel
from quotepit.gateway.link import Burst, Link, Step
from quotepit.gateway.logs import Throttle
from quotepit.gateway.sent import Reply, SentMessages

if TYPE_CHECKING:
    from quotepit.gateway.hub import Hub


class Session(ABC):
    wire: str
    version: str
    # Types that belong to the session layer, which no fault withholds.
    admin_types: frozenset[str]

    def __init__(self, hub: Hub, name: str, key: str) -> None:
        self.hub = hub
        self.name = name
        self.key = key
        self.spec = hub.spec.session(name)
        self.sent = SentMessages()
        # `next_in` runs ahead with the reading. `committed_next_in` moves with the effects.
        self.next_in = self.committed_next_in = 1
        # The connection that reads, and the one that is written to. They differ for a moment
        # when a client reconnects.
        self.reading_link: Link | None = None
        self.link: Link | None = None
        self.logged_on = False
        self.logons = self.last_logon_ns = 0
        self._warnings = Throttle()
        self._hints: set[str] = set()
        self._withheld: list[tuple[str, str, str, bool]] = []
        self._gathered: list[Reply] | None = None
        hub.sessions[key] = self

    @abstractmethod
    def tell(self, event: Event, step: Step | None) -> None:
        """Report an event. `step` is this session's message that caused it, if any."""

    @abstractmethod
    def run_of(self, burst: Burst) -> MassQuoteRun | None:
        """The burst as the engine takes it, or None if its messages must go one by one."""

    @abstractmethod
    def acceptances(self, burst: Burst, first: int, end: int) -> Iterable[Reply]:
        """The acknowledgements of these messages, which were accepted whole."""

    @abstractmethod
    def step_for(self, data: bytes) -> Step | None:
        """A recorded application message, read again."""

    @abstractmethod
    def answer_error(self, step: Step) -> None:
        """Say that the venue failed while handling this message."""

    @abstractmethod
    def number(self, kind: str, body: str, route: str) -> bytes:
        """Give a message its sequence number, keep it, and return its bytes."""

    def number_all(self, replies: Iterable[Reply]) -> list[bytes]:
        return [self.number(*reply) for reply in replies]

    @abstractmethod
    def skip_number(self) -> None: ...

    @abstractmethod
    def duplicate(self, data: bytes) -> bytes: ...

    @abstractmethod
    def garble(self, data: bytes) -> bytes: ...

    @abstractmethod
    def take_routes(self) -> None:
        """Have the events of this session's traders sent here, connected or not."""

    @abstractmethod
    def connect_traders(self) -> None: ...

    @abstractmethod
    def disconnect_traders(self) -> None: ...

    def export(self) -> dict[str, Any]:
        return {
            "wire": self.wire,
            "name": self.name,
            "version": self.version,
            "next_in": self.committed_next_in,
            "next_out": self.sent.next_number,
            "last_logon_ns": self.last_logon_ns,
            "withheld": self._withheld,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.next_in = self.committed_next_in = state["next_in"]
        self.sent = SentMessages(state["next_out"])
        self.last_logon_ns = state["last_logon_ns"]
        self._withheld = [tuple(message) for message in state["withheld"]]

    def begin(self, link: Link | None) -> None:
        self.link, self.logged_on = link, True
        self.logons += 1
        self.last_logon_ns = self.hub.wall_ns
        self.hub.sessions_to_save[self] = None
        self.hub.record_json("logon", self.key, self.export())

    def end(self) -> None:
        link, self.link, self.logged_on = self.link, None, False
        if self._withheld:
            self.hub.faults.take("withhold", self.name)
        self.release_withheld()
        self.hub.record("logout", self.key, b"")
        if link is not None:
            end_connection_faults(self.hub, link)
        self.disconnect_traders()

    def give_up(self, trader: str) -> None:  # noqa: B027 - only SAIL keeps a list of its traders
        """Another session speaks for this trader now."""

    def rewind_input(self) -> None:
        self.next_in = self.committed_next_in

    def handle(self, step: Step) -> None:
        hub, command = self.hub, step.command
        if command is not None:
            if hub.faults.active:
                hub.faults.spoil(command, self.name, partial(self.entry_at, step))
                if isinstance(command, CancelQuotes | MassQuote):
                    fill_before_cancel(hub, command, self.name)
            hub.execute(command, self, step)

    def entry_at(self, step: Step, position: int) -> int | None:
        return position - 1

    def send(self, kind: str, body: str, route: str = "", is_fill: bool = False) -> None:
        if self._gathered is not None:
            self._gathered.append((kind, body, route))
        elif self.hub.faults.active:
            self._send_with_faults(kind, body, route, is_fill)
        else:
            self.transmit(self.number(kind, body, route))

    def gather(self) -> None:
        """Hold what is sent until `send_gathered`. Only around requests, and with no fault in force."""
        self._gathered = []

    def send_gathered(self) -> None:
        gathered, self._gathered = self._gathered, None
        if gathered:
            self.send_all(gathered)

    def send_all(self, replies: Iterable[Reply]) -> None:
        """`send` for many, at half the cost. It knows nothing of faults."""
        hub, link, messages = self.hub, self.link, self.number_all(replies)
        hub.sessions_to_save[self] = None
        hub.messages.add_all(hub.wall_ns, self.name, self.wire, "out", messages)
        if link is not None and not link.abandoned:
            link.last_sent_ns = hub.wall_ns
            link.write(b"".join(messages))

    def transmit(self, data: bytes) -> None:
        hub, link = self.hub, self.link
        hub.sessions_to_save[self] = None
        hub.messages.add((hub.wall_ns, self.name, self.wire, "out", data))
        if link is None or link.abandoned:
            return
        link.last_sent_ns = hub.wall_ns
        if link.silenced:
            return
        if hub.faults.active and (delay_ns := hub.faults.take_delay_ns(self.name)):
            link.write_later(iter([data]), len(data), hub.wall_ns + delay_ns)
        else:
            link.write(data)

    def transmit_slowly(self, link: Link, messages: Iterator[bytes], size: int) -> None:
        """Old messages, which take their turn with the socket's room."""

        def logged() -> Iterator[bytes]:
            for data in messages:
                self.hub.messages.add((self.hub.wall_ns, self.name, self.wire, "out", data))
                yield data

        if not link.silenced:
            delay_ns = self.hub.faults.take_delay_ns(self.name)
            link.write_later(logged(), size, self.hub.wall_ns + delay_ns if delay_ns else 0)

    def note_rejection(self, text: str) -> None:
        hub = self.hub
        hub.rejections += 1
        hub.messages.rejections.setdefault(hub.current_message, text)
        self._warnings.warn(hub.wall_ns, "rejected", session=self.name, reason=text)

    def hint(self, topic: str, text: str) -> None:
        """Said once for a session, where silence would look like a dead server."""
        if topic not in self._hints:
            self._hints.add(topic)
            Throttle().warn(self.hub.wall_ns, "hint", session=self.name, text=text)

    def release_withheld(self) -> None:
        """Once the fault or the connection has ended. In the second case they wait for a resend."""
        if self._withheld and (self.link is None or self.hub.faults.find("withhold", self.name) is None):
            withheld, self._withheld = self._withheld, []
            for message in withheld:
                self.send(*message)

    def _send_with_faults(self, kind: str, body: str, route: str, is_fill: bool) -> None:
        faults, name, link = self.hub.faults, self.name, self.link
        is_heard = link is not None and not link.abandoned and kind not in self.admin_types
        if is_heard and faults.withholds(name, len(self._withheld)):
            self._withheld.append((kind, body, route, is_fill))
            self.hub.sessions_to_save[self] = None
            return
        if link is not None and is_heard and is_fill and faults.take("drop_connection", name):
            link.drop("dropped on purpose, with a fill undelivered")
            is_heard = False
        if is_heard and faults.take("skip_sequence", name):
            self.skip_number()
        data = self.number(kind, body, route)
        self.transmit(self.garble(data) if is_heard and faults.take("garble", name) else data)
        if is_heard and is_fill and faults.take("duplicate_fill", name):
            self.transmit(self.duplicate(data))
