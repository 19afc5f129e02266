"""A group's books as an option chain lays them out."""

from collections.abc import Iterator, Sequence
from typing import Final, Literal
from weakref import WeakKeyDictionary

from quotepit.engine.model.book import Book
from quotepit.engine.model.listing import Group

Place = Literal["call", "put", "other"]
ChainRow = dict[Place, Book]
# Indexes into the group's books. A book itself would keep its group alive in the cache.
_Layout = list[dict[Place, int]]

# With the number of books that each was made for: a group only ever gains books.
_LAYOUTS: Final[WeakKeyDictionary[Group, tuple[int, _Layout]]] = WeakKeyDictionary()


def chain_rows(group: Group) -> Iterator[ChainRow]:
    books = group.books
    count, layout = _LAYOUTS.get(group, (0, []))
    if count != len(books):
        layout = _lay_out(books)
        _LAYOUTS[group] = len(books), layout
    return ({place: books[index] for place, index in row.items()} for row in layout)


def _lay_out(books: Sequence[Book]) -> _Layout:
    by_contract: dict[tuple[str, bool, int], _Layout] = {}
    for index, book in enumerate(books):
        instrument = book.instrument
        kind, strike = instrument.kind, instrument.strike
        place: Place = "other" if kind == "future" or strike is None else kind
        rows = by_contract.setdefault((instrument.expiry, place != "other", strike or 0), [])
        # Two series can share expiry, strike and kind. Each then gets a row.
        row = None if place == "other" else next((row for row in rows if place not in row), None)
        if row is None:
            rows.append({place: index})
        else:
            row[place] = index
    return [row for contract in sorted(by_contract) for row in by_contract[contract]]
