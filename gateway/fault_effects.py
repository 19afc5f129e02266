"""The faults that act on connections and books. Those that act on one message are the session's."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from quotepit.engine.commands import CancelQuotes, MassQuote
from quotepit.engine.orders import house_hit
from quotepit.engine.quote_cancels import sides_cancelled_by

if TYPE_CHECKING:
    from quotepit.gateway.hub import Hub
    from quotepit.gateway.link import Link


def apply_lasting_faults(hub: Hub) -> None:
    for session in hub.sessions.values():
        session.release_withheld()
        if (link := session.link) is not None:
            link.silenced = hub.faults.find("silence", session.name) is not None
            link.deafened = hub.faults.find("stop_reading", session.name) is not None
            link.update_reading()


def end_connection_faults(hub: Hub, link: Link) -> None:
    """For silence and for not reading, once means for one connection."""
    if link.silenced:
        hub.faults.take("silence", link.name)
    if link.deafened:
        hub.faults.take("stop_reading", link.name)
    if link.silenced or link.deafened:
        hub.afterwards.append(partial(apply_lasting_faults, hub))


def fill_before_cancel(hub: Hub, cancel: CancelQuotes | MassQuote, session: str) -> None:
    fault = hub.faults.find("fill_before_cancel", session)
    if fault is None:
        return
    for side in sides_cancelled_by(hub.market, cancel):
        if side.size and side.firm and side.slot.book.is_trading:
            hub.faults.spend(fault)
            hub.execute(house_hit(side, fault.quantity))
            return
