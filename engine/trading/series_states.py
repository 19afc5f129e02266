"""One series stopping and starting while the rest of its group trades. Its strategies go with it."""

from collections.abc import Iterable, Sequence
from typing import Final

from quotepit.engine.commands import Cause, ReopenInstrument, SetInstrumentState
from quotepit.engine.events import InstrumentStateChanged
from quotepit.engine.fills import executions, protecting
from quotepit.engine.fills.auction import clear_self_matches, theoretical_opening, uncross
from quotepit.engine.fills.removal import remove_quotes
from quotepit.engine.model.book import Book, Order, QuoteSide, Slot
from quotepit.engine.model.market import Market
from quotepit.engine.model.traders import MakerGroupState
from quotepit.engine.quotes import quoting
from quotepit.engine.refusals import Refused
from quotepit.engine.specs import SeriesState

REMOVAL_CAUSES: Final[dict[SeriesState, Cause]] = {
    "halted": "halt",
    "closed": "close",
    "pre_open": "pre_open",
    "expired": "expired",
}


def set_instrument_state(market: Market, command: SetInstrumentState) -> None:
    book = market.listing.existing(command.symbol)
    book.check_not_expired()
    if command.state == "open" and (leg := next((leg for leg, _ in book.legs if leg.is_stopped), None)):
        raise Refused("not_open", f"its leg {leg.instrument.symbol} is {leg.own_state}; open that first")
    change_states(market, [book], command.state)


def reopen_instrument(market: Market, command: ReopenInstrument) -> None:
    book = market.listing.existing(command.symbol)
    if book.asked_state != "reserved":
        raise Refused("too_late", f"{command.symbol} is not reserved")
    change_states(market, [book], "open")


def change_states(market: Market, books: Sequence[Book], asked: SeriesState) -> None:
    for book in books:
        book.asked_state = asked
        if asked != "reserved":
            book.group.instrument_holds.pop(book, None)
        market.touch_hold(book)
    strategies = [strategy for book in books for strategy in book.group.strategies_on.get(book, ())]
    changed: dict[SeriesState, list[Book]] = {}
    for book in (*books, *strategies):
        if (state := book.state_with_legs()) != book.own_state:
            book.set_own_state(state)
            market.touch_book(book)
            market.events.append(InstrumentStateChanged(None, book.instrument, state))
            changed.setdefault(state, []).append(book)
    for state, alike in changed.items():
        if state == "open":
            _open(market, [book for book in alike if book.is_trading])
        elif state in REMOVAL_CAUSES:
            _remove_quotes(market, alike, state)
            _end_orders(market, alike, state)


def _open(market: Market, books: list[Book]) -> None:
    traded = []
    for book in books:
        traded += uncross(market, book, clear_self_matches(market, book, theoretical_opening(book)))
    begin_trading(market, books, traded)


def begin_trading(market: Market, opened: list[Book], traded: list[QuoteSide]) -> None:
    """After the auctions: check protection, and let in the quotes that took no part."""
    for side in traded:
        protecting.check(market, side.slot.maker_group)
    for book in opened:
        for slot in book.slots:
            if slot.bid.minimum or slot.offer.minimum:
                quoting.match(market, slot)


def _remove_quotes(market: Market, books: list[Book], state: SeriesState) -> None:
    """Each is listed, as a count alone would read as if the whole group's had gone."""
    private = [trader.private_slots for trader in market.traders.values() if trader.private_slots]
    by_maker: dict[MakerGroupState, list[Slot]] = {}
    for book in books:
        for slot in (*book.slots, *(slot for slots in private for slot in slots.get(book, ()))):
            if slot.is_live:
                by_maker.setdefault(slot.maker_group, []).append(slot)
    for maker_group, slots in by_maker.items():
        if state != "pre_open" or maker_group.trader.rules.pre_open_cancels_quotes:
            remove_quotes(market, maker_group, slots, REMOVAL_CAUSES[state], itemized=True)


def _end_orders(market: Market, books: list[Book], state: SeriesState) -> None:
    if state == "closed":
        end_day_orders(market, books)
    elif state == "expired":
        for order in [order for book in books for order in book.orders()]:
            executions.cancel(market, order, "expired")


def end_day_orders(market: Market, books: Iterable[Book]) -> None:
    today = max(market.trading_day, market.local_time().date().toordinal())
    for book in books:
        for order in book.orders():
            if ends_with_day(order, today):
                executions.cancel(market, order, "close")


def ends_with_day(order: Order, today: int) -> bool:
    is_for_opening = order.limit is None and not order.is_waiting
    if order.time_in_force == "gtd" and not is_for_opening:
        return order.last_day is not None and order.last_day <= today
    return order.time_in_force != "gtc" or is_for_opening
