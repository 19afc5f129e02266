"""The engine: the same commands at the same times give the same events and the same ids."""

from collections.abc import Callable, Mapping
from typing import Any, Final

from quotepit.engine import (
    commands,
    executions,
    mass_quotes,
    negotiation,
    orders,
    protecting,
    quote_cancels,
    single_quotes,
    trading_day,
)
from quotepit.engine.events import Event, RequestRefused
from quotepit.engine.market import Market
from quotepit.engine.refusals import Refused
from quotepit.engine.schedule import join_schedule
from quotepit.engine.specs import MarketSpec


def _list_instruments(market: Market, command: commands.ListInstruments) -> None:
    """All or none."""
    listing, instruments = market.listing, command.instruments
    for instrument in instruments:
        listing.check_new(instrument)
    ids = [(each.group, each.security_id) for each in instruments if each.security_id]
    if len({each.symbol for each in instruments}) < len(instruments) or len(set(ids)) < len(ids):
        raise Refused("duplicate", "two of the instruments have the same symbol or security id")
    listing.check_room(len(instruments), len({each.group for each in instruments} - listing.groups.keys()))
    for instrument in instruments:
        listing.list_instrument(instrument, command.tick)


def _mention_instrument(market: Market, command: commands.MentionInstrument) -> None:
    market.listing.book(command.name)


_HANDLERS: Final[Mapping[type, Callable[[Market, Any], None]]] = {
    commands.MassQuote: mass_quotes.mass_quote,
    commands.Quote: single_quotes.quote,
    commands.CancelQuotes: quote_cancels.cancel_quotes,
    commands.PullQuotes: quote_cancels.pull_quotes,
    commands.Connect: quote_cancels.connect,
    commands.Disconnect: quote_cancels.disconnect,
    commands.NewOrder: orders.new_order,
    commands.CancelOrder: orders.cancel_order,
    commands.ReplaceOrder: orders.replace_order,
    commands.CancelOrders: orders.cancel_orders,
    commands.RequestQuotes: negotiation.request_quotes,
    commands.DeclineRequest: negotiation.decline_request,
    commands.AnswerQuote: negotiation.answer_quote,
    commands.ChooseLimits: protecting.choose_limits,
    commands.ChooseAdvanced: protecting.choose_advanced,
    commands.SetProtection: protecting.set_protection,
    commands.TripProtection: protecting.trip_protection,
    commands.ResetProtection: protecting.reset_protection,
    commands.SetGroupState: trading_day.set_group_state,
    commands.ReopenInstrument: trading_day.reopen_instrument,
    commands.StartDay: trading_day.start_day,
    commands.ListInstruments: _list_instruments,
    commands.MentionInstrument: _mention_instrument,
    commands.BustTrade: executions.bust_trade,
}


class Engine:
    def __init__(self, spec: MarketSpec, now_ns: int) -> None:
        self.market = Market(spec, now_ns)
        join_schedule(self.market)

    def advance(self, now_ns: int) -> list[Event]:
        """Move market time on, and carry out what falls due on the way. Time never goes back."""
        market = self.market
        events = market.events = []
        while (due := market.timers.pop_due(now_ns)) is not None:
            market.now_ns = max(market.now_ns, due[0])
            due[1]()
        market.now_ns = max(market.now_ns, now_ns)
        return events

    def apply(self, command: commands.Command) -> list[Event]:
        """Carry out one command, at the time last given to `advance`."""
        events = self.market.events = []
        try:
            _HANDLERS[type(command)](self.market, command)
        except Refused as refused:
            owner = command.trader if isinstance(command, commands.TraderCommand) else None
            event = RequestRefused(owner, refused.refusal)
            if isinstance(command, commands.NewOrder):
                event.exec_id = self.market.last_exec_id = self.market.last_exec_id + 1
            events.append(event)
        return events
