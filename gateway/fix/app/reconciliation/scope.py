"""Whose positions and trades a request may see, and in which instruments."""

from collections.abc import Collection
from dataclasses import dataclass

from quotepit.engine.model.listing import name_text
from quotepit.engine.model.traders import is_venue_trader
from quotepit.engine.refusals import Refused
from quotepit.engine.specs import Instrument
from quotepit.gateway.fix.app.client import Client
from quotepit.gateway.fix.app.decode_parts import has_identity, instrument_name
from quotepit.gateway.fix.app.reference_data import BookFilter, contract_filter, group_named
from quotepit.gateway.fix.codec.framing import SOH
from quotepit.gateway.fix.codec.values import Values


@dataclass(frozen=True, slots=True)
class Scope:
    session: Client
    # Where one instrument is named: its symbol, or those of a strategy's legs.
    symbols: Collection[str]
    # Otherwise the group, or "" for all, and the contracts' terms.
    group: str
    has_terms: BookFilter

    def covers(self, instrument: Instrument) -> bool:
        if self.symbols:
            return instrument.symbol in self.symbols
        books = self.session.dispatcher.market.listing.books
        return self.group in ("", instrument.group) and self.has_terms(books[instrument.symbol])


def read_scope(session: Client, asked: Values) -> Scope:
    """Raises `Refused` for an unknown instrument, so that a slip does not pass for a flat position."""
    listing, name = session.dispatcher.market.listing, instrument_name(asked, session.reader)
    if has_identity(asked) and (book := listing.find(name)) is not None:
        outrights = [leg.instrument for leg in book.instrument.legs] or [book.instrument]
        return Scope(session, dict.fromkeys(each.symbol for each in outrights), "", lambda _: True)
    code = group_named(asked)
    if code is None or (code and code not in listing.groups):
        raise Refused("unknown_instrument", f"unknown instrument or group {(name_text(name) or code)!a}")
    return Scope(session, (), code, contract_filter(asked))


def may_see(session: Client, trader: str) -> bool:
    if not session.spec.is_drop_copy:
        return trader == session.name
    copied = session.spec.copies_of
    return not is_venue_trader(trader) and (copied is None or trader in copied)


def visible_traders(session: Client) -> list[str]:
    if not session.spec.is_drop_copy:
        return [session.name]
    return [trader for trader in session.dispatcher.market.traders if may_see(session, trader)]


def party(trader: str) -> str:
    """The trader as the executing firm, by the venue's own code for it."""
    return f"453=1{SOH}448={trader}{SOH}447=D{SOH}452=1{SOH}"
