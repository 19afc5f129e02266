"""A small SAIL client, async and blocking. A message is a dictionary of the layout's fields."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Final, Literal, Self

from quotepit.clients.connection import DEFAULT_TIMEOUT, Blocking, Connection, blocking
from quotepit.clients.errors import ClientError
from quotepit.clients.fix_messages import Number
from quotepit.engine.prices import to_decimal, to_price
from quotepit.gateway.errors import QuotepitError
from quotepit.gateway.sail.codec import LayoutError, decode, encode
from quotepit.gateway.sail.framing import Framer, frame

SailMessage = dict[str, Any]
# Instrument id, side, quantity sign, quantity, price: ("1001", "B", "=", 10, "1.25").
BulkEntry = tuple[str, Literal["B", "S"], Literal["=", "+", "-"], int, Number | None]

BUSINESS_TYPES: Final = ("ER", "KD", "KE", "KG", "KM", "KO", "KZ", "LA", "NG", "NI", "NP", "NT", "NX", "NZ")
_SESSION_TYPES: Final = frozenset({"TC", "TA", "TI", "TD"})


def _now() -> int:
    return int(time.strftime("%H%M%S"))


def _to_wire(fields: Mapping[str, Any]) -> dict[str, Any]:
    wire: dict[str, Any] = {
        n: to_price(v) if n.endswith("price") and v is not None else v for n, v in fields.items()
    }
    return wire | {"entries": [_to_wire(entry) for entry in wire["entries"]]} if "entries" in wire else wire


class AsyncSailClient(Connection[SailMessage]):
    """Business messages get their time, trader and sequence id filled in. Prices are decimals."""

    def __init__(
        self, host: str, port: int, user: str = "USER0001", *, password: str = "", protocol: str = "A4"
    ) -> None:
        super().__init__(host, port)
        self._user, self._password, self._protocol = user, password, protocol
        self._framer = Framer()
        self._sequence = 0
        self._quote_ids: dict[tuple[str, str], str] = {}

    async def connect(
        self,
        resume_from: int | None = None,
        wanted: Sequence[str] = BUSINESS_TYPES,
        timeout: float = DEFAULT_TIMEOUT,
    ) -> SailMessage:
        """Send TC. `resume_from` is the first exchange message id to be sent again; 0 means all."""
        await self._open()
        self._framer = Framer()
        await self.send(
            "TC",
            protocol=self._protocol,
            user=self._user,
            password=self._password,
            time=_now(),
            message_id=resume_from,
            missed_heartbeats=0,
            entries=[{"message_type": kind} for kind in wanted],
        )
        try:
            reply = await self._take(lambda message: message["type"] in ("TK", "TE"), "answer to TC", timeout)
            if reply["type"] == "TE":
                raise ClientError(f"the connection was refused: {reply['text']}")
        except QuotepitError:
            await self.drop()
            raise
        self._sequence = reply["last_sequence"]
        return reply

    async def disconnect(self, timeout: float = DEFAULT_TIMEOUT) -> None:
        if self.connected:
            await self.send("TD", user=self._user)
            await self.expect("TL", timeout)
        await self.drop()

    async def send(self, kind: str, /, **fields: Any) -> int:
        """Send any message. The trader defaults to the user. Returns the latest user sequence id."""
        self._check_connected()
        is_business = kind not in _SESSION_TYPES
        header = {"time": _now(), "trader": self._user, "sequence": self._sequence + 1} if is_business else {}
        data = frame(encode(kind, **_to_wire(header | fields)))
        self._sequence += is_business
        self._write(data)
        await self._drain()
        return self._sequence

    async def quote_data(self, /, group: str, timeout: float = DEFAULT_TIMEOUT, **fields: Any) -> SailMessage:
        """Send BD, with any of its limits, and return KD or ER. `bulk_quote` then knows the quote id."""
        number = await self.send("BD", group=group, **fields)
        reply = await self._take(
            lambda m: m["type"] in ("KD", "ER") and m["sequence"] == number, "KD", timeout
        )
        if reply["type"] == "KD":
            self._quote_ids[reply["trader"], group] = reply["quote_id"]
        return reply

    async def bulk_quote(
        self, group: str, entries: Sequence[BulkEntry], kind: str = "QP", trader: str | None = None
    ) -> int:
        trader = trader or self._user
        names = ("instrument", "side", "quantity_sign", "quantity", "price")
        rows = [{"group": group, **dict(zip(names, entry, strict=True))} for entry in entries]
        quote_id = self._quote_ids.get((trader, group), "")
        return await self.send(kind, trader=trader, group=group, quote_id=quote_id, entries=rows)

    async def order(
        self,
        /,
        group: str,
        instrument: str,
        side: Literal["B", "S"],
        quantity: int,
        price: Number | None,
        **fields: Any,
    ) -> int:
        """Send OE: a day limit order, unless `price_type` or `duration` say otherwise."""
        order = {"group": group, "instrument": instrument, "side": side, "quantity": quantity, "price": price}
        return await self.send("OE", **{"price_type": "L", "duration": "J", **order, **fields})

    async def expect(self, kind: str, /, timeout: float = DEFAULT_TIMEOUT, **fields: Any) -> SailMessage:
        """Take the oldest unread message of this type that has all these fields. The others stay unread."""
        wanted = {"type": kind, **fields}
        return await self._take(lambda m: all(m.get(n) == v for n, v in wanted.items()), str(wanted), timeout)

    async def sync(self, timeout: float = DEFAULT_TIMEOUT) -> list[SailMessage]:
        """Take every unread message, once the venue has answered all that was sent before."""
        await self.send("TA", entries=[])
        await self.expect("TM", timeout)
        return self._take_all()

    async def __aenter__(self) -> Self:
        await self.connect()
        return self

    async def __aexit__(self, *exception: object) -> None:
        with suppress(QuotepitError):
            await self.disconnect()
        await self.drop()

    def _read(self, data: bytes) -> None:
        for body in self._framer.feed(data):
            try:
                if not isinstance(body, str):
                    raise LayoutError(body.position, body.reason)
                message = decode(body)
            except LayoutError:
                self._close()
                return
            if message["type"] == "TH":
                numbers = {"next_sequence": self._sequence + 1, "last_message_id": message["last_message_id"]}
                self._write(frame(encode("TI", time=_now(), **numbers)))
                continue
            if message.get("price") is not None:
                message["price"] = to_decimal(message["price"])
            self._inbox.append(message)


class SailClient(Blocking[AsyncSailClient]):
    """`AsyncSailClient` for code that blocks. A `with` block connects and disconnects."""

    def __init__(
        self, host: str, port: int, user: str = "USER0001", *, password: str = "", protocol: str = "A4"
    ) -> None:
        super().__init__(AsyncSailClient(host, port, user, password=password, protocol=protocol))

    connect = blocking(AsyncSailClient.connect)
    disconnect = blocking(AsyncSailClient.disconnect)
    drop = blocking(AsyncSailClient.drop)
    wait_closed = blocking(AsyncSailClient.wait_closed)
    send = blocking(AsyncSailClient.send)
    quote_data = blocking(AsyncSailClient.quote_data)
    bulk_quote = blocking(AsyncSailClient.bulk_quote)
    order = blocking(AsyncSailClient.order)
    receive = blocking(AsyncSailClient.receive)
    expect = blocking(AsyncSailClient.expect)
    sync = blocking(AsyncSailClient.sync)
