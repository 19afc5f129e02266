"""What a message about a strategy needs from the listing, beyond the name that the engine resolves."""

from quotepit.engine.commands import AnswerQuote, CancelOrders, Command, NewOrder, StrategyName
from quotepit.engine.model.listing import Listing
from quotepit.engine.refusals import Refusal
from quotepit.gateway.fix.app.decode_parts import Reader, instrument_name
from quotepit.gateway.fix.codec.message import Message


def fit_to_listing(message: Message, command: Command, reader: Reader, listing: Listing) -> None:
    if isinstance(command, NewOrder) and message.msg_type == "AB":
        _refuse_outright(command, listing)
    elif isinstance(command, CancelOrders):
        turn_side_filter(command, listing)
    elif isinstance(command, AnswerQuote) and command.is_counter:
        name = instrument_name(message.values, reader)
        if isinstance(name, StrategyName):
            _turn_counter(command, name, listing)


def turn_side_filter(wanted: CancelOrders, listing: Listing) -> None:
    """The buyers of the opposite legs are the listed strategy's sellers."""
    found = listing.find_strategy(wanted.name.legs) if isinstance(wanted.name, StrategyName) else None
    if found and found[1] and wanted.is_buy is not None:
        wanted.is_buy = not wanted.is_buy


def _refuse_outright(order: NewOrder, listing: Listing) -> None:
    if isinstance(order.name, StrategyName) or order.refusal is not None:
        return
    book = listing.find(order.name)
    # A venue that lists on demand would make an outright of a name that it does not know.
    if not book.legs if book is not None else listing.auto_list:
        text = "a New Order Multileg needs legs in NoLegs(555), or the name of a listed strategy"
        order.refusal = Refusal("invalid_strategy", text)


def _turn_counter(counter: AnswerQuote, name: StrategyName, listing: Listing) -> None:
    """The maker hears of the strategy as it is listed."""
    found = listing.find_strategy(name.legs)
    if found is None:
        counter.refusal = counter.refusal or Refusal("unknown_instrument", "no strategy has these legs")
    elif found[1]:
        prices = (None if price is None else -price for price in (counter.price, counter.offer, counter.bid))
        counter.price, counter.bid, counter.offer = prices
        counter.is_buy = None if counter.is_buy is None else not counter.is_buy
