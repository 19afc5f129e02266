"""Mass Quotes and orders as FIX bodies, rendered ahead of the run."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from quotepit.engine.prices import format_price
from quotepit.gateway.fix import tags
from quotepit.gateway.fix.framing import SOH, checksum
from quotepit.gateway.fix.message import render
from quotepit.load.plan import Plan, Wire
from quotepit.load.series import Series
from quotepit.load.traffic import Entry, Order

_ACCOUNT = "LOAD"


class FixTemplate(NamedTuple):
    """A body on both sides of the one value that changes: QuoteID(117) or ClOrdID(11)."""

    before_id: bytes
    after_id: bytes
    size: int
    checksum: int
    entries: int


def _template(before_id: str, after_id: str, entries: int) -> FixTemplate:
    before, after = before_id.encode(), (SOH + after_id).encode()
    return FixTemplate(before, after, len(before) + len(after), checksum(before + after), entries)


@lru_cache(maxsize=4096)
def _seven_decimals(price: int) -> str:
    whole, _, fraction = format_price(price).partition(".")
    return f"{whole}.{fraction:0<7}"


class FixRenderer:
    def __init__(self, plan: Plan) -> None:
        self._is_cme = plan.wire is Wire.CME
        self._response_level = plan.response_level

    def quotes(self, entries: Sequence[Entry]) -> FixTemplate:
        count = len(entries)
        level = render([(tags.QuoteResponseLevel, self._response_level)])
        set_start = render([(tags.NoQuoteSets, 1), (tags.QuoteSetID, 1)])
        counts = render([(tags.TotNoQuoteEntries, count), (tags.NoQuoteEntries, count)])
        quote_id = f"{tags.QuoteID}="
        if self._is_cme:
            # As production clients send it: the ids after the groups, and no level where 2 is meant.
            level = "" if self._response_level == 2 else level
            groups = set_start + counts + "".join(map(self._cme_entry, entries))
            return _template(level + groups + render([(tags.MMAccount, _ACCOUNT)]) + quote_id, "", count)
        underlying = render([(tags.UnderlyingSymbol, entries[0].series.group)])
        groups = set_start + underlying + counts + "".join(map(self._standard_entry, entries))
        return _template(quote_id, level + groups, count)

    def order(self, order: Order) -> FixTemplate:
        """Without TransactTime(60), which the codec stamps."""
        body = render(
            [
                (tags.HandlInst, 1),
                *self._instrument(order.series),
                (tags.Side, 1 if order.is_buy else 2),
                (tags.OrderQty, 1),
                (tags.OrdType, 2),
                (tags.Price, format_price(order.price)),
                (tags.TimeInForce, 3 if order.immediate else 0),
                (tags.Account, _ACCOUNT),
            ]
        )
        return _template(f"{tags.ClOrdID}=", body, 0)

    def _instrument(self, series: Series) -> list[tuple[int, str]]:
        if self._is_cme:
            return [
                (tags.Symbol, series.group),
                (tags.SecurityDesc, series.symbol),
                (tags.SecurityType, "OPT"),
            ]
        return [(tags.Symbol, series.symbol)]

    # Entries are written out, not built by `render`, since a large run has millions of them.

    @staticmethod
    def _standard_entry(entry: Entry) -> str:
        return (
            f"299={entry.entry_id}\x0155={entry.series.symbol}\x01"
            f"132={format_price(entry.bid)}\x01133={format_price(entry.offer)}\x01"
            f"134={entry.bid_size}\x01135={entry.offer_size}\x01"
        )

    @staticmethod
    def _cme_entry(entry: Entry) -> str:
        return (
            f"299={entry.entry_id}\x0155={entry.series.group}\x01107={entry.series.symbol}\x01167=OPT\x01"
            f"132={_seven_decimals(entry.bid)}\x01134={entry.bid_size}\x01"
            f"133={_seven_decimals(entry.offer)}\x01135={entry.offer_size}\x01"
        )
