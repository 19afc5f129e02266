"""Market data. The feed exists only while someone subscribes, and compares each changed book with
what the subscriber last saw."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Final

from quotepit.engine.auction import theoretical_opening
from quotepit.engine.book import Book
from quotepit.engine.commands import MentionInstrument
from quotepit.engine.events import Event, Trade
from quotepit.engine.prices import format_price
from quotepit.gateway import capacity
from quotepit.gateway.fix import tags, values
from quotepit.gateway.fix.decode_parts import instrument_name
from quotepit.gateway.fix.framing import SOH
from quotepit.gateway.fix.groups import Shape, split_groups
from quotepit.gateway.fix.reference_data import SUBSCRIPTIONS, books_named
from quotepit.gateway.fix.writer import optional
from quotepit.gateway.link import Step

if TYPE_CHECKING:
    from quotepit.gateway.fix.session import FixSession
    from quotepit.gateway.hub import Hub

# MDEntryType(269).
BID, OFFER, TRADE, OPENING_PRICE = "0", "1", "2", "4"
UPDATES_PER_MESSAGE: Final = 100
_ENTRY_TYPES: Final = frozenset({BID, OFFER, TRADE, OPENING_PRICE})
_REQUEST: Final = Shape(frozenset({262, 263, 264, 265, 266, 267, 269}), tags.NoRelatedSym)
_OBSERVER: Final = "market data"
# MDReqRejReason(281).
_UNKNOWN_SYMBOL, _DUPLICATE_ID, _BANDWIDTH, _NOT_AGGREGATED, _UNSUPPORTED_TYPE = 0, 1, 2, 7, 8
# MDUpdateAction(279).
_NEW, _CHANGE, _DELETE = 0, 1, 2

# (entry type, is indicative, price) to (size, number of orders and quotes).
View = dict[tuple[str, bool, int], tuple[int, int]]


@dataclass(eq=False, slots=True)
class Subscription:
    session: FixSession
    request_id: str
    depth: int | None
    types: frozenset[str]
    incremental: bool
    views: dict[Book, View] = field(default_factory=dict)

    def view(self, book: Book) -> View:
        view: View = {}
        for entry_type, is_buy in ((BID, True), (OFFER, False)):
            if entry_type not in self.types:
                continue
            for price, size, count in book.depth(is_buy, self.depth):
                view[entry_type, False, price] = size, count
            levels: dict[int, tuple[int, int]] = {}
            for side in book.indicative(is_buy):
                size, count = levels.get(side.price, (0, 0))
                levels[side.price] = size + side.size, count + 1
            for price, level in list(levels.items())[: self.depth]:
                view[entry_type, True, price] = level
        if OPENING_PRICE in self.types and not book.is_trading and (opening := theoretical_opening(book)):
            view[OPENING_PRICE, False, opening.price] = opening.volume, 0
        return view

    def send_snapshot(self, book: Book, view: View) -> None:
        writer = self.session.writer
        entries = [f"269={key[0]}{SOH}{self._details(key, level)}" for key, level in view.items()]
        if TRADE in self.types and book.last_trade is not None:
            entries.append(
                f"269={TRADE}{SOH}270={format_price(book.last_trade[0])}{SOH}271={book.last_trade[1]}{SOH}"
            )
        updated = optional(tags.LastUpdateTime, writer.now if writer.level == 50 else None)
        body = (
            f"262={self.request_id}{SOH}{writer.instrument(book.instrument)}{updated}268={len(entries)}{SOH}"
        )
        writer.send("W", body + "".join(entries), self.session.route)

    def publish(self, books: list[Book], trades: dict[Book, list[Trade]]) -> None:
        self.session.keep_time()
        updates: list[str] = []
        for book in books:
            before, after = self.views[book], self.view(book)
            self.views[book] = after
            traded = trades.get(book, []) if TRADE in self.types else []
            if self.incremental:
                updates += self._updates(book, before, after, traded)
            elif before != after or traded:
                self.send_snapshot(book, after)
        for start in range(0, len(updates), UPDATES_PER_MESSAGE):
            part = updates[start : start + UPDATES_PER_MESSAGE]
            body = f"262={self.request_id}{SOH}268={len(part)}{SOH}{''.join(part)}"
            self.session.send("X", body, self.session.route)

    def _updates(self, book: Book, before: View, after: View, trades: list[Trade]) -> list[str]:
        instrument = self.session.writer.instrument(book.instrument)

        def update(action: int, key: tuple[str, bool, int], level: tuple[int, int] | None) -> str:
            entry_id = f"{book.instrument.symbol}:{key[0]}{'I' if key[1] else ''}:{format_price(key[2])}"
            details = self._details(key, level)
            return f"279={action}{SOH}269={key[0]}{SOH}278={entry_id}{SOH}{instrument}{details}"

        return [
            *(
                f"279={_DELETE if trade.busted else _NEW}{SOH}269={TRADE}{SOH}278=T{trade.trade_id}{SOH}"
                f"{instrument}270={format_price(trade.buy.last_price)}{SOH}271={trade.buy.last_quantity}{SOH}"
                for trade in trades
            ),
            *(update(_DELETE, key, None) for key in before if key not in after),
            *(
                update(_CHANGE if key in before else _NEW, key, new)
                for key, new in after.items()
                if before.get(key) != new
            ),
        ]

    def _details(self, key: tuple[str, bool, int], level: tuple[int, int] | None) -> str:
        entry_type, is_indicative, price = key
        text = f"270={format_price(price)}{SOH}{optional(tags.MDEntrySize, level and level[0])}"
        if is_indicative:
            text += f"276=I{SOH}"
        if entry_type == OPENING_PRICE:
            return text + (f"286=5{SOH}" if self.session.writer.level > 42 else "")
        return text + optional(tags.NumberOfOrders, level and level[1])


class Feed:
    def __init__(self, hub: Hub) -> None:
        self._market = hub.market
        self._market.changed_books = {}
        self.by_book: dict[Book, dict[Subscription, None]] = {}

    def observe(self, events: list[Event]) -> None:
        market = self._market
        trades: dict[Book, list[Trade]] = {}
        for event in events:
            if isinstance(event, Trade):
                trades.setdefault(market.listing.books[event.buy.instrument.symbol], []).append(event)
        changed, market.changed_books = market.changed_books or {}, {}
        due: dict[Subscription, list[Book]] = {}
        for book in changed | dict.fromkeys(trades):
            for subscription in self.by_book.get(book, ()):
                due.setdefault(subscription, []).append(book)
        for subscription, books in due.items():
            subscription.publish(books, trades)


class MarketData:
    """One connection's requests."""

    def __init__(self, session: FixSession) -> None:
        self._session = session
        self._subscriptions: dict[str, Subscription] = {}
        self._subscribed_books = 0

    def request(self, step: Step) -> None:
        session, message = self._session, step.message
        asked = message.values
        request_id = values.required_text(asked, tags.MDReqID)
        action = values.choice(asked, tags.SubscriptionRequestType, SUBSCRIPTIONS)
        if action == "unsubscribe":
            if request_id not in self._subscriptions:
                self._refuse(step, None, f"no subscription has the id {request_id!a}")
            else:
                self._end(self._subscriptions.pop(request_id))
            return
        types = frozenset(value for tag, value in message.fields if tag == tags.MDEntryType) or _ENTRY_TYPES
        books = self._books(step)
        if books is None:
            return
        if request_id in self._subscriptions:
            self._refuse(step, _DUPLICATE_ID, f"the id {request_id!a} belongs to a live subscription")
        elif types.isdisjoint(_ENTRY_TYPES):
            self._refuse(
                step, _UNSUPPORTED_TYPE, "the entry types are 0 bid, 1 offer, 2 trade and 4 opening price"
            )
        elif asked.get(tags.AggregatedBook) == "N":
            self._refuse(step, _NOT_AGGREGATED, "the book is published by price level only; use 266=Y")
        elif action == "subscribe" and self._subscribed_books + len(books) > capacity.MAX_SUBSCRIBED_BOOKS:
            self._refuse(step, _BANDWIDTH, f"the limit is {capacity.MAX_SUBSCRIBED_BOOKS} subscribed books")
        else:
            depth = values.integer(asked, tags.MarketDepth) or None
            subscription = Subscription(
                session, request_id, depth, types, asked.get(tags.MDUpdateType) != "0"
            )
            for book in books:
                view = subscription.views[book] = subscription.view(book)
                subscription.send_snapshot(book, view)
            if action == "subscribe":
                self._begin(subscription)

    def end_all(self, explanation: str | None) -> None:
        while self._subscriptions:
            request_id, subscription = self._subscriptions.popitem()
            self._end(subscription)
            if explanation is not None:
                self._session.send("Y", f"262={request_id}{SOH}58={explanation}{SOH}", self._session.route)

    def _books(self, step: Step) -> list[Book] | None:
        session = self._session
        root = split_groups(step.message.fields, _REQUEST)
        found: dict[Book, None] = {}
        for entry in root.entries or [root]:
            name = instrument_name(entry.values, session.reader)
            books = books_named(session, entry.values)
            if not books and name:
                session.hub.execute(MentionInstrument(name))
                books = books_named(session, entry.values)
            if not books:
                named = entry.values.get(tags.SecurityDesc) or entry.values.get(tags.Symbol, "")
                self._refuse(step, _UNKNOWN_SYMBOL, f"unknown instrument or group {named!a}")
                return None
            found.update(dict.fromkeys(books))
        return list(found)

    def _begin(self, subscription: Subscription) -> None:
        hub = self._session.hub
        feed = hub.observers.get(_OBSERVER)
        if not isinstance(feed, Feed):
            feed = hub.observers[_OBSERVER] = Feed(hub)
        self._subscriptions[subscription.request_id] = subscription
        self._subscribed_books += len(subscription.views)
        for book in subscription.views:
            feed.by_book.setdefault(book, {})[subscription] = None

    def _end(self, subscription: Subscription) -> None:
        hub = self._session.hub
        feed = hub.observers[_OBSERVER]
        assert isinstance(feed, Feed)
        self._subscribed_books -= len(subscription.views)
        for book in subscription.views:
            del feed.by_book[book][subscription]
            if not feed.by_book[book]:
                del feed.by_book[book]
        if not feed.by_book:
            del hub.observers[_OBSERVER]
            hub.market.changed_books = None

    def _refuse(self, step: Step, reason: int | None, text: str) -> None:
        self._session.note_rejection(text)
        body = f"262={step.message.values[tags.MDReqID]}{SOH}{optional(tags.MDReqRejReason, reason)}"
        self._session.send("Y", f"{body}58={text}{SOH}", step.route)
