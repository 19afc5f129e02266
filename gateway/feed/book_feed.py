"""The one feed of book changes. A market data wire subscribes to it, and only has to encode what it is given.

The engine notes which of the watched books change, and the feed collects their trades. `publish`
then compares each changed book with its last picture, once for each distinct coverage however many
subscribers share it. It runs once a batch, so subscribers get the batch's net change and all of its trades.
It also runs around a subscriber's own messages, so that its replies and its market data keep their order.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, Protocol

from quotepit.engine.core import Engine
from quotepit.engine.events import Trade
from quotepit.engine.model.book import Book
from quotepit.gateway.feed.levels import Coverage, LevelChange, Levels, changes_between, levels_of


class BookUpdate(NamedTuple):
    book: Book
    # As they are now.
    levels: Levels
    changes: Sequence[LevelChange]
    trades: Sequence[Trade]


class Subscriber(Protocol):
    def on_updates(self, updates: Sequence[BookUpdate]) -> None: ...


@dataclass(slots=True)
class _Watch:
    """Who follows one book, and its last picture at each coverage that they have."""

    subscribers: dict[Subscriber, Coverage] = field(default_factory=dict)
    pictures: dict[Coverage, Levels] = field(default_factory=dict)


class BookFeed:
    def __init__(self, engine: Engine, attempt: Callable[[Callable[[], None]], None]) -> None:
        """`attempt` calls a subscriber, and keeps its failure from the others."""
        self._engine, self._attempt = engine, attempt
        self._watches: dict[Book, _Watch] = {}
        self._trades: dict[Book, list[Trade]] = {}

    def subscribe(self, subscriber: Subscriber, books: Iterable[Book], coverage: Coverage) -> list[Levels]:
        """Returns each book as it is now. The subscriber's updates start from there."""
        self.publish()
        pictures = []
        for book in books:
            watch = self._watches.setdefault(book, _Watch())
            watch.subscribers[subscriber] = coverage
            self._engine.watch(book, True)
            if coverage not in watch.pictures:
                watch.pictures[coverage] = levels_of(book, coverage)
            pictures.append(watch.pictures[coverage])
        return pictures

    def unsubscribe(self, subscriber: Subscriber, books: Iterable[Book]) -> None:
        """The subscriber still gets what has changed until now."""
        self.publish()
        for book in books:
            watch = self._watches[book]
            coverage = watch.subscribers.pop(subscriber)
            if not watch.subscribers:
                del self._watches[book]
                self._engine.watch(book, False)
            elif coverage not in watch.subscribers.values():
                del watch.pictures[coverage]

    def note_trade(self, trade: Trade) -> None:
        if self._watches:
            book = self._engine.market.listing.books[trade.buy.instrument.symbol]
            if book.is_watched:
                self._trades.setdefault(book, []).append(trade)

    def publish(self) -> None:
        if not self._watches:
            return
        trades, self._trades = self._trades, {}
        due: dict[Subscriber, list[BookUpdate]] = {}
        # A bust changes no level, so its book is among the trades alone.
        for book in self._engine.take_changed_books() | dict.fromkeys(trades):
            if (watch := self._watches.get(book)) is None:
                continue
            by_coverage = {}
            for coverage, before in watch.pictures.items():
                now = watch.pictures[coverage] = levels_of(book, coverage)
                by_coverage[coverage] = BookUpdate(
                    book, now, changes_between(before, now), trades.get(book, ())
                )
            for subscriber, coverage in watch.subscribers.items():
                due.setdefault(subscriber, []).append(by_coverage[coverage])
        for subscriber, updates in due.items():
            if news := [update for update in updates if update.changes or update.trades]:
                self._attempt(partial(subscriber.on_updates, news))
