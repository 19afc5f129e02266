"""The prices at which the legs of a trade between two strategy orders are booked.

They add up to the strategy's price exactly, lie on its tick, and are not negative. Each leg starts in the
middle of its own market, or else at its reference price. The difference from the strategy's price then goes
to legs that have no price at all; failing that it is shared out within the legs' markets, and at last beyond
them. Where a leg's ratio does not divide what is left, that leg is split over two neighbouring prices.
"""

from dataclasses import dataclass
from typing import NamedTuple

from quotepit.engine.model.book import Book
from quotepit.engine.model.market import Market
from quotepit.engine.prices import UNBOUNDED
from quotepit.engine.valuation.bands import reference_price


class LegFill(NamedTuple):
    book: Book
    # How many of the leg the buyer of one strategy buys.
    bought: int
    quantity: int
    price: int


@dataclass(slots=True)
class _Leg:
    """Amounts are in ticks, for all of the leg's contracts in one strategy."""

    bought: int
    total: int
    # For each round of sharing: the least and the most that `total` may become.
    bounds: list[tuple[int, int]]

    @property
    def ratio(self) -> int:
        return abs(self.bought)

    def room(self, round_number: int, direction: int) -> int:
        """How far this leg can move the strategy's price up, for a direction of 1, or down."""
        lowest, highest = self.bounds[round_number]
        return highest - self.total if self.bought * direction > 0 else self.total - lowest


def leg_fills(market: Market, book: Book, quantity: int, price: int) -> list[LegFill]:
    tick = book.ticks.sizes[0]
    legs = [_start(market, leg, bought, tick) for leg, bought in book.legs]
    gap = price // tick - sum(leg.total if leg.bought > 0 else -leg.total for leg in legs)
    for round_number in range(len(legs[0].bounds)):
        gap = _share(legs, round_number, gap)
    assert not gap, "a strategy takes only prices that its legs can add up to"
    fills = []
    for (leg_book, bought), leg in zip(book.legs, legs, strict=True):
        ticks, dearer = divmod(leg.total, leg.ratio)
        fills.append(LegFill(leg_book, bought, quantity * (leg.ratio - dearer), ticks * tick))
        if dearer:
            fills.append(LegFill(leg_book, bought, quantity * dearer, (ticks + 1) * tick))
    return fills


def _start(market: Market, book: Book, bought: int, tick: int) -> _Leg:
    floor = -UNBOUNDED if book.group.spec.negative_prices else 0
    bid, offer = (next((level[0] for level in book.depth(is_buy, 1)), None) for is_buy in (True, False))
    lowest, highest = sorted([floor if bid is None else bid, UNBOUNDED if offer is None else offer])
    start = (bid + offer) // 2 if bid is not None and offer is not None else reference_price(market, book)
    if start is None:
        start = offer if bid is None else bid

    def total(price: int) -> int:
        return abs(bought) * ((price + tick // 2) // tick)

    first = total(min(max(start or 0, lowest), highest))
    anywhere = total(floor), total(UNBOUNDED)
    return _Leg(
        bought,
        first,
        [anywhere if start is None else (first, first), (total(lowest), total(highest)), anywhere],
    )


def _share(legs: list[_Leg], round_number: int, gap: int) -> int:
    """Move the legs by the same number of ticks each, as far as they have room. Returns what is left."""
    direction, left = (1 if gap > 0 else -1), abs(gap)
    while left and (movable := [leg for leg in legs if leg.room(round_number, direction)]):
        whole = [leg for leg in movable if leg.ratio <= left]
        ticks = max(1, left // sum(leg.ratio for leg in whole)) if whole else 1
        for leg in whole or movable[:1]:
            move = min(ticks * leg.ratio, leg.room(round_number, direction))
            if move <= left or not whole:
                move = min(move, left)
                leg.total += move if leg.bought * direction > 0 else -move
                left -= move
    return direction * left
