"""Everything that can change the market, whichever wire it came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from quotepit.engine.refusals import Refusal
from quotepit.engine.specs import GroupState, Instrument, OnDisconnect
from quotepit.protection.limits import Settings

# (security id, description, symbol or group, expiry, kind, strike), with "" for what was not given.
# A plain tuple, so that a decoder can build a column of them with one `zip`.
Description = tuple[str, str, str, str, str, str]
InstrumentName = str | Description

QuoteKind = Literal["tradeable", "indicative", "restricted"]
SelfMatch = Literal["resting", "incoming", "both"]
OrderType = Literal["limit", "market", "best_opposite", "at_opening", "quoted"]
TimeInForce = Literal["day", "gtc", "gtd", "ioc", "fok", "session"]
Cause = Literal[
    "requested",
    "unfilled",
    "self_match",
    "expired",
    "traded",
    "protection",
    "disconnect",
    "rate",
    "halt",
    "close",
    "operator",
    "operator_all",
]


@dataclass(slots=True)
class Terms:
    """What a message says of all its quotes, or of its order. Shared between them; never changed."""

    quote_id: str = ""
    set_id: str = ""
    account: str = ""
    self_match_id: str = ""
    self_match: SelfMatch = "resting"
    # Opaque to the engine: the wire gets it back with every report.
    echo: Mapping[str, str] = field(default_factory=dict)
    kind: QuoteKind = "tradeable"


class Command:
    __slots__ = ()


@dataclass(slots=True)
class TraderCommand(Command):
    trader: str


@dataclass(frozen=True, slots=True)
class EntryExtra:
    """What few entries have, kept out of the columns."""

    expires_ns: int | None = None
    refusal: Refusal | None = None
    # Added to the booked size, when the entry gives no size of its own.
    bid_change: int | None = None
    offer_change: int | None = None


@dataclass(slots=True)
class QuoteSet:
    """Entries as columns: a decoder fills a column in C, and no object is made for an entry.

    A size is from 0 to `MAX_QUANTITY`. A decoder turns any other into a refusal among the extras.
    """

    terms: Terms
    entry_ids: Sequence[str]
    names: Sequence[InstrumentName]
    bids: Sequence[int | None]
    bid_sizes: Sequence[int | None]
    offers: Sequence[int | None]
    offer_sizes: Sequence[int | None]
    extras: dict[int, EntryExtra] | None = None


@dataclass(slots=True)
class MassQuote(TraderCommand):
    quote_id: str
    sets: Sequence[QuoteSet]
    response_level: int | None = None
    reset_protection: bool = False
    default_bid_size: int | None = None
    default_offer_size: int | None = None
    refusal: Refusal | None = None
    # So many of the first set's entries were booked as part of a run.
    applied: int = 0
    request_id: str = ""

    def refuse_entry(self, index: int, refusal: Refusal) -> bool:
        """By its place among all the entries. False if there are too few."""
        for entries in self.sets:
            if index < len(entries.names):
                extras = entries.extras = entries.extras or {}
                extras[index] = replace(extras.get(index, EntryExtra()), refusal=refusal)
                return True
            index -= len(entries.names)
        return False


@dataclass(slots=True)
class MassQuoteRun:
    """Consecutive Mass Quotes of one set each, which differ only in their ids and entries."""

    model: MassQuote
    # For each message: its terms, how many entries it has, and where they start. The last start is the end.
    terms: Sequence[Terms]
    counts: Sequence[int]
    starts: Sequence[int]
    # As in a `QuoteSet`.
    columns: Sequence[Sequence[Any]]

    def message(self, index: int, applied: int = 0) -> MassQuote:
        model, terms, start, end = self.model, self.terms[index], self.starts[index], self.starts[index + 1]
        entry_ids, names, bids, bid_sizes, offers, offer_sizes = [
            list(column[start:end]) for column in self.columns
        ]
        return MassQuote(
            model.trader,
            terms.quote_id,
            [QuoteSet(terms, entry_ids, names, bids, bid_sizes, offers, offer_sizes)],
            model.response_level,
            model.reset_protection,
            model.default_bid_size,
            model.default_offer_size,
            applied=applied,
            request_id=model.request_id,
        )


@dataclass(slots=True)
class Quote(TraderCommand):
    """Replaces the maker's whole quote on one instrument."""

    name: InstrumentName
    terms: Terms
    bid: int | None
    bid_size: int | None
    offer: int | None
    offer_size: int | None
    response_level: int | None = None
    # True if only the bid trades, False if only the offer does.
    trading_side: bool | None = None
    bid_minimum: int = 0
    offer_minimum: int = 0
    expires_ns: int | None = None
    lifetime_ns: int | None = None
    request_id: str = ""
    private: bool = False
    refusal: Refusal | None = None


@dataclass(slots=True)
class CancelQuotes(TraderCommand):
    scope: Literal["all", "instruments", "groups", "security_types", "quote_id", "sets", "kind"]
    # Instrument names, group codes, "option" or "future", ids or a quote kind, as the scope needs.
    targets: Sequence[InstrumentName] = ()
    response_level: int | None = None
    # For each set named: the group to look in, or "" for all.
    within: Sequence[str] = ()
    refusal: Refusal | None = None


@dataclass(slots=True)
class NewOrder(TraderCommand):
    client_id: str
    name: InstrumentName
    is_buy: bool
    quantity: int
    price: int | None
    terms: Terms
    order_type: OrderType = "limit"
    time_in_force: TimeInForce = "day"
    minimum: int = 0
    expires_ns: int | None = None
    # As `date.toordinal` gives it.
    last_day: int | None = None
    refusal: Refusal | None = None
    # For the operator: an order of type "quoted" that meets this maker's quote, wherever it stands.
    against: str | None = None


@dataclass(slots=True)
class CancelOrder(TraderCommand):
    client_id: str
    original_client_id: str = ""
    order_id: int | None = None
    refusal: Refusal | None = None


@dataclass(slots=True)
class ReplaceOrder(TraderCommand):
    """None leaves a value as it is."""

    client_id: str
    original_client_id: str = ""
    order_id: int | None = None
    name: InstrumentName | None = None
    is_buy: bool | None = None
    price: int | None = None
    # The total, the open quantity, or a change to the open quantity: at most one of the three.
    quantity: int | None = None
    open_quantity: int | None = None
    open_change: int | None = None
    terms: Terms | None = None
    time_in_force: TimeInForce | None = None
    expires_ns: int | None = None
    last_day: int | None = None
    refusal: Refusal | None = None


# The commands that can be marked for refusal before they reach the engine.
Refusable = MassQuote | Quote | CancelQuotes | NewOrder | CancelOrder | ReplaceOrder


@dataclass(slots=True)
class CancelOrders(TraderCommand):
    name: InstrumentName | None = None
    group: str | None = None
    security_type: str | None = None
    is_buy: bool | None = None
    order_ids: frozenset[int] | None = None


@dataclass(frozen=True, slots=True)
class Interest:
    name: InstrumentName
    is_buy: bool | None = None
    quantity: int | None = None


@dataclass(slots=True)
class RequestQuotes(TraderCommand):
    request_id: str
    interests: Sequence[Interest]
    private: bool = False
    expires_ns: int | None = None


@dataclass(slots=True)
class DeclineRequest(TraderCommand):
    request_id: str
    refusal: Refusal


@dataclass(slots=True)
class AnswerQuote(TraderCommand):
    """A counter or a pass. A hit is a `NewOrder` of type "quoted"."""

    quote_id: str
    is_counter: bool
    terms: Terms
    is_buy: bool | None = None
    quantity: int | None = None
    price: int | None = None
    bid: int | None = None
    offer: int | None = None


@dataclass(slots=True)
class Connect(TraderCommand):
    # Whose entry in the venue file applies: one SAIL session carries several traders.
    session: str
    bulk_quoting: bool = False
    basic_protection_only: bool = False
    answers_requests: bool = True


@dataclass(slots=True)
class Disconnect(TraderCommand):
    cancel: OnDisconnect | None = None


@dataclass(slots=True)
class ChooseLimits(TraderCommand):
    """A maker's own limits, in place of those that it chose before."""

    group: str
    settings: Settings


@dataclass(slots=True)
class ChooseAdvanced(TraderCommand):
    group: str
    advanced: bool


@dataclass(slots=True)
class PullQuotes(Command):
    cause: Cause
    maker: str | None = None
    group: str | None = None
    symbol: str | None = None


@dataclass(slots=True)
class SetProtection(Command):
    group: str
    maker: str | None
    settings: Settings


@dataclass(slots=True)
class TripProtection(Command):
    group: str
    maker: str | None


@dataclass(slots=True)
class ResetProtection(Command):
    group: str
    maker: str | None


@dataclass(slots=True)
class SetGroupState(Command):
    group: str
    state: GroupState
    force: bool = False


@dataclass(slots=True)
class ReopenInstrument(Command):
    symbol: str


@dataclass(slots=True)
class StartDay(Command):
    new_week: bool = False


@dataclass(slots=True)
class ListInstruments(Command):
    instruments: Sequence[Instrument]
    # For groups that do not exist yet.
    tick: int | None = None


@dataclass(slots=True)
class MentionInstrument(Command):
    """Lists it, if the venue lists on demand."""

    name: InstrumentName


@dataclass(slots=True)
class BustTrade(Command):
    trade_id: int
