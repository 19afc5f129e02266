"""The story over FIX, under the profiles standard and cme."""

from decimal import Decimal

from quotepit.clients.fix import FixClient
from quotepit.clients.fix_messages import QuoteEntry
from quotepit.demo.narrator import Narrator
from quotepit.demo.story import (
    GROUP,
    MAKER,
    RETREAT,
    SERIES,
    SIZE,
    SYMBOLS,
    VOLUME_LIMIT,
    WINDOW_SECONDS,
    take_offers,
)
from quotepit.exchange import Exchange


def tell(exchange: Exchange, narrator: Narrator, is_cme: bool) -> None:
    version = "4.2" if is_cme else "4.4"
    exchange.set_protection(GROUP, volume=VOLUME_LIMIT, interval=WINDOW_SECONDS)
    with FixClient(exchange.host, exchange.fix_port, MAKER, version=version) as maker:

        def show(book: bool = True, counters: bool = True) -> None:
            maker.sync()
            narrator.messages(MAKER)
            if book:
                narrator.book(SYMBOLS)
            if counters:
                narrator.counters(MAKER)

        narrator.scene(
            "A maker quotes",
            f"It logs on with FIX {version} and quotes three calls in one message: 132 and 133 are the bid "
            f"and the offer, 134 and 135 their sizes. Its protection is set to {VOLUME_LIMIT} contracts.",
        )
        maker.mass_quote(_entries(Decimal(0)))
        show()

        narrator.scene(
            "A taker trades",
            "It buys 40. The maker hears that it sold (54=2), how many (32) and at what price (31). "
            "The fill counts towards the limit.",
        )
        take_offers(exchange, SERIES[:1], 40)
        show(book=False)

        notice = "9775=F" if is_cme else "297=6, and then a report for each quote"
        narrator.scene(
            "A sweep triggers protection",
            "The taker now goes for all three offers. The second fill passes the limit, so the venue pulls "
            f"all of the maker's quotes, and the third offer is never hit. The notice has {notice}.",
        )
        take_offers(exchange, SERIES, SIZE)
        show()

        narrator.scene(
            "A quote is blocked",
            "The maker quotes as if nothing had happened. The venue rejects that (297=5) until it is reset.",
        )
        maker.mass_quote(_entries(Decimal(0))[:1])
        show(book=False, counters=False)

        narrator.scene(
            "The maker resets",
            "It comes back at higher prices, with 9773=Y. The counter clears and the book fills again.",
        )
        maker.mass_quote(_entries(RETREAT), reset_protection=True)
        show()


def _entries(shift: Decimal) -> list[QuoteEntry]:
    return [
        QuoteEntry(each.symbol, each.bid + shift, SIZE, each.offer + shift, SIZE, each.security_id)
        for each in SERIES
    ]
