"""An iLink 3 session as the engine task sees it: requests come in, and events go out as numbered messages."""

import json
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Final

from quotepit.engine import commands, events
from quotepit.engine.model.market import Market
from quotepit.engine.rules import QuotingRules
from quotepit.gateway.core.message_rate import rates_of
from quotepit.gateway.core.sent import Reply
from quotepit.gateway.core.session import Outlet, Session, SessionContext
from quotepit.gateway.core.steps import Burst, Step, UnreadableMessage
from quotepit.gateway.ilink3 import tuned
from quotepit.gateway.ilink3.app import quote_cancels, reports
from quotepit.gateway.ilink3.app.parties import ON_DEMAND, Party
from quotepit.gateway.ilink3.app.party_desk import PartyDesk
from quotepit.gateway.ilink3.app.requests import KINDS, Request, check_fields, read_request
from quotepit.gateway.ilink3.app.tables import ANSWERS, HANDLERS
from quotepit.gateway.ilink3.codec import admin, replies, requests
from quotepit.gateway.ilink3.codec.codes import BusinessError, Ending, Rejected, RetransmitError
from quotepit.gateway.ilink3.codec.fields import SCHEMA
from quotepit.gateway.ilink3.codec.framing import ADMIN, BODY_AT, FIRST_BUSINESS_TEMPLATE, frame, template_of
from quotepit.gateway.ilink3.session.retransmission import places_asked_for, retransmitted, sent_again
from quotepit.gateway.ilink3.session.uuids import Uuids
from quotepit.gateway.sbe.blocks import Values
from quotepit.gateway.sbe.layouts import Layout, Undecodable
from quotepit.gateway.spec import SessionSpec

# Every business message of the venue's starts with these: SeqNum and UUID.
_NUMBERS: Final = struct.Struct("<IQ")
_NUMBERS_END: Final = BODY_AT + _NUMBERS.size
_FILLS: Final = frozenset((*reports.FILLS, *reports.BUSTS))
_ID: Final = "PartyDetailsListReqID"


def session_key(name: str) -> str:
    return f"ILINK:{name}"


@dataclass(slots=True)
class _Firm:
    sessions: dict[str, "ILinkSession"] = field(default_factory=dict)
    parties: dict[int, Party] = field(default_factory=dict)


class ILinkSession(Session):
    wire = "ilink"
    version = "iLink 3"
    admin_types = frozenset(map(str, ADMIN))
    resends_on_request = True

    def __init__(self, context: SessionContext, name: str, firm: str, rules: QuotingRules) -> None:
        super().__init__(context, name, session_key(name))
        self.firm, self._rules = firm, rules
        self._firm: _Firm = context.shared.setdefault(f"ilink firm {firm}", _Firm())
        self._firm.sessions[name] = self
        self._parties = PartyDesk(self, self._firm.parties)
        self.lists["parties"] = self._parties.stored
        self._uuids = Uuids()
        # Of the logons that have been read, whether or not the engine task has reached them.
        self.latest_uuid = self.latest_timestamp = 0
        # By a cancel that said so, until a Mass Quote lifts it.
        self.is_blocked = False
        # Ends the connection that stands by on the backup gateway, if there is one.
        self.end_standby: Callable[[Ending, str], None] | None = None
        self._latest_party: Party | None = None
        self._was_terminated_cleanly = self._is_retransmitting = False
        self._rates = rates_of(self.spec)

    @property
    def market(self) -> Market:
        return self.dispatcher.market

    @property
    def received_ns(self) -> int:
        return self._clock.item_ns

    @property
    def next_out(self) -> int:
        return self.sent.next_number - self._uuids.offset

    def details(self) -> dict[str, Any]:
        own = {
            "uuids": self._uuids.stored(),
            "timestamp": self.latest_timestamp,
            "is_blocked": self.is_blocked,
        }
        return {**super().details(), "firm": self.firm, **own}

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self._uuids, self.is_blocked = Uuids(state["uuids"]), bool(state["is_blocked"])
        self.latest_uuid, self.latest_timestamp = int(self._uuids.current), int(state["timestamp"])
        self._parties.restore()

    def adopt(self, spec: SessionSpec) -> None:
        super().adopt(spec)
        self._rates = rates_of(spec)
        if self.logged_on:
            self.connect_traders()

    # The session layer.

    def begin_uuid(self, uuid: int) -> None:
        self._uuids.begin(uuid, self.sent.next_number)
        self.committed_next_in = 1
        self.mark_unsaved()

    def previous(self) -> Values:
        """The last business message that was sent, as the answer to a logon names it."""
        uuid, number = self._uuids.last_sent(self.sent.next_number)
        return {"PreviousUUID": uuid, "PreviousSeqNo": number}

    def begin(self, connection: Outlet | None) -> None:
        super().begin(connection)
        self._was_terminated_cleanly = self._is_retransmitting = False
        self._parties.waiting = None
        for rate in self._rates.values():
            rate.clear()

    def note_ending(self, code: int) -> None:
        """A Terminate is about to be sent. Only one that ends the session in good order spares its orders."""
        self._was_terminated_cleanly = code == Ending.FINISHED
        self.context.recorder.add_json("ending", self.key, code)

    def replay_input(self, kind: str, data: bytes) -> None:
        if kind == "ending":
            self.note_ending(json.loads(data))

    def end(self) -> None:
        if (end_standby := self.end_standby) is not None:
            self.end_standby, is_clean = None, self._was_terminated_cleanly
            code = Ending.PRIMARY_TERMINATED if is_clean else Ending.PRIMARY_DROPPED
            end_standby(code, "the primary connection has ended")
        super().end()

    def note_sequence(self) -> None:
        self.conduct.probe_answered = self.conduct.probes_sent

    def retransmit(self, request: Values) -> None:
        connection = self.connection
        try:
            if self._is_retransmitting:
                raise Rejected(RetransmitError.IN_PROGRESS, "another retransmission is in progress")
            asked = places_asked_for(request, self._uuids, self.sent, self._clock.item_ns)
        except Rejected as rejected:
            # The client cannot know when we have finished writing.
            self.note_rejection(rejected.text, "race" if self._is_retransmitting else "invalid_message")
            self.reply(admin.RETRANSMIT_REJECT, request, Reason=rejected.text, ErrorCodes=rejected.code)
            return
        kept = self.sent.read(self.sent.span(asked.start, asked.stop - 1))

        def until_done() -> Iterator[bytes]:
            yield from retransmitted(kept, asked, request)
            self._is_retransmitting = False

        self.reply(admin.RETRANSMISSION, request)
        if connection is not None and "silence" not in connection.faults:
            self._is_retransmitting = True
            self.transmit_slowly(connection, until_done())

    def number(self, kind: str, body: str, routing: str) -> bytes:
        data = body.encode("latin-1")
        if kind not in self.admin_types:
            data = data[:BODY_AT] + _NUMBERS.pack(self.next_out, self._uuids.current) + data[_NUMBERS_END:]
            self.sent.append(data)
        return data

    def number_in(self, data: bytes) -> int:
        """Its place among all of the session's messages, which stays the same when the UUID changes."""
        if template_of(data) < FIRST_BUSINESS_TEMPLATE:
            return 0
        number, uuid = _NUMBERS.unpack_from(data, BODY_AT)
        return self._uuids.place_of(uuid, number)

    def send_probe(self, number: int) -> None:
        numbers = {"UUID": self._uuids.current, "NextSeqNo": self.next_out}
        self.reply(admin.SEQUENCE, **numbers, FaultToleranceIndicator=1, KeepAliveIntervalLapsed=1)

    def skip_number(self) -> None:
        self.sent.append(b"")

    def duplicate(self, data: bytes) -> bytes:
        return sent_again(data)

    def garble(self, data: bytes) -> bytes:
        return data[:2] + b"??" + data[4:]

    # Traders.

    def claim_traders(self) -> None:
        self.dispatcher.recipients.assign(self.name, self)

    def connect_traders(self) -> None:
        self.claim_traders()
        rules, limit = self._rules, self.market.trader_spec(self.name).rules.max_entries
        usual = self.context.spec.profile_rules.get(self.spec.profile)
        if usual is not None and limit != usual.max_entries:
            rules = replace(rules, max_entries=limit)
        # It hears of requests for quote through market data.
        self.dispatcher.execute(commands.Connect(self.name, self.name, answers_requests=False, rules=rules))

    def disconnect_traders(self) -> None:
        command = commands.Disconnect(self.name)
        if self._was_terminated_cleanly and self.market.trader_spec(self.name).on_disconnect != "nothing":
            command.cancel = "quotes"
        self.dispatcher.execute(command)

    def colleague(self, name: str) -> "ILinkSession":
        """Another session of the firm, for which this one cancels. Raises `Rejected`."""
        if name not in self._firm.sessions:
            text = f"{name!a} is not a session of the firm {self.firm}"
            raise Rejected(BusinessError.NOT_AUTHORISED, text, "OrigOrderUser")
        return self._firm.sessions[name]

    def set_blocked(self, is_blocked: bool) -> None:
        self.is_blocked = is_blocked
        self.mark_unsaved()

    # Business messages.

    def step_for(self, data: bytes) -> Step | None:
        try:
            return read_request(data)
        except Undecodable as error:
            raise UnreadableMessage(str(error)) from None

    def handle(self, step: Step) -> None:
        request: Request = step.message
        layout, parties = request.layout, self._parties
        is_definition = layout is requests.PARTY_DETAILS_DEFINITION_REQUEST
        handler = HANDLERS.get(layout.template)
        try:
            if handler is None:
                parties.interrupt()
            elif self._rates and self._exceeds_rate(step, handler.counted_as):
                return
            check_fields(request)
            if is_definition:
                parties.define(step)
            elif layout is requests.PARTY_DETAILS_LIST_REQUEST:
                parties.list_parties(step)
            elif handler is None:
                raise Rejected(BusinessError.UNSUPPORTED_MESSAGE, f"{layout.name} is not supported")
            else:
                self._latest_party = request.party = parties.party_of(request.values[_ID])
                self._check_operator(request.values)
                handler.take(self, step)
                parties.waiting = None
        except Rejected as rejected:
            self.reject(step, rejected)
            if is_definition and not request.values[_ID]:
                parties.note_rejected_definition()

    def _check_operator(self, values: Values) -> None:
        for name in ("SenderID", "Location"):
            if not values[name] and self.spec.strict:
                raise Rejected(BusinessError.FIELD_MISSING, f"{name} is missing", name)
            if not values[name]:
                self.hint(
                    "strict", f"CME wants a {name}; a session with strict = true is refused without one"
                )

    def run(self, step: Step, command: commands.Command) -> list[events.Event]:
        """If the command is another session's, both hear what it causes."""
        step.command = command
        assert isinstance(command, commands.TraderCommand)
        if command.trader == self.name:
            return self.execute(step, command)
        reported = self.dispatcher.execute(command)
        for event in reported:
            if event.owner == command.trader:
                self.tell(event, step)
        return reported

    def entry_at(self, step: Step, position: int) -> int | None:
        return next((index for index, places in enumerate(step.message.sent) if position - 1 in places), None)

    def run_of(self, burst: Burst, first: int) -> commands.MassQuoteRun | None:
        assert isinstance(burst, tuned.ILinkBurst)
        party, rate = self._parties.registered.get(burst.values[_ID]), self._rates.get(commands.MassQuote)
        has_room = rate is None or rate.has_room(self._clock, len(burst.messages) - first)
        if party is None or self._parties.waiting or self.is_blocked or not has_room:
            return None
        self._latest_party = party
        return burst.run_for(self.name, party)

    def count_booked(self, messages: int) -> None:
        if (rate := self._rates.get(commands.MassQuote)) is not None:
            rate.count(self._clock, messages)

    def acceptances(self, burst: Burst, first: int, end: int) -> Iterable[Reply]:
        assert isinstance(burst, tuned.ILinkBurst)
        return burst.acknowledgements(first, end, self._clock.item_ns)

    def tell(self, event: events.Event, step: Step | None) -> None:
        if type(event) is events.Execution:
            reports.report(self, event, step)
        elif type(event) is events.QuotesRemoved:
            quote_cancels.quotes_removed(self, event)
        elif type(event) is events.DayStarted and event.new_week:
            self._parties.forget_week()
            self.set_blocked(False)
        elif step is not None and type(event) in ANSWERS:
            ANSWERS[type(event)](self, event, step)
        elif step is not None and type(event) is events.RequestRefused:
            if (refused := HANDLERS[step.message.layout.template].refused) is not None:
                refused(self, event, step)
            else:
                self.reject(step, Rejected(BusinessError.OTHER, event.refusal.text), event.refusal.reason)

    def reply(self, layout: Layout, echo: Mapping[str, Any] | None = None, /, **fields: Any) -> None:
        if layout.template >= FIRST_BUSINESS_TEMPLATE:
            fields["SendingTimeEpoch"] = self._clock.item_ns
        data = frame(layout.encode(echo, **fields))
        self.send(str(layout.template), data.decode("latin-1"), "", layout in _FILLS)

    def answer(self, step: Step, layout: Layout, /, **fields: Any) -> None:
        """Reply to a request, repeating each of its fields that the reply has too."""
        request: Request = step.message
        if request.party is not None and request.party.id == ON_DEMAND:
            self.acknowledge_party(request.party, ON_DEMAND)
        self.reply(layout, self._echo(request), **fields)

    def acknowledge_party(self, party: Party | None, party_id: int) -> None:
        """With None, it has the details of the session's latest message."""
        party, layout = party or self._latest_party, replies.PARTY_DETAILS_DEFINITION_REQUEST_ACK
        groups = {name: party.values[name] for name in layout.groups} if party else {}
        self.reply(
            layout,
            party.values if party else None,
            **groups,
            ListUpdateAction="A",
            PartyDetailsListReqID=party_id,
        )

    def is_registered(self, party_id: int) -> bool:
        return party_id in self._parties.registered

    def reject(self, step: Step, rejected: Rejected, reason: str = "invalid_message") -> None:
        """With a Business Reject, and then another for the party details on demand that came with it."""
        self.note_rejection(rejected.text, reason)
        self.send_business_reject(step, rejected)
        text = "the message that these party details came with was rejected"
        self._parties.reject_waiting(Rejected(BusinessError.ITS_MESSAGE_WAS_REJECTED, text))

    def send_business_reject(self, step: Step, rejected: Rejected) -> None:
        request: Request = step.message
        fix_type, id_field = KINDS[request.layout.template]
        is_flag = request.values.get("ManualOrderIndicator") in (0, 1)
        self.reply(
            replies.BUSINESS_REJECT,
            self._echo(request) | ({} if is_flag else {"ManualOrderIndicator": None}),
            Text=rejected.text,
            BusinessRejectRefID=request.values[id_field],
            RefSeqNum=step.number,
            RefTagID=None if rejected.field is None else SCHEMA.fields[rejected.field][0],
            BusinessRejectReason=rejected.code,
            RefMsgType=fix_type,
        )

    def reject_undecodable(self, text: str) -> None:
        """Its null RefSeqNum tells the client that no number was used up."""
        self.reply(replies.BUSINESS_REJECT, Text=text, BusinessRejectReason=BusinessError.UNDECODABLE)

    def answer_error(self, step: Step) -> None:
        self._parties.waiting = None
        text = "an error inside the venue; its log has the details"
        self.send_business_reject(step, Rejected(BusinessError.INTERNAL_ERROR, text))

    def _echo(self, request: Request) -> Values:
        sender = (request.values.get("SenderID") or "").upper()
        return {**request.values, "SenderID": sender, "RequestTime": self.received_ns}

    def _exceeds_rate(self, step: Step, counted_as: type) -> bool:
        rate = self._rates.get(counted_as)
        if rate is None or (excess := rate.count(self._clock)) is None:
            return False
        self.reject(step, Rejected(BusinessError.MESSAGE_RATE, excess.text), "rate_limit")
        if counted_as is commands.MassQuote:
            self.dispatcher.execute(commands.PullQuotes("rate", self.name))
        if excess.logs_out and self.connection is not None:
            numbers = {"UUID": self._uuids.current, "RequestTimestamp": self._clock.item_ns}
            self.reply(admin.TERMINATE, **numbers, Reason=excess.text, ErrorCodes=Ending.MESSAGE_RATE)
            self.send_gathered()
            self.connection.drop(excess.text)
        return True
