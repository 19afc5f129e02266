"""A Quote for one instrument, unsolicited or in answer to a request."""

from quotepit.engine.commands import Quote
from quotepit.engine.events import QuoteAnswered
from quotepit.engine.fills.removal import clear
from quotepit.engine.model.book import QuoteSide, Slot
from quotepit.engine.model.market import Market
from quotepit.engine.model.traders import Trader
from quotepit.engine.quotes import negotiation, quoting
from quotepit.engine.quotes.mass_quotes import is_answer_wanted
from quotepit.engine.refusals import Refused


def quote(market: Market, command: Quote) -> None:
    trader = market.trader(command.trader)
    level = trader.rules.default_response_level if command.response_level is None else command.response_level
    market.entries_seen += 1
    market.stamp += 1
    try:
        _book(market, trader, command, is_answer_wanted(level, False))
    except Refused as refused:
        market.events.append(QuoteAnswered(trader.id, is_answer_wanted(level, True), None, refused.refusal))


def _book(market: Market, trader: Trader, command: Quote, answer_wanted: bool) -> None:
    if command.refusal is not None:
        raise Refused.of(command.refusal)
    book = market.listing.book(command.name)
    trader.check_permitted(book.group)
    request = negotiation.open_request(market, command.request_id, book) if command.request_id else None
    private = command.private or (request is not None and request.private)
    if private and request is None:
        raise Refused("unknown_quote", "a private quote must answer a quote request, and give its id")
    if command.bid is None and command.offer is None:
        raise Refused("invalid_price", "a quote needs a bid, an offer or both; all zeros cancel it")
    maker_group = market.maker_group(trader, book.group)
    closed = quoting.admit(maker_group, with_reset=False)
    # Checked against an empty slot, because nothing carries over from the quote that it replaces.
    blank = Slot(maker_group, book)
    bid = _side(blank.bid, command.bid, command.bid_size, command.bid_minimum)
    offer = _side(blank.offer, command.offer, command.offer_size, command.offer_minimum)
    quoting.check_spread(blank, bid, offer)
    expires_ns = command.expires_ns
    if command.lifetime_ns is not None:
        end_ns = market.now_ns + command.lifetime_ns
        expires_ns = end_ns if expires_ns is None else min(expires_ns, end_ns)
    if bid[1] or offer[1]:
        quoting.check_open(closed, blank)
        quoting.check_expiry(market, expires_ns)
    slot = blank if private else market.slot(maker_group, book, command.name)
    minimums = command.bid_minimum, command.offer_minimum
    terms = command.terms
    quoting.write(market, slot, terms, terms.quote_id, bid, offer, expires_ns, command.trading_side, minimums)
    if answer_wanted:
        market.events.append(QuoteAnswered(trader.id, True, slot.state()))
    if request is not None:
        negotiation.offer(market, request, slot, private, command.trading_side)
    elif not slot.is_live:
        for each in negotiation.private_quotes(market, trader, book):
            clear(market, each)
    if not private:
        quoting.match(market, slot)


def _side(side: QuoteSide, price: int | None, size: int | None, minimum: int) -> tuple[int, int]:
    group = side.slot.book.group
    if price == 0 and size is None and not group.spec.negative_prices:
        return 0, 0
    if price is not None and size is None:
        raise Refused("invalid_size", f"the {'bid' if side.is_buy else 'offer'} has a price but no size")
    change = quoting.side_change(side, group, price, size) or (0, 0)
    if change[1] and not 0 <= minimum <= change[1]:
        raise Refused("invalid_size", f"minimum size {minimum} must be from 0 to the size, {change[1]}")
    return change
