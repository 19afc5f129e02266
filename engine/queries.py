"""What code outside the engine may call besides `Engine.apply`. None of it changes the market."""

from quotepit.engine.auction import theoretical_opening
from quotepit.engine.executions import order_state
from quotepit.engine.orders import find_order, house_hit, select_orders
from quotepit.engine.quote_cancels import sides_cancelled_by
from quotepit.engine.quoting import check_quantity

__all__ = [
    "check_quantity",
    "find_order",
    "house_hit",
    "order_state",
    "select_orders",
    "sides_cancelled_by",
    "theoretical_opening",
]
