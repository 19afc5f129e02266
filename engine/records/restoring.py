"""Filling a new market from records."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from quotepit.engine.commands import RestoreMarket
from quotepit.engine.events import Execution, Trade
from quotepit.engine.fills import executions, protecting
from quotepit.engine.model.book import Book, Order
from quotepit.engine.model.listing import Group, OpeningHold
from quotepit.engine.model.market import Market
from quotepit.engine.model.traders import MakerGroupState, is_venue_trader
from quotepit.engine.records.rows import COUNTERS, FillRow, HoldRow, OrderRow, read_instrument, read_terms
from quotepit.engine.refusals import Refused
from quotepit.engine.trading import orders
from quotepit.engine.trading.connections import apply_session_settings
from quotepit.engine.trading.schedule import arm_schedule
from quotepit.protection.guard import Trigger
from quotepit.protection.limits import exact


def restore_market(market: Market, command: RestoreMarket) -> None:
    started_ns = market.now_ns
    _read_records(market, command.read)
    if market.now_ns > started_ns and not command.keeps_stored_time:
        # A manual clock has run ahead of the wall.
        protecting.wind_back(market, market.now_ns - started_ns)
        market.now_ns = started_ns
    arm_schedule(market)


def _read_records(market: Market, read: Callable[[str], Iterable[Any]]) -> None:
    """Fill a new market. Raises `Refused` where the records do not fit its instruments."""
    listing = market.listing
    for counters in read("market"):
        for name in COUNTERS:
            setattr(market, name, counters[name])
    for code, tick in read("added_group"):
        if code not in listing.groups:
            listing.list_group(code, tick)
    for _, row in sorted(read("added_instrument"), key=lambda record: record[0]):
        instrument = read_instrument(row)
        if instrument.symbol not in listing.books:
            listing.group(instrument.group)
            listing.list_instrument(instrument)
    for record in read("group"):
        _restore_group(market, listing.group(record["code"]), record)
    for record in read("product_line"):
        listing.group(record["group"]).line.set_by_operator.update(record["limits"])
    for record in read("trader"):
        trader = market.trader(record["id"])
        trader.connected, trader.advanced = record["connected"], record["advanced"]
        trader.limits_from_operator, trader.limits_chosen = (
            record["limits_from_operator"],
            record["limits_chosen"],
        )
        if not is_venue_trader(trader.id):
            apply_session_settings(
                market, trader, record["session"], record["bulk_quoting"], record["basic_protection_only"]
            )
    for record in read("standing"):
        maker_group = market.maker_group(market.trader(record["trader"]), listing.group(record["group"]))
        is_told = maker_group.trader.rules.reports_disconnect_at_logon
        maker_group.unreported_at_disconnect = record["unreported"] + record["live"] if is_told else 0
    for record in read("guard"):
        _restore_guard(
            market,
            market.maker_group(market.trader(record["trader"]), listing.group(record["group"])),
            record,
        )
    for trader_id, symbol, quantity in read("position"):
        market.trader(trader_id).positions[_book(market, symbol).instrument.symbol] = quantity
    for symbol, day, number in read("trade_number"):
        market.trade_numbers[symbol] = day, number
    restored = [_restore_order(market, OrderRow._make(record)) for record in read("order")]
    for order in sorted(
        (order for order in restored if order.status == "open"), key=lambda order: order.stamp
    ):
        if order.limit is not None:
            order.book.group.check_price(order.price)
        executions.rest(market, order)
    for time_ns, busted, *fills in read("trade"):
        buy, sell = (_restore_fill(market, FillRow._make(fill)) for fill in fills)
        market.trades[buy.trade_id] = Trade(None, buy.trade_id, time_ns, buy, sell, busted)
        if not busted:
            _book(market, buy.instrument.symbol).last_trade = buy.last_price, buy.last_quantity


def _book(market: Market, symbol: str) -> Book:
    book = market.listing.books.get(symbol)
    if book is None:
        raise Refused(
            "unknown_instrument", f"it holds orders, trades or positions in {symbol!a}, which is not listed"
        )
    return book


def _restore_group(market: Market, group: Group, record: Mapping[str, Any]) -> None:
    group.state = record["state"]
    group.holds = [
        OpeningHold(
            guard=row.guard,
            value=row.value,
            limit=row.limit,
            symbol=row.symbol,
            opening_price=row.opening_price,
        )
        for row in map(HoldRow._make, record["holds"])
    ]
    for hold in group.holds:
        if hold.symbol is not None:
            _book(market, hold.symbol).reserve()


def _restore_guard(market: Market, maker_group: MakerGroupState, record: Mapping[str, Any]) -> None:
    guard = maker_group.guard
    if record["trigger"] is not None:
        counter, count, limit, time_ns = record["trigger"]
        guard.trigger = Trigger(counter, exact(count), exact(limit), time_ns)
    guard.reset_unannounced, guard.window_mark_ns = record["reset_unannounced"], record["window_mark_ns"]
    guard.counts = {name: exact(count) for name, count in record["counts"].items()}
    guard.window_causes += record["window_causes"]
    guard.trades_causes += record["trades_causes"]
    for time_ns, trade_id, amounts in record["rolling"]:
        guard.rolling.append((time_ns, trade_id, {name: exact(amount) for name, amount in amounts.items()}))
    protecting.arm_resume(market, maker_group)


def _restore_order(market: Market, row: OrderRow) -> Order:
    trader, book, terms = market.trader(row.trader), _book(market, row.symbol), read_terms(row.terms)
    order = Order(
        trader, book, "", row.is_buy, row.limit, row.quantity, terms, row.order_type, row.time_in_force
    )
    order.order_id, order.client_ids, order.stamp = row.order_id, tuple(row.client_ids), row.stamp
    order.status, order.size, order.filled, order.notional = row.status, row.size, row.filled, row.notional
    market.orders[order.order_id] = order
    for client_id in order.client_ids:
        if client_id:
            trader.orders_by_client_id[client_id] = order
    if order.status != "open":
        order.expires_ns, order.last_day = row.expires_ns, row.last_day
        market.finished_orders.append(order)
    elif order.time_in_force == "gtd":
        orders.set_end(market, order, row.expires_ns, row.last_day)
    return order


def _restore_fill(market: Market, row: FillRow) -> Execution:
    return Execution(
        owner=market.trader(row.owner).id,
        kind="fill",
        exec_id=row.exec_id,
        order_id=row.order_id,
        client_id=row.client_id,
        instrument=_book(market, row.symbol).instrument,
        is_buy=row.is_buy,
        price=row.price,
        quantity=row.quantity,
        filled=row.filled,
        leaves=row.leaves,
        notional=row.notional,
        status=row.status,
        terms=read_terms(row.terms),
        order_type=row.order_type,
        time_in_force=row.time_in_force,
        is_quote=row.is_quote,
        last_quantity=row.last_quantity,
        last_price=row.last_price,
        trade_id=row.trade_id,
        is_aggressor=row.is_aggressor,
        trade_number=row.trade_number,
    )
