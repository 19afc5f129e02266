"""A trader's logon, and what the end of its connection cancels."""

from quotepit.engine.commands import Connect, Disconnect, DisconnectAll
from quotepit.engine.events import QuotesRemoved
from quotepit.engine.fills import executions, protecting
from quotepit.engine.fills.removal import clear, remove_quotes
from quotepit.engine.model.market import Market
from quotepit.engine.model.traders import Trader
from quotepit.engine.rules import BULK_QUOTING_RULES


def apply_session_settings(
    market: Market, trader: Trader, session: str, bulk_quoting: bool, basic_only: bool
) -> None:
    trader.session, trader.bulk_quoting, trader.basic_protection_only = session, bulk_quoting, basic_only
    trader.spec = market.spec.sessions.get(session, market.spec.default_trader)
    trader.rules = BULK_QUOTING_RULES if bulk_quoting else trader.spec.rules
    protecting.refresh_limits(market, trader)


def connect(market: Market, command: Connect) -> None:
    trader = market.trader(command.trader)
    trader.connected, trader.answers_requests = True, command.answers_requests
    apply_session_settings(
        market, trader, command.session, command.bulk_quoting, command.basic_protection_only
    )
    for maker_group in trader.maker_groups.values():
        if count := maker_group.unreported_at_disconnect:
            maker_group.unreported_at_disconnect = 0
            market.events.append(QuotesRemoved(trader.id, maker_group.group.code, "disconnect", count, ()))


def disconnect(market: Market, command: Disconnect) -> None:
    trader = market.trader(command.trader)
    trader.connected = False
    market.touch_trader(trader)
    setting = command.cancel or trader.spec.on_disconnect
    if setting != "nothing":
        for maker_group in trader.maker_groups.values():
            if trader.bulk_quoting:
                # SAIL numbers the notice now, and the trader collects it by retransmission.
                remove_quotes(market, maker_group, maker_group.live, "disconnect")
            elif trader.rules.reports_disconnect_at_logon:
                maker_group.unreported_at_disconnect += len(maker_group.live)
            for slot in list(maker_group.live):
                clear(market, slot)
    for order in list(trader.open_orders.values()):
        if setting == "quotes_and_orders" or order.time_in_force == "session":
            executions.cancel(market, order, "disconnect")


def disconnect_all(market: Market, command: DisconnectAll) -> None:
    for trader in list(market.traders.values()):
        # Its quotes did not survive the restart, so its stored counts of live quotes are out of date.
        market.touch_trader(trader)
        if trader.connected:
            disconnect(market, Disconnect(trader.id))
