"""Quoting messages to commands, by the general path."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Final

from quotepit.engine.commands import (
    AnswerQuote,
    CancelQuotes,
    Command,
    DeclineRequest,
    EntryExtra,
    InstrumentName,
    Interest,
    MassQuote,
    NewOrder,
    Quote,
    QuoteKind,
    QuoteSet,
    RequestQuotes,
    Terms,
)
from quotepit.engine.queries import check_quantity
from quotepit.engine.refusals import Refusal, Refused
from quotepit.gateway.capacity import SECOND_NS
from quotepit.gateway.fix.app.decode_parts import (
    QUOTE_KINDS,
    SIDES,
    TERMS_TAGS,
    Reader,
    instrument_name,
    read_terms,
    required_name,
    response_level,
)
from quotepit.gateway.fix.codec import tags, values
from quotepit.gateway.fix.codec.groups import Node, Shape, split_groups
from quotepit.gateway.fix.codec.message import InvalidMessage, Message, RejectReason

_ENTRIES: Final = (tags.NoQuoteEntries, tags.QuoteEntryID)
MASS_QUOTE_BODY_TAGS: Final = TERMS_TAGS | {58, 117, 204, 293, 294, 301, 376, 537, 9702, 9773}
SET_TAGS: Final = frozenset({304, 309, 311, 367, 893})
_MASS_QUOTE: Final = Shape(
    MASS_QUOTE_BODY_TAGS, tags.NoQuoteSets, tags.QuoteSetID, Shape(SET_TAGS, *_ENTRIES)
)
_WITHOUT_SETS: Final = Shape(MASS_QUOTE_BODY_TAGS, *_ENTRIES)
_CANCEL: Final = Shape(MASS_QUOTE_BODY_TAGS | {298}, tags.NoQuoteEntries)
_REQUEST: Final = Shape(frozenset({58, 131, 658, 1171}), tags.NoRelatedSym)

_CANCEL_SCOPES: Final[dict[str, Any]] = {
    "1": "instruments",
    "2": "security_types",
    "3": "groups",
    "4": "all",
    "5": "quote_id",
    "6": "kind",
    "100": "sets",
}
SECURITY_TYPES: Final = {"OPT": "option", "FUT": "future", "OOF": "option"}
_DAY_NS: Final = 86_400 * SECOND_NS
_DURATION_UNITS_NS: Final = {
    "0": SECOND_NS,
    "1": SECOND_NS // 10,
    "2": SECOND_NS // 100,
    "3": 10**6,
    "4": 10**3,
    "5": 1,
    "10": 60 * SECOND_NS,
    "11": 3600 * SECOND_NS,
    "12": _DAY_NS,
    "13": 7 * _DAY_NS,
}
_MAX_LIFETIME_NS: Final = 3660 * _DAY_NS
_RESPONSE_TYPES: Final = {"1": "hit", "2": "counter", "3": "pass", "4": "pass", "5": "pass", "6": "pass"}


def quote_sets(message: Message) -> Node:
    """A Mass Quote's sets and entries. Entries without a set count as one set."""
    if tags.NoQuoteSets in message.values:
        return split_groups(message.fields, _MASS_QUOTE)
    root = split_groups(message.fields, _WITHOUT_SETS)
    only_set = Node({tags.QuoteSetID: root.values.get(tags.QuoteSetID, "1")}, root.entries)
    return Node(root.values, [only_set] if root.entries else [])


def mass_quote(message: Message, reader: Reader, routing: str) -> MassQuote:
    root = quote_sets(message)
    body = root.values
    terms = read_terms(body, message.fields, reader, routing)
    terms.quote_id = values.required_text(body, tags.QuoteID)
    terms.kind = values.choice(body, tags.QuoteType, QUOTE_KINDS) or "tradeable"
    sets = [_quote_set(node, terms, reader) for node in root.entries]
    level, reset = response_level(body, reader.version), values.flag(body, tags.MMProtectionReset)
    command = MassQuote(reader.trader, terms.quote_id, sets, level, reset)
    command.request_id = values.text(body, tags.QuoteReqID)
    try:
        command.default_bid_size = values.quantity(body, tags.DefBidSize)
        command.default_offer_size = values.quantity(body, tags.DefOfferSize)
    except Refused as refused:
        command.refusal = refused.refusal
    return command


def _quote_set(node: Node, terms: Terms, reader: Reader) -> QuoteSet:
    set_end_ns = values.timestamp(node.values, tags.QuoteSetValidUntilTime)
    entry_ids, names, rows = [], [], []
    extras: dict[int, EntryExtra] = {}
    for index, entry in enumerate(node.entries):
        fields = entry.values
        entry_ids.append(values.text(fields, tags.QuoteEntryID))
        names.append(instrument_name(fields, reader))
        try:
            sides = _sides(fields)
            for size, what in ((sides[1], "bid size"), (sides[3], "offer size")):
                if size:
                    check_quantity(size, what)
            rows.append(sides)
        except Refused as refused:
            rows.append((None, None, None, None))
            extras[index] = EntryExtra(refusal=refused.refusal)
            continue
        if set_end_ns is not None or tags.ValidUntilTime in fields:
            ends = (set_end_ns, values.timestamp(fields, tags.ValidUntilTime))
            extras[index] = EntryExtra(min(end for end in ends if end is not None))
    bids, bid_sizes, offers, offer_sizes = ([row[column] for row in rows] for column in range(4))
    set_terms = replace(terms, set_id=values.text(node.values, tags.QuoteSetID))
    return QuoteSet(set_terms, entry_ids, names, bids, bid_sizes, offers, offer_sizes, extras or None)


def _sides(fields: values.Values) -> tuple[int | None, int | None, int | None, int | None]:
    return (
        values.price(fields, tags.BidPx),
        values.quantity(fields, tags.BidSize),
        values.price(fields, tags.OfferPx),
        values.quantity(fields, tags.OfferSize),
    )


def quote(message: Message, reader: Reader, routing: str) -> Quote:
    body = message.values
    terms = read_terms(body, message.fields, reader, routing)
    terms.quote_id = values.required_text(body, tags.QuoteID)
    default_kind: QuoteKind = "tradeable" if reader.version.level == 42 else "indicative"
    terms.kind = values.choice(body, tags.QuoteType, QUOTE_KINDS) or default_kind
    command = Quote(reader.trader, required_name(body, reader), terms, None, None, None, None)
    command.response_level = response_level(body, reader.version)
    command.trading_side = values.choice(body, tags.Side, SIDES)
    command.expires_ns = values.timestamp(body, tags.ValidUntilTime)
    command.request_id = values.text(body, tags.QuoteReqID)
    command.private = values.flag(body, tags.PrivateQuote)
    if (duration := values.integer(body, tags.ExposureDuration)) is not None:
        unit_ns = values.choice(body, tags.ExposureDurationUnit, _DURATION_UNITS_NS) or SECOND_NS
        command.lifetime_ns = min(duration * unit_ns, _MAX_LIFETIME_NS)
    try:
        command.bid, command.bid_size, command.offer, command.offer_size = _sides(body)
        size, minimum = values.quantity(body, tags.OrderQty), values.quantity(body, tags.MinQty)
        if command.bid is not None and command.bid_size is None:
            command.bid_size = size
        if command.offer is not None and command.offer_size is None:
            command.offer_size = size
        command.bid_minimum = values.quantity(body, tags.MinBidSize) or minimum or 0
        command.offer_minimum = values.quantity(body, tags.MinOfferSize) or minimum or 0
    except Refused as refused:
        command.refusal = refused.refusal
    return command


def quote_cancel(message: Message, reader: Reader, routing: str) -> CancelQuotes:
    root = split_groups(message.fields, _CANCEL)
    body = root.values
    read_terms(body, message.fields, reader, routing)
    values.text(body, tags.QuoteID)
    scope = values.required_choice(body, tags.QuoteCancelType, _CANCEL_SCOPES)
    # Clients with one thing to name often leave the group out.
    entries = [entry.values for entry in root.entries] or [body]
    targets: list[InstrumentName] = []
    if scope == "instruments":
        targets = [instrument_name(entry, reader) for entry in entries]
    elif scope == "groups":
        # An entry may list several underlyings.
        firsts = {entry.get(tags.UnderlyingSymbol) for entry in entries}
        further = [
            {tag: text} for tag, text in message.fields if tag == tags.UnderlyingSymbol and text not in firsts
        ]
        targets = [_group_target(entry, reader) for entry in (*entries, *further)]
    elif scope == "security_types":
        targets = [values.choice(entry, tags.SecurityType, SECURITY_TYPES) or "" for entry in entries]
    elif scope == "quote_id":
        targets = [values.required_text(body, tags.QuoteID)]
    elif scope == "kind":
        targets = [values.required_choice(body, tags.QuoteType, QUOTE_KINDS)]
    elif scope == "sets":
        return _cancel_sets(entries, body, reader)
    named = [target for target in dict.fromkeys(targets) if target]
    return CancelQuotes(reader.trader, scope, named, response_level(body, reader.version))


def _cancel_sets(entries: Sequence[values.Values], body: values.Values, reader: Reader) -> CancelQuotes:
    set_ids, groups = [], []
    for entry in entries:
        if set_id := values.text(entry, tags.QuoteSetID) or values.text(body, tags.QuoteSetID):
            set_ids.append(set_id)
            groups.append(values.text(entry, tags.Symbol).replace("[N/A]", ""))
    return CancelQuotes(reader.trader, "sets", set_ids, response_level(body, reader.version), groups)


def _group_target(entry: values.Values, reader: Reader) -> InstrumentName:
    underlying = values.text(entry, tags.UnderlyingSymbol)
    symbol = values.text(entry, tags.Symbol)
    if underlying and (underlying in reader.group_codes or symbol in ("", "[N/A]")):
        return underlying
    return symbol if symbol in reader.group_codes else instrument_name(entry, reader)


def quote_request(message: Message, reader: Reader, routing: str) -> RequestQuotes:
    root = split_groups(message.fields, _REQUEST)
    entries = [entry.values for entry in root.entries] or [root.values]
    try:
        interests = [
            Interest(
                required_name(entry, reader),
                values.choice(entry, tags.Side, SIDES),
                values.quantity(entry, tags.OrderQty),
            )
            for entry in entries
        ]
    except Refused as refused:
        raise InvalidMessage(RejectReason.VALUE_OUT_OF_RANGE, tags.OrderQty, str(refused)) from None
    ends = [end for entry in entries if (end := values.timestamp(entry, tags.ExpireTime)) is not None]
    request_id = values.required_text(root.values, tags.QuoteReqID)
    private = values.flag(root.values, tags.PrivateQuote)
    return RequestQuotes(
        reader.trader, request_id, interests, private, min(ends, default=None), reader.channel
    )


def quote_request_reject(message: Message, reader: Reader, routing: str) -> DeclineRequest:
    body = message.values
    reason = body.get(tags.Text, "a maker declined the request")[:200]
    refusal = Refusal("no_makers", reason, values.integer(body, tags.QuoteRequestRejectReason))
    return DeclineRequest(reader.trader, values.required_text(body, tags.QuoteReqID), refusal)


def quote_response(message: Message, reader: Reader, routing: str) -> Command:
    body = message.values
    response_id = values.required_text(body, tags.QuoteRespID)
    terms = read_terms(body, message.fields, reader, routing)
    terms.quote_id = values.required_text(body, tags.QuoteID)
    action = values.required_choice(body, tags.QuoteRespType, _RESPONSE_TYPES)
    terms.echo = {**terms.echo, "694": body[tags.QuoteRespType].lstrip("0")}
    is_buy = values.choice(body, tags.Side, SIDES)
    try:
        quantity, price = values.quantity(body, tags.OrderQty), values.price(body, tags.Price)
        bid, bid_size, offer, offer_size = _sides(body)
    except Refused as refused:
        raise InvalidMessage(RejectReason.VALUE_OUT_OF_RANGE, None, str(refused)) from None
    if action != "hit":
        quantity = quantity or bid_size or offer_size
        return AnswerQuote(
            reader.trader, terms.quote_id, action == "counter", terms, is_buy, quantity, price, bid, offer
        )
    if is_buy is None:
        raise values.missing(tags.Side)
    side_price, side_size = (offer, offer_size) if is_buy else (bid, bid_size)
    price, quantity = side_price if price is None else price, quantity or side_size
    client_id = values.text(body, tags.ClOrdID) or response_id
    name = instrument_name(body, reader)
    return NewOrder(reader.trader, client_id, name, is_buy, quantity or 0, price, terms, "quoted", "ioc")
