"""A Quote for one instrument, unsolicited or in answer to a request."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from quotepit.engine import orientation
from quotepit.engine.commands import Quote, StrategyName, Terms
from quotepit.engine.events import QuoteAnswered
from quotepit.engine.fills.removal import clear
from quotepit.engine.model.book import Book, QuoteSide, Slot
from quotepit.engine.model.market import Market, QuoteRequest
from quotepit.engine.model.traders import Trader
from quotepit.engine.quotes import negotiation, quoting
from quotepit.engine.quotes.mass_quotes import is_answer_wanted
from quotepit.engine.refusals import Refused


class _GivenSide(NamedTuple):
    price: int | None
    size: int | None
    minimum: int

    def is_absent(self, modifies: bool) -> bool:
        """A modification may give a size alone. Anything else needs a price."""
        return self.price is None and (self.size is None or not modifies)


class _SidePlan(NamedTuple):
    change: quoting.SideChange
    minimum: int = 0
    # What the side has traded, which a modification carries over.
    filled: int = 0
    sizeless: bool = False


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
    if isinstance(command.name, StrategyName):
        command = orientation.quote_as_listed(market, trader, command, command.name)
    book = market.listing.book(command.name)
    trader.check_permitted(book.group)
    request, private = negotiation.negotiation_of(market, command, book)
    bid_given = _GivenSide(command.bid, command.bid_size, command.bid_minimum)
    offer_given = _GivenSide(command.offer, command.offer_size, command.offer_minimum)
    if bid_given.is_absent(command.modifies) and offer_given.is_absent(command.modifies):
        raise Refused("invalid_price", "a quote needs a bid, an offer or both; all zeros cancel it")
    maker_group = market.maker_group(trader, book.group)
    closed = quoting.admit(maker_group, with_reset=False)
    # A new quote is checked against an empty slot, as nothing carries over from the one that it replaces.
    slot = (
        _resting(trader, book, request if private else None) if command.modifies else Slot(maker_group, book)
    )
    bid, offer = _plan(slot.bid, bid_given, command), _plan(slot.offer, offer_given, command)
    quoting.check_spread(slot, bid.change, offer.change)
    expires_ns = _end(market, command)
    if any(plan.change is not None and plan.change[1] for plan in (bid, offer)):
        quoting.check_open(closed, slot)
        quoting.check_price_band(market, slot, bid.change, offer.change)
        quoting.check_expiry(market, expires_ns)
    by_duration = expires_ns != command.expires_ns
    if expires_ns is None:
        expires_ns, by_duration = slot.expires_ns, slot.terms.expires_by_duration
    if not (private or command.modifies):
        slot = market.slot(maker_group, book, command.name)
    terms, minimums = command.terms, (bid.minimum, offer.minimum)
    if by_duration:
        terms = replace(terms, expires_by_duration=True)
    quoting.write(
        market,
        slot,
        terms,
        terms.quote_id,
        bid.change,
        offer.change,
        expires_ns,
        command.trading_side,
        minimums,
    )
    _finish_side(market, slot.bid, bid, command)
    _finish_side(market, slot.offer, offer, command)
    market.note_quoted(trader, [slot])
    if answer_wanted:
        market.events.append(QuoteAnswered(trader.id, True, slot.state()))
    if request is not None:
        negotiation.offer(market, request, slot, private, command.trading_side)
    elif not slot.is_live:
        for each in trader.quotes_on(book):
            clear(market, each)
    if not private:
        quoting.match(market, slot)


def _resting(trader: Trader, book: Book, private_request: QuoteRequest | None) -> Slot:
    symbol = book.instrument.symbol
    if private_request is None:
        slot = trader.slots.get(symbol)
    else:
        offered = private_request.offers.get((trader.id, symbol))
        slot = offered.slot if offered is not None and offered.private else None
    if slot is None or not slot.is_live:
        raise Refused("unknown_quote", f"there is no quote on {symbol} to modify")
    return slot


def _end(market: Market, command: Quote) -> int | None:
    if command.lifetime_ns is None:
        return command.expires_ns
    end_ns = market.now_ns + command.lifetime_ns
    return end_ns if command.expires_ns is None else min(command.expires_ns, end_ns)


def _plan(side: QuoteSide, given: _GivenSide, command: Quote) -> _SidePlan:
    (price, size, minimum), book = given, side.slot.book
    if price is None and size is None:
        return _SidePlan(None if command.modifies else (0, 0))
    if price == 0 and size is None and not book.allows_zero:
        return _SidePlan((0, 0))
    if price is not None and size is None and not side.shown_size:
        if command.terms.kind != "indicative" and command.trading_side in (None, side.is_buy):
            raise Refused("invalid_size", f"the {'bid' if side.is_buy else 'offer'} has a price but no size")
        book.check_price(price)
        return _SidePlan((price, 1), sizeless=True)
    price, open_size = quoting.side_change(side, price, size) or (0, 0)
    if open_size and not 0 <= minimum <= open_size:
        raise Refused("invalid_size", f"minimum size {minimum} must be from 0 to the size, {open_size}")
    # An empty side may still hold the fills of an earlier quote that was cancelled.
    is_this_quotes = side.size or side.terms.quote_id == side.slot.terms.quote_id
    filled = side.filled if open_size and is_this_quotes else 0
    if size is not None:
        open_size = max(0, open_size - filled)
    return _SidePlan((price, open_size), minimum or (side.minimum if side.size else 0), filled)


def _finish_side(market: Market, side: QuoteSide, plan: _SidePlan, command: Quote) -> None:
    """Add what only a single quote can have, once the side is written."""
    if plan.change is None:
        return
    side.filled = plan.filled
    if plan.sizeless:
        side.terms = replace(side.terms, sizeless=True)
    elif command.firm_for_ns is not None and side.size:
        end_ns = market.now_ns + command.firm_for_ns
        market.timers.set(side, end_ns, partial(_turn_indicative, market, side, side.terms))


def _turn_indicative(market: Market, side: QuoteSide, terms: Terms) -> None:
    if side.terms is terms:
        side.firm, side.slot.plain_for = False, None
        market.touch_book(side.slot.book)
        market.touch_slot(side.slot)
