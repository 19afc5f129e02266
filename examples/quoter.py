"""A small, correct market maker for quotepit's sample chain.

    quotepit serve --profile cme
    python examples/quoter.py --profile cme

It keeps quoting, stands back when protection triggers and then resets it, and reconnects
without losing a fill. Under mx it speaks SAIL, and otherwise FIX.
"""

import argparse
import asyncio
import signal
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import cycle

from quotepit import AsyncFixClient, AsyncSailClient, QuoteEntry, QuotepitError, WaitTimeout
from quotepit.clients.sail import BulkEntry

GROUP = "ES"
SIZE = 150
TICK = Decimal("0.25")
HALF_SPREAD = 2 * TICK
# One message for each: symbol, security id and fair value.
PAGES = [
    [("ES Z6 C1115", "1001", 50), ("ES Z6 C1130", "1002", 35), ("ES Z6 C1150", "1003", 15)],
    [("ES Z6 P1115", "1006", 35), ("ES Z6 P1130", "1007", 35), ("ES Z6 P1150", "1008", 35)],
]


def price_pages() -> Iterator[list[QuoteEntry]]:
    """Stands in for a pricing model. An instrument keeps its entry id, as CME requires."""
    for drift in cycle([step * TICK for step in (0, 1, 0, -1)]):
        for page in PAGES:
            yield [
                QuoteEntry(symbol, fair + drift - HALF_SPREAD, SIZE, fair + drift + HALF_SPREAD, SIZE, number)
                for symbol, number, fair in page
            ]


def say(text: str) -> None:
    print(text, flush=True)


class Quoter(ABC):
    """What is the same on both wires."""

    def __init__(self, interval: float) -> None:
        self.interval = interval
        self.is_triggered = False

    @abstractmethod
    async def connect(self) -> None: ...

    @abstractmethod
    async def disconnect(self) -> None: ...

    @abstractmethod
    async def quote(self, entries: list[QuoteEntry], reset: bool) -> None: ...

    @abstractmethod
    async def read_message(self, timeout: float) -> None: ...

    async def run(self) -> None:
        try:
            while True:
                try:
                    await self.connect()
                    say("connected")
                    await self.keep_quoting()
                except QuotepitError as error:
                    say(f"not connected: {str(error).splitlines()[0]}")
                    await asyncio.sleep(2 * self.interval)
        finally:
            with suppress(QuotepitError):
                await self.disconnect()

    async def keep_quoting(self) -> None:
        for entries in price_pages():
            if self.is_triggered:
                # A real maker would look at its risk here. Late rejections drain meanwhile.
                say("protection triggered; standing back, then resetting it")
                await self.listen(2 * self.interval)
            reset, self.is_triggered = self.is_triggered, False
            await self.quote(entries, reset)
            await self.listen(self.interval)

    async def listen(self, seconds: float) -> None:
        clock = asyncio.get_running_loop().time
        deadline = clock() + seconds
        with suppress(WaitTimeout):
            while (left := deadline - clock()) > 0:
                await self.read_message(left)


class FixQuoter(Quoter):
    def __init__(self, host: str, port: int, name: str, interval: float, version: str) -> None:
        super().__init__(interval)
        # The client keeps its sequence numbers between logons, and asks for what it missed.
        self.client = AsyncFixClient(host, port, name, version=version)

    async def connect(self) -> None:
        reply = await self.client.logon()
        if reply[34] == "1" and 141 not in reply:
            # The venue has started afresh. Do the same, or it would ask for every old quote again.
            await self.client.drop()
            await self.client.logon(reset=True)

    async def disconnect(self) -> None:
        await self.client.logout(timeout=1)

    async def quote(self, entries: list[QuoteEntry], reset: bool) -> None:
        await self.client.mass_quote(entries, reset_protection=reset)

    async def read_message(self, timeout: float) -> None:
        message = await self.client.receive(timeout)
        if message.type == "8":
            side = "bought" if message[54] == "1" else "sold"
            say(f"{side} {message[32]} {message.get(107) or message[55]} at {message[31]}")
        elif message.type == "b":
            is_notice = message.get(9775) == "F" or message.get(297) == "6"
            # A trigger from before this process started shows only in a rejection.
            is_blocked = message.get(300) in ("98", "3")
            if is_notice or is_blocked:
                self.is_triggered = True
            elif 300 in message or 368 in message:
                say(f"rejected: {message.get(58)}")
        elif message.type == "5":
            say(f"logged out: {message.get(58)}")


class SailQuoter(Quoter):
    def __init__(self, host: str, port: int, name: str, interval: float) -> None:
        super().__init__(interval)
        self.client = AsyncSailClient(host, port, name)
        self.next_message_id: int | None = None

    async def connect(self) -> None:
        await self.client.drop()
        await self.client.connect(resume_from=self.next_message_id)
        await self.client.quote_data(GROUP)
        await self.ask_for_advanced_protection()

    async def disconnect(self) -> None:
        await self.client.disconnect(timeout=1)

    async def ask_for_advanced_protection(self) -> None:
        """The same message resumes quoting after a trigger."""
        await self.client.send("RP", group=GROUP, protection_type="A")

    async def quote(self, entries: list[QuoteEntry], reset: bool) -> None:
        if reset:
            await self.ask_for_advanced_protection()
        sides: list[BulkEntry] = []
        for entry in entries:
            security_id = str(entry.entry_id)
            sides += [(security_id, "B", "=", SIZE, entry.bid), (security_id, "S", "=", SIZE, entry.offer)]
        await self.client.bulk_quote(GROUP, sides)

    async def read_message(self, timeout: float) -> None:
        message = await self.client.receive(timeout)
        if message.get("message_id"):
            self.next_message_id = message["message_id"] + 1
        if message["type"] == "NT":
            side = "bought" if message["side"] == "B" else "sold"
            say(f"{side} {message['quantity']} {message['instrument']} at {message['price']}")
        elif message["type"] == "NP" and message["reason"] != "I":
            # Reason I is a disconnection, and connecting has dealt with that.
            self.is_triggered = True
        elif message["type"] == "ER":
            say(f"rejected: {message['text']}")
        elif message["type"] == "LA" and message["entries"]:
            say(f"rejected: {len(message['entries'])} entries, error {message['entries'][0]['error_code']}")
        elif message["type"] == "TT":
            # The day has ended, and the next one numbers its messages from the start.
            self.next_message_id = None


async def run_until_stopped(quoter: Quoter) -> None:
    quoting = asyncio.create_task(quoter.run())
    for number in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError):
            asyncio.get_running_loop().add_signal_handler(number, quoting.cancel)
    with suppress(asyncio.CancelledError):
        await quoting


def main() -> None:
    parser = argparse.ArgumentParser(description="Quote quotepit's sample chain.")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, help="by default 9878, or 9879 under mx")
    parser.add_argument("--profile", choices=["standard", "cme", "mx"], default="standard")
    parser.add_argument("--name", default="QUOTER1", help="the CompID, or the SAIL user id")
    parser.add_argument("--interval", type=float, default=0.25, help="seconds between quote messages")
    flags = parser.parse_args()
    quoter: Quoter
    if flags.profile == "mx":
        quoter = SailQuoter(flags.host, flags.port or 9879, flags.name, flags.interval)
    else:
        version = "4.2" if flags.profile == "cme" else "4.4"
        quoter = FixQuoter(flags.host, flags.port or 9878, flags.name, flags.interval, version)
    asyncio.run(run_until_stopped(quoter))


if __name__ == "__main__":
    main()
