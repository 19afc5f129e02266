"""One process of the generator: some of the sessions, on one loop."""

import gc
import select
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any, Final

from quotepit.load.link import Link, close_links
from quotepit.load.pacing import FixedRate, FlatOut, make_pace
from quotepit.load.plan import LoadError, Plan
from quotepit.load.tally import Tally
from quotepit.load.traffic import Series
from quotepit.load.wires import make_codec, make_traffic

REPORT_INTERVAL_NS: Final = 250_000_000
_CHORES_INTERVAL_NS: Final = 50_000_000
_WRITE_BYTES: Final = 64 * 1024
_LOGOUT_SECONDS: Final = 2.0
# Flat out, a nap lets replies be read by the batch. It must end before any venue could empty the window.
_NAP_WINDOW: Final = 128
_NAP_SECONDS_FOR_MESSAGE: Final = 1e-6
_NAP_SECONDS_FOR_ENTRY: Final = 1e-7
_LONGEST_NAP_SECONDS: Final = 0.002


@dataclass(frozen=True)
class Phase:
    """The order to send for a while and then wait for every reply."""

    seconds: float
    messages: int | None = None


@dataclass(frozen=True)
class Report:
    """What happened since the last report. The times count from the start of the phase."""

    tally: Tally
    seconds: float
    cpu_seconds: float
    is_last: bool
    lost_sessions: list[str]


@dataclass(slots=True)
class _Session:
    link: Link[Any]
    messages: Iterator[Any]
    pace: FlatOut | FixedRate


def work(plan: Plan, series: Sequence[Series], indexes: range, parent: Connection) -> None:
    """Send None once logged on, or a LoadError. Then run each Phase; None stops one, or ends the process."""
    # Ctrl-C reaches the whole process group, and the parent decides what follows.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    links: list[Link[Any]] = []
    with suppress(EOFError, ConnectionError):
        try:
            traffic = make_traffic(plan, series)
            links.extend(Link(plan, make_codec(plan, plan.session_name(index), series)) for index in indexes)
        except LoadError as error:
            parent.send(error)
        else:
            streams = [traffic.stream(index) for index in indexes]
            # The loop makes no cycles, and a collection would show up as the venue's latency.
            gc.disable()
            parent.send(None)
            while (phase := parent.recv()) is not None:
                start_ns = time.perf_counter_ns()
                sessions = [
                    _Session(link, stream, make_pace(plan, index, start_ns, phase.seconds, phase.messages))
                    for index, link, stream in zip(indexes, links, streams, strict=True)
                ]
                _PhaseLoop(plan, sessions, parent, start_ns).run(phase)
    close_links(links, _LOGOUT_SECONDS)


def _nap_seconds(plan: Plan, in_flight: int) -> float:
    if plan.rate is not None or in_flight < _NAP_WINDOW:
        return 0.0
    entries = plan.entries * (1 - plan.order_share)
    return min(
        _LONGEST_NAP_SECONDS, in_flight * (_NAP_SECONDS_FOR_MESSAGE + entries * _NAP_SECONDS_FOR_ENTRY)
    )


class _PhaseLoop:
    def __init__(self, plan: Plan, sessions: list[_Session], parent: Connection, start_ns: int) -> None:
        self._sessions = {session.link.socket: session for session in sessions}
        self._parent = parent
        self._start_ns = start_ns
        self._start_cpu = time.process_time()
        self._timeout = plan.timeout
        self._window = plan.session_window
        self._batch = max(1, _WRITE_BYTES // (100 + 60 * plan.entries))
        self._nap_seconds = _nap_seconds(plan, self._window * len(sessions))
        # Flat out, a wide window is refilled by the batch, which saves both sides their system calls.
        self._least_room = min(self._batch, self._window // 8) if self._nap_seconds else 0
        self._tally = Tally()
        self._lost_sessions: list[str] = []

    def run(self, phase: Phase) -> None:
        last_send_ns = self._start_ns + int((phase.seconds + self._timeout) * 1e9)
        chores_ns = self._start_ns
        report_ns = self._start_ns + REPORT_INTERVAL_NS
        while True:
            now_ns = time.perf_counter_ns()
            if now_ns >= chores_ns:
                chores_ns = now_ns + _CHORES_INTERVAL_NS
                if is_interrupted := self._parent.poll():
                    # Or what fell due in the last instant would count as never sent.
                    self._send()
                self._do_chores(now_ns, stop=is_interrupted or now_ns >= last_send_ns)
            if now_ns >= report_ns:
                report_ns += REPORT_INTERVAL_NS
                self._report(is_last=False)
            wake_ns = min(chores_ns, report_ns, self._send())
            if not any(session.pace.remaining or session.link.pending for session in self._sessions.values()):
                break
            self._wait(wake_ns)
        self._report(is_last=True)

    def _send(self) -> int:
        """Send what is due. Returns when more will be."""
        wake_ns = 2**63
        for session in self._sessions.values():
            link, pace = session.link, session.pace
            if not pace.remaining:
                continue
            due_ns = pace.take(time.perf_counter_ns(), self._room(link), self._tally.counts)
            if due_ns:
                link.send(session.messages, due_ns, self._tally)
            if not pace.remaining:
                continue
            if self._room(link):
                wake_ns = min(wake_ns, pace.next_due_ns())
            else:
                pace.hold()
        return wake_ns

    def _room(self, link: Link[Any]) -> int:
        room = self._window - len(link.pending)
        return 0 if link.codec.outbox or room < self._least_room else min(room, self._batch)

    def _wait(self, wake_ns: int) -> None:
        seconds = max(0, wake_ns - time.perf_counter_ns()) / 1e9
        if self._nap_seconds and seconds:
            time.sleep(self._nap_seconds)
        writers = [socket for socket, session in self._sessions.items() if session.link.codec.outbox]
        readable, writable, _ = select.select(list(self._sessions), writers, [], seconds)
        for socket in writable:
            self._sessions[socket].link.flush()
        for socket in readable:
            session = self._sessions[socket]
            session.link.receive(self._tally)
            if session.link.codec.ended:
                self._lose(session)

    def _do_chores(self, now_ns: int, stop: bool) -> None:
        for session in list(self._sessions.values()):
            if session.link.codec.ended:
                self._lose(session)
                continue
            session.link.expire(now_ns, self._tally)
            session.link.codec.keep_alive()
            if stop:
                self._tally.counts.unsent += session.pace.stop(now_ns)

    def _lose(self, session: _Session) -> None:
        link, now_ns = session.link, time.perf_counter_ns()
        link.flush()
        link.give_up(list(link.pending), now_ns, self._tally)
        self._tally.counts.unsent += session.pace.stop(now_ns)
        self._lost_sessions.append(f"{link.codec.name}: {link.codec.ended}")
        del self._sessions[link.socket]

    def _report(self, is_last: bool) -> None:
        seconds = (time.perf_counter_ns() - self._start_ns) / 1e9
        cpu_seconds = time.process_time() - self._start_cpu
        self._parent.send(Report(self._tally, seconds, cpu_seconds, is_last, self._lost_sessions))
        self._tally, self._lost_sessions = Tally(), []
