"""Bulk quotes and orders as SAIL frames, rendered ahead of the run."""

from collections.abc import Sequence
from typing import Final, NamedTuple

from quotepit.gateway.sail.codec import encode
from quotepit.gateway.sail.framing import frame
from quotepit.gateway.sail.layouts import GROUP, IN, QUOTE_ID
from quotepit.load.options import LoadError
from quotepit.load.traffic import Entry, Order

CLEARING: Final = "LOAD        5OS"
# Four digits of quantity and eight characters of price.
_BULK_TYPE: Final = "QG"
_LENGTH_AND_TYPE_BYTES: Final = 6
_IN_BYTES: Final = sum(field.width for field in IN)
_GROUP_AND_QUOTE_ID_BYTES: Final = sum(field.width for field in GROUP + QUOTE_ID)


class SailTemplate(NamedTuple):
    """A frame without its IN block, and without the group and quote id that follow it in a bulk quote."""

    start: bytes
    quote_group: str | None
    rest: bytes
    entries: int


def _frame(kind: str, **fields: object) -> bytes:
    try:
        return frame(encode(kind, **fields))
    except ValueError as error:
        raise LoadError(f"{error}; give a smaller --price or a coarser --tick") from None


class SailRenderer:
    def quotes(self, entries: Sequence[Entry]) -> SailTemplate:
        sides = [
            {
                "group": entry.series.group,
                "instrument": entry.series.symbol,
                "side": side,
                "quantity_sign": "=",
                "quantity": quantity,
                "price": price,
            }
            for entry in entries
            for side, price, quantity, is_sent in (
                ("B", entry.bid, entry.bid_size, entry.has_bid),
                ("S", entry.offer, entry.offer_size, entry.has_offer),
            )
            if is_sent
        ]
        data = _frame(_BULK_TYPE, entries=sides)
        rest = data[_LENGTH_AND_TYPE_BYTES + _IN_BYTES + _GROUP_AND_QUOTE_ID_BYTES :]
        return SailTemplate(data[:_LENGTH_AND_TYPE_BYTES], entries[0].series.group, rest, len(entries))

    def order(self, order: Order) -> SailTemplate:
        data = _frame(
            "OE",
            group=order.series.group,
            instrument=order.series.symbol,
            price_type="L",
            side="B" if order.is_buy else "S",
            quantity=1,
            price=order.price,
            duration="E" if order.immediate else "J",
            clearing=CLEARING,
        )
        return SailTemplate(
            data[:_LENGTH_AND_TYPE_BYTES], None, data[_LENGTH_AND_TYPE_BYTES + _IN_BYTES :], 0
        )
