"""Mass Quotes and orders as iLink 3 frames, rendered ahead of the run."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Final, NamedTuple

from quotepit.gateway.ilink3.codec.framing import BODY_AT, frame
from quotepit.gateway.ilink3.codec.requests import MASS_QUOTE, NEW_ORDER_SINGLE
from quotepit.gateway.sbe.layouts import Layout
from quotepit.load.options import LoadError
from quotepit.load.traffic import Entry, Order

_OPERATOR: Final = {"SenderID": "LOAD", "Location": "US,IL"}
_HIGHEST_PRICE: Final = 2**63 - 2


class ILinkTemplate(NamedTuple):
    """A frame, cut around the fields that differ from one sending to the next."""

    pieces: tuple[bytes, ...]
    entries: int


def _cut(layout: Layout, data: bytes, *varying: tuple[str, str]) -> tuple[bytes, ...]:
    """Each of `varying` names the first and the last field of a stretch that is left out."""
    fields, ends = layout.root.fields, [0]
    for first, last in varying:
        ends += [BODY_AT + fields[first].offset, BODY_AT + fields[last].offset + fields[last].size]
    return tuple(data[start:end] for start, end in list(pairwise([*ends, len(data)]))[::2])


def _checked(price: int) -> int:
    if price > _HIGHEST_PRICE:
        raise LoadError("iLink 3 holds prices up to 9,223,372,036; give a smaller --price")
    return price


class ILinkRenderer:
    def quotes(self, entries: Sequence[Entry]) -> ILinkTemplate:
        rows = [
            {
                "QuoteEntryID": entry.entry_id,
                "SecurityID": int(entry.series.symbol),
                "QuoteSetID": 1,
                **({"BidPx": _checked(entry.bid), "BidSize": entry.bid_size} if entry.has_bid else {}),
                **(
                    {"OfferPx": _checked(entry.offer), "OfferSize": entry.offer_size}
                    if entry.has_offer
                    else {}
                ),
            }
            for entry in entries
        ]
        data = frame(MASS_QUOTE.encode(**_OPERATOR, TotNoQuoteEntries=len(rows), NoQuoteEntries=rows))
        varying = ("PartyDetailsListReqID", "SeqNum"), ("QuoteID", "QuoteID")
        return ILinkTemplate(_cut(MASS_QUOTE, data, *varying), len(rows))

    def order(self, order: Order) -> ILinkTemplate:
        message = NEW_ORDER_SINGLE.encode(
            **_OPERATOR,
            Price=_checked(order.price),
            OrderQty=1,
            SecurityID=int(order.series.symbol),
            Side=1 if order.is_buy else 2,
            OrdType="2",
            TimeInForce=3 if order.immediate else 0,
        )
        varying = ("SeqNum", "SeqNum"), ("ClOrdID", "SendingTimeEpoch")
        return ILinkTemplate(_cut(NEW_ORDER_SINGLE, frame(message), *varying), 0)
