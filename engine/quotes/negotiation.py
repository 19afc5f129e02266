"""Quote requests, the quotes that answer them, and the requester's reply."""

from collections.abc import Container
from itertools import count

from quotepit.engine import capacity
from quotepit.engine.commands import AnswerQuote, DeclineRequest, MassQuote, NewOrder, RequestQuotes
from quotepit.engine.events import (
    QuoteAnsweredByRequester,
    QuoteOffered,
    QuotesRequested,
    RequestDeclined,
)
from quotepit.engine.fills.removal import clear, remove_quotes
from quotepit.engine.model.book import Book, QuoteSide, Slot
from quotepit.engine.model.market import Market, Offer, QuoteRequest
from quotepit.engine.model.traders import Trader
from quotepit.engine.prices import format_price
from quotepit.engine.quotes.quoting import check_expiry
from quotepit.engine.refusals import Refused


def request_quotes(market: Market, command: RequestQuotes) -> None:
    requester = market.trader(command.trader)
    if not command.interests:
        raise Refused("unknown_instrument", "the request names no instrument")
    books = [market.listing.book(interest.name) for interest in command.interests]
    for book in books:
        requester.check_permitted(book.group)
        if not book.is_trading:
            raise Refused("not_open", f"{book.instrument.symbol} is not in continuous trading")
    check_expiry(market, command.expires_ns)
    makers = [
        trader
        for trader in market.traders.values()
        if trader.connected
        and trader.answers_requests
        and trader is not requester
        and any(trader.may_trade(book.group) for book in books)
    ]
    if not makers:
        raise Refused("no_makers", f"no other session that may quote {books[0].group.code} is logged on")
    earlier = market.requests.get(command.request_id)
    if earlier is not None and earlier.requester is requester:
        close_request(market, earlier)
    public_id = _unused(command.request_id, market.requests)
    market.requests[public_id] = QuoteRequest(
        public_id, command.request_id, requester, books, command.private, command.expires_ns
    )
    if len(market.requests) > capacity.QUOTE_REQUESTS_KEPT:
        close_request(market, next(iter(market.requests.values())))
    for maker in makers:
        interests = [
            (book.instrument, interest.is_buy, interest.quantity)
            for book, interest in zip(books, command.interests, strict=True)
            if maker.may_trade(book.group)
        ]
        market.events.append(
            QuotesRequested(maker.id, public_id, interests, command.private, command.expires_ns)
        )


def _has_expired(market: Market, request: QuoteRequest) -> bool:
    return request.expires_ns is not None and request.expires_ns <= market.now_ns


def open_request(market: Market, request_id: str, book: Book | None = None) -> QuoteRequest:
    request = market.requests.get(request_id)
    if request is None:
        raise Refused(
            "unknown_quote", f"no quote request has the id {request_id!a}; leave it out to quote freely"
        )
    if _has_expired(market, request):
        raise Refused("too_late", f"quote request {request_id!a} has expired")
    if book is not None and book not in request.books:
        raise Refused(
            "unknown_instrument", f"quote request {request_id!a} is not for {book.instrument.symbol}"
        )
    return request


def close_request(market: Market, request: QuoteRequest) -> None:
    del market.requests[request.public_id]
    for each in list(request.offers.values()):
        if each.private and each.slot.is_live:
            remove_quotes(market, each.slot.maker_group, [each.slot], "expired", itemized=True)
        _withdraw(market, each)


def private_quotes(market: Market, maker: Trader, book: Book) -> list[Slot]:
    slots = (each.slot for each in market.offers.values() if each.private and each.slot.book is book)
    return [slot for slot in slots if slot.is_live and slot.maker_group.trader is maker]


def request_answered_by(market: Market, command: MassQuote) -> QuoteRequest | None:
    """An id that the venue does not know is only echoed: makers also hear of requests elsewhere."""
    request = market.requests.get(command.request_id)
    if request is None or _has_expired(market, request):
        return None
    if request.private:
        raise Refused("unsupported", "a Mass Quote is public; answer a private request with a Quote")
    return request


def offer_entries(market: Market, request: QuoteRequest, maker: Trader, command: MassQuote) -> None:
    for book in request.books:
        slot = maker.slots.get(book.instrument.symbol)
        if slot is not None and any(slot.terms is each.terms for each in command.sets):
            offer(market, request, slot, False, None)


def decline_request(market: Market, command: DeclineRequest) -> None:
    request = open_request(market, command.request_id)
    instruments = [book.instrument for book in request.books]
    market.events.append(RequestDeclined(request.requester.id, request.own_id, instruments, command.refusal))


def offer(
    market: Market, request: QuoteRequest, slot: Slot, private: bool, trading_side: bool | None
) -> None:
    """Pass a maker's quote on to the requester, in place of that maker's earlier answer."""
    requester = request.requester.id
    if earlier := request.offers.get(_maker_and_symbol(slot)):
        _withdraw(market, earlier)
    quote_id = slot.terms.quote_id
    for number in count(2):
        taken = market.offers.get((requester, quote_id))
        if taken is None:
            break
        if not _is_current(taken):
            _withdraw(market, taken)
            break
        quote_id = f"{slot.terms.quote_id}-{number}"
    if slot.is_live:
        record = Offer(request, quote_id, slot, slot.terms, private)
        request.offers[_maker_and_symbol(slot)] = market.offers[requester, quote_id] = record
    market.events.append(
        QuoteOffered(requester, request.own_id, quote_id, slot.state(), trading_side, private)
    )


def side_to_hit(market: Market, trader: Trader, order: NewOrder) -> QuoteSide:
    if order.against is None:
        slot = _current_offer(market, trader, order.terms.quote_id).slot
    else:
        symbol = market.listing.existing(order.name).instrument.symbol
        quoted = market.traders[order.against].slots.get(symbol) if order.against in market.traders else None
        if quoted is None:
            raise Refused("unknown_quote", f"{order.against} has no quote on {symbol}")
        slot = quoted
    if order.name and market.listing.find(order.name) is not slot.book:
        raise Refused("unknown_quote", f"the quote is for {slot.book.instrument.symbol}")
    side, which = (slot.offer, "offer") if order.is_buy else (slot.bid, "bid")
    if not side.size:
        raise Refused("unknown_quote", f"the quote has no {which}")
    if not side.firm:
        raise Refused("unknown_quote", f"the quote's {which} is indicative, and cannot be traded")
    if order.price is not None and (order.price < side.price if order.is_buy else order.price > side.price):
        raise Refused("invalid_price", f"the quote's {which} is at {format_price(side.price)}")
    if order.quantity and order.quantity < min(side.minimum, side.size):
        raise Refused("invalid_size", f"the quote's minimum size is {side.minimum}")
    return side


def answer_quote(market: Market, command: AnswerQuote) -> None:
    requester = market.trader(command.trader)
    record = _current_offer(market, requester, command.quote_id)
    request, instrument = record.request, record.slot.book.instrument
    for price in (command.price, command.bid, command.offer):
        if command.is_counter and price is not None:
            record.slot.book.group.check_price(price)
    maker = record.slot.maker_group.trader.id
    market.events += [
        QuoteAnsweredByRequester(requester.id, request.own_id, record.quote_id, instrument, command, True),
        QuoteAnsweredByRequester(maker, request.public_id, record.terms.quote_id, instrument, command, False),
    ]
    if not command.is_counter:
        _withdraw(market, record)


def _current_offer(market: Market, requester: Trader, quote_id: str) -> Offer:
    record = market.offers.get((requester.id, quote_id))
    if record is None:
        raise Refused("unknown_quote", f"no open quote with the id {quote_id!a} was sent to {requester.id}")
    if not _is_current(record):
        raise Refused(
            "too_late", f"quote {quote_id!a} is stale: it was replaced, cancelled, traded or expired"
        )
    return record


def _is_current(record: Offer) -> bool:
    return record.slot.terms is record.terms and record.slot.is_live


def _withdraw(market: Market, record: Offer) -> None:
    del market.offers[record.request.requester.id, record.quote_id]
    del record.request.offers[_maker_and_symbol(record.slot)]
    if record.private:
        clear(market, record.slot)
        market.touch_maker_group(record.slot.maker_group)


def _maker_and_symbol(slot: Slot) -> tuple[str, str]:
    return slot.maker_group.trader.id, slot.book.instrument.symbol


def _unused(wanted: str, taken: Container[str]) -> str:
    candidates = (wanted if number == 1 else f"{wanted}-{number}" for number in count(1))
    return next(candidate for candidate in candidates if candidate not in taken)
