"""The tuned path of quoting: two-sided entries that change a live quote and cannot trade.

Theory of operation

A maker's quote lives in a slot, outside the book's sorted levels, so changing it moves nothing. Three cached
facts show that an entry may simply overwrite its slot:

- `Slot.plain_for` says that the resting quote has no expiry, minimum or other special terms;
- the group's `valid_prices` holds prices that have passed the tick check;
- the book's `bid_ceiling` and `offer_floor` bound everything that the entry could trade with.

`overwrite` stops at the first entry for which any of them fails, and leaves it untouched for the plain path
in `quoting`. It saves four fifths of that path's time, and does exactly what that would.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from itertools import chain, repeat
from operator import length_hint
from typing import Any, Final

from quotepit.engine.commands import BookRun, MassQuoteRun
from quotepit.engine.events import RunBooked
from quotepit.engine.model.book import Slot
from quotepit.engine.model.listing import KnownPrices
from quotepit.engine.model.market import Market
from quotepit.engine.model.traders import MakerGroupState, Trader
from quotepit.engine.quotes.quoting import admit

SUMMARY_LEVEL: Final = 3
NO_PRICES: Final[KnownPrices] = {}

# Terms, entry id, name, bid, bid size, offer, offer size.
Rows = Iterator[tuple[Any, ...]]


def overwrite(
    trader: Trader, rows: Rows, stamp: int, prices_in: Callable[[MakerGroupState], KnownPrices]
) -> bool:
    """True if it used up the rows. Otherwise the row that it took last is untouched.

    `prices_in` is called as the rows reach a group, and gives the prices known to be valid there.
    """
    slots, rules = trader.slots, trader.rules
    is_lenient = not (rules.fixed_entry_ids or rules.one_entry_per_instrument)
    maker_group: object = NO_PRICES
    valid = NO_PRICES
    for terms, entry_id, name, bid, bid_size, offer, offer_size in rows:
        try:
            slot = slots[name]
        except KeyError:
            return False
        if slot.plain_for is not maker_group:
            if slot.plain_for is None:
                return False
            maker_group, valid = slot.plain_for, prices_in(slot.plain_for)
        if not (bid_size and offer_size and bid in valid and offer in valid):
            return False
        if not (is_lenient or (entry_id == slot.entry_id and terms is not slot.terms)):
            return False
        book = slot.book
        if not (bid <= book.bid_ceiling < book.offer_floor <= offer or _make_room(slot, bid, offer)):
            return False
        side = slot.bid
        if bid != side.price or bid_size > side.size or terms.account != side.terms.account:
            side.stamp = stamp
        side.price = bid
        side.size = bid_size
        side.terms = terms
        side.filled = 0
        side = slot.offer
        if offer != side.price or offer_size > side.size or terms.account != side.terms.account:
            side.stamp = stamp
        side.price = offer
        side.size = offer_size
        side.terms = terms
        side.filled = 0
        slot.terms = terms
        slot.entry_id = entry_id
    return True


def _make_room(slot: Slot, bid: int, offer: int) -> bool:
    """Widen the book's bounds for a quote, unless it would cross itself or someone else."""
    book = slot.book
    if bid >= offer:
        return False
    if bid >= book.offer_floor or offer <= book.bid_ceiling:
        # The bounds may be loose, or hold the slot's own old quote.
        book.tighten(slot)
        if bid >= book.offer_floor or offer <= book.bid_ceiling:
            # The plain path may yet reject the entry, and then the old quote stays.
            for side in (slot.bid, slot.offer):
                if side.size:
                    book.widen(side)
            return False
    if bid > book.bid_ceiling:
        book.bid_ceiling = bid
    if offer < book.offer_floor:
        book.offer_floor = offer
    return True


def book_run(market: Market, command: BookRun) -> None:
    market.events.append(_book_run(market, command.run, command.first))


def _book_run(market: Market, run: MassQuoteRun, first: int) -> RunBooked:
    """Take the run's messages from `first` on, for as long as the tuned path can."""
    model = run.model
    trader = market.trader(model.trader)
    rules = trader.rules
    level = rules.default_response_level if model.response_level is None else model.response_level
    is_special = model.reset_protection or model.request_id in market.requests or level == SUMMARY_LEVEL
    is_plain = not is_special and run.terms[0].kind == "tradeable"
    if not is_plain or market.changed_books is not None or max(run.counts) > rules.max_entries:
        return RunBooked(None, first, 0, False)
    quote_ids = [terms.quote_id for terms in run.terms[first:]] if rules.unique_quote_ids else []
    if quote_ids and not trader.used_quote_ids.are_new(quote_ids):
        return RunBooked(None, first, 0, False)
    start, total = run.starts[first], run.starts[-1]
    columns = [column[start:] for column in run.columns] if start else run.columns
    entry_ids = iter(columns[0])

    def prices_in(maker_group: MakerGroupState) -> KnownPrices:
        row = total - length_hint(entry_ids) - 1
        if maker_group.guard.reset_unannounced or (rules.one_group_per_message and row not in run.starts):
            return NO_PRICES
        market.touch_maker_group(maker_group)
        return NO_PRICES if admit(maker_group, False) else maker_group.group.valid_prices

    terms = chain.from_iterable(map(repeat, run.terms[first:], run.counts[first:]))
    market.stamp += 1
    if overwrite(trader, zip(terms, entry_ids, *columns[1:]), market.stamp, prices_in):  # noqa: B905
        message, row = len(run.counts), total
    else:
        row = total - length_hint(entry_ids) - 1
        message = bisect_right(run.starts, row) - 1
    if market.quote_watchers or trader.quote_indexes:
        market.note_quoted(trader, map(trader.slots.get, run.columns[1][start:row]))
    market.entries_seen += run.starts[message] - start
    if quote_ids:
        trader.used_quote_ids.add_new(quote_ids[: message - first])
    return RunBooked(None, message, row - run.starts[message], level >= 2)
