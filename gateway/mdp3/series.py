"""What the channel has said of one instrument. Snapshots are made from this, so they agree with the feed."""

from dataclasses import dataclass
from datetime import date
from typing import Final, NamedTuple

from quotepit.engine.model.book import Book
from quotepit.gateway.mdp3 import layouts
from quotepit.gateway.mdp3.books import BID, OFFER, Side
from quotepit.gateway.mdp3.definitions import NO_SETTLEMENT
from quotepit.gateway.mdp3.packets import message

# SecurityTradingStatus(326), by the state of a group or a series.
STATUSES: Final = {
    "open": 17,
    "opening": 15,
    "pre_open": 21,
    "reserved": 21,
    "halted": 2,
    "closed": 4,
    "expired": 4,
}
# SecurityUpdateAction(980).
ADDED: Final = b"A"
MODIFIED: Final = b"M"
DELETED: Final = b"D"
_EPOCH: Final = date(1970, 1, 1).toordinal()


def trade_date(ordinal: int) -> int:
    return ordinal - _EPOCH


class Picture(NamedTuple):
    """All that a snapshot needs of a series, as a value that later events leave alone."""

    security_id: int
    rpt_seq: int
    changed_ns: int
    status: int
    band: int | None
    sides: tuple[Side, Side]
    last_trade: tuple[int, int] | None
    volume: int

    def snapshot(self, **of_loop: int) -> bytes:
        entries = [
            {"MDEntryType": kind, "MDEntryPx": price, "MDEntrySize": size, "NumberOfOrders": orders}
            | {"MDPriceLevel": place}
            for kind, side in zip((BID, OFFER), self.sides, strict=True)
            for place, (price, size, orders) in enumerate(side, 1)
        ]
        if self.last_trade is not None:
            price, size = self.last_trade
            entries.append({"MDEntryType": b"2", "MDEntryPx": price, "MDEntrySize": size})
        if self.volume:
            entries.append({"MDEntryType": b"e", "MDEntrySize": self.volume})
        return message(
            layouts.SNAPSHOT_FULL_REFRESH,
            **of_loop,
            SecurityID=self.security_id,
            RptSeq=self.rpt_seq,
            TransactTime=self.changed_ns,
            MDSecurityTradingStatus=self.status,
            MaxPriceVariation=self.band,
            NoMDEntries=[{**entry, "SettlPriceType": NO_SETTLEMENT} for entry in entries],
        )


@dataclass(eq=False, slots=True)
class Series:
    book: Book
    security_id: int
    depth: int
    definition: bytes
    listed_ns: int
    # Of the latest change to its definition, and of its latest entry.
    defined_ns: int
    changed_ns: int
    action: bytes = ADDED
    rpt_seq: int = 0
    sides: tuple[Side, Side] = ((), ())
    # The day's: the price and size of the latest trade entry, the volume, and the id of the first trade.
    last_trade: tuple[int, int] | None = None
    volume: int = 0
    first_trade_id: int | None = None

    @property
    def status(self) -> int:
        return STATUSES[self.book.state]

    def next_rpt_seq(self, now_ns: int) -> int:
        self.changed_ns = now_ns
        self.rpt_seq += 1
        return self.rpt_seq

    def picture(self) -> Picture:
        return Picture(
            self.security_id,
            self.rpt_seq,
            self.changed_ns,
            self.status,
            self.book.group.spec.price_band,
            self.sides,
            self.last_trade,
            self.volume,
        )
