"""Load in the layout that CME's production clients sent over iLink 2, and over iLink 3."""

import zlib
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import ClassVar, Final

from quotepit.engine.prices import format_price
from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.message import render
from quotepit.load.fix.codec import SessionFields
from quotepit.load.fix.shape import FixShape
from quotepit.load.fix.templates import ACCOUNT, FixRenderer, FixTemplate, template
from quotepit.load.options import LoadOptions
from quotepit.load.tally import Counts
from quotepit.load.traffic import Entry, Series
from quotepit.venues.cme import VENUE
from quotepit.venues.cme.load.ilink_shape import ILinkShape, advice_on_entries


@lru_cache(maxsize=4096)
def _seven_decimals(price: int) -> str:
    whole, _, fraction = format_price(price).partition(".")
    return f"{whole}.{fraction:0<7}"


class CmeRenderer(FixRenderer):
    def quotes(self, entries: Sequence[Entry]) -> FixTemplate:
        """The ids follow the groups, and QuoteResponseLevel(301) is left out where it is CME's default."""
        is_default = self.response_level == VENUE.rules.default_response_level
        level = "" if is_default else self.response_level_field()
        before_id = level + self.quote_set(entries) + render([(tags.MMAccount, ACCOUNT)])
        return template(f"{before_id}{tags.QuoteID}=", "", len(entries))

    def instrument(self, series: Series) -> list[tuple[int, str]]:
        return [(tags.Symbol, series.group), (tags.SecurityDesc, series.symbol), (tags.SecurityType, "OPT")]

    @staticmethod
    def entry(entry: Entry) -> str:
        return (
            f"299={entry.entry_id}\x0155={entry.series.group}\x01107={entry.series.symbol}\x01167=OPT\x01"
            f"132={_seven_decimals(entry.bid)}\x01134={entry.bid_size}\x01"
            f"133={_seven_decimals(entry.offer)}\x01135={entry.offer_size}\x01"
        )


class CmeShape(FixShape):
    symbol_is_group = True
    unsupported_options: ClassVar[Mapping[str, str]] = {
        "quote_life": "CME's quote entries have no ValidUntilTime(62)"
    }

    def renderer(self, options: LoadOptions) -> FixRenderer:
        return CmeRenderer(options)

    def session_fields(self, name: str) -> SessionFields:
        header = render(
            [
                (tags.LastMsgSeqNumProcessed, "0000000"),
                (tags.TargetSubID, 54),
                (tags.SenderLocationID, "US,IL"),
                (tags.SenderSubID, "OP1"),
            ]
        )
        order = render([(tags.ManualOrderIndicator, "N"), (tags.CustomerOrFirm, 0), (tags.CtiCode, 2)])
        # Each session has its own self-match id, so that the sessions can trade with each other.
        self_match_id = 1_000_000 + zlib.crc32(name.encode()) % 9_000_000
        return SessionFields(header, order + render([(tags.CmeSelfMatchPreventionID, self_match_id)]), order)

    def advice_on_rejections(self, options: LoadOptions, counts: Counts) -> str | None:
        return advice_on_entries(options)

    def advice_on_missing_replies(self, options: LoadOptions, counts: Counts) -> str | None:
        if counts.entries:
            return None
        return (
            "The cme shape leaves out QuoteResponseLevel(301), so only a venue with CME's rules"
            " acknowledges it. Start the venue with `--profile cme`, or use --wire fix4.2."
        )


SHAPES: Final = (CmeShape("cme", "FIX.4.2"), ILinkShape())
