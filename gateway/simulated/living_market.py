"""Seeded takers and rival makers around a moving underlying, on market time."""

from collections.abc import Mapping
from fractions import Fraction
from random import Random
from typing import Any, Final

from quotepit.engine.commands import MassQuote, NewOrder, PullQuotes, QuoteSet, Terms
from quotepit.engine.model.book import Book
from quotepit.engine.model.listing import Group
from quotepit.engine.model.traders import is_venue_trader
from quotepit.engine.prices import SCALE
from quotepit.gateway.capacity import SECOND_NS
from quotepit.gateway.core.dispatcher import Dispatcher

TAKER: Final = "(taker)"
# After a long jump of the clock, only this many of the missed actions happen.
MAX_CATCH_UP: Final = 5000
QUOTED_AT_START: Final = 200
SWEEP_WIDTH: Final = 10
_FINEST_STEP: Final = SCALE // 100
_DEFAULT_DELTAS: Final = {"call": Fraction(1, 2), "put": Fraction(-1, 2), "future": Fraction(1)}
# Of a hundred actions. The rest are requotes by a rival.
_SWEEPS, _TAKES = 1, 25


class LivingMarket:
    def __init__(self, dispatcher: Dispatcher, seed: int, rate: int, makers: int, group: str | None) -> None:
        self.settings: Mapping[str, Any] = {"seed": seed, "rate": rate, "makers": makers, "group": group}
        self._dispatcher = dispatcher
        self._random = Random(seed)
        self._group = group
        self._rivals = [f"(rival {number})" for number in range(1, makers + 1)]
        self._interval_ns = SECOND_NS // rate
        self.next_ns = dispatcher.market.now_ns + self._interval_ns
        # How far each group's underlying has moved, in steps.
        self._moves: dict[Group, int] = {}
        self._anchors: dict[Book, int] = {}
        for book in [book for group in self._groups() for book in group.books[:QUOTED_AT_START]][
            :QUOTED_AT_START
        ]:
            for rival in self._rivals:
                self._quote(rival, book)

    def step(self, until_ns: int) -> None:
        missed = (until_ns - self.next_ns) // self._interval_ns
        self.next_ns += self._interval_ns * max(1, missed - MAX_CATCH_UP)
        groups, random = self._groups(), self._random
        if not groups:
            return
        group = random.choice(groups)
        # A random walk that is drawn back to where it began, so that prices stay sensible for weeks.
        move = self._moves.get(group, 0)
        self._moves[group] = (
            move + random.choice((-1, 0, 1)) - (move // 40 if random.randrange(10) == 0 else 0)
        )
        action, is_buy = random.randrange(100), random.random() < 0.5
        if action < _SWEEPS:
            for book in [self._pick(group) for _ in range(SWEEP_WIDTH)]:
                self._take(book, is_buy, random.randint(50, 200))
        elif action < _SWEEPS + _TAKES or not self._rivals:
            self._take(self._pick(group), is_buy, random.randint(1, 10))
        else:
            self._quote(random.choice(self._rivals), self._pick(group))

    def leave(self) -> None:
        for rival in self._rivals:
            self._dispatcher.execute(PullQuotes("operator_all", rival))

    def _groups(self) -> list[Group]:
        groups = self._dispatcher.market.listing.groups.values()
        return [
            group
            for group in groups
            if self._group in (None, group.code) and group.books and group.state == "open"
        ]

    def _pick(self, group: Group) -> Book:
        """Mostly an instrument that a client quotes: the client is who this is for."""
        maker_groups = (
            trader.maker_groups.get(group.code) for trader in self._dispatcher.market.traders.values()
        )
        clients = [
            each for each in maker_groups if each and each.live and not is_venue_trader(each.trader.id)
        ]
        if clients and self._random.randrange(3):
            return self._random.choice(list(self._random.choice(clients).live)).book
        return self._random.choice(group.books)

    def _take(self, book: Book, is_buy: bool, quantity: int) -> None:
        self._dispatcher.execute(
            NewOrder(TAKER, "", book.instrument.symbol, is_buy, quantity, None, Terms(), "market")
        )

    def _quote(self, rival: str, book: Book) -> None:
        instrument, ticks, random = book.instrument, book.group.spec.ticks, self._random
        step = max(ticks.sizes[0], _FINEST_STEP)
        if book not in self._anchors:
            shown = [price for is_buy in (True, False) for price, _, _ in book.depth(is_buy, 1)]
            self._anchors[book] = instrument.reference_price or (
                sum(shown) // len(shown) if shown else 100 * step
            )
        delta = _DEFAULT_DELTAS[instrument.kind] if instrument.delta is None else instrument.delta
        fair = max(self._anchors[book] + int(delta * self._moves.get(book.group, 0) * step), step)
        tick = max(ticks.at(fair), step)
        bid, offer = (
            (fair // tick - random.randint(1, 4)) * tick,
            (fair // tick + random.randint(2, 5)) * tick,
        )
        size = 10 * random.randint(1, 10)
        entries = QuoteSet(
            Terms(rival), ["1"], [instrument.symbol], [bid], [size if bid > 0 else 0], [offer], [size]
        )
        self._dispatcher.execute(MassQuote(rival, rival, [entries]))
