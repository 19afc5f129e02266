"""Taking quotes out of the book."""

from collections.abc import Iterable

from quotepit.engine.commands import Cause
from quotepit.engine.events import QuotesRemoved
from quotepit.engine.model.book import Slot
from quotepit.engine.model.market import Market
from quotepit.engine.model.traders import MakerGroupState
from quotepit.protection.guard import Trigger


def clear(market: Market, slot: Slot) -> None:
    slot.bid.size = slot.offer.size = 0
    slot.plain_for = None
    slot.maker_group.live.pop(slot, None)
    if slot.expires_ns is not None:
        market.timers.cancel(slot)
    market.touch_book(slot.book)


def remove_quotes(
    market: Market,
    maker_group: MakerGroupState,
    slots: Iterable[Slot],
    cause: Cause,
    trigger: Trigger | None = None,
    *,
    itemized: bool = False,
) -> int:
    """Remove quotes that the maker did not cancel, and tell it. Returns how many were live."""
    removed = list(slots)
    count = sum(slot.is_live for slot in removed)
    for slot in removed:
        clear(market, slot)
    market.touch_maker_group(maker_group)
    trader = maker_group.trader
    if removed or trigger is not None:
        is_listed = trader.rules.reports_each_quote or itemized
        states = [slot.state() for slot in removed] if is_listed else []
        market.events.append(QuotesRemoved(trader.id, maker_group.group.code, cause, count, states, trigger))
    return count


def report_if_emptied(market: Market, slot: Slot) -> None:
    """After a fill: a quote whose last contract traded is gone."""
    if not slot.is_live and slot in slot.maker_group.live:
        remove_quotes(market, slot.maker_group, [slot], "traded")
