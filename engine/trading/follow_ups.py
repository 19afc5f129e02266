"""What happens when a command has done its own work."""

from quotepit.engine.model.market import Market
from quotepit.engine.orientation import event_as_sent
from quotepit.engine.trading.instructed_orders import enter_triggered_stops
from quotepit.engine.trading.instruments import announce_listings
from quotepit.engine.underlying.future_market import restore_after


def follow_up(market: Market) -> None:
    events, seen = market.events, 0
    if market.listing.unannounced:
        announce_listings(market)
    while True:
        if market.has_future_markets:
            restore_after(market, events[seen:])
        if not market.triggered_stops:
            break
        seen = len(events)
        enter_triggered_stops(market)
    if market.has_inverted_terms:
        events[:] = map(event_as_sent, events)
