"""The ids that iLink 3's reports and MDP 3.0's trades have in common."""

from collections.abc import Iterable
from typing import Final
from zlib import crc32

from quotepit.engine.events import Event, Execution, Trade
from quotepit.engine.model.listing import Listing

# Far above every order's own id, and below the sign bit.
_QUOTE_BIT: Final = 1 << 62


def quote_order_id(maker: str, security_id: int, is_buy: bool) -> int:
    """A side of a quote keeps its OrderID(37) from one price to the next, and has it before it trades."""
    return _QUOTE_BIT | (crc32(maker.encode()) >> 2) << 32 | security_id << 1 | is_buy


def order_id_of(execution: Execution, listing: Listing) -> int:
    """A leg's report has its strategy order's."""
    if not execution.is_quote:
        return execution.order_id
    instrument, is_buy = execution.instrument, execution.is_buy
    if (whole := execution.strategy_fill) is not None:
        (leg,) = (each for each in whole.instrument.legs if each.instrument.symbol == instrument.symbol)
        instrument, is_buy = whole.instrument, is_buy == leg.is_buy
    return quote_order_id(execution.owner, listing.numeric_ids.of(instrument.symbol), is_buy)


def trade_entry_key(trade: Trade) -> tuple[str, int, int]:
    """Of one command's trades, those of one aggressor at one price make one entry in market data."""
    first = trade.sell if trade.sell.is_aggressor else trade.buy
    return first.instrument.symbol, first.last_price, first.order_id if first.is_aggressor else 0


def trade_entry_ids(events: Iterable[Event]) -> dict[int, int]:
    """For each of one command's trades, its MDTradeEntryID(37711): the id of the entry's first trade."""
    firsts: dict[object, int] = {}
    return {
        event.trade_id: firsts.setdefault(trade_entry_key(event), event.trade_id)
        for event in events
        if type(event) is Trade and event.is_in_book and not event.busted
    }
