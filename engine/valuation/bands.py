"""Price bands: how far a price may be through a series' reference price."""

from quotepit.engine.model.book import Book
from quotepit.engine.model.market import Market
from quotepit.engine.prices import format_price
from quotepit.engine.refusals import Refused
from quotepit.engine.valuation.values import Valuation


def reference_price(market: Market, book: Book) -> int | None:
    """The value, else the last trade, else the listed reference. A strategy's comes from its legs."""
    group = book.group
    if (
        group.underlying is not None
        and (value := Valuation(market, group).value(book.instrument)) is not None
    ):
        return value
    parts = [bought * each for leg, bought in book.legs if (each := reference_price(market, leg)) is not None]
    if parts and len(parts) == len(book.legs):
        return sum(parts)
    return book.instrument.reference_price if book.last_trade is None else book.last_trade[0]


def check_band(market: Market, book: Book, bid: int | None, offer: int | None) -> None:
    """Only for a group that has a band. A series without any reference takes every price."""
    if (reference := reference_price(market, book)) is not None:
        check_band_around(reference, book, bid, offer)


def check_band_around(reference: int, book: Book, bid: int | None, offer: int | None) -> None:
    band = book.group.spec.price_band
    assert band is not None
    if bid is not None and bid > reference + band:
        problem = f"bid {format_price(bid)} is more than {format_price(band)} above"
    elif offer is not None and offer < reference - band:
        problem = f"offer {format_price(offer)} is more than {format_price(band)} below"
    else:
        return
    around = f"{format_price(reference)}, the reference of {book.instrument.symbol}"
    raise Refused("outside_band", f"outside the price band: {problem} {around}")
