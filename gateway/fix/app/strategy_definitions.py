"""A Security Definition Request that carries legs: it lists the strategy, unless it is listed already."""

from typing import Final

from quotepit.engine.commands import LegName, ListStrategy, StrategyName
from quotepit.engine.events import RequestRefused, StrategyDefined
from quotepit.engine.model.book import Book
from quotepit.engine.refusals import Refused
from quotepit.gateway.fix.app.client import Client
from quotepit.gateway.fix.app.decode_parts import (
    SIDES,
    Reader,
    instrument_name,
    leg_outright,
    read_ratio,
    strategy_name,
)
from quotepit.gateway.fix.app.decode_quotes import UNDERLYING_NAMING
from quotepit.gateway.fix.codec import tags, values
from quotepit.gateway.fix.codec.groups import Shape, split_groups
from quotepit.gateway.fix.codec.message import Message

# FIX 4.2 gives the legs as related symbols, each named as an underlying is.
_RELATED: Final = Shape(frozenset({15, 48, 55, 58, 107, 167, 263, 320, 321, 336}), tags.NoRelatedSym)


def requested_strategy(message: Message, reader: Reader) -> StrategyName | None:
    asked = message.values
    if isinstance(name := instrument_name(asked, reader), StrategyName):
        return name
    # Related symbols that have no sides only narrow a list.
    if not (reader.reads_instructions and tags.NoRelatedSym in asked and tags.Side in asked):
        return None
    legs = []
    for entry in split_groups(message.fields, _RELATED).entries:
        given = entry.values
        named = {tag: given[own] for own, tag in UNDERLYING_NAMING.items() if own in given}
        is_buy = values.required_choice(given, tags.Side, SIDES)
        legs.append(LegName(leg_outright(named, asked, reader), is_buy, read_ratio(given, tags.RatioQty)))
    return strategy_name(asked, legs)


def define(session: Client, name: StrategyName) -> tuple[Book, str]:
    """The strategy, and how it differs from what was asked for, if it does. Raises `Refused`."""
    listing = session.dispatcher.market.listing
    # Clients often give the group or its future as the symbol, and mean only the root.
    claimed = listing.books.get(name.symbol)
    is_root = name.symbol in listing.groups or (claimed is not None and not claimed.legs)
    symbol = "" if is_root else name.symbol
    if session.spec.is_drop_copy and listing.find(name) is None:
        raise Refused("not_permitted", "a drop-copy session cannot list a strategy")
    for event in session.dispatcher.execute(ListStrategy(session.name, name.legs, symbol)):
        if isinstance(event, RequestRefused):
            raise Refused.of(event.refusal)
        if isinstance(event, StrategyDefined):
            defined = event
    book = listing.books[defined.instrument.symbol]
    if defined.inverted:
        return book, "the opposite legs are listed already: to buy yours, sell this at the negative price"
    is_renamed = symbol not in ("", book.instrument.symbol)
    return book, "these legs are listed already, under this symbol" if is_renamed else ""
