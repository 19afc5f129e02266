"""A market maker that prices options from the future by Black-76, and hedges its delta in the future.

    quotepit serve --sample today
    python examples/hedging_quoter.py --lag 0.05

It speaks FIX 4.4 to the standard profile, and reconnects without losing a fill. It finds the venue by
QUOTEPIT_HOST, QUOTEPIT_FIX_PORT and perhaps QUOTEPIT_BACKUP_FIX_PORT, which `quotepit run` sets.
"""

import argparse
import asyncio
import json
import os
import time
from collections import Counter, deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import count
from math import ceil, floor, log, sqrt
from statistics import NormalDist
from threading import Thread

from quotepit import AsyncFixClient, FixMessage, QuoteEntry, QuotepitError, WaitTimeout

SIZE = 10
HALF_SPREAD_TICKS = 2
ENTRIES_IN_MESSAGE = 100
# Time wears options down, so quotes are renewed after this long even in a still market.
IDLE_SECONDS = 10
RECONNECT_SECONDS = 0.5
EXPIRY_HOUR_UTC = 16
YEAR_SECONDS = 365 * 86_400
normal = NormalDist().cdf


@dataclass(frozen=True)
class Option:
    symbol: str
    is_call: bool
    strike: float
    # In seconds since 1970.
    expires: float
    tick: Decimal


def black76(option: Option, future: float, volatility: float, now: float) -> tuple[float, float]:
    """The value and the delta, at an interest rate of zero."""
    sign = 1 if option.is_call else -1
    deviation = volatility * sqrt(max(option.expires - now, 1e-9) / YEAR_SECONDS)
    d1 = log(future / option.strike) / deviation + deviation / 2
    delta = sign * normal(sign * d1)
    return future * delta - sign * option.strike * normal(sign * (d1 - deviation)), delta


def entries_of(message: FixMessage, first_tag: int) -> list[dict[int, str]]:
    """The entries of the repeating group that ends a message."""
    entries: list[dict[int, str]] = []
    for tag, value in message.fields:
        if tag == first_tag:
            entries.append({})
        if entries:
            entries[-1][tag] = value
    return entries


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


class HedgingQuoter:
    def __init__(
        self, client: AsyncFixClient, group: str, lag: float, volatility: float, skew: float
    ) -> None:
        self.client, self.group, self.lag = client, group, lag
        self.volatility, self.skew = volatility, skew
        self.options: list[Option] = []
        self.future = ""
        # The middle of the future's book. None while it has no market.
        self.price: float | None = None
        self.clock_offset = 0.0
        self.positions = Counter[str]()
        # The ClOrdID of the hedge that is on its way. A second one would hedge the same delta again.
        self.hedge_id: str | None = None
        self.is_triggered = False
        # What has come and waits for the lag to pass, and what is then ready. None asks for new quotes.
        self.unseen: deque[FixMessage | None] = deque()
        self.inbox: asyncio.Queue[FixMessage | None] = asyncio.Queue()

    async def run(self, ports: Sequence[int] = ()) -> None:
        """`ports` are the gateways that it reconnects to, in turn. Without any, it stays with its first."""
        async with self.client, asyncio.TaskGroup() as tasks:
            await self.learn_the_chain()
            tasks.create_task(self.act())
            for attempt in count(1):
                try:
                    if not self.client.connected:
                        if ports:
                            self.client.use_port(ports[(attempt - 1) % len(ports)])
                        # The client keeps its sequence numbers, and asks for what it missed.
                        await self.client.logon()
                    await self.subscribe(attempt)
                    await self.listen()
                except QuotepitError as error:
                    print(f"not connected: {str(error).splitlines()[0]}", flush=True)
                    await self.client.drop()
                    await asyncio.sleep(RECONNECT_SECONDS)

    async def subscribe(self, attempt: int) -> None:
        """Subscriptions end with the connection. Ids are new, as a resend may repeat an earlier request."""
        # A snapshot of the future's best bid and offer, at every change.
        book = "263=1|264=1|265=0|267=2|269=0|269=1"
        await self.client.send("V", f"262=book{attempt}|{book}|146=1|55={self.future}")
        # The status of every series, to hear of the end of a halt, be it the group's or one series'.
        await self.client.send("e", f"324=status{attempt}|55={self.group}|263=1")
        # Settlements at expiry. PosReqType(724) 2 and 3 are the exercises and assignments that we missed.
        await self.client.request_positions(subscribe=True)
        for kind in (2, 3):
            await self.client.request_positions(fields={724: kind})

    async def listen(self) -> None:
        while True:
            try:
                self.unseen.append(await self.client.receive(IDLE_SECONDS))
            except WaitTimeout:
                self.unseen.append(None)
            # This is the lag: everything from the venue is seen so much later, in its order.
            asyncio.get_running_loop().call_later(
                self.lag, lambda: self.inbox.put_nowait(self.unseen.popleft())
            )

    async def learn_the_chain(self) -> None:
        await self.client.send("x", f"320=chain|559=0|55={self.group}")
        for each in (entry for page in await self.client.sync() for entry in entries_of(page, 55)):
            # SecurityType(167), PutOrCall(201), StrikePrice(202), MaturityDate(541), and the tick as text.
            if each.get(167) == "FUT":
                self.future = self.future or each[55]
            elif 202 in each and 541 in each:
                end = datetime.strptime(each[541], "%Y%m%d").replace(hour=EXPIRY_HOUR_UTC, tzinfo=UTC)
                tick = Decimal(each[872].removeprefix("MinPriceIncrement="))
                self.options.append(
                    Option(each[55], each[201] == "1", float(each[202]), end.timestamp(), tick)
                )
        if not (self.future and self.options):
            raise QuotepitError(f"{self.group} needs a future and options; serve with --sample today")
        # Market time may not be today's. A Security Status has it in TransactTime(60).
        await self.client.send("e", f"324=time|55={self.future}|263=0")
        now = datetime.strptime((await self.client.expect("f"))[60], "%Y%m%d-%H:%M:%S.%f")
        self.clock_offset = now.replace(tzinfo=UTC).timestamp() - time.time()

    async def act(self) -> None:
        inbox = self.inbox
        while True:
            # Read all that has come before acting, or a burst of news would be answered with old prices.
            messages = [await inbox.get(), *(inbox.get_nowait() for _ in range(inbox.qsize()))]
            matters = [message is None or self.handle(message) for message in messages]
            if any(matters) and self.price is not None:
                # Without a connection nothing can be sent. The next one's snapshot brings us back here.
                with suppress(QuotepitError):
                    await self.quote_and_hedge(self.price)

    def handle(self, message: FixMessage) -> bool:
        """True if the quotes and the hedge need another look."""
        if message.type == "W":
            # MDEntryType(269) is 0 for the bid and 1 for the offer, and MDEntryPx(270) is the price.
            best = {each[269]: float(each[270]) for each in entries_of(message, 269)}
            self.price = (best["0"] + best["1"]) / 2 if "0" in best and "1" in best else None
            return True
        if message.type == "f":
            # SecurityTradingStatus(326) "ready to trade".
            return message.get(326) == "17"
        if message.type == "AP" and message[731] == "1":
            # SettlPriceType(731) "final". PosType(703) says if the option became the future.
            held = self.positions.pop(message[55], 0)
            if {"EX", "AS"} & set(message.get_all(703)):
                self.positions[self.future] += held if message[201] == "1" else -held
            return held != 0
        if message.type == "8":
            # OrdStatus(39): filled, cancelled or rejected.
            if message.get(11) == self.hedge_id and message[39] in ("2", "4", "8"):
                self.hedge_id = None
            # ExecType(150): a fill, or the bust of one.
            if sign := {"F": 1, "H": -1}.get(message[150]):
                self.positions[message[55]] += sign * int(message[32]) * (1 if message[54] == "1" else -1)
                return True
        # QuoteRejectReason(300) "exceeds limit": protection has triggered.
        if message.type == "b" and message.get(300) == "3":
            self.is_triggered = True  # A real maker would look at its risk before it resets protection.
            return True
        if message.type in ("3", "j", "Y") or 300 in message or 368 in message or message.get(150) == "8":
            print(f"rejected: {message.get(58)}", flush=True)
        # QuoteStatus(297) "removed from market".
        return message.get(297) == "6"

    async def quote_and_hedge(self, future: float) -> None:
        now, quotes = time.time() + self.clock_offset, []
        delta = float(self.positions[self.future])
        for option in (each for each in self.options if each.expires > now):
            volatility = max(self.volatility + self.skew * log(option.strike / future), 0.01)
            value, option_delta = black76(option, future, volatility, now)
            delta += self.positions[option.symbol] * option_delta
            ticks = value / float(option.tick)
            bid = max(floor(ticks) - HALF_SPREAD_TICKS, 0) * option.tick
            offer = (ceil(ticks) + HALF_SPREAD_TICKS) * option.tick
            quotes.append(QuoteEntry(option.symbol, bid or None, SIZE if bid else 0, offer, SIZE))
        for start in range(0, len(quotes), ENTRIES_IN_MESSAGE):
            reset, self.is_triggered = self.is_triggered, False
            page = quotes[start : start + ENTRIES_IN_MESSAGE]
            await self.client.mass_quote(page, response_level=1, reset_protection=reset)
        if self.hedge_id is None and (contracts := round(abs(delta))):
            self.hedge_id = await self.client.order(self.future, "sell" if delta > 0 else "buy", contracts)


def main() -> None:
    parser = argparse.ArgumentParser(description="Quote a group's options from its future, and hedge.")
    parser.add_argument("--host", default=os.environ.get("QUOTEPIT_HOST", "127.0.0.1"))
    parser.add_argument("--port", type=int, default=os.environ.get("QUOTEPIT_FIX_PORT") or 9878)
    parser.add_argument("--backup-port", type=int, default=os.environ.get("QUOTEPIT_BACKUP_FIX_PORT") or None)
    parser.add_argument("--name", default="HEDGER1", help="the CompID")
    parser.add_argument("--group", default="ES")
    parser.add_argument("--lag", type=float, default=0, help="seconds by which it is late to every message")
    parser.add_argument("--volatility", type=float, default=0.18, help="at the money")
    parser.add_argument(
        "--skew", type=float, default=-0.4, help="volatility for each unit of ln(strike / future)"
    )
    parser.add_argument("--positions-port", type=int, help="serve the positions here, as JSON")
    flags = parser.parse_args()
    if not 0 <= flags.lag <= 3600:
        parser.error("--lag must be from 0 to 3600 seconds")
    client = AsyncFixClient(flags.host, flags.port, flags.name, resend_quotes=False)
    quoter = HedgingQuoter(client, flags.group, flags.lag, flags.volatility, flags.skew)
    if flags.positions_port:
        serve_positions(quoter.positions, flags.positions_port)
    try:
        asyncio.run(quoter.run([flags.port, flags.backup_port] if flags.backup_port else []))
    except* QuotepitError as errors:
        parser.exit(1, f"{str(errors.exceptions[0]).splitlines()[0]}\n")
    except* KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
