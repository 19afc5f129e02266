"""The operations that act. With `Queries`, they are the one set behind Python, HTTP and the console.

Each runs inside the engine task, with arguments that `calls` has checked.
"""

from collections.abc import Sequence
from dataclasses import fields
from itertools import islice
from typing import Annotated, Any, Literal

from pydantic import Field

from quotepit.engine import commands, events
from quotepit.engine.capacity import MAX_QUANTITY
from quotepit.engine.model.book import QuoteSide, Slot
from quotepit.engine.model.traders import HOUSE, is_venue_trader
from quotepit.engine.prices import to_price
from quotepit.engine.queries import house_hit
from quotepit.engine.specs import GroupState
from quotepit.gateway import capacity
from quotepit.gateway.control import views
from quotepit.gateway.control.market_views import group_view, instrument_view, order_view, trade_view
from quotepit.gateway.control.queries import Queries
from quotepit.gateway.control.reset import reset_venue
from quotepit.gateway.control.settings import (
    ChainSettings,
    Count,
    InstrumentSettings,
    Name,
    NotNegative,
    Number,
    Positive,
    price_of,
    protection_layer,
)
from quotepit.gateway.core.faults import LASTING, Fault, FaultKind
from quotepit.gateway.errors import OperationError
from quotepit.gateway.simulated.living_market import LivingMarket

Quantity = Annotated[Count, Field(le=MAX_QUANTITY)]
SessionName = Annotated[str, Field(min_length=1, max_length=capacity.MAX_ID_LENGTH)]
HouseTimeInForce = Literal["day", "gtc", "ioc", "fok"]


class Operations(Queries):
    def order(
        self,
        symbol: str,
        side: views.Side,
        quantity: Quantity,
        price: Number | None = None,
        time_in_force: HouseTimeInForce = "day",
    ) -> views.PlacedOrder:
        """Send a house order; without a price, at market. Returns it with its fills."""
        order_type: commands.OrderType = "market" if price is None else "limit"
        command = commands.NewOrder(
            HOUSE,
            "",
            symbol,
            side == "buy",
            quantity,
            price_of(price),
            commands.Terms(),
            order_type,
            time_in_force,
        )
        reported = self._execute(command)
        assert isinstance(reported[0], events.Execution)
        view = order_view(self._hub.market.orders[reported[0].order_id])
        known = {field.name: getattr(view, field.name) for field in fields(view)}
        return views.PlacedOrder(**known, fills=_trades(reported))

    def buy(self, symbol: str, quantity: Quantity, price: Number | None = None) -> views.PlacedOrder:
        """Send a house order to buy."""
        return self.order(symbol, "buy", quantity, price)

    def sell(self, symbol: str, quantity: Quantity, price: Number | None = None) -> views.PlacedOrder:
        """Send a house order to sell."""
        return self.order(symbol, "sell", quantity, price)

    def cancel_order(self, order_id: int) -> views.Order:
        """Cancel a house order."""
        self._execute(commands.CancelOrder(HOUSE, "", "", order_id))
        return order_view(self._hub.market.orders[order_id])

    def hit(
        self,
        symbol: str,
        side: Literal["bid", "offer"] = "offer",
        quantity: Quantity | None = None,
        maker: str | None = None,
    ) -> list[views.Trade]:
        """Trade with one quote, wherever it stands in the queue: the maker's, or else the best."""
        sides = _firm_sides(list(self.live_slots(maker, None, symbol)), side)
        if not sides:
            raise OperationError(
                f"{maker or 'no maker'} has {'no' if maker else 'a'} tradeable {side} on {symbol}"
            )
        best = min(sides, key=lambda each: (-each.price if each.is_buy else each.price, each.stamp))
        return _trades(self._execute(house_hit(best, quantity)))

    def sweep(
        self,
        maker: str | None = None,
        group: str | None = None,
        side: Literal["bid", "offer", "both"] = "offer",
        quantity: Quantity | None = None,
        count: Count | None = None,
    ) -> list[views.Trade]:
        """Hit up to `count` quotes at one instant, for `quantity` each or in full. A trigger ends it."""
        slots = [slot for slot in self.live_slots(maker, group, None) if slot.book.is_trading]
        public = [s for s in slots if s.maker_group.trader.slots.get(s.book.instrument.symbol) is s]
        sides = _firm_sides(
            [s for s in public if maker or not is_venue_trader(s.maker_group.trader.id)], side
        )
        if not sides:
            raise OperationError(
                f"{maker or 'no maker'} has {'no' if maker else 'any'} tradeable quotes to sweep"
            )
        trades = []
        for each in islice((each for each in sides if each.size), count):
            trades += _trades(self._execute(house_hit(each, quantity)))
        return trades

    def bust(self, trade_id: int) -> views.Trade:
        """Cancel a trade. Both sides are told."""
        return _trades(self._execute(commands.BustTrade(trade_id)))[0]

    def cancel_quotes(
        self, maker: str | None = None, group: str | None = None, symbol: str | None = None
    ) -> int:
        """Cancel quotes as market operations would. Returns how many."""
        cause: commands.Cause = "operator_all" if group is None and symbol is None else "operator"
        return _count(self._execute(commands.PullQuotes(cause, maker, group, symbol)))

    def set_protection(
        self, group: str, maker: SessionName | None = None, **settings: Any
    ) -> list[views.Protection]:
        """Change the named settings for a group, or for one maker in it. None turns a limit off."""
        self._execute(commands.SetProtection(group, maker, protection_layer(settings)))
        return self.protection(maker, group)

    def trip_protection(self, group: str, maker: str | None = None) -> list[views.Protection]:
        """Trigger protection now, for one maker or for all who have quoted the group."""
        self._check_maker(maker)
        if not _count(self._execute(commands.TripProtection(group, maker))):
            raise OperationError(f"no maker in {group} has protection that is not triggered already")
        return self.protection(maker, group)

    def reset_protection(self, group: str, maker: str | None = None) -> list[views.Protection]:
        """Clear the counters, and let quoting resume."""
        self._check_maker(maker)
        self._execute(commands.ResetProtection(group, maker))
        return self.protection(maker, group)

    def set_state(self, group: str, state: GroupState, force: bool = False) -> views.Group:
        """Opening runs the auction. A guard may hold the group in pre-opening, unless `force` is set."""
        self._execute(commands.SetGroupState(group, state, force))
        return group_view(self._hub.market.listing.group(group))

    def reopen(self, symbol: str) -> views.Book:
        """Open an instrument that the opening reserved."""
        self._execute(commands.ReopenInstrument(symbol))
        return self.book(symbol)

    def next_day(self, new_week: bool = False) -> views.Status:
        """Close every group, and begin the next trading day in pre-opening."""
        self._execute(commands.StartDay(new_week))
        return self.status()

    def add_instruments(
        self,
        group: Name,
        instruments: Sequence[InstrumentSettings] = (),
        chain: ChainSettings | None = None,
        tick: Positive | None = None,
    ) -> list[views.Instrument]:
        """List instruments, one by one or as a chain. A new group takes `tick`, or else any price."""
        listing = self._hub.market.listing
        new = [each.instrument(group) for each in instruments]
        if chain is not None:
            listed = listing.groups[group].by_security_id if group in listing.groups else {}
            new += chain.instruments(group, [*listed, *(each.security_id for each in new)])
        if not new:
            raise OperationError("give instruments, or a chain")
        self._execute(commands.ListInstruments(new, price_of(tick)))
        return [instrument_view(listing.books[each.symbol]) for each in new]

    def advance_clock(self, seconds: NotNegative) -> views.Status:
        """Move the manual clock on. Everything that falls due on the way happens, in order."""
        clock = self._hub.clock
        if clock.manual_ns is None:
            raise OperationError("the market follows the wall clock; start the venue with the manual clock")
        if seconds > capacity.MAX_CLOCK_ADVANCE_SECONDS:
            raise OperationError(
                f"the limit is {capacity.MAX_CLOCK_ADVANCE_SECONDS} seconds (366 days) at a time"
            )
        if clock.manual_ns + to_price(seconds) >= capacity.MAX_MARKET_TIME_NS:
            raise OperationError("the market's clock must stay before the year 2200")
        clock.manual_ns += to_price(seconds)
        self._hub.dispatcher.advance_time(clock.manual_ns)
        return self.status()

    def disconnect(self, session: str | None = None, logout: bool = False) -> int:
        """Cut one connection, or all. With `logout`, say goodbye first. Returns how many."""
        connections = [
            connection
            for name, connection in self._hub.connections.by_name.items()
            if session in (None, name)
        ]
        if session is not None and not connections:
            raise OperationError(f"{session!a} is not logged on", not_found=True)
        for connection in connections:
            if logout:
                connection.log_out("logged out by the operator")
            else:
                connection.drop("cut by the operator")
        return len(connections)

    def add_fault(
        self,
        kind: FaultKind,
        session: SessionName | None = None,
        once: bool | None = None,
        name: Name | None = None,
        seconds: Annotated[Positive, Field(le=3600)] | None = None,
        code: Annotated[int, Field(ge=0, le=9999)] | None = None,
        entry: Count | None = None,
        quantity: Quantity | None = None,
    ) -> Fault:
        """Make the venue misbehave, for one session or for all, once or until the fault is removed."""
        faults = self._hub.faults
        options = {"seconds": (seconds, "delay"), "code": (code, "reject"), "entry": (entry, "reject")}
        for option, (value, owner) in {**options, "quantity": (quantity, "fill_before_cancel")}.items():
            if value is not None and kind != owner:
                raise OperationError(f"{option} belongs to the fault {owner!r}, not to {kind!r}")
        if kind == "delay" and seconds is None:
            raise OperationError("the fault 'delay' needs seconds")
        if name in faults.active:
            raise OperationError(f"a fault named {name!r} is in force already")
        if len(faults.active) >= capacity.MAX_FAULTS:
            raise OperationError(f"the limit of {capacity.MAX_FAULTS} faults is reached")
        while name is None or name in faults.active:
            faults.added += 1
            name = f"{kind}-{faults.added}"
        once = kind not in LASTING if once is None else once
        delay = None if seconds is None else float(seconds)
        fault = faults.active[name] = Fault(name, kind, session, once, delay, code, entry, quantity)
        self._hub.sessions.obey_lasting_faults()
        return fault

    def remove_fault(self, name: str | None = None) -> int:
        """Remove one fault, or all. Withheld replies then go out. Returns how many."""
        active = self._hub.faults.active
        names = [each for each in active if name in (None, each)]
        for each in names:
            del active[each]
        self._hub.sessions.obey_lasting_faults()
        return len(names)

    def start_market(
        self,
        seed: int = 0,
        rate: Annotated[int, Field(ge=1, le=5000)] = 20,
        makers: Annotated[int, Field(ge=0, le=20)] = 2,
        group: str | None = None,
    ) -> views.Status:
        """Bring in takers and rival makers around a moving underlying: `rate` actions a second."""
        if group is not None:
            self._hub.market.listing.group(group)
        self.stop_market()
        self._hub.dispatcher.simulation = LivingMarket(self._hub.dispatcher, seed, rate, makers, group)
        return self.status()

    def stop_market(self) -> views.Status:
        """Send the takers and rival makers away."""
        if self._hub.dispatcher.simulation is not None:
            self._hub.dispatcher.simulation.leave()
            self._hub.dispatcher.simulation = None
        return self.status()

    def reset(self, keep_sessions: bool = False) -> views.Status:
        """Return to the start. With `keep_sessions`, clients stay logged on and keep their numbers."""
        reset_venue(self._hub, keep_sessions)
        return self.status()

    def _execute(self, command: commands.Command) -> list[events.Event]:
        return self._hub.dispatcher.execute_or_raise(command)

    def _check_maker(self, maker: str | None) -> None:
        if maker is not None and maker not in self._hub.market.traders:
            raise OperationError(f"no maker named {maker!a} has logged on", not_found=True)


def _firm_sides(slots: list[Slot], which: str) -> list[QuoteSide]:
    sides = (side for slot in slots for side in (slot.offer, slot.bid))
    return [s for s in sides if s.size and s.firm and which in ("both", "bid" if s.is_buy else "offer")]


def _trades(reported: list[events.Event]) -> list[views.Trade]:
    return [trade_view(event) for event in reported if isinstance(event, events.Trade)]


def _count(reported: list[events.Event]) -> int:
    return next(event.count for event in reported if isinstance(event, events.RequestDone))
