"""What code outside the engine may call besides `Engine.apply`. None of it changes the market."""

from quotepit.engine.fills.auction import theoretical_opening
from quotepit.engine.fills.executions import order_state
from quotepit.engine.quotes.quote_cancels import sides_cancelled_by
from quotepit.engine.quotes.quoting import check_quantity
from quotepit.engine.trading.orders import find_order, house_hit, select_orders
from quotepit.engine.trading.trading_day import holds_now

__all__ = [
    "check_quantity",
    "find_order",
    "holds_now",
    "house_hit",
    "order_state",
    "select_orders",
    "sides_cancelled_by",
    "theoretical_opening",
]
