"""Trade summaries. One entry holds all that an aggressor traded at one price, which may be several trades."""

from collections import Counter, OrderedDict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from quotepit.engine.capacity import TRADES_KEPT
from quotepit.engine.events import Trade
from quotepit.engine.model.listing import Listing
from quotepit.engine.model.traders import LEGS
from quotepit.gateway.mdp3.books import CHANGE, DELETE, NEW
from quotepit.gateway.mdp3.layouts import TRADE_SUMMARY
from quotepit.gateway.mdp3.packets import LAST_TRADE, message, room_in
from quotepit.gateway.sbe.ids import order_id_of, trade_entry_key


@dataclass(slots=True)
class TradeEntry:
    # That of its first trade.
    entry_id: int
    symbol: str
    price: int
    # AggressorSide(5797): 0 for none, 1 for a buyer and 2 for a seller.
    aggressor_side: int
    size: int = 0
    action: int = NEW
    # What each order traded, by its id. The aggressor is first.
    fills: Counter[int] = field(default_factory=Counter)


class TradeEntries:
    def __init__(self) -> None:
        # By trade id, for the trades that share an entry. The engine can bust only its latest trades.
        self._shared: OrderedDict[int, TradeEntry] = OrderedDict()

    def take(self, trades: Iterable[Trade], listing: Listing) -> list[TradeEntry]:
        """The entries for one command's trades and busts."""
        entries: dict[object, TradeEntry] = {}
        for trade in trades:
            if not trade.is_in_book:
                continue
            if trade.busted:
                entries[trade.trade_id] = self._bust(trade)
                continue
            first, second = (trade.sell, trade.buy) if trade.sell.is_aggressor else (trade.buy, trade.sell)
            if (entry := entries.get(key := trade_entry_key(trade))) is None:
                entry = entries[key] = _entry_for(trade)
            else:
                self._shared[entry.entry_id] = self._shared[trade.trade_id] = entry
            entry.size += first.last_quantity
            for fill in (first, second):
                if fill.owner != LEGS:
                    entry.fills[order_id_of(fill, listing)] += fill.last_quantity
        while len(self._shared) > TRADES_KEPT:
            self._shared.popitem(last=False)
        return list(entries.values())

    def _bust(self, trade: Trade) -> TradeEntry:
        """An entry that held other trades too stays, with what is left of it."""
        entry, quantity = _entry_for(trade), trade.buy.last_quantity
        entry.action, entry.size = DELETE, quantity
        if (shared := self._shared.get(trade.trade_id)) is not None:
            shared.size -= quantity
            entry.entry_id = shared.entry_id
            if shared.size:
                entry.action, entry.size = CHANGE, shared.size
        return entry


def _entry_for(trade: Trade) -> TradeEntry:
    side = 1 if trade.buy.is_aggressor else 2 if trade.sell.is_aggressor else 0
    return TradeEntry(trade.trade_id, trade.buy.instrument.symbol, trade.buy.last_price, side)


def summary_messages(
    time_ns: int, entries: Sequence[Mapping[str, Any]], orders: Sequence[Mapping[str, Any]]
) -> Iterator[bytes]:
    """However many messages it takes, every price entry comes before any order entry."""
    entry_size, order_size = (group.entry.size for group in TRADE_SUMMARY.groups.values())
    room, entries_sent, orders_sent = room_in(TRADE_SUMMARY), 0, 0
    is_last = not entries
    while not is_last:
        part = entries[entries_sent : entries_sent + room // entry_size]
        entries_sent += len(part)
        count = (room - len(part) * entry_size) // order_size if entries_sent == len(entries) else 0
        fills = orders[orders_sent : orders_sent + count]
        orders_sent += len(fills)
        is_last = (entries_sent, orders_sent) == (len(entries), len(orders))
        yield message(
            TRADE_SUMMARY,
            TransactTime=time_ns,
            MatchEventIndicator=LAST_TRADE if is_last else 0,
            NoMDEntries=part,
            NoOrderIDEntries=fills,
        )
