"""Listing instruments while the venue runs."""

from quotepit.engine import commands
from quotepit.engine.model.market import Market
from quotepit.engine.refusals import Refused


def list_instruments(market: Market, command: commands.ListInstruments) -> None:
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


def mention_instrument(market: Market, command: commands.MentionInstrument) -> None:
    market.listing.book(command.name)
