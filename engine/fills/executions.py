"""Booking a trade, ending an order, and the reports of both."""

from dataclasses import replace

from quotepit.engine import capacity
from quotepit.engine.commands import BustTrade, Cause
from quotepit.engine.events import Execution, ExecutionKind, SelfMatchWith, Trade
from quotepit.engine.fills.protecting import count_fill
from quotepit.engine.model.book import Book, Order, QuoteSide, Resting
from quotepit.engine.model.market import Market
from quotepit.engine.refusals import Refused


def order_state(order: Order, kind: ExecutionKind = "status", exec_id: int = 0) -> Execution:
    state = Execution(
        order.trader.id,
        kind,
        exec_id,
        order.order_id,
        order.client_ids[-1],
        order.book.instrument,
        order.is_buy,
        order.limit,
        order.quantity,
        order.filled,
        order.size,
        order.notional,
        order.status,
        order.terms,
        order.order_type,
        order.time_in_force,
        False,
    )
    if order.time_in_force == "gtd":
        state.expires_ns, state.last_day = order.expires_ns, order.last_day
    return state


def report(market: Market, order: Order, kind: ExecutionKind) -> Execution:
    market.last_exec_id += 1
    execution = order_state(order, kind, market.last_exec_id)
    market.events.append(execution)
    if market.changes is not None:
        market.changes.orders.add(order.order_id)
    return execution


def rest(market: Market, order: Order) -> None:
    order.book.add(order)
    order.trader.open_orders[order.order_id] = order
    if order.trader.order_index is not None:
        order.trader.order_index.add(order)
    market.resting_orders += 1
    market.touch_book(order.book)


def lift(market: Market, order: Order) -> None:
    """Take the order out of the book, if it is there."""
    if order.trader.open_orders.pop(order.order_id, None) is not None:
        order.book.remove(order)
        if order.trader.order_index is not None:
            order.trader.order_index.remove(order)
        market.resting_orders -= 1
        market.touch_book(order.book)


def retire(market: Market, order: Order) -> None:
    """The order is finished. It is remembered for a while, for status requests and repeated ids."""
    lift(market, order)
    if order.expires_ns is not None:
        market.timers.cancel(order)
    market.finished_orders.append(order)
    if len(market.finished_orders) > capacity.FINISHED_ORDERS_KEPT:
        forget(market, market.finished_orders.popleft())


def forget(market: Market, order: Order) -> None:
    del market.orders[order.order_id]
    for client_id in order.client_ids:
        order.trader.orders_by_client_id.pop(client_id, None)
    if market.changes is not None:
        market.changes.orders.add(order.order_id)


def cancel(market: Market, order: Order, cause: Cause) -> Execution:
    order.size = 0
    order.status = "expired" if cause in ("expired", "close") else "cancelled"
    execution = report(market, order, "expired" if order.status == "expired" else "cancelled")
    execution.cause = cause
    retire(market, order)
    return execution


def cancel_for_self_match(market: Market, order: Order, other: Resting, at_opening: bool) -> None:
    met: SelfMatchWith = "opening" if at_opening else "order" if isinstance(other, Order) else "quote"
    order.self_match_with = cancel(market, order, "self_match").self_match_with = met


def trade(
    market: Market,
    book: Book,
    incoming: Resting,
    resting: Resting,
    quantity: int,
    price: int,
    *,
    is_new_execution: tuple[bool, bool],
    at_opening: bool = False,
) -> None:
    market.last_trade_id += 1
    first = _fill(market, book, incoming, quantity, price, is_new_execution[0])
    second = _fill(market, book, resting, quantity, price, is_new_execution[1])
    first.trade_number = second.trade_number = _next_trade_number(market, book.instrument.symbol)
    if not at_opening:
        first.is_aggressor, second.is_aggressor = True, False
    buy, sell = (first, second) if incoming.is_buy else (second, first)
    record = market.trades[market.last_trade_id] = Trade(None, market.last_trade_id, market.now_ns, buy, sell)
    if len(market.trades) > capacity.TRADES_KEPT:
        market.trades.popitem(last=False)
    if market.changes is not None:
        market.changes.trades.add(record.trade_id)
    market.events.append(record)
    book.last_trade = price, quantity
    market.touch_book(book)


def _next_trade_number(market: Market, symbol: str) -> int:
    day, latest = market.trade_numbers.get(symbol, (0, 0))
    number = latest + 1 if day == market.day_number else 1
    market.trade_numbers[symbol] = market.day_number, number
    if market.changes is not None:
        market.changes.traded_symbols.add(symbol)
    return number


def _fill(
    market: Market, book: Book, resting: Resting, quantity: int, price: int, is_new_execution: bool
) -> Execution:
    is_first = not resting.filled
    resting.size -= quantity
    resting.filled += quantity
    resting.notional = quantity * price + (0 if is_first else resting.notional)
    if isinstance(resting, Order):
        if not resting.size:
            resting.status = "filled"
            retire(market, resting)
        elif resting.level is not None:
            resting.resize(resting.size)
        execution = report(market, resting, "fill")
    else:
        assert isinstance(resting, QuoteSide)
        if is_first:
            # A side becomes an order, as reports see it, from its first fill until it is requoted.
            market.last_order_id += 1
            resting.order_id = market.last_order_id
        market.touch_slot(resting.slot)
        execution = _report_quote_fill(market, book, resting)
        count_fill(market, resting, quantity, price, is_new_execution)
    execution.last_quantity, execution.last_price = quantity, price
    execution.trade_id = market.last_trade_id
    _move_position(market, execution, quantity)
    return execution


def _report_quote_fill(market: Market, book: Book, side: QuoteSide) -> Execution:
    market.last_exec_id += 1
    execution = Execution(
        side.slot.maker_group.trader.id,
        "fill",
        market.last_exec_id,
        side.order_id,
        side.slot.entry_id,
        book.instrument,
        side.is_buy,
        side.price,
        side.size + side.filled,
        side.filled,
        side.size,
        side.notional,
        "open" if side.size else "filled",
        side.terms,
        "limit",
        "day",
        True,
    )
    market.events.append(execution)
    return execution


def _move_position(market: Market, execution: Execution, quantity: int) -> None:
    trader, symbol = market.traders[execution.owner], execution.instrument.symbol
    trader.positions[symbol] = trader.positions.get(symbol, 0) + (quantity if execution.is_buy else -quantity)
    if market.changes is not None:
        market.changes.positions.add((trader, symbol))


def bust_trade(market: Market, command: BustTrade) -> None:
    """Positions and filled quantities go back. The contracts do not return to the book."""
    record = market.trades.get(command.trade_id)
    if record is None:
        raise Refused(
            "unknown_trade", f"trade {command.trade_id} is not among the last {capacity.TRADES_KEPT}"
        )
    if record.busted:
        raise Refused("too_late", f"trade {command.trade_id} is busted already")
    market.trades[record.trade_id] = busted = replace(record, busted=True)
    for fill in (record.buy, record.sell):
        market.events.append(_undo(market, fill))
        _move_position(market, fill, -fill.last_quantity)
    market.events.append(busted)
    book = market.listing.books[record.buy.instrument.symbol]
    kept = market.trades_in(book.instrument.symbol, newest_first=True)
    latest = next((each.buy for each in kept if not each.busted), None)
    book.last_trade = None if latest is None else (latest.last_price, latest.last_quantity)
    if market.changes is not None:
        market.changes.trades.add(record.trade_id)


def _undo(market: Market, fill: Execution) -> Execution:
    quantity, value = fill.last_quantity, fill.last_quantity * fill.last_price
    order = market.orders.get(fill.order_id)
    if order is not None:
        order.filled -= quantity
        order.notional -= value
        if order.status == "open":
            order.quantity -= quantity
        elif order.status == "filled":
            order.status = "cancelled"
        if market.changes is not None:
            market.changes.orders.add(order.order_id)
        state = order_state(order)
    else:
        state = _quote_side_without(market, fill)
    market.last_exec_id += 1
    return replace(
        state,
        kind="bust",
        exec_id=market.last_exec_id,
        last_quantity=quantity,
        last_price=fill.last_price,
        trade_id=fill.trade_id,
        trade_number=fill.trade_number,
        is_aggressor=fill.is_aggressor,
        busted_exec_id=fill.exec_id,
    )


def _quote_side_without(market: Market, fill: Execution) -> Execution:
    """As it stands now, if it has not been requoted since; else as the fills that are kept leave it."""
    slot = market.traders[fill.owner].slots.get(fill.instrument.symbol)
    side = None if slot is None else slot.bid if fill.is_buy else slot.offer
    if side is not None and side.filled and side.order_id == fill.order_id:
        side.filled -= fill.last_quantity
        side.notional -= fill.last_quantity * fill.last_price
        filled, notional, leaves = side.filled, side.notional, side.size
    else:
        kept = market.trades_in(fill.instrument.symbol)
        fills = (each.buy if fill.is_buy else each.sell for each in kept if not each.busted)
        others = [other for other in fills if other.order_id == fill.order_id]
        filled, leaves = sum(other.last_quantity for other in others), 0
        notional = sum(other.last_quantity * other.last_price for other in others)
    if leaves:
        return replace(
            fill, quantity=filled + leaves, filled=filled, notional=notional, leaves=leaves, status="open"
        )
    return replace(fill, filled=filled, notional=notional, leaves=0, status="cancelled")
