"""Which instruments share protection, as far as a log shows it, and a guess for the rest."""

import re
from collections import Counter
from collections.abc import Collection, Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from enum import IntEnum
from itertools import pairwise
from typing import Final, NamedTuple

from quotepit.engine.commands import StrategyName
from quotepit.engine.model.listing import Listing
from quotepit.engine.refusals import Refused
from quotepit.engine.specs import GroupSpec, Instrument, MarketSpec, TraderSpec
from quotepit.engine.symbols import apparent_futures_root, read_symbol
from quotepit.gateway.fix.app.decode_parts import NAMING_TAGS, Reader, has_identity, instrument_name
from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.legs import LEG_NAMING, legs_in
from quotepit.gateway.fix.codec.message import Field, InvalidMessage, Message
from quotepit.gateway.fix.codec.versions import BY_NAME
from quotepit.gateway.formatting import counted

_GROUP_TAGS: Final = (tags.SecurityGroup, tags.UnderlyingSymbol)
_ENTRY_TAGS: Final = NAMING_TAGS | {tags.QuoteEntryID, tags.QuoteSetID, tags.NoLegs, *_GROUP_TAGS}
# The client's messages that list an instrument: quotes, orders and quote requests.
_LISTING_TYPES: Final = ("i", "S", "D", "R", "AB")
# The venue's messages that say which legs a strategy's symbol stands for.
_DEFINING_TYPES: Final = ("8", "d")
_CANCEL_FOR_GROUP: Final = "3"
_TRIGGERED_ON: Final = re.compile(r"protection triggered on (.+?)(?::| by the operator)")
_READER: Final = Reader("", BY_NAME["4.4"], (), True)
_GROUPS_SHOWN: Final = 10


class _Source(IntEnum):
    """Where an instrument's group is from, the least reliable first."""

    SYMBOL = 0
    UNDERLYING = 1
    CLIENT = 2
    VENUE = 3


class _Mention(NamedTuple):
    """An instrument as one entry of a message names it."""

    fields: tuple[Field, ...]
    is_from_venue: bool
    # The group of the trigger that removed its quote.
    triggered: str


class Grouping(NamedTuple):
    market: MarketSpec
    # By group: the symbols that are in it by a guess.
    guessed: dict[str, list[str]]


class LoggedGroups:
    def __init__(self, group_tags: Collection[int] = ()) -> None:
        """`group_tags` are those in which venues' acknowledgements name a group."""
        self._group_tags = group_tags
        self._mentions: dict[_Mention, None] = {}
        # Pairs that one Mass Quote named, with the place of the latest such message.
        self._together: dict[tuple[_Mention, _Mention], int] = {}
        # The same for the legs of one strategy.
        self._fellow_legs: dict[tuple[_Mention, _Mention], int] = {}
        self._named_by_venue: dict[str, None] = {}
        self._cancelled: dict[str, None] = {}
        # By the venue's symbol for it.
        self.strategies: dict[str, StrategyName] = {}

    def group_of_notice(self, message: Message) -> str:
        named = next((message.values[tag] for tag in self._group_tags if tag in message.values), "")
        in_text = _TRIGGERED_ON.search(message.values.get(tags.Text, ""))
        return named or (in_text[1] if in_text else "")

    def read(self, place: int, message: Message, is_from_venue: bool, is_trigger: bool) -> None:
        kind, group = message.msg_type, self.group_of_notice(message) if is_from_venue else ""
        if group:
            self._named_by_venue[group] = None
        previous = None
        for entry in _entries(message):
            if kind == "Z" and message.values.get(tags.QuoteCancelType) == _CANCEL_FOR_GROUP:
                self._cancelled[entry.get(tags.UnderlyingSymbol) or entry.get(tags.Symbol, "")] = None
            elif legs_in(entry):
                is_rejection = message.values.get(tags.ExecType) == "8"
                if kind in _LISTING_TYPES or (kind in _DEFINING_TYPES and not is_rejection):
                    self._read_strategy(place, entry, is_from_venue)
            elif is_from_venue or kind in _LISTING_TYPES:
                triggered = group if is_trigger else ""
                mention = _Mention(tuple(entry.items()), is_from_venue, triggered)
                self._mentions[mention] = None
                if kind == "i" and previous is not None:
                    self._together[previous, mention] = place
                previous = mention

    def _read_strategy(self, place: int, entry: dict[int, str], is_from_venue: bool) -> None:
        """Its legs are listed, whoever names them. The strategy itself is listed when the log is played."""
        legs = []
        for leg in legs_in(entry):
            named = {tag: leg[leg_tag] for leg_tag, tag in LEG_NAMING.items() if leg_tag in leg}
            if has_identity(named):
                legs.append(_Mention(tuple(named.items()), False, ""))
        self._mentions |= dict.fromkeys(legs)
        self._fellow_legs |= dict.fromkeys(pairwise(legs), place)
        if is_from_venue:
            with suppress(InvalidMessage, Refused):
                name = instrument_name(entry, _READER)
                if isinstance(name, StrategyName) and name.symbol:
                    self.strategies.setdefault(name.symbol, name)

    def apply(self, market: MarketSpec, year: int, rejected: Container[int]) -> Grouping:
        """The market with the log's instruments listed. What the venue file lists stays where it is.

        `rejected` has the places of the messages that the log's venue rejected.
        """
        listing = Listing(market, year)
        symbols, shown, fixed = self._read_mentions(listing)
        known = [*self._named_by_venue, *(group.code for group in market.groups)]
        chosen = {
            each.symbol: self._choose(
                each, *shown.get(each.symbol, (_Source.SYMBOL, each.group)), known, year
            )
            for each in listing.added
        }
        in_one_group = list(self._fellow_legs.items())
        if market.default_trader.rules.one_group_per_message:
            in_one_group += self._together.items()
        pairs = (pair for pair, place in in_one_group if place not in rejected)
        _join(chosen, ((symbols.get(one, ""), symbols.get(other, "")) for one, other in pairs), known)
        used = {code for _, code in chosen.values()}
        used |= {group.code for group in market.groups if group.instruments}
        if len(self._named_by_venue) == 1 and used.isdisjoint(self._named_by_venue):
            # The venue's only group must hold something, and nothing else says what.
            chosen |= {
                symbol: (_Source.SYMBOL, known[0])
                for symbol, (source, _) in chosen.items()
                if source < _Source.CLIENT
            }
        groups = {group.code: group for group in market.groups}
        members: dict[str, list[Instrument]] = {}
        taken_ids = {(each.group, each.security_id) for group in market.groups for each in group.instruments}
        guessed: dict[str, list[str]] = {}
        for instrument in listing.added:
            source, code = chosen[instrument.symbol]
            if source < _Source.CLIENT:
                guessed.setdefault(code, []).append(instrument.symbol)
            line = groups.setdefault(code, GroupSpec(code)).product_line or code
            is_id_taken = instrument.security_id and (code, instrument.security_id) in taken_ids
            if instrument.symbol in fixed or instrument.group in self._cancelled or is_id_taken:
                # The client's messages need the group under its own name, so it only shares the counters.
                code = instrument.group
                groups.setdefault(code, GroupSpec(code, product_line=line))
            taken_ids.add((code, instrument.security_id))
            members.setdefault(code, []).append(instrument._replace(group=code))
        for code in filter(None, self._cancelled):
            groups.setdefault(code, GroupSpec(code))
        listed = [
            replace(group, instruments=[*group.instruments, *members.get(code, ())])
            for code, group in groups.items()
        ]
        market = replace(market, groups=listed)
        return Grouping(_with_mixed_messages(market) if guessed else market, guessed)

    def _read_mentions(
        self, listing: Listing
    ) -> tuple[dict[_Mention, str], dict[str, tuple[_Source, str]], set[str]]:
        """Each one's symbol; by symbol, the best sign of its group; and those named only through a group."""
        symbols: dict[_Mention, str] = {}
        shown: dict[str, tuple[_Source, str]] = {}
        fixed: set[str] = set()
        # A venue's definitions can come before the quotes that list their instruments.
        for mention in sorted(self._mentions, key=lambda each: each.is_from_venue):
            fields = dict(mention.fields)
            if (fields.get(tags.SecurityDesc) or fields.get(tags.Symbol)) in self.strategies:
                continue
            with suppress(InvalidMessage, Refused):
                name = instrument_name(fields, _READER)
                book = listing.find(name) if mention.is_from_venue else listing.book(name)
                if book is None:
                    continue
                symbol = symbols[mention] = book.instrument.symbol
                if not mention.is_from_venue and symbol not in fields.values():
                    fixed.add(symbol)
                for sign in _signs(mention, fields, symbol):
                    if symbol not in shown or sign[0] > shown[symbol][0]:
                        shown[symbol] = sign
        return symbols, shown, fixed

    def _choose(
        self, instrument: Instrument, source: _Source, code: str, known: list[str], year: int
    ) -> tuple[_Source, str]:
        if source == _Source.VENUE or code in known:
            return _Source.VENUE if code in self._named_by_venue and source else source, code
        if source:
            # A message gave this name for the product of its options, so a future's shape is no accident.
            contract = read_symbol(code, year, apparent_futures_root(code))
        else:
            contract = read_symbol(instrument.symbol, year)
        if contract is not None and (source < _Source.CLIENT or contract.root in known):
            return _Source.SYMBOL, contract.root
        prefixes = [
            each for each in (*self._named_by_venue, *self._cancelled) if each and code.startswith(each)
        ]
        if prefixes and source < _Source.CLIENT:
            return _Source.SYMBOL, max(prefixes, key=len)
        return source, code


def _join(chosen: dict[str, tuple[_Source, str]], pairs: Iterable[tuple[str, str]], known: list[str]) -> None:
    """Each pair of symbols is in one group, so the groups that were guessed for the two are the same."""
    sure = {*known, *(code for source, code in chosen.values() if source >= _Source.CLIENT)}
    joined: dict[str, str] = {}

    def final(code: str) -> str:
        while code in joined:
            # Skipping a step shortens the way for the next time.
            joined[code] = joined.get(joined[code], joined[code])
            code = joined[code]
        return code

    for one, other in pairs:
        if one in chosen and other in chosen:
            kept, lost = sorted(
                (final(chosen[one][1]), final(chosen[other][1])), key=lambda code: code not in sure
            )
            if kept != lost and lost not in sure:
                joined[lost] = kept
    chosen.update({symbol: (source, final(code)) for symbol, (source, code) in chosen.items()})


def _with_mixed_messages(market: MarketSpec) -> MarketSpec:
    """A guess of ours must not get a Mass Quote rejected for holding several groups."""

    def relaxed(trader: TraderSpec) -> TraderSpec:
        return replace(trader, rules=replace(trader.rules, one_group_per_message=False))

    sessions = {name: relaxed(trader) for name, trader in market.sessions.items()}
    return replace(market, default_trader=relaxed(market.default_trader), sessions=sessions)


def _entries(message: Message) -> Iterator[dict[int, str]]:
    """The fields that name each instrument of any message, with those that its set has for them all."""
    shared: dict[int, str] = {}
    entry: dict[int, str] = {}
    for tag, value in message.fields:
        if tag not in _ENTRY_TAGS:
            continue
        is_before_entries = tag in _GROUP_TAGS and not entry and message.msg_type != "Z"
        if entry and (tag in entry or tag in (tags.QuoteSetID, tags.QuoteEntryID)):
            yield _without_id(shared | entry)
            entry = {}
        if tag == tags.QuoteSetID:
            shared = {}
        else:
            (shared if is_before_entries else entry)[tag] = value
    if entry:
        yield _without_id(shared | entry)


def _without_id(entry: dict[int, str]) -> dict[int, str]:
    """Entry ids may never repeat, and would make every mention of an instrument a new one."""
    entry.pop(tags.QuoteEntryID, None)
    return entry


def _signs(mention: _Mention, fields: dict[int, str], symbol: str) -> Iterator[tuple[_Source, str]]:
    if group := fields.get(tags.SecurityGroup) or mention.triggered:
        yield _Source.VENUE, group
    # Where other fields name the contract, Symbol(55) is its group.
    if fields.get(tags.Symbol, symbol) not in (symbol, "[N/A]", ""):
        is_described = mention.is_from_venue and fields.get(tags.SecurityDesc) == symbol
        yield _Source.VENUE if is_described else _Source.CLIENT, fields[tags.Symbol]
    if underlying := fields.get(tags.UnderlyingSymbol):
        yield _Source.UNDERLYING, underlying


def describe_guesses(guessed: dict[str, list[str]], listed_later: Iterable[Instrument]) -> Counter[str]:
    """A note for each group that holds instruments by a guess."""
    by_group = {code: list(symbols) for code, symbols in guessed.items()}
    for instrument in listed_later:
        if not instrument.legs:
            by_group.setdefault(instrument.group, []).append(instrument.symbol)
    notes = Counter(
        f"guessed that the group {code!a}, whose limits are its own, holds "
        f"{counted(len(symbols), 'instrument')} "
        f"such as {' and '.join(map(ascii, dict.fromkeys((symbols[0], symbols[-1]))))}; "
        "list them in a venue file to be sure"
        for code, symbols in list(by_group.items())[:_GROUPS_SHOWN]
    )
    if len(by_group) > _GROUPS_SHOWN:
        notes["further groups that were guessed"] = len(by_group) - _GROUPS_SHOWN
    return notes
