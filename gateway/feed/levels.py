"""A book as market data shows it, and the difference between two such pictures."""

from itertools import islice
from typing import Final, Literal, NamedTuple

from quotepit.engine.model.book import Book
from quotepit.engine.queries import theoretical_opening

# "opening" is the theoretical opening price of a book that is not trading yet.
LevelKind = Literal["bid", "offer", "opening"]
# The kind, whether the quotes there are indicative, and the price.
LevelKey = tuple[LevelKind, bool, int]
# The size, and the number of orders and quotes.
LevelSize = tuple[int, int]
# Bids and then offers, each best first, firm before indicative.
Levels = dict[LevelKey, LevelSize]
# What happened to a level, and its size now. A deleted level has none.
LevelChange = tuple[Literal["new", "change", "delete"], LevelKey, LevelSize | None]

_SIDES: Final[tuple[tuple[LevelKind, bool], ...]] = (("bid", True), ("offer", False))


class Coverage(NamedTuple):
    """How much of a book a subscriber wants to see."""

    kinds: frozenset[LevelKind]
    # Levels on each side, or None for all.
    depth: int | None


def levels_of(book: Book, coverage: Coverage) -> Levels:
    levels: Levels = {}
    for kind, is_buy in _SIDES:
        if kind not in coverage.kinds:
            continue
        for price, size, count in book.depth(is_buy, coverage.depth):
            levels[kind, False, price] = size, count
        indicative: dict[int, LevelSize] = {}
        for side in book.indicative(is_buy):
            size, count = indicative.get(side.price, (0, 0))
            indicative[side.price] = size + side.shown_size, count + 1
        for price, level in islice(indicative.items(), coverage.depth):
            levels[kind, True, price] = level
    if "opening" in coverage.kinds and not book.is_trading and (opening := theoretical_opening(book)):
        levels["opening", False, opening.price] = opening.volume, 0
    return levels


def changes_between(before: Levels, after: Levels) -> list[LevelChange]:
    """Deletions come first, so that a subscriber's book is never deeper than it asked for."""
    changes: list[LevelChange] = [("delete", key, None) for key in before if key not in after]
    for key, level in after.items():
        if before.get(key) != level:
            changes.append(("change" if key in before else "new", key, level))
    return changes
