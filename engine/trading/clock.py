"""The passing of market time, and a clock that is set."""

from quotepit.engine.commands import AdvanceTime, ShiftTime
from quotepit.engine.fills import protecting
from quotepit.engine.model.market import Market
from quotepit.engine.quotes.quoting import set_expiry
from quotepit.engine.trading.instructed_orders import enter_triggered_stops
from quotepit.engine.underlying.moves import shift_times


def advance_time(market: Market, command: AdvanceTime) -> None:
    timers, now_ns = market.timers, command.now_ns
    if timers.next_ns is not None and timers.next_ns <= now_ns:
        while (due := timers.pop_due(now_ns)) is not None:
            due_ns, action = due
            if due_ns > market.now_ns:
                if market.before_time_passes is not None:
                    market.before_time_passes(due_ns - market.now_ns)
                market.now_ns = due_ns
            action()
            enter_triggered_stops(market)
    if now_ns > market.now_ns:
        if market.before_time_passes is not None:
            market.before_time_passes(now_ns - market.now_ns)
        market.now_ns = now_ns


def shift_time(market: Market, command: ShiftTime) -> None:
    market.now_ns += command.by_ns
    protecting.wind_back(market, -command.by_ns)
    shift_times(market, command.by_ns)
    for trader in market.traders.values():
        market.touch_trader(trader)
        for slot in trader.live_slots():
            if slot.expires_ns is not None and slot.terms.expires_by_duration:
                set_expiry(market, slot, slot.expires_ns + command.by_ns)
