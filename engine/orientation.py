"""Messages that name a strategy by its legs, which may be the opposite of those that are listed.

To buy the opposite legs at 5 is to sell the listed strategy at -5. A command is turned so on its way in, and
its terms are marked as `inverted`. The trader's own reports are turned back on their way out, with the legs
that it gave. Trades, market data and what others hear always show the strategy as it is listed.
"""

from dataclasses import replace

from quotepit.engine.commands import EntryExtra, NewOrder, Quote, QuoteSet, ReplaceOrder, StrategyName
from quotepit.engine.events import Event, Execution, QuoteAnswered, QuotesRemoved, QuoteState, RequestRefused
from quotepit.engine.model.book import Book, Order
from quotepit.engine.model.market import Market
from quotepit.engine.model.traders import Trader
from quotepit.engine.refusals import Refused
from quotepit.engine.specs import Instrument
from quotepit.engine.strategies import opposite_legs


def resolve(market: Market, trader: Trader, name: StrategyName) -> tuple[Book, bool]:
    """The strategy's book, listed first if need be, and whether the legs are the opposite of its own."""
    listing = market.listing
    found, claimed = listing.find_strategy(name.legs), listing.books.get(name.symbol)
    if claimed is not None and claimed.legs and (found is None or found[0] is not claimed):
        raise Refused("invalid_strategy", f"the strategy {name.symbol!a} has other legs than these")
    book, inverted = found or (listing.list_strategy(name.legs, permit=trader.check_code_permitted), False)
    if inverted:
        market.has_follow_ups = market.has_inverted_terms = True
    return book, inverted


def other(is_buy: bool | None) -> bool | None:
    return None if is_buy is None else not is_buy


def _negative(price: int | None) -> int | None:
    return None if price is None else -price


def order_as_listed(market: Market, trader: Trader, order: NewOrder, name: StrategyName) -> NewOrder:
    book, inverted = resolve(market, trader, name)
    order = replace(order, name=book.instrument.symbol)
    if inverted:
        order.is_buy, order.price = not order.is_buy, _negative(order.price)
        order.terms = replace(order.terms, inverted=True)
        if order.instructions is not None:
            stop_price = _negative(order.instructions.stop_price)
            order.instructions = replace(order.instructions, stop_price=stop_price)
    return order


def replacement_as_listed(market: Market, order: Order, change: ReplaceOrder) -> ReplaceOrder:
    """One without legs means the order the way that it was sent."""
    found = market.listing.find_strategy(change.name.legs) if isinstance(change.name, StrategyName) else None
    if not (found[1] if found else order.terms.inverted):
        return change
    price, stop_price = _negative(change.price), _negative(change.stop_price)
    return replace(change, is_buy=other(change.is_buy), price=price, stop_price=stop_price)


def quote_as_listed(market: Market, trader: Trader, quote: Quote, name: StrategyName) -> Quote:
    book, inverted = resolve(market, trader, name)
    if not inverted:
        return replace(quote, name=book.instrument.symbol)
    return replace(
        quote,
        name=book.instrument.symbol,
        terms=replace(quote.terms, inverted=True),
        bid=_negative(quote.offer),
        bid_size=quote.offer_size,
        bid_minimum=quote.offer_minimum,
        offer=_negative(quote.bid),
        offer_size=quote.bid_size,
        offer_minimum=quote.bid_minimum,
        trading_side=other(quote.trading_side),
    )


def inverted_entry(entries: QuoteSet, index: int) -> QuoteSet:
    """As a set of its own."""
    extra = (entries.extras or {}).get(index, EntryExtra())
    return QuoteSet(
        replace(entries.terms, inverted=True),
        [entries.entry_ids[index]],
        [entries.names[index]],
        [_negative(entries.offers[index])],
        [entries.offer_sizes[index]],
        [_negative(entries.bids[index])],
        [entries.bid_sizes[index]],
        None if entries.expiries is None else [entries.expiries[index]],
        {0: replace(extra, bid_change=extra.offer_change, offer_change=extra.bid_change)},
    )


def _opposite(strategy: Instrument) -> Instrument:
    return strategy._replace(legs=opposite_legs(strategy.legs))


def execution_as_sent(execution: Execution) -> Execution:
    """For its owner. A leg's side and price are the same either way."""
    if not execution.terms.inverted:
        return execution
    if (whole := execution.strategy_fill) is not None:
        return replace(execution, strategy_fill=whole._replace(instrument=_opposite(whole.instrument)))
    instructions = execution.instructions
    return replace(
        execution,
        instrument=_opposite(execution.instrument),
        is_buy=not execution.is_buy,
        price=_negative(execution.price),
        notional=-execution.notional,
        last_price=-execution.last_price,
        instructions=instructions and replace(instructions, stop_price=_negative(instructions.stop_price)),
    )


def quote_as_sent(state: QuoteState) -> QuoteState:
    """For its maker."""
    if not state.terms.inverted:
        return state
    return state._replace(
        instrument=_opposite(state.instrument),
        bid=-state.offer,
        bid_size=state.offer_size,
        bid_minimum=state.offer_minimum,
        bid_is_sizeless=state.offer_is_sizeless,
        offer=-state.bid,
        offer_size=state.bid_size,
        offer_minimum=state.bid_minimum,
        offer_is_sizeless=state.bid_is_sizeless,
    )


def event_as_sent(event: Event) -> Event:
    if isinstance(event, Execution):
        return execution_as_sent(event)
    if isinstance(event, RequestRefused) and event.order is not None:
        event.order = execution_as_sent(event.order)
    elif isinstance(event, QuoteAnswered) and event.state is not None:
        event.state = quote_as_sent(event.state)
    elif isinstance(event, QuotesRemoved):
        event.quotes = list(map(quote_as_sent, event.quotes))
    return event
