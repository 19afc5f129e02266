"""The tuned path. A client repeats one field layout, so it is learnt once from a message that the
general path has accepted, and later messages are read by position.

That saves nine tenths of the general path's time. A layout reads a message exactly as the general
path would, or declines it; a property test holds the two equal.
"""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, Final

from simplefix.data import RAW_DATA_TAGS, RAW_LEN_TAGS

from quotepit.engine.capacity import MAX_ENTRIES
from quotepit.engine.commands import Command, InstrumentName, MassQuote, QuoteSet, Terms
from quotepit.engine.prices import parse_price, parse_quantity
from quotepit.gateway.capacity import MAX_ID_LENGTH
from quotepit.gateway.fix import tags
from quotepit.gateway.fix.decode_parts import NAMING_TAGS, Reader, instrument_name
from quotepit.gateway.fix.decode_quotes import MASS_QUOTE_BODY_TAGS, SET_TAGS
from quotepit.gateway.fix.framing import SOH
from quotepit.gateway.fix.message import HEADER_TAGS, Field, InvalidMessage, Message
from quotepit.gateway.fix.outbound import ROUTING_TAGS
from quotepit.gateway.link import Step

MAX_LAYOUTS: Final = 8
MAX_SIGHTINGS: Final = 64
MAX_LAYOUT_FIELDS: Final = 100
MAX_CACHED_NUMBERS: Final = 50_000
MAX_CACHED_NAMES: Final = 200_000

Decoder = Callable[[Message, Reader, str], Command]

_DATA_TAGS: Final = frozenset(RAW_DATA_TAGS) | frozenset(RAW_LEN_TAGS)
_NOT_LEARNT: Final = _DATA_TAGS | {tags.PossDupFlag, tags.PossResend}
_EXPIRY_TAGS: Final = frozenset({tags.ValidUntilTime, tags.QuoteSetValidUntilTime})
# Fields whose value is part of a layout. The others may change, or are not read at all.
_FIXED_IN_HEADER: Final = ROUTING_TAGS | {8, 35, 49, 56}
_FIXED_IN_MASS_QUOTE: Final = (_FIXED_IN_HEADER | MASS_QUOTE_BODY_TAGS) - {tags.QuoteID, tags.Text, 376}
_ANY: Final = "[^\x01]+"
_ID: Final = f"[^\x01]{{1,{MAX_ID_LENGTH}}}"
_COUNT: Final = "[0-9]{1,18}"
_FIELD: Final = re.compile(r"([1-9][0-9]{0,8})=([^\x01]*)\x01")


def split_fields(text: str) -> list[Field] | None:
    """What simplefix would give, for a long message of no fixed layout. None if it is unusual."""
    pairs = _FIELD.findall(text)
    fields = [(int(tag), value) for tag, value in pairs]
    is_whole = sum(len(tag) + len(value) + 2 for tag, value in pairs) == len(text)
    if not is_whole or len(fields) < 4 or fields[2][0] != tags.MsgType:
        return None
    return fields if _DATA_TAGS.isdisjoint([tag for tag, _ in fields]) else None


class _Declined(Exception):
    pass


class _Numbers(dict[str, int]):
    """From a whole field, tag and all, to its number: one lookup checks the tag and reads the value."""

    def __init__(self, tag: int, parse: Callable[[str], int]) -> None:
        self._prefix, self._parse = f"{tag}=", parse

    def __missing__(self, token: str) -> int:
        if not token.startswith(self._prefix):
            raise _Declined
        if len(self) >= MAX_CACHED_NUMBERS:
            self.clear()
        number = self[token] = self._parse(token[len(self._prefix) :])
        return number


class _Names(dict[tuple[str, ...], InstrumentName]):
    """From the fields that describe an instrument to its name."""

    def __init__(self, naming_tags: Sequence[int], reader: Reader) -> None:
        self._tags, self._reader = naming_tags, reader

    def __missing__(self, tokens: tuple[str, ...]) -> InstrumentName:
        fields = {
            tag: _strip([token], f"\x01{tag}=")[0] for tag, token in zip(self._tags, tokens, strict=True)
        }
        if len(self) >= MAX_CACHED_NAMES:
            self.clear()
        name = self[tokens] = instrument_name(fields, self._reader)
        return name


_NUMBER_COLUMNS: Final = {
    tags.BidPx: _Numbers(tags.BidPx, parse_price),
    tags.BidSize: _Numbers(tags.BidSize, parse_quantity),
    tags.OfferPx: _Numbers(tags.OfferPx, parse_price),
    tags.OfferSize: _Numbers(tags.OfferSize, parse_quantity),
}


def _strip(column: list[str], prefix: str) -> list[str]:
    """The values of a column in which every field must start with `prefix`, less its SOH."""
    joined = SOH + SOH.join(column)
    stripped = joined.split(prefix)
    del stripped[0]
    if len(stripped) != len(column) or "" in stripped:
        raise _Declined
    if len(joined) > MAX_ID_LENGTH + len(prefix) * len(column) and max(map(len, stripped)) > MAX_ID_LENGTH:
        raise _Declined
    return stripped


def _pattern(fields: Sequence[Field], fixed: frozenset[int], captures: dict[int, str]) -> str:
    def value_pattern(tag: int, value: str) -> str:
        return re.escape(value) if tag in fixed else captures.get(tag, _ANY)

    return "".join(f"{tag}={value_pattern(tag, value)}\x01" for tag, value in fields)


class FlatLayout:
    """A message with no groups to split: one pattern takes its fields, for the general decoder."""

    def __init__(self, fields: Sequence[Field], reader: Reader, route: str, decode: Decoder) -> None:
        skipped = (HEADER_TAGS | {tags.CheckSum, tags.TransactTime}) - {tags.MsgType, tags.MsgSeqNum}
        self._tags = [tag for tag, _ in fields if tag not in skipped]
        captures = dict.fromkeys(self._tags, f"({_ANY})")
        captures[tags.MsgSeqNum] = f"({_COUNT})"
        captures[tags.MsgType] = f"({re.escape(fields[2][1])})"
        self._match = re.compile(_pattern(fields, _FIXED_IN_HEADER - {tags.MsgType}, captures)).fullmatch
        self._has_repeats = len(set(self._tags)) < len(self._tags) or tags.NoPartyIDs in self._tags
        self._reader, self._route, self._decode = reader, route, decode

    def read(self, text: str, data: bytes) -> Step | None:
        match = self._match(text)
        if match is None:
            return None
        pairs = zip(self._tags, match.groups())  # noqa: B905 - `strict` is slow to pass
        message = Message(list(pairs)) if self._has_repeats else Message((), dict(pairs))
        try:
            command = self._decode(message, self._reader, self._route)
        except InvalidMessage:
            return None
        return Step(data, int(message.values[tags.MsgSeqNum]), command, message, self._route)


class MassQuoteLayout:
    """Entries of one shape. A field's column is a slice with a stride, converted in C."""

    def __init__(
        self, parts: Sequence[Sequence[Field]], model: MassQuote, reader: Reader, route: str
    ) -> None:
        head, set_head, entry, tail = parts
        captures = {
            tags.MsgSeqNum: f"(?P<number>{_COUNT})",
            tags.QuoteID: f"(?P<quote_id>{_ID})",
            tags.NoQuoteSets: f"(?P<sets>{_COUNT})",
            tags.QuoteSetID: f"(?P<set_id>{_ID})",
            tags.NoQuoteEntries: f"(?P<entries>{_COUNT})",
        }
        self._head = re.compile(_pattern([*head, *set_head], _FIXED_IN_MASS_QUOTE, captures)).match
        self._set_head = re.compile(_pattern(set_head, frozenset(), captures)[:-1]).fullmatch
        self._tail = re.compile(_pattern(tail, _FIXED_IN_MASS_QUOTE, captures)).fullmatch
        self._id_is_in_tail = any(tag == tags.QuoteID for tag, _ in tail)
        self._set_head_size = len(set_head)
        order = [tag for tag, _ in entry]
        self._stride = len(order)
        self._numbers = [
            (order.index(tag), numbers.__getitem__) if tag in order else None
            for tag, numbers in _NUMBER_COLUMNS.items()
        ]
        naming_tags = [tag for tag in order if tag in NAMING_TAGS]
        self._naming = [order.index(tag) for tag in naming_tags]
        self._names = _Names(naming_tags, reader)
        is_read = NAMING_TAGS | _NUMBER_COLUMNS.keys() | {tags.QuoteEntryID}
        self._unread = [(offset, f"\x01{tag}=") for offset, tag in enumerate(order) if tag not in is_read]
        # Where one field is the whole name, and the other naming fields never change.
        self._symbol: tuple[int, str] | None = None
        self._constants: list[tuple[int, str]] = []
        symbol_tag = tags.SecurityDesc if tags.SecurityDesc in order else tags.Symbol
        if symbol_tag in order and model.sets[0].names[0] == dict(entry)[symbol_tag]:
            self._symbol = order.index(symbol_tag), f"\x01{symbol_tag}="
            others = [offset for offset in self._naming if order[offset] != symbol_tag]
            self._constants = [(offset, f"{entry[offset][0]}={entry[offset][1]}") for offset in others]
        self._model, self._terms, self._route = model, model.sets[0].terms, route

    def read(self, text: str, data: bytes) -> Step | None:
        head = self._head(text)
        if head is None:
            return None
        try:
            return self._read_sets(head, text[head.end() :].split(SOH), data)
        except (_Declined, ValueError, InvalidMessage):
            return None

    def _read_sets(self, head: re.Match[str], tokens: list[str], data: bytes) -> Step:
        number, set_count, set_id, entry_count = head.group("number", "sets", "set_id", "entries")
        end = int(entry_count) * self._stride
        spans = [(set_id, 0, end)]
        if set_count != "1":
            if not 1 <= int(set_count) <= MAX_ENTRIES:
                raise _Declined
            for _ in range(int(set_count) - 1):
                start = end + self._set_head_size
                set_head = self._set_head(SOH.join(tokens[end:start]))
                if set_head is None:
                    raise _Declined
                end = start + int(set_head["entries"]) * self._stride
                spans.append((set_head["set_id"], start, end))
        tail = self._tail(SOH.join(tokens[end:]))
        if tail is None:
            raise _Declined
        quote_id = (tail if self._id_is_in_tail else head)["quote_id"]
        model, terms = self._model, self._terms
        sets = []
        for set_id, start, end in spans:
            own = Terms(
                quote_id, set_id, terms.account, terms.self_match_id, terms.self_match, terms.echo, terms.kind
            )
            sets.append(self._read_entries(own, tokens, start, end))
        command = MassQuote(
            model.trader,
            quote_id,
            sets,
            model.response_level,
            model.reset_protection,
            model.default_bid_size,
            model.default_offer_size,
        )
        return Step(data, int(number), command, None, self._route)

    def _read_entries(self, terms: Terms, tokens: list[str], start: int, end: int) -> QuoteSet:
        stride = self._stride
        entry_ids = _strip(tokens[start:end:stride], "\x01299=")
        count = len(entry_ids)
        if not 0 < count <= MAX_ENTRIES:
            raise _Declined
        columns: list[Any] = []
        for column in self._numbers:
            if column is None:
                columns.append([None] * count)
            else:
                columns.append(list(map(column[1], tokens[start + column[0] : end : stride])))
        for offset, prefix in self._unread:
            if (SOH + SOH.join(tokens[start + offset : end : stride])).count(prefix) != count:
                raise _Declined
        symbol = self._symbol
        for offset, token in self._constants:
            if tokens[start + offset : end : stride].count(token) != count:
                symbol = None
        names: Sequence[InstrumentName] = ()
        if symbol is not None:
            names = _strip(tokens[start + symbol[0] : end : stride], symbol[1])
        if not names or "[N/A]" in names:
            described = zip(*[tokens[start + offset : end : stride] for offset in self._naming], strict=True)
            names = list(map(self._names.__getitem__, described))
        return QuoteSet(terms, entry_ids, names, *columns)


def _mass_quote_parts(fields: Sequence[Field]) -> list[Sequence[Field]] | None:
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
        and len(outside) + len(entry) <= MAX_LAYOUT_FIELDS
    )
    # A layout that only its own message fits would be learnt, and never used.
    starts = [index for index, tag in enumerate(order) if tag == tags.QuoteEntryID]
    is_uniform = all(
        order[a : a + len(entry)] == entry_tags and b >= a + len(entry) for a, b in pairwise(starts)
    )
    return [head, set_head, entry, tail] if is_regular and is_uniform else None


class Layouts:
    """One connection's layouts, the latest first."""

    def __init__(self, reader: Reader) -> None:
        self.known: list[FlatLayout | MassQuoteLayout] = []
        self._reader = reader
        self._sightings: dict[tuple[Field, ...], int] = {}

    def learn(self, message: Message, command: Command, route: str, flat_decoder: Decoder | None) -> None:
        """A layout is compiled when it is seen twice, so a client that never repeats one pays little."""
        fields = message.fields
        if any(tag in _NOT_LEARNT or tag < 1 or not value for tag, value in fields):
            return
        parts = None
        if isinstance(command, MassQuote) and command.refusal is None:
            parts = _mass_quote_parts(fields)
        if parts is not None:
            fixed, shape = _FIXED_IN_MASS_QUOTE, [field for part in parts for field in part]
        elif flat_decoder is not None and len(fields) <= MAX_LAYOUT_FIELDS:
            fixed, shape = _FIXED_IN_HEADER, list(fields)
        else:
            return
        signature = tuple((tag, value if tag in fixed else "") for tag, value in shape)
        if len(self._sightings) >= MAX_SIGHTINGS and signature not in self._sightings:
            self._sightings.clear()
        self._sightings[signature] = self._sightings.get(signature, 0) + 1
        # Every so often after that as well, in case newer layouts have pushed it out.
        if self._sightings[signature] % MAX_SIGHTINGS != 2:
            return
        if parts is not None:
            assert isinstance(command, MassQuote)
            self.known.insert(0, MassQuoteLayout(parts, command, self._reader, route))
        elif flat_decoder is not None:
            self.known.insert(0, FlatLayout(fields, self._reader, route, flat_decoder))
        del self.known[MAX_LAYOUTS:]
