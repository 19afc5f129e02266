"""Where the wires meet the engine. A batch has one commit point: engine, numbers, store, sockets.

The hub does no I/O of its own, so the server, the simulation and a replay all run this same code.
"""

from __future__ import annotations

import json
import logging
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any, Final, Protocol

from quotepit.engine.commands import Command
from quotepit.engine.core import Engine
from quotepit.engine.events import DayStarted, Event, GroupStateChanged, InstrumentStateChanged, QuotesRemoved
from quotepit.engine.market import Changes, Market
from quotepit.engine.requoting import requote
from quotepit.gateway.clock import Clock
from quotepit.gateway.faults import Faults
from quotepit.gateway.link import Action, Burst, Item, Link, Step
from quotepit.gateway.logs import log
from quotepit.gateway.message_log import MessageLog
from quotepit.gateway.session import Session
from quotepit.gateway.venue import VenueSpec

if TYPE_CHECKING:
    from quotepit.gateway.living_market import LivingMarket

_ERRORS_KEPT: Final = 100
_BROADCASTS: Final = frozenset({GroupStateChanged, InstrumentStateChanged, DayStarted})
# Market time, what happened, to which session, and its bytes.
Record = tuple[int, str, str, bytes]


class Observer(Protocol):
    def observe(self, events: list[Event]) -> None:
        """Called after every command, once its owners have been told."""


class Committer(Protocol):
    def commit(self, hub: Hub) -> None: ...


@dataclass(slots=True)
class Load:
    """How busy the venue is. The server keeps it current; the rates are over the last second."""

    engine_ns: int = 0
    queue_depth: int = 0
    loop_lag_ns: int = 0
    entries_per_second: int = 0
    engine_share: float = 0


class Hub:
    def __init__(self, spec: VenueSpec, clock: Clock, submit: Callable[[Item], None]) -> None:
        self.spec = spec
        self.clock = clock
        self.submit = submit
        self.wall_ns = clock.wall_ns()
        self.engine = Engine(spec.market, clock.market_ns())
        self.market: Market = self.engine.market
        self.messages = MessageLog()
        self.current_message = 0
        self.faults = Faults()
        self.living_market: LivingMarket | None = None
        self.store: Committer | None = None
        self.recording: list[Record] | None = None
        self.was_reset = False
        self.links: dict[Link, None] = {}
        self.sessions: dict[str, Session] = {}
        # The connection that holds each session name, and the session that speaks for each trader.
        self.claims: dict[str, Link] = {}
        self.routes: dict[str, Session] = {}
        self.observers: dict[str, Observer] = {}
        self.errors: deque[str] = deque(maxlen=_ERRORS_KEPT)
        self.rejections = self.triggers = self.error_count = 0
        self.load = Load()
        self.links_to_flush: dict[Link, None] = {}
        self.sessions_to_save: dict[Session, None] = {}
        # Work that must not run in the middle of reporting a command's events.
        self.afterwards: deque[Action] = deque()
        self.after_commit: list[Action] = []
        self.waiters: list[Action] = []

    def run_batch(self, items: list[Item]) -> None:
        for link, steps, next_in in items:
            self._run_item(link, steps, next_in)
        if self.store is not None:
            self.store.commit(self)
        for session in self.sessions_to_save:
            session.sent.trim()
        self.sessions_to_save.clear()
        links = list(self.links_to_flush)
        self.links_to_flush.clear()
        for link in links:
            try:
                link.flush(self.wall_ns)
            except Exception as error:
                self.report_error(error, link.name)
                link.transport.abort()
        if self.after_commit or self.waiters:
            actions, self.after_commit = self.after_commit, []
            for action in (*actions, *self.waiters):
                self._attempt(action)
        self.messages.trim()

    def _run_item(self, link: Link | None, steps: list[Step | Burst | Action], next_in: int | None) -> None:
        self.wall_ns = wall_ns = self.clock.wall_ns()
        self.advance_market(wall_ns if self.clock.manual_ns is None else self.clock.manual_ns)
        session = None if link is None else link.session
        may_gather = len(steps) > 1 and not self.faults.active
        for kind, alike in groupby(steps, type):
            if kind is Step and may_gather and session is not None:
                session.gather()
                self._run_steps(link, session, alike)
                self._attempt(session.send_gathered)
            else:
                self._run_steps(link, session, alike)
        if link is not None:
            link.item_done()
            if session is not None and next_in is not None and not link.abandoned:
                session.committed_next_in = next_in
                self.sessions_to_save[session] = None

    def _run_steps(
        self, link: Link | None, session: Session | None, steps: Iterable[Step | Burst | Action]
    ) -> None:
        for step in steps:
            if link is not None and link.abandoned:
                break
            if isinstance(step, Step):
                assert session is not None
                self.handle(session, step)
            elif isinstance(step, Burst):
                assert link is not None
                self._attempt(partial(self._handle_burst, link, step))
            else:
                self._attempt(step)
            if self.afterwards:
                self.run_afterwards()

    def handle(self, session: Session, step: Step) -> None:
        self.log_received(session.name, session.wire, step.data)
        if self.recording is not None:
            self.recording.append((self.market.now_ns, "message", session.key, step.data))
        # Counted first, so that a fault which drops the connection leaves this message received.
        session.committed_next_in = step.number + 1
        try:
            session.handle(step)
        except Exception as error:
            self.report_error(error, session.name)
            self._attempt(lambda: session.answer_error(step))

    def _handle_burst(self, link: Link, burst: Burst) -> None:
        """Messages that only overwrite quotes are booked, logged and acknowledged in bulk.

        That saves three quarters of what a message costs beyond its entries.
        """
        session, index = link.session, 0
        assert session is not None
        while index < len(burst.messages) and not link.abandoned:
            run, applied = None if self.faults.active else session.run_of(burst), 0
            if run is not None:
                end, applied, acknowledge = requote(self.market, run, index)
                if end > index:
                    self._receive_all(session, burst.messages[index:end], burst.number + end)
                    if acknowledge:
                        session.send_all(session.acceptances(burst, index, end))
                if (index := end) == len(burst.messages):
                    return
            self.handle(session, burst.step(index, applied))
            self.run_afterwards()
            index += 1

    def _receive_all(self, session: Session, messages: Sequence[bytes], next_in: int) -> None:
        self.messages.add_all(self.wall_ns, session.name, session.wire, "in", messages)
        session.committed_next_in = next_in
        self.sessions_to_save[session] = None
        if self.recording is not None:
            now_ns, key = self.market.now_ns, session.key
            self.recording += [(now_ns, "message", key, data) for data in messages]

    def run_afterwards(self) -> None:
        while self.afterwards:
            self._attempt(self.afterwards.popleft())

    def execute(
        self, command: Command, origin: Session | None = None, step: Step | None = None
    ) -> list[Event]:
        events = self.engine.apply(command)
        self._report(events, origin, step)
        return events

    def advance_market(self, now_ns: int) -> None:
        market = self.market
        try:
            while self.living_market is not None and self.living_market.next_ns <= now_ns:
                self._report(self.engine.advance(self.living_market.next_ns), None, None)
                self.living_market.step(now_ns)
            if market.timers.next_ns is not None and market.timers.next_ns <= now_ns:
                self._report(self.engine.advance(now_ns), None, None)
        except Exception as error:
            self.living_market = None
            self.report_error(error, "timers")
        if now_ns > market.now_ns:
            market.now_ns = now_ns

    def _report(self, events: list[Event], origin: Session | None, step: Step | None) -> None:
        """The market has changed already, so a report that fails must not take the others with it."""
        for event in events:
            try:
                if event.owner is None:
                    if type(event) in _BROADCASTS:
                        for each in list(self.sessions.values()):
                            self._attempt(partial(each.tell, event, None))
                elif (session := self.routes.get(event.owner)) is not None:
                    session.tell(event, step if session is origin else None)
            except Exception as error:
                self.report_error(error, event.owner or "")
            if type(event) is QuotesRemoved and event.trigger is not None:
                self.triggers += 1
                cause = event.trigger.counter
                log(logging.INFO, "protection triggered", maker=event.owner, group=event.group, by=cause)
        if self.observers:
            for observer in list(self.observers.values()):
                self._attempt(partial(observer.observe, events))

    def route(self, trader: str, session: Session) -> None:
        """From now on, the trader's events go to this session."""
        earlier = self.routes.get(trader, session)
        if earlier is not session:
            earlier.give_up(trader)
        self.routes[trader] = session

    def tick(self) -> None:
        """Heartbeats and time-outs. Market timers run ahead of every item, this one included."""
        for link in list(self.links):
            link.tick(self.wall_ns)

    def forget_sessions(self) -> None:
        self.sessions.clear()
        self.routes.clear()
        self.observers.clear()
        self.sessions_to_save.clear()

    def restart_market(self) -> None:
        self.messages.clear()
        self.rejections = self.triggers = 0
        if self.clock.manual_ns is not None:
            self.clock.manual_ns = self.wall_ns
        self.engine = Engine(self.spec.market, self.clock.market_ns())
        self.market = self.engine.market
        self.was_reset = True
        if self.store is not None:
            self.market.changes = Changes()
        if self.recording is not None:
            self.recording.clear()
            self.record("start", "", b"")
            for session in self.sessions.values():
                if session.logged_on:
                    self.record_json("logon", session.key, session.export())

    def log_received(self, name: str, wire: str, data: bytes) -> None:
        messages = self.messages
        messages.add((self.wall_ns, name, wire, "in", data))
        self.current_message = messages.dropped + len(messages.entries)

    def log_rejected(self, name: str, wire: str, data: bytes, reason: str) -> None:
        self.log_received(name, wire, data)
        self.messages.rejections[self.current_message] = reason
        self.rejections += 1

    def record(self, kind: str, key: str, data: bytes) -> None:
        if self.recording is not None:
            self.recording.append((self.market.now_ns, kind, key, data))

    def record_json(self, kind: str, key: str, value: Any) -> None:
        if self.recording is not None:
            self.record(kind, key, json.dumps(value, default=str).encode())

    def report_error(self, error: Exception, where: str) -> None:
        trace = "".join(traceback.format_exception(error))
        self.errors.append(trace)
        self.error_count += 1
        log(logging.ERROR, "error inside the venue", session=where, traceback=trace)

    def _attempt(self, action: Action) -> None:
        try:
            action()
        except Exception as error:
            self.report_error(error, "")
