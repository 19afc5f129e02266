"""The real sessions, engine and store, over a network that splits, loses and cuts, with crashes.

python tests/support/simulation.py FIRST_SEED COUNT
"""

import logging
import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

from fake_network import START_NS, FakeVenue
from sail_wire import cut_body
from simulated_clients import SYMBOLS, VOLUME_LIMIT, FixTrader, SailMaker
from wire import cut_frame, venue

from quotepit.config.venue_file import load_venue
from quotepit.gateway.store.store import Store

STEPS = 250
SPECS = [
    load_venue(
        venue("mx", matching=matching, protection={"volume": VOLUME_LIMIT, "resume": "reset"})["config"]
    )
    for matching in ("fifo", "pro_rata")
]


class Crash(BaseException):
    pass


class Cable:
    """One connection, with the bytes that are on their way in each direction."""

    def __init__(self, client, socket):
        self.client, self.socket = client, socket
        self.up = self.down = self.unframed = b""

    def collect(self, loses):
        """Messages are lost whole, as they are when a peer drops a garbled one."""
        self.up += b"".join(message for message in self.client.outgoing if not loses())
        self.client.outgoing.clear()
        self.unframed += self.socket.take()
        while self.unframed:
            _, rest = (cut_frame if isinstance(self.client, FixTrader) else cut_body)(self.unframed)
            message, self.unframed = self.unframed[: len(self.unframed) - len(rest)], rest
            self.down += b"" if loses() else message

    def deliver(self, size):
        if self.up and not self.socket.paused:
            data = self.up[: size()]
            self.up = self.up[len(data) :]
            self.socket.send(data, settle=False)
        data = self.down[: size()]
        self.down = self.down[len(data) :]
        self.client.receive(data)


class Simulation:
    def __init__(self, seed, folder):
        self.chance, self.folder, self.spec = random.Random(seed), folder, SPECS[seed % 2]
        self.clients = [
            FixTrader("MM1", "4.4"),
            FixTrader("MM2", "5.0SP2"),
            FixTrader("MM3", "4.4"),
            SailMaker("SAIL1"),
        ]
        self.tally = Counter()
        self.start(START_NS)

    def start(self, now_ns):
        self.venue, self.cables = FakeVenue(spec=self.spec, now_ns=now_ns), {}
        self.store = Store(self.venue.hub, self.folder)
        self.store.recover()

    def run(self):
        try:
            for _ in range(STEPS):
                self.step()
                self.check_market()
            self.heal()
            self.check_clients()
        finally:
            self.store.close()
        return self.tally

    def step(self):
        chance, client, roll = self.chance, self.chance.choice(self.clients), self.chance.random()
        if roll < 0.012:
            self.crash(chance.choice(["while queued", "before the commit", "after the commit"]))
        elif roll < 0.03:
            self.cut(client)
        elif roll < 0.07:
            state = chance.choice(["open"] * 7 + ["pre_open", "pre_open", "halted", "closed"])
            self.venue.call("set_state", group="ES", state=state)
        elif roll < 0.11:
            self.venue.advance(chance.choice([0.03, 0.3, 6]))
        elif client not in self.cables:
            self.connect(client)
        elif client.logged_on:
            client.act(chance)
        self.move_bytes(lambda: chance.random() < 0.015, lambda: chance.choice([0, 7, 90, 4000, 4000]))
        if chance.random() < 0.7:
            self.venue.settle()

    def connect(self, client):
        client.outgoing.clear()
        client.wants_to_hang_up = False
        self.cables[client] = Cable(client, self.venue.connect(client.wire_name))
        client.on_connect()

    def cut(self, client):
        if client in self.cables:
            self.cables.pop(client).socket.close()

    def move_bytes(self, loses, size):
        for client, cable in list(self.cables.items()):
            cable.collect(loses)
            cable.deliver(size)
            if client.wants_to_hang_up or (cable.socket.closed and not cable.down):
                self.cut(client)

    def crash(self, moment):
        """What the venue has written to its sockets still arrives."""
        for client in self.cables:
            if client.logged_on:
                client.act(self.chance)
        self.move_bytes(lambda: False, lambda: 4000)
        commit = self.store.commit

        def commit_and_die(sessions):
            if moment == "after the commit":
                commit(sessions)
            raise Crash

        self.store.commit = commit_and_die
        try:
            if moment != "while queued":
                self.venue.settle()
        except Crash:
            self.tally["crashes in a batch"] += 1
        for cable in self.cables.values():
            cable.up = b""
            cable.collect(lambda: False)
            cable.deliver(lambda: len(cable.down))  # noqa: B023 - called at once
        assert not self.venue.hub.counters.errors, self.venue.hub.counters.errors[0]
        self.store.close()
        self.start(self.venue.now_ns + 10**9)

    def heal(self):
        """A sound network, on which everyone reconnects and catches up."""
        for _ in range(2):
            for client in self.clients:
                self.cut(client)
            self.venue.settle()
            for client in self.clients:
                self.connect(client)
        for _ in range(3):
            for _ in range(6):
                self.move_bytes(lambda: False, lambda: 10**6)
                self.venue.settle()
            for client in self.clients:
                client.catch_up()

    def check_market(self):
        market = self.venue.hub.market
        assert not self.venue.hub.counters.errors, self.venue.hub.counters.errors[0]
        for symbol in SYMBOLS.values():
            assert sum(trader.positions.get(symbol, 0) for trader in market.traders.values()) == 0, (
                "bought is not sold"
            )
            book = market.listing.books[symbol]
            bids, offers = book.depth(True, 1), book.depth(False, 1)
            assert not (book.is_trading and bids and offers and bids[0][0] >= offers[0][0]), (
                f"{symbol} is crossed"
            )

    def check_clients(self):
        trades = self.venue.call("trades")
        for client in self.clients:
            owed = Counter(
                (trade.symbol, is_buy, trade.quantity, trade.price)
                for trade in trades
                for is_buy, owner in ((True, trade.buyer), (False, trade.seller))
                if owner == client.name
            )
            assert client.fills == owed, (
                f"{client.name} lacks {owed - client.fills}, and has extra {client.fills - owed}"
            )
            assert set(client.answers.values()) <= {1}, (
                f"{client.name} has an order not answered exactly once"
            )
            self.tally["blocked at the end"] += client.blocked
        self.tally["trades"] += len(trades)


def simulate(seed):
    with tempfile.TemporaryDirectory() as folder:
        try:
            return Simulation(seed, Path(folder)).run()
        except Exception as error:
            raise AssertionError(f"seed {seed}: {error}") from error


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    first, count = map(int, sys.argv[1:])
    print(f"{count} seeds passed:", dict(sum(map(simulate, range(first, first + count)), Counter())))
