"""The operations that look."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from typing import Annotated, Literal, TypeVar

from pydantic import Field

from quotepit.engine.auction import theoretical_opening
from quotepit.engine.book import Book, Order, Slot
from quotepit.engine.events import Trade
from quotepit.engine.listing import Group
from quotepit.engine.prices import to_decimal
from quotepit.engine.traders import Standing, Trader
from quotepit.gateway import views
from quotepit.gateway.amounts import format_amount
from quotepit.gateway.capacity import SECOND_NS
from quotepit.gateway.chain_rows import ChainRow, chain_rows
from quotepit.gateway.faults import Fault
from quotepit.gateway.hub import Hub
from quotepit.gateway.message_log import Entry
from quotepit.gateway.message_views import message_type, message_view, to_datetime
from quotepit.gateway.session import Session
from quotepit.protection.guard import Guard
from quotepit.protection.limits import Amount, magnitude

Row = TypeVar("Row")
Index = Annotated[int, Field(ge=0, lt=2**31)]


def _page(rows: Iterable[Row], offset: int, limit: int | None) -> Iterator[Row]:
    return islice(rows, offset, None if limit is None else offset + limit)


def _decimal(price: int | None) -> Decimal | None:
    return None if price is None else to_decimal(price)


def _amount(amount: Amount) -> Decimal:
    return Decimal(format_amount(amount))


def _levels(book: Book, is_buy: bool, depth: int | None) -> list[views.Level]:
    return [views.Level(to_decimal(price), size, count) for price, size, count in book.depth(is_buy, depth)]


def _state(book: Book) -> str:
    return "reserved" if book.reserved else book.group.state


def trade_view(trade: Trade) -> views.Trade:
    buy, sell = trade.buy, trade.sell
    aggressor: views.Side | None = "buy" if buy.is_aggressor else "sell" if sell.is_aggressor else None
    return views.Trade(
        trade.trade_id,
        to_datetime(trade.time_ns),
        buy.instrument.symbol,
        to_decimal(buy.last_price),
        buy.last_quantity,
        buy.owner,
        sell.owner,
        aggressor,
        trade.busted,
    )


def order_view(order: Order) -> views.Order:
    return views.Order(
        order.order_id,
        order.trader.id,
        order.client_ids[-1] or None,
        order.book.instrument.symbol,
        "buy" if order.is_buy else "sell",
        _decimal(order.limit),
        order.quantity,
        order.filled,
        order.size,
        order.status,
    )


def quote_view(slot: Slot) -> views.Quote:
    bid, offer = slot.bid, slot.offer
    return views.Quote(
        slot.standing.trader.id,
        slot.book.instrument.symbol,
        slot.book.group.code,
        slot.terms.quote_id,
        slot.entry_id,
        _decimal(bid.price if bid.size else None),
        bid.size,
        _decimal(offer.price if offer.size else None),
        offer.size,
        any(side.size and side.firm for side in (bid, offer)),
        slot.terms.account or None,
    )


def session_view(session: Session) -> views.Session:
    return views.Session(
        session.name,
        session.wire,
        session.version,
        session.logged_on,
        None if session.link is None else session.link.peer,
        session.committed_next_in,
        session.sent.next_number,
        session.logons,
    )


def group_view(group: Group) -> views.Group:
    spec = group.spec
    holds = [
        views.Hold(
            hold.guard,
            Decimal(hold.value),
            Decimal(hold.limit),
            hold.symbol,
            None if hold.opening_price is None else Decimal(hold.opening_price),
        )
        for hold in group.holds
    ]
    matching = "pro_rata" if spec.pro_rata else "fifo"
    tick = to_decimal(spec.ticks.sizes[0])
    return views.Group(
        group.code, group.state, tick, _amount(spec.multiplier), matching, len(group.books), holds
    )


def instrument_view(book: Book) -> views.Instrument:
    instrument = book.instrument
    return views.Instrument(
        instrument.symbol,
        instrument.group,
        instrument.kind,
        _decimal(instrument.strike),
        instrument.expiry or None,
        instrument.security_id or None,
        _decimal(instrument.reference_price),
        None if instrument.delta is None else _amount(instrument.delta),
        None if instrument.vega is None else _amount(instrument.vega),
        _state(book),
        next(iter(_levels(book, True, 1)), None),
        next(iter(_levels(book, False, 1)), None),
        _decimal(book.last_trade[0] if book.last_trade else None),
    )


def _chain_row_view(row: ChainRow) -> views.ChainRow:
    shown = {place: instrument_view(book) for place, book in row.items()}
    first = next(iter(shown.values()))
    return views.ChainRow(
        first.group, first.expiry, first.strike, shown.get("call"), shown.get("put"), shown.get("other")
    )


def _is_quoted(book: Book) -> bool:
    return bool(book.slots) and any(slot.is_live for slot in book.slots)


def _message_start(number: int, entry: Entry, rejection: str | None, max_bytes: int | None) -> views.Message:
    time_ns, session, wire, direction, data = entry
    if max_bytes is None or len(data) <= max_bytes:
        return message_view(number, entry, rejection)
    # FIX that ends with a whole field can still be decoded.
    end = data.rfind(b"\x01", 0, max_bytes) + 1 if wire == "fix" else 0
    start = time_ns, session, wire, direction, data[: end or max_bytes]
    return replace(message_view(number, start, rejection), cut=True)


class Queries:
    def __init__(self, hub: Hub) -> None:
        self._hub = hub

    def book(self, symbol: str, depth: Index | None = None) -> views.Book:
        """Price levels, best first. Before the opening, also the theoretical opening price."""
        book = self._hub.market.listing.existing(symbol)
        opening = None if book.is_trading else theoretical_opening(book)
        bids, offers = _levels(book, True, depth), _levels(book, False, depth)
        price, volume = (to_decimal(opening.price), opening.volume) if opening else (None, None)
        return views.Book(book.instrument.symbol, _state(book), bids, offers, price, volume)

    def groups(self, offset: Index = 0, limit: Index | None = None) -> list[views.Group]:
        """Each group's state, and the opening guards that are holding it."""
        return [group_view(group) for group in _page(self._hub.market.listing.groups.values(), offset, limit)]

    def instruments(
        self,
        group: str | None = None,
        search: str = "",
        quoted: bool = False,
        offset: Index = 0,
        limit: Index | None = None,
    ) -> list[views.Instrument]:
        """Instruments with their best bid and offer. `search` is a part of the symbol."""
        listing, wanted = self._hub.market.listing, search.upper()
        books: Iterable[Book] = listing.books.values() if group is None else listing.group(group).books
        if search:
            books = (book for book in books if wanted in book.instrument.symbol.upper())
        if quoted:
            books = (book for book in books if _is_quoted(book))
        return [instrument_view(book) for book in _page(books, offset, limit)]

    def chain(
        self,
        group: str | None = None,
        search: str = "",
        quoted: bool = False,
        offset: Index = 0,
        limit: Index | None = None,
    ) -> list[views.ChainRow]:
        """Calls and puts side by side, by expiry and strike. A row shows if either passes the filters."""
        listing, wanted = self._hub.market.listing, search.upper()
        groups = listing.groups.values() if group is None else [listing.group(group)]
        rows = (row for each in groups for row in chain_rows(each))
        if search:
            rows = (row for row in rows if any(wanted in b.instrument.symbol.upper() for b in row.values()))
        if quoted:
            rows = (row for row in rows if any(map(_is_quoted, row.values())))
        return [_chain_row_view(row) for row in _page(rows, offset, limit)]

    def quotes(
        self,
        maker: str | None = None,
        group: str | None = None,
        symbol: str | None = None,
        offset: Index = 0,
        limit: Index | None = None,
    ) -> list[views.Quote]:
        """Live quotes."""
        return [quote_view(slot) for slot in _page(self.live_slots(maker, group, symbol), offset, limit)]

    def orders(
        self,
        trader: str | None = None,
        symbol: str | None = None,
        offset: Index = 0,
        limit: Index | None = None,
    ) -> list[views.Order]:
        """Open orders."""
        book = None if symbol is None else self._hub.market.listing.existing(symbol)
        orders = (
            o for each in self._traders(trader) for o in each.open_orders.values() if book in (None, o.book)
        )
        return [order_view(order) for order in _page(orders, offset, limit)]

    def trades(
        self,
        trader: str | None = None,
        symbol: str | None = None,
        newest_first: bool = False,
        offset: Index = 0,
        limit: Index | None = None,
    ) -> list[views.Trade]:
        """The trades that are still kept."""
        kept = self._hub.market.trades.values()
        trades = (
            trade
            for trade in (reversed(kept) if newest_first else kept)
            if trader in (None, trade.buy.owner, trade.sell.owner)
            and symbol in (None, trade.buy.instrument.symbol)
        )
        return [trade_view(trade) for trade in _page(trades, offset, limit)]

    def positions(
        self,
        trader: str | None = None,
        symbol: str | None = None,
        offset: Index = 0,
        limit: Index | None = None,
    ) -> list[views.Position]:
        """Contracts bought less contracts sold, where that is not zero."""
        positions = (
            views.Position(each.id, held, quantity)
            for each in self._traders(trader)
            for held, quantity in each.positions.items()
            if quantity and symbol in (None, held)
        )
        return list(_page(positions, offset, limit))

    def protection(
        self,
        maker: str | None = None,
        group: str | None = None,
        offset: Index = 0,
        limit: Index | None = None,
    ) -> list[views.Protection]:
        """Each maker's counters against its limits. A group that nobody has quoted shows its defaults."""
        market = self._hub.market
        groups = list(market.listing.groups.values()) if group is None else [market.listing.group(group)]
        standings = [
            standing
            for trader in self._traders(maker)
            for standing in trader.standings.values()
            if group in (None, standing.group.code) and not trader.id.startswith("(")
        ]
        quoted = {standing.group for standing in standings}
        rows: list[Standing | Group] = [
            *standings,
            *(each for each in groups if each not in quoted and not maker),
        ]
        return [self._protection_view(row) for row in _page(rows, offset, limit)]

    def sessions(self, offset: Index = 0, limit: Index | None = None) -> list[views.Session]:
        """Every session that has logged on, with its sequence numbers."""
        sessions = (session for session in self._hub.sessions.values() if session.last_logon_ns)
        return [session_view(session) for session in _page(sessions, offset, limit)]

    def messages(
        self,
        session: str | None = None,
        type: str | None = None,
        direction: Literal["in", "out"] | None = None,
        rejected: bool = False,
        after: Annotated[int, Field(ge=0)] = 0,
        newest_first: bool = False,
        offset: Index = 0,
        limit: Index | None = None,
        max_bytes: Annotated[int, Field(ge=100)] | None = None,
    ) -> list[views.Message]:
        """The message log. `in` is towards the venue, and `after` is a message's number.

        With `max_bytes`, only so much of each message is decoded, which keeps a look at huge ones cheap.
        """
        log = self._hub.messages
        entries = (
            (number, entry)
            for number, entry in (log.newest_first() if newest_first else log.since(after))
            if number > after
            and session in (None, entry[1])
            and direction in (None, entry[3])
            and (not rejected or number in log.rejections)
            and (type is None or type == message_type(entry))
        )
        page = _page(entries, offset, limit)
        return [_message_start(n, entry, log.rejections.get(n), max_bytes) for n, entry in page]

    def faults(self) -> list[Fault]:
        """The faults that are waiting or in force."""
        return list(self._hub.faults.active.values())

    def status(self) -> views.Status:
        """The clock, totals since the start, and how busy the venue is."""
        hub, market, load = self._hub, self._hub.market, self._hub.load
        return views.Status(
            profile=hub.spec.profile,
            time=to_datetime(market.now_ns),
            manual_clock=hub.clock.manual_ns is not None,
            day=market.day_number,
            living_market=hub.living_market is not None,
            sessions=len(hub.claims),
            instruments=len(market.listing.books),
            resting_orders=market.resting_orders,
            quote_entries=market.entries_seen,
            trades=market.last_trade_id,
            triggers=hub.triggers,
            rejections=hub.rejections,
            messages=hub.messages.last_number,
            errors=hub.error_count,
            queue_depth=load.queue_depth,
            loop_lag_seconds=load.loop_lag_ns / SECOND_NS,
            engine_seconds=load.engine_ns / SECOND_NS,
            engine_share=load.engine_share,
            entries_per_second=load.entries_per_second,
        )

    def _traders(self, name: str | None) -> list[Trader]:
        traders = self._hub.market.traders
        return list(traders.values()) if name is None else [traders[name]] if name in traders else []

    def live_slots(self, maker: str | None, group: str | None, symbol: str | None) -> Iterator[Slot]:
        listing = self._hub.market.listing
        wanted = None if group is None else listing.group(group)
        if symbol is not None:
            for slot in listing.existing(symbol).slots:
                if (
                    slot.is_live
                    and maker in (None, slot.standing.trader.id)
                    and wanted in (None, slot.book.group)
                ):
                    yield slot
            return
        for trader in self._traders(maker):
            for standing in trader.standings.values():
                if wanted in (None, standing.group):
                    yield from standing.live

    def _protection_view(self, row: Standing | Group) -> views.Protection:
        market = self._hub.market
        if isinstance(row, Standing):
            maker, group, guard, live = row.trader.id, row.group, row.guard, len(row.live)
        else:
            maker, group, guard, live = None, row, Guard(market.limits(None, row.line)), 0
        # A trigger's counts stay on show until it is reset.
        if guard.trigger is None:
            guard.age(market.now_ns)
        limits = guard.limits
        counters = {
            name: views.Counter(_amount(magnitude(guard.counts.get(name, 0))), _amount(threshold))
            for name, threshold in limits.thresholds.items()
        }
        cause = None if guard.trigger is None else guard.trigger.counter
        interval = _decimal(limits.interval_ns)
        return views.Protection(
            maker,
            group.code,
            counters,
            limits.window,
            interval,
            limits.resume,
            cause is not None,
            cause,
            live,
        )
