"""Protection amounts as people read them."""

from quotepit.engine.prices import SCALE, format_price
from quotepit.protection.limits import Amount


def format_amount(amount: Amount) -> str:
    """Cut at nine decimals: a third of a percent has no end."""
    return format_price(int(amount * SCALE))
