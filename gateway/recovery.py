"""A restart: what a new hub takes over from the state of the one before. A replay repeats it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from quotepit.engine import protecting
from quotepit.engine.commands import Disconnect
from quotepit.engine.records.restoring import restore
from quotepit.engine.schedule import arm_schedule
from quotepit.gateway.fault_effects import apply_lasting_faults
from quotepit.gateway.fix.session import FixSession
from quotepit.gateway.fix.versions import BY_NAME
from quotepit.gateway.hub import Hub
from quotepit.gateway.living_market import LivingMarket
from quotepit.gateway.sail.session import SailSession
from quotepit.gateway.session import Session


def restore_session(hub: Hub, state: Mapping[str, Any]) -> Session:
    """From what `Session.export` gave."""
    session: Session
    if state["wire"] == "sail":
        session = SailSession(hub, state["name"])
    else:
        session = FixSession(hub, state["name"], BY_NAME[state["version"]], state["venue_id"])
    session.restore(state)
    return session


def restore_hub(hub: Hub, read: Callable[[str], Iterable[Any]]) -> None:
    """`read` gives the records of one kind, by key. Raises `Refused` where they do not fit the venue."""
    market, started_ns = hub.market, hub.market.now_ns
    restore(market, read)
    for state in sorted(read("session"), key=lambda state: state["last_logon_ns"]):
        restore_session(hub, state).take_routes()
    if hub.clock.manual_ns is not None:
        hub.clock.manual_ns = market.now_ns
    elif market.now_ns > started_ns:
        # A manual clock has run ahead of the wall.
        protecting.wind_back(market, market.now_ns - started_ns)
        market.now_ns = started_ns
    arm_schedule(market)


def resume(hub: Hub, living_market: Mapping[str, Any] | None) -> None:
    """Inside the engine task. Whoever was connected has lost the connection."""
    apply_lasting_faults(hub)
    for trader in list(hub.market.traders.values()):
        hub.market.touch_trader(trader)
        if trader.connected:
            hub.execute(Disconnect(trader.id))
    if living_market:
        hub.living_market = LivingMarket(hub, **living_market)
