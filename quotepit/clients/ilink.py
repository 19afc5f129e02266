"""A small iLink 3 client, async and blocking."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import count
from typing import Any, Final, Literal, Self
from zlib import crc32

from quotepit.clients.connection import DEFAULT_TIMEOUT, Blocking, blocking
from quotepit.clients.errors import ClientError
from quotepit.clients.fix_messages import Number, QuoteEntry
from quotepit.clients.ilink_messages import ILinkMessage, Template, check_names, encode, layout_of
from quotepit.clients.ilink_session import ILinkSessionLayer
from quotepit.gateway.errors import QuotepitError
from quotepit.gateway.formatting import is_same_value
from quotepit.gateway.ilink3.codec import replies, requests
from quotepit.gateway.ilink3.codec.codes import BusinessError
from quotepit.gateway.sbe.layouts import Layout

# A SecurityID(48), as a number or as text, or a symbol that is among the client's `security_ids`.
Instrument = int | str

_PARTY_ID: Final = "PartyDetailsListReqID"
_ON_DEMAND: Final = 0
# PartyDetailRole(1693).
_FIRM, _ACCOUNT, _OPERATOR = 1, 24, 118
# QuoteCancelType(298).
_INSTRUMENTS, _GROUP, _ALL = 1, 3, 4
_SIDES: Final = {"buy": 1, "sell": 2}
_TIMES_IN_FORCE: Final = {"day": 0, "gtc": 1, "ioc": 3, "fok": 4}
_ABOUT_PARTIES: Final = (requests.PARTY_DETAILS_DEFINITION_REQUEST, requests.PARTY_DETAILS_LIST_REQUEST)
# QuoteID(117) has 32 bits.
_QUOTE_IDS: Final = 2**32 - 1


class AsyncILinkClient(ILinkSessionLayer):
    """Keeps its UUID and sequence numbers from one logon to the next, and recovers what it missed."""

    def __init__(
        self,
        host: str,
        port: int,
        session: str = "ABC",
        firm: str = "123",
        *,
        access_key: str = "QUOTEPIT",
        secret: str = "",
        keep_alive: float = 30,
        backup_port: int | None = None,
        security_ids: Mapping[str, int] | None = None,
        on_demand: bool = False,
    ) -> None:
        """With `on_demand`, party details go before each business message, and are not registered."""
        if port is None:
            raise ValueError("the port is None; the venue's iLink 3 is off unless it is given ilink_port")
        identity = {"Session": session, "Firm": firm, "AccessKeyID": access_key}
        super().__init__(host, port, backup_port, identity, secret, keep_alive)
        self._name, self._firm = session + firm, firm
        self._security_ids, self._on_demand = security_ids or {}, on_demand
        self._party = self._party_details(None, {})
        # Ids start from the clock, so that a second client of one session repeats none.
        self._ids = count(time.time_ns() // 10_000)
        # By ClOrdID: what a cancel must repeat.
        self._orders: dict[str, dict[str, Any]] = {}

    async def logon(self, reset: bool = False, timeout: float = DEFAULT_TIMEOUT) -> ILinkMessage:
        """Connect, establish, recover what was missed, and register party details. Returns the 504.

        It negotiates a new UUID the first time, with `reset`, and if the venue has forgotten the last one.
        """
        reply = await self._establish(reset, timeout)
        try:
            # This also skips our own messages that were lost with the last connection.
            await self._round_trip(timeout)
            await self._register(self._party, timeout)
        except QuotepitError:
            await self.drop()
            raise
        return reply

    async def register_party(
        self, /, account: str | None = None, timeout: float = DEFAULT_TIMEOUT, **fields: Any
    ) -> int:
        """Use these party details from now on. `fields` are a 518's. Returns their PartyDetailsListReqID."""
        party = self._party_details(account, fields)
        await self._register(party, timeout)
        self._party = party
        return int(party[_PARTY_ID])

    async def send(self, template: Template, /, **fields: Any) -> int:
        """Send any message. Returns the latest SeqNum.

        The numbers, times, operator, location and party details are filled in, unless they are given.
        """
        self._check_connected()
        layout, number = layout_of(template), self._next_out
        needs_party = _PARTY_ID in layout.root.fields and layout not in _ABOUT_PARTIES
        frames = []
        if needs_party and self._on_demand and _PARTY_ID not in fields:
            frames.append(self._framed(requests.PARTY_DETAILS_DEFINITION_REQUEST, number, self._party))
        frames.append(self._framed(layout, number + len(frames), fields))
        if "SeqNum" in layout.root.fields:
            self._next_out = max(number + len(frames), (fields.get("SeqNum") or 0) + 1)
        self._write(b"".join(frames))
        self._sent_at, latest = time.monotonic(), self._next_out - 1
        await self._drain()
        return latest

    async def mass_quote(
        self, /, entries: Sequence[QuoteEntry], *, reset_protection: bool = False, **fields: Any
    ) -> int:
        """Send a 517 with one set. An entry's id defaults to its SecurityID. Returns the QuoteID."""
        usual = {
            "QuoteID": self._next_quote_id(),
            "MMProtectionReset": int(reset_protection),
            "TotNoQuoteEntries": len(entries),
            "NoQuoteEntries": [self._quote_entry(entry) for entry in entries],
        }
        return await self._send_quotes(requests.MASS_QUOTE, usual | fields)

    async def cancel_quotes(self, instruments: Sequence[Instrument] = (), group: str | None = None) -> int:
        """Cancel the quotes on these instruments, or else the group's, or else all. Returns the QuoteID."""
        entries: list[dict[str, Any]] = [
            {"SecurityGroup": group, "SecurityID": self._security_id(each)} for each in instruments
        ]
        fields = {
            "QuoteID": self._next_quote_id(),
            "QuoteCancelType": _INSTRUMENTS if instruments else _GROUP if group else _ALL,
            "NoQuoteEntries": entries or [{"SecurityGroup": group or "[N/A]"}],
        }
        return await self._send_quotes(requests.QUOTE_CANCEL, fields)

    async def order(
        self,
        /,
        instrument: Instrument,
        side: Literal["buy", "sell"],
        quantity: int,
        price: Number | None = None,
        time_in_force: Literal["day", "gtc", "ioc", "fok"] = "day",
        **fields: Any,
    ) -> str:
        """Send a 514; without a price, at market. StopPx makes it a stop. Returns the ClOrdID."""
        number = next(self._ids)
        unpriced_type, priced_type = ("1", "2") if fields.get("StopPx") is None else ("3", "4")
        order = {
            "ClOrdID": f"O{number}",
            "OrderRequestID": number,
            "SecurityID": self._security_id(instrument),
            "Side": _SIDES[side],
            "OrderQty": quantity,
            "Price": price,
            "OrdType": unpriced_type if price is None else priced_type,
            "TimeInForce": _TIMES_IN_FORCE[time_in_force],
            **fields,
        }
        await self.send(requests.NEW_ORDER_SINGLE.template, **order)
        self._orders[order["ClOrdID"]] = {name: order[name] for name in ("ClOrdID", "SecurityID", "Side")}
        return str(order["ClOrdID"])

    async def cancel_order(self, client_id: str) -> None:
        """Send a 516 for an order that `order` has sent."""
        if client_id not in self._orders:
            raise ValueError(f"this client has sent no order with the ClOrdID {client_id!a}")
        template = requests.ORDER_CANCEL_REQUEST.template
        await self.send(template, **self._orders[client_id], OrderRequestID=next(self._ids))

    async def expect(
        self, template: Template, /, timeout: float = DEFAULT_TIMEOUT, **fields: Any
    ) -> ILinkMessage:
        """Take the oldest unread message of this template with all these fields. The others stay unread."""
        layout = layout_of(template)
        check_names(layout, fields)
        what = f"{layout.name}{layout.template}" + "".join(f" {n}={value}" for n, value in fields.items())

        def matches(message: ILinkMessage) -> bool:
            return message.template == layout.template and all(
                message[name] == value or is_same_value(str(value), str(message[name]))
                for name, value in fields.items()
            )

        return await self._take(matches, what, timeout)

    async def sync(self, timeout: float = DEFAULT_TIMEOUT) -> list[ILinkMessage]:
        """Take every unread message, once the venue has answered all that was sent before."""
        await self._catch_up(timeout)
        return self._take_all()

    async def __aenter__(self) -> Self:
        await self.logon()
        return self

    async def __aexit__(self, *exception: object) -> None:
        with suppress(QuotepitError):
            await self.logout()
        await self.drop()

    def _framed(self, layout: Layout, number: int, fields: Mapping[str, Any]) -> bytes:
        usual = {
            "SeqNum": number,
            "NextSeqNo": number,
            "UUID": self.uuid,
            "SendingTimeEpoch": (now := self._now()),
            "RequestTimestamp": now,
            "SenderID": self._name,
            "Location": "US,IL",
            _PARTY_ID: self._party[_PARTY_ID],
        }
        return encode(layout, {**{n: v for n, v in usual.items() if n in layout.root.fields}, **fields})

    async def _send_quotes(self, layout: Layout, fields: Mapping[str, Any]) -> int:
        await self.send(layout.template, **fields)
        return int(fields["QuoteID"])

    def _next_quote_id(self) -> int:
        return next(self._ids) % _QUOTE_IDS + 1

    def _security_id(self, instrument: Instrument) -> int:
        name = str(instrument)
        if name not in self._security_ids and not name.isdecimal():
            raise ValueError(f"iLink 3 has no symbols: give the SecurityID of {name!a}, or security_ids=")
        return self._security_ids[name] if name in self._security_ids else int(name)

    def _quote_entry(self, entry: QuoteEntry) -> dict[str, Any]:
        security_id = self._security_id(entry.symbol)
        if not (entry_id := str(entry.entry_id or security_id)).isdecimal():
            raise ValueError(f"on iLink 3 an entry id is a number, not {entry_id!a}")
        return {
            "SecurityID": security_id,
            "QuoteEntryID": int(entry_id),
            "QuoteSetID": 1,
            "BidPx": entry.bid,
            "BidSize": entry.bid_size,
            "OfferPx": entry.offer,
            "OfferSize": entry.offer_size,
        }

    def _party_details(self, account: str | None, fields: Mapping[str, Any]) -> dict[str, Any]:
        """Registered details cannot change, so their id is made from them: the same details, the same id."""
        roles = {_FIRM: self._firm, _ACCOUNT: account or self._name, _OPERATOR: self._name}
        details = {
            "ListUpdateAction": "A",
            "NoPartyDetails": [{"PartyDetailID": n, "PartyDetailRole": role} for role, n in roles.items()],
            **fields,
        }
        digest = crc32(encode(requests.PARTY_DETAILS_DEFINITION_REQUEST, details))
        return {_PARTY_ID: _ON_DEMAND if self._on_demand else digest + 1, **details}

    async def _register(self, party: Mapping[str, Any], timeout: float) -> None:
        """Only if the venue does not have them, since a second registration is rejected."""
        party_id, request_id = party[_PARTY_ID], next(self._ids)
        if party_id == _ON_DEMAND:
            await self._catch_up(timeout)
            return
        wanted = [{"PartyID": party_id, "PartyIDSource": "C", "PartyRole": _FIRM}]
        listed = await self._ask_about_parties(
            requests.PARTY_DETAILS_LIST_REQUEST,
            replies.PARTY_DETAILS_LIST_REPORT,
            {_PARTY_ID: request_id, "NoPartyIDs": wanted},
            timeout,
        )
        if listed.get("TotNumParties"):
            return
        reply = await self._ask_about_parties(
            requests.PARTY_DETAILS_DEFINITION_REQUEST,
            replies.PARTY_DETAILS_DEFINITION_REQUEST_ACK,
            party,
            timeout,
        )
        if reply.get("BusinessRejectReason") not in (None, BusinessError.PARTY_IN_USE):
            raise ClientError(f"the party details were rejected: {reply['Text']}")

    async def _ask_about_parties(
        self, request: Layout, reply: Layout, fields: Mapping[str, Any], timeout: float
    ) -> ILinkMessage:
        """Returns the reply, or a Business Reject."""
        number = await self.send(request.template, **fields)

        def answers(message: ILinkMessage) -> bool:
            if message.template == replies.BUSINESS_REJECT.template:
                return bool(message["RefSeqNum"] == number and message["UUID"] == self.uuid)
            return message.template == reply.template and message[_PARTY_ID] == fields[_PARTY_ID]

        return await self._take(answers, f"answer to the {request.name}", timeout)


class ILinkClient(Blocking[AsyncILinkClient]):
    """`AsyncILinkClient` for code that blocks. A `with` block logs on and out."""

    def __init__(
        self,
        host: str,
        port: int,
        session: str = "ABC",
        firm: str = "123",
        *,
        access_key: str = "QUOTEPIT",
        secret: str = "",
        keep_alive: float = 30,
        backup_port: int | None = None,
        security_ids: Mapping[str, int] | None = None,
        on_demand: bool = False,
    ) -> None:
        super().__init__(
            AsyncILinkClient(
                host,
                port,
                session,
                firm,
                access_key=access_key,
                secret=secret,
                keep_alive=keep_alive,
                backup_port=backup_port,
                security_ids=security_ids,
                on_demand=on_demand,
            )
        )

    @property
    def uuid(self) -> int:
        return self._client.uuid

    logon = blocking(AsyncILinkClient.logon)
    logout = blocking(AsyncILinkClient.logout)
    drop = blocking(AsyncILinkClient.drop)
    wait_closed = blocking(AsyncILinkClient.wait_closed)
    register_party = blocking(AsyncILinkClient.register_party)
    send = blocking(AsyncILinkClient.send)
    mass_quote = blocking(AsyncILinkClient.mass_quote)
    cancel_quotes = blocking(AsyncILinkClient.cancel_quotes)
    order = blocking(AsyncILinkClient.order)
    cancel_order = blocking(AsyncILinkClient.cancel_order)
    receive = blocking(AsyncILinkClient.receive)
    expect = blocking(AsyncILinkClient.expect)
    sync = blocking(AsyncILinkClient.sync)
