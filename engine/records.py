"""The market's lasting state as plain values, and back. Quotes are not part of it.

These shapes are the stored format: a change to them needs a new format version and a migration.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import astuple
from typing import Any, Final

from quotepit.engine import capacity, executions, orders, protecting
from quotepit.engine.book import NO_TERMS, Book, Order
from quotepit.engine.commands import Terms
from quotepit.engine.events import Execution, Trade
from quotepit.engine.listing import Group, OpeningHold
from quotepit.engine.market import Changes, Market
from quotepit.engine.quote_cancels import enrol
from quotepit.engine.refusals import Refused
from quotepit.engine.specs import Instrument
from quotepit.engine.traders import Standing, Trader
from quotepit.protection.guard import Guard, Trigger
from quotepit.protection.limits import Amount, exact

# Kind, key, and the value; None deletes the record.
Record = tuple[str, str, Any]
_COUNTERS: Final = (
    "stamp",
    "last_order_id",
    "last_exec_id",
    "last_trade_id",
    "day_number",
    "trading_day",
    "now_ns",
)


def _key(number: int) -> str:
    return f"{number:016}"


def _text(amount: Amount | None) -> str | None:
    return None if amount is None else str(amount)


def _amount(text: str | None) -> Amount | None:
    return None if text is None else exact(text)


class Recorder:
    """Turns what commands have touched into records."""

    def __init__(self, market: Market, already_stored: bool) -> None:
        self.market = market
        market.changes = market.changes or Changes()
        listing = market.listing
        self._groups_stored = len(listing.added_groups) if already_stored else 0
        self._instruments_stored = len(listing.added) if already_stored else 0

    def take(self) -> Iterator[Record]:
        market, listing = self.market, self.market.listing
        changes, market.changes = market.changes, Changes()
        assert changes is not None
        for spec in listing.added_groups[self._groups_stored :]:
            yield "added_group", spec.code, [spec.code, spec.ticks.sizes[0]]
        for number, each in enumerate(listing.added[self._instruments_stored :], self._instruments_stored):
            row = [*each[:-2], _text(each.delta), _text(each.vega)]
            yield "added_instrument", each.symbol, [number, row]
        self._groups_stored, self._instruments_stored = len(listing.added_groups), len(listing.added)
        for group in changes.groups:
            holds = [astuple(hold) for hold in group.holds]
            yield "group", group.code, {"code": group.code, "state": group.state, "holds": holds}
            yield "product_line", group.line.name, {"group": group.code, "limits": group.line.set_by_operator}
        for trader in changes.traders:
            yield "trader", trader.id, _trader_record(trader)
        for standing in changes.standings:
            trader, group = standing.trader, standing.group
            names = {"trader": trader.id, "group": group.code}
            counts = {"live": len(standing.live), "unreported": standing.unreported_at_disconnect}
            yield "standing", f"{trader.id}\t{group.code}", names | counts
            yield "guard", f"{trader.id}\t{group.line.name}", names | _guard_record(standing.guard)
        for trader, symbol in changes.positions:
            quantity = trader.positions[symbol]
            yield "position", f"{trader.id}\t{symbol}", [trader.id, symbol, quantity] if quantity else None
        for order_id in changes.orders:
            order = market.orders.get(order_id)
            yield "order", _key(order_id), None if order is None else _order_record(order)
        for trade_id in changes.trades:
            if (trade := market.trades.get(trade_id)) is not None:
                fills = _fill_record(trade.buy), _fill_record(trade.sell)
                yield "trade", _key(trade_id), [trade.time_ns, trade.busted, *fills]
            if trade_id > capacity.TRADES_KEPT:
                yield "trade", _key(trade_id - capacity.TRADES_KEPT), None

    def counters(self) -> Record:
        return "market", "", {name: getattr(self.market, name) for name in _COUNTERS}


def _trader_record(trader: Trader) -> dict[str, Any]:
    return {
        "id": trader.id,
        "session": trader.session,
        "connected": trader.connected,
        "bulk_quoting": trader.bulk_quoting,
        "basic_protection_only": trader.basic_protection_only,
        "limits_from_operator": trader.limits_from_operator,
        "limits_chosen": trader.limits_chosen,
        "advanced": trader.advanced,
    }


def _guard_record(guard: Guard) -> dict[str, Any]:
    trigger = guard.trigger
    return {
        "trigger": trigger and [trigger.counter, str(trigger.count), str(trigger.limit), trigger.time_ns],
        "reset_unannounced": guard.reset_unannounced,
        "counts": {name: str(count) for name, count in guard.counts.items()},
        "window_mark_ns": guard.window_mark_ns,
        "window_causes": list(guard.window_causes),
        "trades_causes": list(guard.trades_causes),
        "rolling": [
            [at, trade, {n: str(a) for n, a in amounts.items()}] for at, trade, amounts in guard.rolling
        ],
    }


def _terms_record(terms: Terms) -> list[Any]:
    return [terms.quote_id, terms.set_id, terms.account, terms.self_match_id, terms.self_match, terms.echo]


_NO_TERMS_RECORD: Final = _terms_record(NO_TERMS)


def _order_record(order: Order) -> list[Any]:
    what = [order.is_buy, order.limit, order.quantity, order.order_type, order.time_in_force]
    progress = [order.status, order.size, order.filled, order.notional, order.stamp]
    who = [order.order_id, order.trader.id, order.book.instrument.symbol, order.client_ids]
    return [*who, *what, *progress, order.expires_ns, order.last_day, _terms_record(order.terms)]


def _fill_record(fill: Execution) -> list[Any]:
    who = [fill.owner, fill.exec_id, fill.order_id, fill.client_id, fill.instrument.symbol]
    state = [fill.is_buy, fill.price, fill.quantity, fill.filled, fill.leaves, fill.notional, fill.status]
    rest = [fill.order_type, fill.time_in_force, fill.is_quote, fill.last_quantity, fill.last_price]
    return [who, state, _terms_record(fill.terms), [*rest, fill.trade_id, fill.is_aggressor]]


def restore(market: Market, read: Callable[[str], Iterable[Any]]) -> None:
    """Fill a new market. Raises `Refused` where the records do not fit its instruments."""
    listing = market.listing
    for counters in read("market"):
        for name in _COUNTERS:
            setattr(market, name, counters[name])
    for code, tick in read("added_group"):
        if code not in listing.groups:
            listing.list_group(code, tick)
    for _, row in sorted(read("added_instrument"), key=lambda record: record[0]):
        if row[0] not in listing.books:
            listing.group(row[1])
            listing.list_instrument(Instrument._make([*row[:-2], _amount(row[-2]), _amount(row[-1])]))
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
        if not trader.id.startswith("("):
            enrol(market, trader, record["session"], record["bulk_quoting"], record["basic_protection_only"])
    for record in read("standing"):
        standing = market.standing(market.trader(record["trader"]), listing.group(record["group"]))
        is_told = standing.trader.rules.reports_disconnect_at_logon
        standing.unreported_at_disconnect = record["unreported"] + record["live"] if is_told else 0
    for record in read("guard"):
        _restore_guard(
            market, market.standing(market.trader(record["trader"]), listing.group(record["group"])), record
        )
    for trader_id, symbol, quantity in read("position"):
        market.trader(trader_id).positions[_book(market, symbol).instrument.symbol] = quantity
    restored = [_restore_order(market, record) for record in read("order")]
    for order in sorted(
        (order for order in restored if order.status == "open"), key=lambda order: order.stamp
    ):
        if order.limit is not None:
            order.book.group.check_price(order.price)
        executions.rest(market, order)
    for time_ns, busted, *fills in read("trade"):
        buy, sell = (_restore_fill(market, fill) for fill in fills)
        market.trades[buy.trade_id] = Trade(None, buy.trade_id, time_ns, buy, sell, busted)
        if not busted:
            _book(market, buy.instrument.symbol).last_trade = buy.last_price, buy.last_quantity


def _terms(record: list[Any]) -> Terms:
    """Most orders have none, and can share."""
    return NO_TERMS if record == _NO_TERMS_RECORD else Terms(*record)


def _book(market: Market, symbol: str) -> Book:
    book = market.listing.books.get(symbol)
    if book is None:
        raise Refused(
            "unknown_instrument", f"it holds orders, trades or positions in {symbol!a}, which is not listed"
        )
    return book


def _restore_group(market: Market, group: Group, record: Mapping[str, Any]) -> None:
    group.state, group.holds = record["state"], [OpeningHold(*hold) for hold in record["holds"]]
    for hold in group.holds:
        if hold.symbol is not None:
            _book(market, hold.symbol).reserve()


def _restore_guard(market: Market, standing: Standing, record: Mapping[str, Any]) -> None:
    guard = standing.guard
    if record["trigger"] is not None:
        counter, count, limit, time_ns = record["trigger"]
        guard.trigger = Trigger(counter, exact(count), exact(limit), time_ns)
    guard.reset_unannounced, guard.window_mark_ns = record["reset_unannounced"], record["window_mark_ns"]
    guard.counts = {name: exact(count) for name, count in record["counts"].items()}
    guard.window_causes += record["window_causes"]
    guard.trades_causes += record["trades_causes"]
    for time_ns, trade_id, amounts in record["rolling"]:
        guard.rolling.append((time_ns, trade_id, {name: exact(amount) for name, amount in amounts.items()}))
    protecting.arm_resume(market, standing)


def _restore_order(market: Market, record: list[Any]) -> Order:
    order_id, trader_id, symbol, client_ids, is_buy, price, quantity, order_type, time_in_force = record[:9]
    trader, terms = market.trader(trader_id), _terms(record[16])
    order = Order(
        trader, _book(market, symbol), "", is_buy, price, quantity, terms, order_type, time_in_force
    )
    order.order_id, order.client_ids = order_id, tuple(client_ids)
    order.status, order.size, order.filled, order.notional, order.stamp = record[9:14]
    market.orders[order_id] = order
    for client_id in client_ids:
        if client_id:
            trader.orders_by_client_id[client_id] = order
    if order.status != "open":
        market.finished_orders.append(order)
    elif time_in_force == "gtd":
        orders.set_end(market, order, record[14], record[15])
    return order


def _restore_fill(market: Market, record: list[Any]) -> Execution:
    (owner, exec_id, order_id, client_id, symbol), state, terms, rest = record
    instrument = _book(market, symbol).instrument
    arguments: list[Any] = [
        market.trader(owner).id,
        "fill",
        exec_id,
        order_id,
        client_id,
        instrument,
        *state,
        _terms(terms),
        *rest,
    ]
    return Execution(*arguments)
