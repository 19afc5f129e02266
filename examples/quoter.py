"""A small, correct market maker for quotepit's sample chain.

    quotepit serve --profile cme
    python examples/quoter.py --profile cme

It keeps quoting, stands back when protection triggers and then resets it, and reconnects
without losing a fill. A halted series has its entries rejected while the others stand,
and is quoted again once it reopens.

It finds the venue by QUOTEPIT_HOST, QUOTEPIT_FIX_PORT, QUOTEPIT_BACKUP_FIX_PORT and their
like, which `quotepit run` sets. Unless --wire says otherwise, it speaks iLink 3 if
QUOTEPIT_ILINK_PORT is set, SAIL under mx, and otherwise FIX.
"""

import argparse
import asyncio
import json
import os
import signal
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import cycle
from threading import Thread
from typing import Any, Generic, Protocol, TypeVar

from quotepit import (
    AsyncFixClient,
    AsyncILinkClient,
    AsyncSailClient,
    FixMessage,
    ILinkMessage,
    QuoteEntry,
    QuotepitError,
    WaitTimeout,
)
from quotepit.clients.sail import BulkEntry, SailMessage

GROUP = "ES"
FUTURE = "ES Z6"
SIZE = 150
TICK = Decimal("0.25")
HALF_SPREAD = 2 * TICK
# One message for each: symbol, security id and fair value.
PAGES = [
    [("ES Z6 C1115", "1001", 50), ("ES Z6 C1130", "1002", 35), ("ES Z6 C1150", "1003", 15)],
    [("ES Z6 P1115", "1006", 35), ("ES Z6 P1130", "1007", 35), ("ES Z6 P1150", "1008", 35)],
]
SYMBOLS = {security_id: symbol for page in PAGES for symbol, security_id, _ in page}
# SAIL: the reasons in NP that are protection limits, the error for a blocked quote, and the last message id.
PROTECTION_REASONS = ("P", "T", "R", "N", "V")
BLOCKED = 1006
MAX_MESSAGE_ID = 999_999
DEFAULT_PORTS = {"fix": 9878, "sail": 9879, "ilink": 9881}

Message = TypeVar("Message")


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


def serve_positions(positions: Counter[str], port: int) -> None:
    """Answer every GET with {symbol: quantity}, which `quotepit explore` compares with the venue's."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response(200)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(dict(positions)).encode())

        def log_message(self, format: str, *args: object) -> None:
            pass

    Thread(target=HTTPServer(("127.0.0.1", port), Handler).serve_forever, daemon=True).start()


class Client(Protocol[Message]):
    async def receive(self, timeout: float) -> Message: ...
    async def sync(self) -> list[Message]: ...
    async def drop(self) -> None: ...


class Quoter(ABC, Generic[Message]):
    """What is the same on every wire."""

    client: Client[Message]

    def __init__(self, interval: float) -> None:
        self.interval = interval
        self.is_triggered = False
        self.positions = Counter[str]()

    @abstractmethod
    async def connect(self) -> None: ...

    @abstractmethod
    async def disconnect(self) -> None: ...

    @abstractmethod
    async def quote(self, entries: list[QuoteEntry], reset: bool) -> None: ...

    @abstractmethod
    def handle(self, message: Message) -> None: ...

    async def run(self) -> None:
        try:
            while True:
                try:
                    await self.connect()
                    # Learn of the fills and triggers that were missed, before quoting again.
                    for message in await self.client.sync():
                        self.handle(message)
                    say("connected")
                    await self.keep_quoting()
                except QuotepitError as error:
                    say(f"not connected: {str(error).splitlines()[0]}")
                    await self.close()
                    await asyncio.sleep(2 * self.interval)
        finally:
            with suppress(QuotepitError):
                await self.disconnect()
            await self.close()

    async def close(self) -> None:
        """Fills can arrive until the connection has ended, so read what is left."""
        await self.client.drop()
        with suppress(QuotepitError):
            while True:
                await self.read_message(self.interval)

    async def keep_quoting(self) -> None:
        pages = price_pages()
        while True:
            if self.is_triggered:
                # A real maker would look at its risk here. Late rejections drain meanwhile.
                say("protection triggered; standing back, then resetting it")
                await self.listen(2 * self.interval)
            reset, self.is_triggered = self.is_triggered, False
            # Prices are taken at the last moment. Those from before a pause are stale.
            await self.quote(next(pages), reset)
            await self.listen(self.interval)

    async def listen(self, seconds: float) -> None:
        clock = asyncio.get_running_loop().time
        deadline = clock() + seconds
        with suppress(WaitTimeout):
            while (left := deadline - clock()) > 0:
                await self.read_message(left)

    def book_trade(self, is_bust: bool, is_buy: bool, quantity: int, instrument: str, price: object) -> None:
        """A fill moves the position, and a bust moves it back. Only FIX names an instrument by symbol."""
        change = quantity if is_buy else -quantity
        self.positions[SYMBOLS.get(instrument, instrument)] += -change if is_bust else change
        if is_bust:
            say(f"busted: the {'purchase' if is_buy else 'sale'} of {quantity} {instrument} at {price}")
        else:
            say(f"{'bought' if is_buy else 'sold'} {quantity} {instrument} at {price}")

    async def read_message(self, timeout: float) -> None:
        self.handle(await self.client.receive(timeout))


class FixQuoter(Quoter[FixMessage]):
    client: AsyncFixClient

    def __init__(
        self, host: str, port: int, name: str, interval: float, version: str, backup_port: int | None = None
    ) -> None:
        super().__init__(interval)
        self.ports, self.version = cycle([port, backup_port or port]), version
        # The client keeps its sequence numbers between logons, and asks for what it missed. When the venue
        # asks in turn, old quotes are skipped by a gap fill: sent again, they could trade at stale prices.
        self.client = AsyncFixClient(host, port, name, version=version, resend_quotes=False)

    async def connect(self) -> None:
        self.client.use_port(next(self.ports))
        reply = await self.client.logon()
        if reply[34] == "1" and 141 not in reply:
            # The venue has started afresh, so start both sequences again, with ResetSeqNumFlag(141).
            await self.client.drop()
            await self.client.logon(reset=True)
        # Only Position Reports tell of settlements at expiry, and FIX 4.2, SAIL and iLink 3 have none.
        if self.version != "4.2":
            await self.client.request_positions(subscribe=True)
            # PosReqType(724): the exercises and assignments that came while we were away.
            for kind in (2, 3):
                await self.client.request_positions(fields={724: kind})

    async def disconnect(self) -> None:
        await self.client.logout(timeout=1)

    async def quote(self, entries: list[QuoteEntry], reset: bool) -> None:
        await self.client.mass_quote(entries, reset_protection=reset)

    def handle(self, message: FixMessage) -> None:
        text = message.get(58)
        if message.type == "8":
            self.handle_execution_report(message)
        elif message.type == "b":
            # UnsolicitedCancelType(9775) under cme, and otherwise QuoteStatus(297) "removed from market".
            is_notice = message.get(9775) == "F" or message.get(297) == "6"
            # A trigger from before this process started shows only in a QuoteRejectReason(300).
            is_blocked = message.get(300) in ("98", "3")
            if is_notice or is_blocked:
                self.is_triggered = True
            elif 300 in message or 368 in message:
                say(f"rejected: {text}")
        elif message.type == "AP" and message[731] == "1":
            # SettlPriceType(731) "final". PosType(703) says if the option became the future.
            held = self.positions.pop(message[55], 0)
            if {"EX", "AS"} & set(message.get_all(703)):
                self.positions[FUTURE] += held if message[201] == "1" else -held
        elif message.type in ("3", "j"):
            say(f"rejected: {text}")
        elif message.type == "5":
            say(f"logged out: {text}" if text else "logged out")

    def handle_execution_report(self, message: FixMessage) -> None:
        """Not every report is a fill. FIX 4.2 marks a bust in ExecTransType(20), and 4.4 in ExecType(150)."""
        exec_type, trans_type = message.get(150), message.get(20) or "0"
        is_bust = exec_type == "H" or trans_type == "1"
        if is_bust or (exec_type in ("1", "2", "F") and trans_type == "0"):
            symbol = message.get(107) or message[55]
            self.book_trade(is_bust, message[54] == "1", int(message[32]), symbol, message[31])


class SailQuoter(Quoter[SailMessage]):
    client: AsyncSailClient

    def __init__(self, host: str, port: int, name: str, interval: float) -> None:
        super().__init__(interval)
        self.client = AsyncSailClient(host, port, name)
        self.last_message_id: int | None = None

    async def connect(self) -> None:
        last = self.last_message_id
        reply = await self.client.connect(resume_from=None if last is None else last % MAX_MESSAGE_ID + 1)
        if not reply["last_sequence"]:
            # It is a new day or a new venue, which numbers its messages from the start.
            self.last_message_id = None
        reply = await self.client.quote_data(GROUP)
        if reply["type"] == "ER":
            raise QuotepitError(f"BD was refused: {reply['text']}")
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

    def handle(self, message: SailMessage) -> None:
        kind = message["type"]
        if message_id := message.get("message_id"):
            if message_id == self.last_message_id:
                return  # It came twice.
            self.last_message_id = message_id
        errors = [each["error_code"] for each in message["entries"]] if kind == "LA" else []
        if kind in ("NT", "NX"):
            is_bust, is_buy = kind == "NX", message["side"] == "B"
            self.book_trade(is_bust, is_buy, message["quantity"], message["instrument"], message["price"])
        elif kind == "NP":
            # Quotes also go for a halt or a disconnection, which is no reason to reset protection.
            self.is_triggered |= message["reason"] in PROTECTION_REASONS
        elif BLOCKED in (message.get("error_code"), *errors):
            self.is_triggered = True
        elif kind in ("ER", "TE"):
            say(f"rejected: {message['text']}")
        elif errors:
            say(f"rejected: {len(errors)} entries, error {errors[0]}")
        elif kind == "TT":
            say("the venue has ended the session")


class ILinkQuoter(Quoter[ILinkMessage]):
    client: AsyncILinkClient

    def __init__(
        self, host: str, port: int, name: str, interval: float, backup_port: int | None = None
    ) -> None:
        super().__init__(interval)
        # The client keeps its UUID between logons, asks for what it missed, and drops duplicates. It goes to
        # the backup only if the primary does not answer. A name is a Session of 3 characters and a Firm.
        ids = {symbol: int(security_id) for security_id, symbol in SYMBOLS.items()}
        self.client = AsyncILinkClient(
            host, port, name[:3], name[3:], backup_port=backup_port, security_ids=ids
        )
        self.is_party_unknown = False

    async def connect(self) -> None:
        await self.client.logon(reset=False)

    async def disconnect(self) -> None:
        await self.client.logout(timeout=1)

    async def quote(self, entries: list[QuoteEntry], reset: bool) -> None:
        if self.is_party_unknown:
            self.is_party_unknown = False
            await self.client.register_party()
        await self.client.mass_quote(entries=entries, reset_protection=reset)

    def handle(self, message: ILinkMessage) -> None:
        # An outright's fill, or its bust.
        if message.template in (525, 548):
            is_bust, is_buy, quantity = message.template == 548, message["Side"] == 1, message["LastQty"]
            self.book_trade(is_bust, is_buy, quantity, str(message["SecurityID"]), message["LastPx"])
        # The notice of a trigger, or a Mass Quote that protection has blocked.
        elif message.get("UnsolicitedCancelType") == "F" or message.get("QuoteRejectReason") == 98:
            self.is_triggered = True
        elif message.name == "BusinessReject" or (message.name == "MassQuoteAck" and message["Text"]):
            # The venue forgets party details at the end of the week.
            self.is_party_unknown |= message.get("BusinessRejectReason") == 1
            say(f"rejected: {message['Text']}")
        elif message.name == "Terminate":
            say(f"terminated: {message['Reason']}")


def port_in_environment(name: str) -> int | None:
    return int(os.environ.get(f"QUOTEPIT_{name.upper()}_PORT") or 0) or None


def usual_wire(profile: str, port: int | None) -> str:
    """FIX is always on, and iLink 3 only when it is asked for. So that wins, unless --port differs."""
    ilink_port = port_in_environment("ilink")
    if ilink_port and port in (None, ilink_port):
        return "ilink"
    return "sail" if profile == "mx" else "fix"


async def run_until_stopped(quoter: Quoter[Message]) -> None:
    quoting = asyncio.create_task(quoter.run())
    for number in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError):
            asyncio.get_running_loop().add_signal_handler(number, quoting.cancel)
    with suppress(asyncio.CancelledError):
        await quoting


def main() -> None:
    parser = argparse.ArgumentParser(description="Quote quotepit's sample chain.")
    parser.add_argument("--host", default=os.environ.get("QUOTEPIT_HOST", "127.0.0.1"))
    parser.add_argument(
        "--port", type=int, help="by default from the environment, or else the wire's usual one"
    )
    parser.add_argument("--backup-port", type=int)
    parser.add_argument("--wire", choices=DEFAULT_PORTS)
    parser.add_argument("--profile", choices=["standard", "cme", "mx"], default="standard")
    parser.add_argument(
        "--name", default="QUOTER1", help="the CompID, SAIL's user, or iLink's Session and Firm"
    )
    parser.add_argument("--interval", type=float, default=0.25, help="seconds between quote messages")
    parser.add_argument("--positions-port", type=int, help="serve the positions here, as JSON")
    flags = parser.parse_args()
    wire = flags.wire or usual_wire(flags.profile, flags.port)
    port = flags.port or port_in_environment(wire)
    # Only `quotepit run` and `explore` set this one, and their venue is not on the usual port.
    if port is None and port_in_environment("positions"):
        parser.error(f"the venue has no {wire} port; give quotepit --{wire}-port 0")
    port, backup_port = (
        port or DEFAULT_PORTS[wire],
        flags.backup_port or port_in_environment(f"backup_{wire}"),
    )
    quoter: Quoter[Any]
    if wire == "sail":
        quoter = SailQuoter(flags.host, port, flags.name, flags.interval)
    elif wire == "ilink":
        if not 4 <= len(flags.name) <= 8:
            parser.error("on iLink 3, --name is a Session of 3 characters and then a Firm of 1 to 5")
        quoter = ILinkQuoter(flags.host, port, flags.name, flags.interval, backup_port)
    else:
        version = "4.2" if flags.profile == "cme" else "4.4"
        quoter = FixQuoter(flags.host, port, flags.name, flags.interval, version, backup_port)
    if flags.positions_port:
        serve_positions(quoter.positions, flags.positions_port)
    asyncio.run(run_until_stopped(quoter))


if __name__ == "__main__":
    main()
