"""What both a new order and a replacement must pass."""

from quotepit.engine.model.book import Book
from quotepit.engine.model.market import Market
from quotepit.engine.model.traders import Trader
from quotepit.engine.quotes.quoting import check_expiry
from quotepit.engine.refusals import Refused
from quotepit.engine.valuation.bands import check_band, check_band_around


def check_new_client_id(trader: Trader, client_id: str) -> None:
    if (earlier := trader.orders_by_client_id.get(client_id)) is None:
        return
    if not trader.rules.reuses_client_ids:
        raise Refused("duplicate", f"order id {client_id!a} was used today; each must be new")
    if earlier.status == "open":
        raise Refused("duplicate", f"order id {client_id!a} is that of an order that is still working")


def check_state(book: Book, needs_trading: bool, needs_opening: bool) -> None:
    book.check_not_expired()
    group, state = book.group, book.state
    if needs_opening and state == "open":
        raise Refused("too_late", f"{group.code} has opened already")
    if state in ("halted", "closed"):
        stopped = group.code if group.state == state else book.instrument.symbol
        raise Refused("not_open", f"{stopped} takes no orders while it is {state}")
    if needs_trading:
        raise Refused("not_open", f"{book.instrument.symbol} is {state}: it takes only orders that can rest")


def check_start(market: Market, effective_ns: int) -> None:
    if effective_ns > market.now_ns:
        raise Refused("unsupported", "an effective time in the future is not supported; send the order then")


def check_end(market: Market, expires_ns: int | None, last_day: int | None) -> None:
    if expires_ns is None and last_day is None:
        raise Refused("unsupported", "an order that is good till a date needs that date or time")
    check_expiry(market, expires_ns)
    if last_day is not None and last_day < market.trading_day:
        raise Refused("too_late", "its last day has passed already")


def check_order_band(market: Market, book: Book, is_buy: bool, price: int, stop_price: int | None) -> None:
    """A stop that waits will meet a market that is at its stop price."""
    bid, offer = (price, None) if is_buy else (None, price)
    if stop_price is None:
        check_band(market, book, bid, offer)
    else:
        check_band_around(stop_price, book, bid, offer)
