"""One iLink 3 connection at the venue.

Theory of operation

    connected --Negotiate--> negotiated --Establish--> established
    connected --Establish, with the session's present UUID--> established
    connected --Establish on the backup port--> standby --the primary fails--> connected

A connection holds its session from the Negotiate on, but the session is logged on only by the Establish. A
standby holds nothing: it keeps itself alive, and ends with the primary's connection.

As on every wire, the checks happen as the bytes arrive, and every effect is a step. So the UUID and timestamp
that a logon is checked against are the session's `latest_` ones, which run ahead of the engine task.
"""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any, Final, Literal

from quotepit.gateway import capacity
from quotepit.gateway.core.connection import Connection, ConnectionContext
from quotepit.gateway.core.output import Transport
from quotepit.gateway.core.session import SessionContext
from quotepit.gateway.ilink3 import tuned
from quotepit.gateway.ilink3.app.requests import read_request
from quotepit.gateway.ilink3.codec import admin, replies
from quotepit.gateway.ilink3.codec.codes import BusinessError, Ending, LogonError, Rejected
from quotepit.gateway.ilink3.codec.framing import (
    ADMIN,
    FIRST_BUSINESS_TEMPLATE,
    HEADER_AT,
    BadFrame,
    Framer,
    frame,
    schema_complaint,
    template_of,
)
from quotepit.gateway.ilink3.codec.signatures import without_signature
from quotepit.gateway.ilink3.session.logon import LogonFailures, check_logon, comp_id
from quotepit.gateway.ilink3.session.session import ILinkSession, session_key
from quotepit.gateway.logs import log
from quotepit.gateway.sbe.blocks import Values
from quotepit.gateway.sbe.layouts import Layout, Undecodable

Phase = Literal["connected", "negotiated", "established", "standby"]
# Takes the session's name and its firm.
OpenSession = Callable[[SessionContext, str, str], ILinkSession]
_MILLISECOND_NS: Final = capacity.SECOND_NS // 1000
_MAX_SEQUENCE_NUMBER: Final = 999_999_999
_SAMPLE_BYTES: Final = 1024


class ILinkConnection(Connection):
    wire = "ilink"
    session: ILinkSession | None

    def __init__(
        self, context: ConnectionContext, transport: Transport, peer: str, open_session: OpenSession
    ) -> None:
        super().__init__(context, transport, peer)
        self._open_session = open_session
        self._framer = Framer()
        self._phase: Phase = "connected"
        self._uuid = self._keep_alive_ns = 0
        # The session that a standby is for.
        self._standing_by_for: ILinkSession | None = None
        self._was_promoted = False
        # The silence of which the client has been warned, by the time at which it began.
        self._warned_of_ns: int | None = None
        # The Negotiate or Establish that is being read.
        self._logon: tuple[Layout, Values] | None = None

    @property
    def awaits_logon(self) -> bool:
        return self._phase in ("connected", "negotiated")

    @property
    def _is_primary(self) -> bool:
        return not self.is_backup or self._was_promoted or self.context.failover.is_on_backup

    def read(self, data: bytes, now_ns: int) -> None:
        self._read_frames(*self._framer.feed(data), now_ns)

    def on_time(self, now_ns: int) -> None:
        if self.awaits_logon:
            return
        silent_ns = now_ns - self.last_received_ns
        if silent_ns >= 2 * self._keep_alive_ns and self._warned_of_ns == self.last_received_ns:
            self._fail(Ending.KEEP_ALIVE_LAPSED, "nothing came for two keep-alive intervals", b"")
        elif silent_ns >= self._keep_alive_ns and self._warned_of_ns != self.last_received_ns:
            self._warned_of_ns = self.last_received_ns
            self._send_sequence(is_lapsed=True)
        elif self._clock.monotonic_ns() - self.last_sent_ns >= self._keep_alive_ns:
            self._send_sequence()

    def begin_logout(self, reason: str) -> None:
        self._terminate(Ending.FINISHED, reason)

    def send_final_logout(self, reason: str) -> None:
        self._send_now(admin.TERMINATE, **self._terminate_fields(Ending.OTHER, reason))

    def refuse(self, reason: str, sample: bytes = b"") -> None:
        """iLink has no rule of silence, so the client is told."""
        if self._logon is None:
            self._fail(Ending.OTHER, reason, sample)
        else:
            self._reject_logon(Rejected(LogonError.NOT_ALLOWED, reason), sample)

    def fail_over(self) -> bool:
        if self._standing_by_for is not None and self.takes_input:
            session, self._standing_by_for = self._standing_by_for, None
            session.end_standby, self._was_promoted = None, True
            self._phase, self.opened_ns = "connected", self._clock.patience_ns()
            self._send_now(
                admin.SEQUENCE, UUID=self._uuid, NextSeqNo=session.next_out, FaultToleranceIndicator=1
            )
        return super().fail_over()

    def release(self) -> None:
        super().release()
        self._framer = Framer()

    def _read_frames(self, frames: list[bytes], bad: BadFrame | None, now_ns: int) -> None:
        index = 0
        while index < len(frames) and self.takes_input:
            session = self.session
            if (
                self._phase == "established"
                and session
                and (burst := tuned.read_burst(frames, index, session.next_in))
            ):
                self.steps.append(burst)
                session.next_in += len(burst.messages)
                index += len(burst.messages)
                continue
            self._read_frame(frames[index], now_ns)
            if self.state == "awaiting_handover":
                self.retry_logon = partial(self._read_frames, frames[index:], bad)
                return
            index += 1
        if bad is not None and self.takes_input:
            self._fail(Ending.BAD_FRAME, *bad)

    def _read_frame(self, data: bytes, now_ns: int) -> None:
        template = template_of(data)
        if (complaint := schema_complaint(data)) is not None:
            self._fail(Ending.UNDECODABLE, complaint, data)
        elif template >= FIRST_BUSINESS_TEMPLATE and not self.awaits_logon:
            self._read_business_message(data)
        elif self.awaits_logon and template not in _BEFORE_LOGON and not self._was_promoted:
            code = Ending.BEFORE_LOGON if self._phase == "connected" else Ending.NOT_ESTABLISHED
            self._fail(code, f"template {template} came before the Establish", data)
        elif template in _READERS:
            try:
                _READERS[template](self, ADMIN[template].decode(data, HEADER_AT), data, now_ns)
            except Undecodable as error:
                self._fail(Ending.UNDECODABLE, str(error), data)
        elif self.awaits_logon:
            self._fail(Ending.NOT_ESTABLISHED, "this gateway is the primary now; send Establish", data)
        else:
            self._fail(Ending.UNDECODABLE, f"template {template} is not one that clients send", data)

    def _read_business_message(self, data: bytes) -> None:
        session = self.session
        if session is None:
            text = "this is the backup gateway, which takes only Sequence messages"
            self.reject_unread(text, data[:_SAMPLE_BYTES], "rejected")
            self._send(
                replies.BUSINESS_REJECT,
                UUID=self._uuid,
                Text=text,
                BusinessRejectReason=BusinessError.SENT_TO_BACKUP,
            )
            return
        try:
            step = read_request(data)
        except Undecodable as error:
            self.reject_unread(str(error), data[:_SAMPLE_BYTES], "rejected")
            self.steps.append(partial(session.reject_undecodable, str(error)))
            return
        number, expected = step.number, session.next_in
        if number == expected:
            session.next_in += 1
            self.steps.append(step)
        elif number < expected:
            self._fail(Ending.NUMBER_TOO_LOW, f"SeqNum is {number}, and {expected} is expected", data)
        elif number > _MAX_SEQUENCE_NUMBER:
            self._fail(Ending.OTHER, f"SeqNum is above {_MAX_SEQUENCE_NUMBER}", data)
        else:
            text = f"SeqNum is {number}, and {expected} is expected; the message was not applied"
            self.reject_unread(text, data[:_SAMPLE_BYTES], "rejected", is_own_fault=False)
            self._send(admin.NOT_APPLIED, UUID=self._uuid, FromSeqNo=expected, MsgCount=number - expected + 1)

    def _read_sequence(self, message: Values, data: bytes, now_ns: int) -> None:
        session, number = self.session, message["NextSeqNo"]
        if message["UUID"] != self._uuid:
            code = Ending.WRONG_UUID if message["UUID"] else Ending.NO_UUID
            self._fail(code, f"this session's UUID is {self._uuid}", data)
        elif not number:
            self._fail(Ending.NO_NEXT_NUMBER, "NextSeqNo is missing", data)
        elif message["KeepAliveIntervalLapsed"] not in (0, 1):
            self._fail(Ending.NO_LAPSED_FLAG, "KeepAliveIntervalLapsed must be 0 or 1", data)
        elif session is not None and not session.next_in <= number <= _MAX_SEQUENCE_NUMBER:
            self._fail(
                Ending.BAD_NEXT_NUMBER, f"NextSeqNo is {number}, and {session.next_in} is expected", data
            )
        else:
            self._heard(data)
            if session is not None:
                session.next_in = number
                self.steps.append(session.note_sequence)
            if message["KeepAliveIntervalLapsed"] and not self.awaits_logon:
                self._send_sequence()

    def _read_terminate(self, message: Values, data: bytes, now_ns: int) -> None:
        self._heard(data)
        self._terminate(Ending.FINISHED, "the client sent Terminate")

    def _read_retransmit_request(self, message: Values, data: bytes, now_ns: int) -> None:
        if self.session is None:
            self._fail(Ending.NOT_ESTABLISHED, "establish on the primary gateway first", data)
        else:
            self._heard(data)
            self.steps.append(partial(self.session.retransmit, message))

    def _read_logon(self, message: Values, data: bytes, now_ns: int) -> None:
        layout = ADMIN[template_of(data)]
        is_negotiate, name, failures = layout is admin.NEGOTIATE, comp_id(message), self._failures()
        if not self.awaits_logon:
            self._fail(Ending.ESTABLISHED_ALREADY, "the session is established already", data)
            return
        if is_negotiate and self._phase == "negotiated":
            self._fail(Ending.NEGOTIATED_ALREADY, "the session is negotiated already", data)
            return
        self.claimed_name, self._logon = name, (layout, message)
        if failures.is_closed(name, now_ns):
            self._fail(Ending.PORT_CLOSED, "port closed for a minute after 5 bad logons", data)
            return
        try:
            check_logon(layout.template, message, self.context.for_sessions.spec, self._clock.wall_ns())
            if not self._is_primary:
                self._stand_by(is_negotiate, message, data)
            elif (session := self._session_for(message, data, now_ns)) is not None:
                (self._negotiate if is_negotiate else self._establish)(session, message, data)
        except Rejected as rejected:
            failures.note(name, now_ns)
            self._reject_logon(rejected, data)
        self._logon = None

    def _failures(self) -> LogonFailures:
        failures: LogonFailures = self.context.for_sessions.shared.setdefault("ilink logons", LogonFailures())
        return failures

    def _session_for(self, logon: Values, data: bytes, now_ns: int) -> ILinkSession | None:
        """None if the logon has been refused, or awaits a handover."""
        name, sessions = self.claimed_name, self.context.sessions
        if self.session is not None:
            if self.session.name != name:
                raise Rejected(LogonError.NOT_ALLOWED, f"this connection negotiated as {self.session.name}")
            return self.session
        if not self.may_claim(name, session_key(name), data, now_ns):
            return None
        if any(
            each.logged_on and each.name != name
            for each in self.context.for_sessions.dispatcher.recipients.of(name)
        ):
            raise Rejected(LogonError.NOT_ALLOWED, f"{name} is trading through another session")
        if self._faults.take("refuse_logon", name):
            self.refuse("the logon is refused on purpose, by a fault", data)
            return None
        session = sessions.by_key.get(session_key(name)) or sessions.add(
            self._open_session(self.context.for_sessions, name, logon["Firm"])
        )
        assert isinstance(session, ILinkSession)
        return session

    def _negotiate(self, session: ILinkSession, message: Values, data: bytes) -> None:
        if message["UUID"] <= session.latest_uuid:
            raise Rejected(LogonError.BAD_UUID, f"the UUID must be above {session.latest_uuid}")
        _take_timestamp(session, message)
        self.claim(session)
        self._phase, session.next_in = "negotiated", 1
        self._uuid = session.latest_uuid = message["UUID"]
        self._heard(data)

        def respond() -> None:
            session.begin_uuid(message["UUID"])
            self._send_now(
                admin.NEGOTIATION_RESPONSE, message, **session.previous(), FaultToleranceIndicator=1
            )

        self.steps.append(respond)

    def _establish(self, session: ILinkSession, message: Values, data: bytes) -> None:
        _check_uuid(session, message)
        _take_timestamp(session, message)
        self._uuid, number, expected = message["UUID"], message["NextSeqNo"], session.next_in
        if not expected <= number <= _MAX_SEQUENCE_NUMBER:
            self._fail(Ending.BAD_NEXT_NUMBER, f"NextSeqNo is {number}, and {expected} is expected", data)
            return
        self.claim(session)
        self._was_promoted = self.is_backup
        self._begin("established", message, data)

        def acknowledge() -> None:
            session.begin(self)
            self._acknowledge(session, message)
            if number > expected:
                self._send_now(
                    admin.NOT_APPLIED, UUID=self._uuid, FromSeqNo=expected, MsgCount=number - expected
                )
            log(logging.INFO, "logged on", session=session.name, version=session.version, peer=self.peer)
            session.connect_traders()
            session.obey_lasting_faults()

        self.steps.append(acknowledge)

    def _stand_by(self, is_negotiate: bool, message: Values, data: bytes) -> None:
        primary = self._table.rival(self.claimed_name, "", self.wire)
        if not isinstance(primary, ILinkConnection) or primary.awaits_logon or primary.session is None:
            raise Rejected(LogonError.BACKUP_BEFORE_PRIMARY, "establish on the primary gateway first")
        if is_negotiate:
            raise Rejected(LogonError.NEGOTIATE_ON_BACKUP, "the primary is up; send only Establish here")
        session = primary.session
        _check_uuid(session, message)
        self._uuid, self._standing_by_for = message["UUID"], session
        self._begin("standby", message, data)
        if session.end_standby is not None:
            session.end_standby(Ending.OTHER, "another connection is the backup now")
        session.end_standby = self._end_standby
        self.steps.append(partial(self._acknowledge, session, message))

    def _end_standby(self, code: Ending, reason: str) -> None:
        if self.takes_input:
            self._guarded(self._terminate, code, reason)

    def _begin(self, phase: Phase, establish: Values, data: bytes) -> None:
        self._phase, self._keep_alive_ns = phase, establish["KeepAliveInterval"] * _MILLISECOND_NS
        self.last_sent_ns = self._clock.monotonic_ns()
        self._heard(data)

    def _acknowledge(self, session: ILinkSession, establish: Values) -> None:
        own = {"NextSeqNo": session.next_out, "FaultToleranceIndicator": int(self._phase != "standby")}
        self._send_now(admin.ESTABLISHMENT_ACK, establish, **session.previous(), **own)

    def _reject_logon(self, rejected: Rejected, data: bytes) -> None:
        assert self._logon is not None
        layout, message = self._logon
        self.reject_unread(rejected.text, without_signature(data)[:_SAMPLE_BYTES], "logon refused")
        fields: Values = {"Reason": rejected.text, "ErrorCodes": rejected.code}
        if self.context.for_sessions.spec.session(self.claimed_name).terminates_failed_logon:
            self._send(admin.TERMINATE, message, **fields)
        else:
            reply = admin.NEGOTIATION_REJECT if layout is admin.NEGOTIATE else admin.ESTABLISHMENT_REJECT
            self._send(reply, message, **fields, FaultToleranceIndicator=int(self._is_primary))
        self.finish(rejected.text)

    def _fail(self, code: Ending, text: str, data: bytes) -> None:
        self.reject_unread(text, without_signature(data)[:_SAMPLE_BYTES], "session terminated")
        self._terminate(code, text)

    def _terminate(self, code: Ending, reason: str) -> None:
        if self.session is not None and self._phase == "established":
            self.steps.append(partial(self.session.note_ending, code))
        self._send(admin.TERMINATE, **self._terminate_fields(code, reason))
        self.finish(reason)

    def _terminate_fields(self, code: Ending, reason: str) -> Values:
        return {
            "Reason": reason,
            "UUID": self._uuid,
            "RequestTimestamp": self._clock.wall_ns(),
            "ErrorCodes": code,
        }

    def _send_sequence(self, is_lapsed: bool = False) -> None:
        session = self.session or self._standing_by_for
        assert session is not None
        self.last_sent_ns = self._clock.monotonic_ns()
        fields = {
            "UUID": self._uuid,
            "FaultToleranceIndicator": int(self._phase != "standby"),
            "KeepAliveIntervalLapsed": int(is_lapsed),
        }
        self.steps.append(lambda: self._send_now(admin.SEQUENCE, **fields, NextSeqNo=session.next_out))

    def _heard(self, data: bytes) -> None:
        self.steps.append(partial(self._messages.received, self.name, self.wire, without_signature(data)))

    def _send(self, layout: Layout, echo: Values | None = None, /, **fields: Any) -> None:
        self.steps.append(partial(self._send_now, layout, echo, **fields))

    def _send_now(self, layout: Layout, echo: Values | None = None, /, **fields: Any) -> None:
        """From the engine task. It takes no sequence number."""
        data = frame(layout.encode(echo, **fields))
        if self.session is not None and self.session.connection is self:
            self.session.transmit(data)
        else:
            self._messages.sent(self.name, self.wire, data, self.write(data))


def _check_uuid(session: ILinkSession, establish: Values) -> None:
    if establish["UUID"] != session.latest_uuid:
        raise Rejected(LogonError.BAD_UUID, "this UUID is not the latest one negotiated")


def _take_timestamp(session: ILinkSession, logon: Values) -> None:
    if logon["RequestTimestamp"] <= session.latest_timestamp:
        raise Rejected(LogonError.BAD_TIMESTAMP, "RequestTimestamp must be above the last one")
    session.latest_timestamp = logon["RequestTimestamp"]


_READERS: Final[dict[int, Callable[[ILinkConnection, Values, bytes, int], None]]] = {
    admin.NEGOTIATE.template: ILinkConnection._read_logon,
    admin.ESTABLISH.template: ILinkConnection._read_logon,
    admin.SEQUENCE.template: ILinkConnection._read_sequence,
    admin.TERMINATE.template: ILinkConnection._read_terminate,
    admin.RETRANSMIT_REQUEST.template: ILinkConnection._read_retransmit_request,
}
_BEFORE_LOGON: Final = (admin.NEGOTIATE.template, admin.ESTABLISH.template, admin.TERMINATE.template)
