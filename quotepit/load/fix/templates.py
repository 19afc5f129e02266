"""Mass Quotes and orders as FIX bodies, rendered ahead of the run."""

import random
from collections.abc import Sequence
from typing import Final, NamedTuple

from quotepit.engine.prices import format_price
from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.framing import SOH, checksum
from quotepit.gateway.fix.codec.message import render
from quotepit.load.options import LoadOptions
from quotepit.load.traffic import Entry, Order, Series

ACCOUNT = "LOAD"
# Holds the place of ValidUntilTime(62), which the codec stamps as it sends.
UNSTAMPED_EXPIRY: Final = f"{tags.ValidUntilTime}=00000000-00:00:00.000{SOH}"
_BID_FIELDS: Final = (f"{tags.BidPx}=", f"{tags.BidSize}=")
_OFFER_FIELDS: Final = (f"{tags.OfferPx}=", f"{tags.OfferSize}=")


class FixTemplate(NamedTuple):
    """A body on both sides of the one value that changes: QuoteID(117) or ClOrdID(11)."""

    before_id: bytes
    after_id: bytes
    size: int
    checksum: int
    entries: int


def template(before_id: str, after_id: str, entries: int) -> FixTemplate:
    before, after = before_id.encode(), (SOH + after_id).encode()
    return FixTemplate(before, after, len(before) + len(after), checksum(before + after), entries)


def _in_random_order(entries: list[str], shuffler: random.Random) -> list[str]:
    """One order for all entries of a message. QuoteEntryID(299) stays first, since it starts an entry."""
    ranks: dict[str, float] = {}

    def rank(field: str) -> float:
        return ranks.setdefault(field.partition("=")[0], shuffler.random())

    reordered = []
    for entry in entries:
        entry_id, *rest = entry.removesuffix(SOH).split(SOH)
        reordered.append(SOH.join([entry_id, *sorted(rest, key=rank), ""]))
    return reordered


class FixRenderer:
    """The layout of the FIX specification. A venue with another one overrides what differs."""

    def __init__(self, options: LoadOptions) -> None:
        self.response_level = options.response_level
        self._expiry = UNSTAMPED_EXPIRY if options.quote_life else ""
        self._shuffler = random.Random(0) if options.vary_field_order else None

    def quotes(self, entries: Sequence[Entry]) -> FixTemplate:
        underlying = render([(tags.UnderlyingSymbol, entries[0].series.group)])
        after_id = self.response_level_field() + self.quote_set(entries, underlying)
        return template(f"{tags.QuoteID}=", after_id, len(entries))

    def response_level_field(self) -> str:
        return render([(tags.QuoteResponseLevel, self.response_level)])

    def quote_set(self, entries: Sequence[Entry], underlying: str = "") -> str:
        start = render([(tags.NoQuoteSets, 1), (tags.QuoteSetID, 1)])
        counts = render([(tags.TotNoQuoteEntries, len(entries)), (tags.NoQuoteEntries, len(entries))])
        texts = [self._entry_as_sent(entry) for entry in entries]
        if self._shuffler is not None:
            texts = _in_random_order(texts, self._shuffler)
        return start + underlying + counts + "".join(texts)

    def _entry_as_sent(self, entry: Entry) -> str:
        text = self.entry(entry) + self._expiry
        if entry.has_bid and entry.has_offer:
            return text
        absent = _OFFER_FIELDS if entry.has_bid else _BID_FIELDS
        return SOH.join(field for field in text.split(SOH) if not field.startswith(absent))

    def order(self, order: Order) -> FixTemplate:
        """Without TransactTime(60), which the codec stamps."""
        body = render(
            [
                (tags.HandlInst, 1),
                *self.instrument(order.series),
                (tags.Side, 1 if order.is_buy else 2),
                (tags.OrderQty, 1),
                (tags.OrdType, 2),
                (tags.Price, format_price(order.price)),
                (tags.TimeInForce, 3 if order.immediate else 0),
                (tags.Account, ACCOUNT),
            ]
        )
        return template(f"{tags.ClOrdID}=", body, 0)

    def instrument(self, series: Series) -> list[tuple[int, str]]:
        return [(tags.Symbol, series.symbol)]

    @staticmethod
    def entry(entry: Entry) -> str:
        """Written out, not built by `render`, because a large run has millions of entries."""
        return (
            f"299={entry.entry_id}\x0155={entry.series.symbol}\x01"
            f"132={format_price(entry.bid)}\x01133={format_price(entry.offer)}\x01"
            f"134={entry.bid_size}\x01135={entry.offer_size}\x01"
        )
