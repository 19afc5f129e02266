"""Orders: new, cancel, replace and mass cancel."""

from functools import partial

from quotepit.engine import capacity
from quotepit.engine.commands import CancelOrder, CancelOrders, NewOrder, ReplaceOrder, Terms, TimeInForce
from quotepit.engine.events import RequestDone, RequestRefused
from quotepit.engine.fills import executions, matching
from quotepit.engine.model.book import Book, Order, QuoteSide
from quotepit.engine.model.market import Market
from quotepit.engine.model.traders import HOUSE, Trader
from quotepit.engine.quotes import negotiation
from quotepit.engine.quotes.quoting import check_expiry, check_quantity
from quotepit.engine.refusals import Refused
from quotepit.engine.specs import security_type


def new_order(market: Market, command: NewOrder) -> None:
    trader = market.traders.get(command.trader) or market.trader(command.trader)
    if command.refusal is not None:
        raise Refused.of(command.refusal)
    if command.effective_ns is not None:
        _check_start(market, command.effective_ns)
    order_type, time_in_force, price = command.order_type, command.time_in_force, command.price
    quoted = None
    if order_type == "quoted":
        quoted = negotiation.side_to_hit(market, trader, command)
        book, price = quoted.slot.book, quoted.price
    else:
        book = market.listing.book(command.name)
    trader.check_permitted(book.group)
    _check_new_client_id(trader, command.client_id)
    quantity = command.quantity or (quoted.size if quoted else 0)
    check_quantity(quantity, "quantity")
    is_immediate = order_type in ("market", "quoted") or time_in_force in ("ioc", "fok")
    is_trading = book.is_trading
    if not is_trading or order_type == "at_opening":
        _check_state(book, is_immediate or order_type == "best_opposite", order_type == "at_opening")
    if order_type == "limit":
        if price is None:
            raise Refused("invalid_price", "a limit order needs a price")
        book.group.check_price(price)
    elif order_type == "best_opposite":
        price = _best_opposite(book, command.is_buy)
    elif quoted is None:
        price = None
    if command.minimum and not (is_immediate and 0 < command.minimum <= quantity):
        raise Refused("unsupported", "a minimum quantity needs an immediate order, and at most its quantity")
    order = Order(
        trader,
        book,
        command.client_id,
        command.is_buy,
        price,
        quantity,
        command.terms,
        order_type,
        time_in_force,
    )
    if time_in_force == "gtd":
        _check_end(market, command.expires_ns, command.last_day)
        order.expires_ns, order.last_day = command.expires_ns, command.last_day
    steps: matching.Plan = []
    if quoted is not None:
        steps = matching.plan(book, order, [quoted])
    elif is_trading and (
        order.price >= book.offer_floor if order.is_buy else order.price <= book.bid_ceiling
    ):
        steps = matching.plan(book, order)
    least = quantity if time_in_force == "fok" else command.minimum
    if least and sum(filled for _, filled in steps) < least:
        steps = []
    if not (is_immediate or steps) and market.resting_orders >= capacity.MAX_RESTING_ORDERS:
        raise Refused(
            "capacity", f"the venue's limit of {capacity.MAX_RESTING_ORDERS} resting orders is reached"
        )
    market.last_order_id += 1
    market.stamp += 1
    order.order_id, order.stamp = market.last_order_id, market.stamp
    market.orders[order.order_id] = order
    if command.client_id:
        trader.orders_by_client_id[command.client_id] = order
    executions.report(market, order, "new")
    if steps:
        matching.execute(market, book, order, steps)
    if order.size and is_immediate:
        executions.cancel(market, order, "unfilled")
    elif order.size:
        executions.rest(market, order)
        if time_in_force == "gtd":
            set_end(market, order, command.expires_ns, command.last_day)


def house_hit(side: QuoteSide, quantity: int | None) -> NewOrder:
    """The house's order for one side of one quote: all of it, or at most `quantity`."""
    size = min(max(quantity or side.size, side.minimum), side.size)
    order = NewOrder(
        HOUSE, "", side.slot.book.instrument.symbol, not side.is_buy, size, None, Terms(), "quoted"
    )
    order.against = side.slot.maker_group.trader.id
    return order


def cancel_order(market: Market, command: CancelOrder) -> None:
    order = _open_order(market, command)
    if order is not None:
        original = _rename(order, command.client_id)
        executions.cancel(market, order, "requested").original_client_id = original


def replace_order(market: Market, command: ReplaceOrder) -> None:
    order = _open_order(market, command)
    if order is None:
        return
    book = order.book
    price = order.price if command.price is None else command.price
    time_in_force = command.time_in_force or order.time_in_force
    try:
        size = _check_replacement(market, order, command, time_in_force)
    except Refused as refused:
        market.events.append(RequestRefused(command.trader, refused.refusal, executions.order_state(order)))
        return
    terms = order.terms if command.terms is None else _merged(order.terms, command.terms)
    loses_place = price != order.price or size > order.size or terms.account != order.terms.account
    if loses_place:
        executions.lift(market, order)
        market.stamp += 1
        order.stamp = market.stamp
    original = _rename(order, command.client_id)
    if command.price is not None:
        order.order_type = "limit"
    order.price, order.quantity = price, order.filled + size
    order.resize(size)
    order.terms, order.time_in_force = terms, time_in_force
    if time_in_force != "gtd" or command.expires_ns is not None or command.last_day is not None:
        is_dated = time_in_force == "gtd"
        set_end(market, order, *((command.expires_ns, command.last_day) if is_dated else (None, None)))
    if not size:
        order.status = "filled" if order.filled else "cancelled"
        executions.retire(market, order)
    executions.report(market, order, "replaced").original_client_id = original
    market.touch_book(book)
    if loses_place and size:
        if book.is_trading:
            matching.execute(market, book, order, matching.plan(book, order))
        if order.size:
            executions.rest(market, order)


def _merged(old: Terms, new: Terms) -> Terms:
    """What a replacement leaves out stays as it was."""
    prevention = new if new.self_match_id else old
    account, echo = new.account or old.account, {**old.echo, **new.echo}
    return Terms(
        old.quote_id, "", account, prevention.self_match_id, prevention.self_match, echo, channel=old.channel
    )


def _check_replacement(
    market: Market, order: Order, command: ReplaceOrder, time_in_force: TimeInForce
) -> int:
    """Returns the new open quantity."""
    moved = command.name is not None and market.listing.find(command.name) is not order.book
    if moved or command.is_buy not in (None, order.is_buy):
        raise Refused("unsupported", "a replacement cannot change the instrument or the side")
    if time_in_force in ("ioc", "fok"):
        raise Refused("unsupported", "a resting order cannot become an immediate one")
    if not order.book.is_trading:
        _check_state(order.book, needs_trading=False, needs_opening=False)
    if command.price is not None:
        order.book.group.check_price(command.price)
    has_new_end = command.expires_ns is not None or command.last_day is not None
    if command.effective_ns is not None:
        _check_start(market, command.effective_ns)
    if command.time_in_force is None and time_in_force != "gtd":
        is_cut_short = command.expires_ns is not None or (has_new_end and time_in_force == "gtc")
        if is_cut_short:
            raise Refused("unsupported", "only an order that is good till a date can have an expiry")
    if time_in_force == "gtd" and (has_new_end or order.time_in_force != "gtd"):
        _check_end(market, command.expires_ns, command.last_day)
    if command.quantity is not None:
        check_quantity(command.quantity, "quantity")
        return max(0, command.quantity - order.filled)
    size = order.size + (command.open_change or 0) if command.open_quantity is None else command.open_quantity
    check_quantity(size, "open quantity")
    return size


def cancel_orders(market: Market, command: CancelOrders) -> None:
    orders = select_orders(market, command)
    market.events.append(RequestDone(command.trader, len(orders)))
    for order in orders:
        executions.cancel(market, order, "requested")


def select_orders(market: Market, wanted: CancelOrders) -> list[Order]:
    book = None if wanted.name is None else market.listing.existing(wanted.name)
    group = None if wanted.group is None else market.listing.group(wanted.group)
    trader, scope = market.trader_or_blank(wanted.trader), book.group if book else group
    return [
        order
        for order in (trader.open_orders.values() if scope is None else trader.orders_in(scope, book))
        if group in (None, order.book.group)
        and wanted.security_type in (None, security_type(order.book.instrument))
        and wanted.is_buy in (None, order.is_buy)
        and (wanted.order_ids is None or order.order_id in wanted.order_ids)
    ]


def find_order(market: Market, trader: Trader, client_id: str, order_id: int | None) -> Order | None:
    order = trader.orders_by_client_id.get(client_id) or market.orders.get(order_id or 0)
    return order if order is not None and order.trader is trader else None


def set_end(market: Market, order: Order, expires_ns: int | None, last_day: int | None) -> None:
    order.expires_ns, order.last_day = expires_ns, last_day
    if expires_ns is None:
        market.timers.cancel(order)
    else:
        market.timers.set(order, expires_ns, partial(_expire, market, order))


def _expire(market: Market, order: Order) -> None:
    executions.cancel(market, order, "expired")


def _open_order(market: Market, command: CancelOrder | ReplaceOrder) -> Order | None:
    """The order that the command may change. Otherwise the refusal is reported here."""
    trader = market.trader(command.trader)
    order = find_order(market, trader, command.original_client_id, command.order_id)
    if order is None:
        raise Refused("unknown_order", f"unknown order {command.original_client_id or command.order_id!a}")
    try:
        if command.refusal is not None:
            raise Refused.of(command.refusal)
        if order.status != "open":
            raise Refused("too_late", f"the order is {order.status} already")
        if command.client_id != order.client_ids[-1]:
            _check_new_client_id(trader, command.client_id)
    except Refused as refused:
        market.events.append(RequestRefused(trader.id, refused.refusal, executions.order_state(order)))
        return None
    return order


def _rename(order: Order, client_id: str) -> str:
    """Returns the id that the order had until now."""
    original, by_client_id = order.client_ids[-1], order.trader.orders_by_client_id
    if client_id and client_id != original:
        by_client_id[client_id] = order
        order.client_ids += (client_id,)
        if len(order.client_ids) > capacity.CLIENT_IDS_KEPT_PER_ORDER:
            by_client_id.pop(order.client_ids[0], None)
            order.client_ids = order.client_ids[1:]
    return original


def _check_new_client_id(trader: Trader, client_id: str) -> None:
    if client_id in trader.orders_by_client_id:
        raise Refused("duplicate", f"order id {client_id!a} was used today; each must be new")


def _check_state(book: Book, needs_trading: bool, needs_opening: bool) -> None:
    group = book.group
    state = "reserved" if group.state == "open" and book.reserved else group.state
    if needs_opening and state == "open":
        raise Refused("too_late", f"{group.code} has opened already")
    if state in ("halted", "closed"):
        raise Refused("not_open", f"{group.code} takes no orders while it is {state}")
    if needs_trading:
        raise Refused("not_open", f"{book.instrument.symbol} is {state}: it takes only orders that can rest")


def _check_start(market: Market, effective_ns: int) -> None:
    if effective_ns > market.now_ns:
        raise Refused("unsupported", "an effective time in the future is not supported; send the order then")


def _check_end(market: Market, expires_ns: int | None, last_day: int | None) -> None:
    if expires_ns is None and last_day is None:
        raise Refused("unsupported", "an order that is good till a date needs that date or time")
    check_expiry(market, expires_ns)
    if last_day is not None and last_day < market.trading_day:
        raise Refused("too_late", "its last day has passed already")


def _best_opposite(book: Book, is_buy: bool) -> int:
    best = book.depth(not is_buy, 1)
    if not best:
        raise Refused("invalid_price", "there is no opposite price to take")
    return best[0][0]
