"""A bulk quote's one-sided entries, merged into one quote for each instrument."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Final

from quotepit.engine.commands import Description, EntryExtra, QuoteSet, Terms
from quotepit.engine.refusals import Refusal
from quotepit.gateway.sail.codec import decode_price
from quotepit.gateway.sail.layouts import BULK_WIDTHS, MAX_BULK_ENTRIES

MAX_CACHED_FIELDS: Final = 200_000


@dataclass(slots=True)
class BulkQuote:
    trader: str
    sequence: int
    group: str
    quote_id: str
    names: list[Description]
    # Bids, bid sizes, offers and offer sizes.
    columns: list[list[int | None]]
    extras: dict[int, EntryExtra] | None = None
    # Each quote's places in the message, from 1. None where they are bid and offer, pair by pair.
    positions: list[list[int]] | None = None
    # Places of entries that name another group.
    strays: Sequence[int] = ()

    def quote_set(self, terms: Terms) -> QuoteSet:
        bids, bid_sizes, offers, offer_sizes = self.columns
        ids = [self.quote_id] * len(self.names)
        return QuoteSet(terms, ids, self.names, bids, bid_sizes, offers, offer_sizes, self.extras)

    def positions_of(self, index: int) -> list[int]:
        return [2 * index + 1, 2 * index + 2] if self.positions is None else self.positions[index]


def instrument_name(group: str, instrument: str) -> Description:
    return instrument, "", group, "", "", ""


@dataclass(slots=True)
class _Side:
    price: int | None = None
    size: int | None = None
    change: int | None = None

    def apply(self, sign: str, quantity: int, price: int | None) -> None:
        self.price = self.price if price is None else price
        signed = -quantity if sign == "-" else quantity
        if sign == "=":
            self.size, self.change = quantity, None
        elif self.size is not None:
            self.size = max(0, self.size + signed)
        else:
            self.change = (self.change or 0) + signed


@dataclass(slots=True)
class _Merged:
    sides: dict[str, _Side] = field(default_factory=lambda: {"B": _Side(), "S": _Side()})
    positions: list[int] = field(default_factory=list)
    refusal: Refusal | None = None


def merge_entries(message: Mapping[str, Any]) -> BulkQuote:
    """The plain path, from a decoded message."""
    group = message["group"]
    quotes: dict[str, _Merged] = {}
    strays = []
    for position, entry in enumerate(message["entries"], 1):
        if entry["group"] != group:
            strays.append(position)
            continue
        quote = quotes.setdefault(entry["instrument"], _Merged())
        quote.positions.append(position)
        if entry["side"] not in quote.sides or entry["quantity_sign"] not in ("+", "-", "="):
            quote.refusal = Refusal("unsupported", "the side must be B or S, and the quantity sign +, - or =")
        elif entry["quantity"] is None:
            quote.refusal = Refusal("invalid_size", "the quantity is blank")
        else:
            quote.sides[entry["side"]].apply(entry["quantity_sign"], entry["quantity"], entry["price"])
    merged = list(quotes.values())
    bids, offers = [quote.sides["B"] for quote in merged], [quote.sides["S"] for quote in merged]
    extras = {
        index: EntryExtra(None, quote.refusal, bid.change, offer.change)
        for index, (quote, bid, offer) in enumerate(zip(merged, bids, offers, strict=True))
        if quote.refusal is not None or bid.change is not None or offer.change is not None
    }
    return BulkQuote(
        message["trader"],
        message["sequence"] or 0,
        group,
        message["quote_id"],
        [instrument_name(group, instrument) for instrument in quotes],
        [
            [s.price for s in bids],
            [s.size for s in bids],
            [s.price for s in offers],
            [s.size for s in offers],
        ],
        extras or None,
        [quote.positions for quote in merged],
        strays,
    )


class _Cache(dict[str, Any]):
    def __init__(self, read: Callable[[str], Any]) -> None:
        self._read = read

    def __missing__(self, text: str) -> Any:
        if len(self) >= MAX_CACHED_FIELDS:
            self.clear()
        value = self[text] = self._read(text)
        return value


def _read_quantity(text: str) -> int:
    if not (text.isascii() and text.isdigit()):
        raise ValueError(text)
    return int(text)


_NAME: Final = _Cache(lambda text: instrument_name(text[:2], text[2:])).__getitem__
_QUANTITY: Final = _Cache(_read_quantity).__getitem__
_PRICE: Final = _Cache(decode_price).__getitem__
_HEAD: Final = re.compile(r"Q.[0-9]{6}([!-~][ -~]{7})([0-9]{8})([!-~]{2})([!-~]{8})([0-9]{3})").match
_PAIRS: Final = {
    kind: (
        re.compile(rf"([!-~]{{6}})B=(.{{{size}}})(.{{{price}}})\1S=(.{{{size}}})(.{{{price}}})").findall,
        8 + size + price,
    )
    for kind, (size, price) in BULK_WIDTHS.items()
}


def read_pairs(body: str) -> BulkQuote | None:
    """The tuned path: each instrument once, as a bid and then an offer that set their sizes.

    It saves a dictionary for each entry. None leaves the message to the plain path.
    """
    head = _HEAD(body)
    if head is None or body[:2] not in _PAIRS:
        return None
    find_pairs, entry_width = _PAIRS[body[:2]]
    trader, sequence, group, quote_id, count = head.groups()
    start = head.end()
    pairs = find_pairs(body, start)
    entries = 2 * len(pairs)
    if (
        not 0 < entries <= MAX_BULK_ENTRIES
        or entries != int(count)
        or len(body) - start != entries * entry_width
    ):
        return None
    # Each entry starts with its group, which must be the message's.
    if body[start::entry_width] != group[0] * entries or body[start + 1 :: entry_width] != group[1] * entries:
        return None
    instruments, bid_sizes, bids, offer_sizes, offers = zip(*pairs)  # noqa: B905 - `strict` is slow to pass
    if len(set(instruments)) < len(pairs):
        return None
    try:
        columns = [
            list(map(_PRICE, bids)),
            list(map(_QUANTITY, bid_sizes)),
            list(map(_PRICE, offers)),
            list(map(_QUANTITY, offer_sizes)),
        ]
    except ValueError:
        return None
    return BulkQuote(
        trader.rstrip(" "), int(sequence), group, quote_id, list(map(_NAME, instruments)), columns
    )
