"""Templates of Mass Quotes, which read the entries a column at a time.

Theory of operation

A regular expression matches the fields around the entries, and the entries are split at SOH into one flat
list. If every entry has the same fields, each field's column is a slice of that list with a stride. A cache
maps a whole field, as in b"132=50.25", to its value, so one lookup both checks the tag and reads the number,
and no Python code runs for an entry. Messages that arrive together share their columns, and become one
`FixBurst`.

Anything unexpected raises `ValueError` in here, and the message is left to the general decoder.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise, repeat
from typing import Any, Final

from quotepit.engine.capacity import MAX_ENTRIES, MAX_QUANTITY
from quotepit.engine.commands import InstrumentName, MassQuote, MassQuoteRun, QuoteSet, Terms
from quotepit.engine.prices import parse_price, parse_quantity
from quotepit.gateway.caches import ColumnCache
from quotepit.gateway.capacity import MAX_ID_LENGTH
from quotepit.gateway.core.steps import Burst, Step
from quotepit.gateway.fix.app.decode_parts import NAMING_TAGS, Reader, has_identity, instrument_name
from quotepit.gateway.fix.app.decode_quotes import MASS_QUOTE_BODY_TAGS, SET_TAGS
from quotepit.gateway.fix.app.instructions import QUOTE_TAGS
from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.framing import SOH
from quotepit.gateway.fix.codec.message import HEADER_TAGS, Field, InvalidMessage, render
from quotepit.gateway.fix.tuned.patterns import COUNT, FIXED_IN_HEADER, ID, in_order, pattern

FIXED_IN_MASS_QUOTE: Final = (FIXED_IN_HEADER | MASS_QUOTE_BODY_TAGS | QUOTE_TAGS) - {
    tags.QuoteID,
    tags.Text,
    tags.ComplianceID,
}
_SOH: Final = b"\x01"
_EXPIRY_TAGS: Final = frozenset({tags.ValidUntilTime, tags.QuoteSetValidUntilTime})
_ID_LENGTHS: Final = frozenset(range(1, MAX_ID_LENGTH + 1))
_CAPTURES: Final = {
    tags.MsgSeqNum: f"(?P<number>{COUNT})",
    tags.QuoteID: f"(?P<quote_id>{ID})",
    tags.NoQuoteSets: f"(?P<sets>{COUNT})",
    tags.QuoteSetID: f"(?P<set_id>{ID})",
    tags.NoQuoteEntries: f"(?P<count>{COUNT})",
}


def _value(token: bytes, tag: int) -> str:
    given, _, value = token.decode("latin-1").partition("=")
    if given != str(tag) or not value:
        raise ValueError(token)
    return value


def _size(text: str) -> int:
    size = parse_quantity(text)
    if not 0 <= size <= MAX_QUANTITY:
        raise ValueError(text)
    return size


def _numbers(tag: int, parse: Callable[[str], int]) -> ColumnCache[bytes, int]:
    """From a whole field, tag and all, to its number: one lookup checks the tag and reads the value."""
    return ColumnCache(lambda token: parse(_value(token, tag)))


_NUMBER_COLUMNS: Final = {
    tag: _numbers(tag, parse)
    for tag, parse in (
        (tags.BidPx, parse_price),
        (tags.BidSize, _size),
        (tags.OfferPx, parse_price),
        (tags.OfferSize, _size),
    )
}


def _symbols(tag: int) -> ColumnCache[bytes, str]:
    def symbol(token: bytes) -> str:
        value = _value(token, tag)
        if value == "[N/A]" or len(value) > MAX_ID_LENGTH:
            raise ValueError(value)
        return value

    return ColumnCache(symbol)


_SYMBOL_COLUMNS: Final = {tag: _symbols(tag) for tag in (tags.Symbol, tags.SecurityDesc)}


def _texts(column: Sequence[bytes], prefix: str = "") -> list[str]:
    """The values of a column in which every field must start with `prefix`, and hold an id."""
    texts = (SOH + _SOH.join(column).decode("latin-1")).split(SOH + prefix)
    del texts[0]
    if prefix and (len(texts) != len(column) or not _ID_LENGTHS.issuperset(map(len, texts))):
        raise ValueError(prefix)
    return texts


@dataclass(slots=True)
class FixBurst(Burst):
    run: MassQuoteRun
    routing: str

    def step(self, index: int, applied: int) -> Step:
        return Step(
            self.messages[index], self.number + index, self.run.message(index, applied), None, self.routing
        )


class MassQuoteTemplate:
    def __init__(
        self, parts: Sequence[Sequence[Field]], model: MassQuote, reader: Reader, routing: str
    ) -> None:
        head, set_head, entry, tail = parts
        before, after = (pattern(part, FIXED_IN_MASS_QUOTE, _CAPTURES) for part in ([*head, *set_head], tail))
        # Bytes, because they split a quarter faster than text.
        compiled = re.compile(f"{before}(?P<entries>.*)\x01{after}".encode("latin-1"), re.DOTALL)
        self._match = compiled.fullmatch
        self._in_order = in_order(compiled, "number", "sets", "quote_id", "set_id", "count", "entries")
        self._set_head = re.compile(pattern(set_head, QUOTE_TAGS, _CAPTURES)[:-1].encode("latin-1")).fullmatch
        self._set_head_size = len(set_head)
        order = [tag for tag, _ in entry]
        self._stride = len(order)
        self._numbers = [
            (order.index(tag), numbers.convert) if tag in order else None
            for tag, numbers in _NUMBER_COLUMNS.items()
        ]
        naming_tags = [tag for tag in order if tag in NAMING_TAGS]
        self._naming = [order.index(tag) for tag in naming_tags]

        def name_of(tokens: tuple[bytes, ...]) -> InstrumentName:
            fields = dict(zip(naming_tags, map(_value, tokens, naming_tags), strict=True))
            if not has_identity(fields):
                raise ValueError("the entry takes its name from its set")
            return instrument_name(fields, reader)

        self._names = ColumnCache(name_of)
        is_read = NAMING_TAGS | _NUMBER_COLUMNS.keys() | {tags.QuoteEntryID}
        self._unread = [(offset, b"\x01%d=" % tag) for offset, tag in enumerate(order) if tag not in is_read]
        # The decoder found these values harmless. Another value might limit what may trade.
        self._instructions = [
            (offset, render([field])[:-1].encode("latin-1"))
            for offset, field in enumerate(entry)
            if field[0] in QUOTE_TAGS
        ]
        # Where one field is the whole name, and the other naming fields never change.
        self._symbol: tuple[int, ColumnCache[bytes, str]] | None = None
        self._constants: list[tuple[int, bytes]] = []
        symbol_tag = tags.SecurityDesc if tags.SecurityDesc in order else tags.Symbol
        if symbol_tag in order and model.sets[0].names[0] == dict(entry)[symbol_tag]:
            self._symbol = order.index(symbol_tag), _SYMBOL_COLUMNS[symbol_tag]
            others = [offset for offset in self._naming if order[offset] != symbol_tag]
            self._constants = [(offset, render([entry[offset]])[:-1].encode("latin-1")) for offset in others]
        terms = model.sets[0].terms
        self._shared = (
            terms.account,
            terms.self_match_id,
            terms.self_match,
            terms.echo,
            terms.kind,
            terms.channel,
        )
        self._model, self._routing = replace(model, sets=()), routing

    def read(self, frames: Sequence[bytes], first: int, number: int, steps: list[Step | Burst]) -> int:
        rows: list[tuple[bytes, ...]] = []
        for expected, match in enumerate(map(self._match, islice(frames, first, None)), number):
            if match is None:
                break
            row = self._in_order(match.groups())
            if int(row[0]) != expected:
                break
            if row[1] != b"1":
                if rows:
                    break
                return self._attempt(self._read_sets, frames[first], number, match, steps=steps)
            rows.append(row)
        # If one of them is unlike the rest, those before it are still worth taking together.
        while rows and not self._attempt(
            self._read_run, frames[first : first + len(rows)], number, rows, steps=steps
        ):
            del rows[len(rows) // 2 :]
        return len(rows)

    @staticmethod
    def _attempt(read: Callable[..., Step | Burst], *arguments: object, steps: list[Step | Burst]) -> int:
        try:
            steps.append(read(*arguments))
        except (ValueError, InvalidMessage):
            return 0
        return 1

    def _read_run(self, frames: Sequence[bytes], number: int, rows: list[tuple[Any, ...]]) -> Burst:
        _, _, quote_ids, set_ids, declared, entries = zip(*rows)  # noqa: B905 - `strict` is slow to pass
        counts, tokens, starts = list(map(int, declared)), [], [0]
        for count, text in zip(counts, entries):  # noqa: B905
            tokens += text.split(_SOH)
            starts.append(starts[-1] + count)
            if len(tokens) != starts[-1] * self._stride or count > MAX_ENTRIES:
                raise ValueError("a count is wrong, or too high")
        terms = list(map(Terms, _texts(quote_ids), _texts(set_ids), *map(repeat, self._shared)))
        run = MassQuoteRun(self._model, terms, counts, starts, self._columns(tokens))
        return FixBurst(frames, number, run, self._routing)

    def _read_sets(self, data: bytes, number: int, match: re.Match[bytes]) -> Step:
        tokens, quote_id = match["entries"].split(_SOH), match["quote_id"].decode("latin-1")
        sets: list[QuoteSet] = []
        set_head: re.Match[bytes] | None = match
        start = 0
        while set_head is not None and 0 < (count := int(set_head["count"])) <= MAX_ENTRIES:
            end = start + count * self._stride
            if end > len(tokens):
                break
            columns: list[Any] = [list(column) for column in self._columns(tokens[start:end])]
            terms = Terms(quote_id, set_head["set_id"].decode("latin-1"), *self._shared)
            sets.append(QuoteSet(terms, *columns))
            if end == len(tokens) and len(sets) == int(match["sets"]) <= MAX_ENTRIES:
                return Step(
                    data, number, replace(self._model, quote_id=quote_id, sets=sets), None, self._routing
                )
            start = end + self._set_head_size
            set_head = self._set_head(_SOH.join(tokens[end:start]))
        raise ValueError("the sets are not as counted")

    def _columns(self, tokens: list[bytes]) -> list[Any]:
        stride = self._stride
        count = len(tokens) // stride
        for offset, prefix in self._unread:
            if (_SOH + _SOH.join(tokens[offset::stride])).count(prefix) != count:
                raise ValueError(prefix)
        for offset, token in self._instructions:
            if tokens[offset::stride].count(token) != count:
                raise ValueError(token)
        columns = [_texts(tokens[::stride], "299="), self._name_column(tokens, count)]
        for column in self._numbers:
            columns.append([None] * count if column is None else column[1](tokens[column[0] :: stride]))
        return columns

    def _name_column(self, tokens: list[bytes], count: int) -> Sequence[Any]:
        stride, symbol = self._stride, self._symbol
        for offset, token in self._constants:
            if tokens[offset::stride].count(token) != count:
                symbol = None
        if symbol is not None:
            try:
                return symbol[1].convert(tokens[symbol[0] :: stride])
            except ValueError:
                pass
        return self._names.convert(list(zip(*[tokens[at::stride] for at in self._naming], strict=True)))


def mass_quote_parts(fields: Sequence[Field]) -> list[Sequence[Field]] | None:
    """The head, a set's head, an entry and the tail, if the message is made of just those."""
    order = [tag for tag, _ in fields]
    if tags.NoQuoteSets not in order or tags.QuoteEntryID not in order or not _EXPIRY_TAGS.isdisjoint(order):
        return None
    first_set, first_entry = order.index(tags.NoQuoteSets) + 1, order.index(tags.QuoteEntryID)
    outer = (
        MASS_QUOTE_BODY_TAGS | HEADER_TAGS | SET_TAGS | {tags.CheckSum, tags.QuoteSetID, tags.QuoteEntryID}
    )
    last_entry = len(order) - 1 - order[::-1].index(tags.QuoteEntryID)
    entry_end = next(index for index in range(first_entry + 1, len(order)) if order[index] in outer)
    head, set_head, entry = fields[:first_set], fields[first_set:first_entry], fields[first_entry:entry_end]
    tail = fields[last_entry + len(entry) :]
    entry_tags, set_tags = order[first_entry:entry_end], order[first_set:first_entry]
    outside = [tag for tag, _ in (*head, *set_head, *tail)]
    read_in_entry = NAMING_TAGS | _NUMBER_COLUMNS.keys()
    structural = (tags.MsgSeqNum, tags.QuoteID, tags.NoQuoteSets, tags.QuoteSetID, tags.NoQuoteEntries)
    is_regular = (
        order[last_entry : last_entry + len(entry)] == entry_tags
        and len(set(entry_tags)) == len(entry_tags)
        and not NAMING_TAGS.isdisjoint(entry_tags)
        and all(outside.count(tag) == 1 for tag in structural)
        and tags.MsgSeqNum in order[:first_set]
        and set_tags[-1:] == [tags.NoQuoteEntries]
        and all(tag in SET_TAGS or tag not in outer for tag in set_tags[1:])
        and read_in_entry.isdisjoint(tag for tag, _ in tail)
    )
    # A template that only its own message fits would be learnt, and never used.
    starts = [index for index, tag in enumerate(order) if tag == tags.QuoteEntryID]
    is_uniform = all(
        order[a : a + len(entry)] == entry_tags and b >= a + len(entry) for a, b in pairwise(starts)
    )
    return [head, set_head, entry, tail] if is_regular and is_uniform else None
