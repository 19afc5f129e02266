"""`kill -9` at random moments under load: no reported fill is lost, and none is repeated.

python tests/support/kills.py COUNT
"""

import asyncio
import random
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

from served import served
from web import request
from wire import A, B

from quotepit import AsyncFixClient, ClientError, QuoteEntry

ORDERS_IN_FLIGHT = 40


class Ledger:
    def __init__(self):
        self.exec_ids, self.answers, self.positions, self.fills = set(), Counter(), Counter(), Counter()

    def note(self, name, message):
        if message.type != "8":
            return
        assert message[17] not in self.exec_ids, f"ExecID {message[17]} came twice"
        self.exec_ids.add(message[17])
        if 32 in message:
            self.positions[name, message[55]] += int(message[32]) * (1 if message[54] == "1" else -1)
            self.fills[message[880]] += 1
        elif message[150] in "08":
            self.answers[message[11]] += 1


async def trade_until_killed(venue, maker, taker, ledger, chance):
    """The kill comes after a random number of reports, with orders still on their way."""
    for _ in range(chance.randint(1, 600)):
        while len(ledger.answers) - ledger.answers.total() < ORDERS_IN_FLIGHT:
            if chance.random() < 0.2:
                await maker.mass_quote([QuoteEntry(symbol, 50, 500, 51, 500) for symbol in (A, B)])
            order = chance.choice([A, B]), chance.choice(["buy", "sell"]), chance.randint(1, 9)
            ledger.answers[await taker.order(*order)] = 0
        ledger.note("TAKER", await taker.receive(30))
    venue.kill()


async def catch_up(clients, ledger):
    for name, client in clients.items():
        for message in await client.sync(30):
            ledger.note(name, message)


async def run(kills, folder, seed=0):
    chance, ledger, clients, port = random.Random(seed), Ledger(), {}, 0
    for life in range(kills + 1):
        with served(folder, "--data-dir", folder / "data", "--fix-port", str(port)) as venue:
            port = venue.fix_port
            clients = clients or {
                name: AsyncFixClient("127.0.0.1", port, name, version="5.0SP2") for name in ("MAKER", "TAKER")
            }
            for client in clients.values():
                await client.logon(timeout=30)
            await catch_up(clients, ledger)
            await catch_up(clients, ledger)  # What each one's resent messages did to the other.
            if life < kills:
                await trade_until_killed(venue, *clients.values(), ledger, chance)
            else:
                trades = request(venue.http_port, "GET", "/api/status")[1]["trades"]
                held = request(venue.http_port, "GET", "/api/positions")[1]
        for client in clients.values():
            with suppress(ClientError):
                await client.wait_closed(30)
    assert ledger.fills == {str(trade_id): 2 for trade_id in range(1, trades + 1)}
    assert set(ledger.answers.values()) == {1}
    stored = {(position["trader"], position["symbol"]): position["quantity"] for position in held}
    assert stored == {key: quantity for key, quantity in ledger.positions.items() if quantity}
    return trades


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print(f"{asyncio.run(run(int(sys.argv[1]), Path(name)))} trades, each reported once to both sides")
