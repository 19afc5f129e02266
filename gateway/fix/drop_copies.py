"""Copies of traders' Execution Reports, for the sessions that watch them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from quotepit.engine.events import Event, Execution
from quotepit.gateway.fix import encode_orders
from quotepit.gateway.fix.framing import SOH

if TYPE_CHECKING:
    from quotepit.gateway.fix.session import FixSession


class DropCopies:
    def __init__(self) -> None:
        self.sessions: dict[str, FixSession] = {}

    def observe(self, reported: list[Event]) -> None:
        for event in reported:
            if not isinstance(event, Execution) or event.owner.startswith("("):
                continue
            for session in self.sessions.values():
                if session.spec.copies_of is None or event.owner in session.spec.copies_of:
                    session.keep_time()
                    marker = f"797=Y{SOH}" if session.writer.level > 42 else ""
                    encode_orders.execution_report(session.writer, event, f"115={event.owner}{SOH}", marker)


def send_copies_to(session: FixSession) -> None:
    copies = session.hub.observers.setdefault("drop copies", DropCopies())
    assert isinstance(copies, DropCopies)
    copies.sessions[session.name] = session
