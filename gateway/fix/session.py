"""A FIX session as the engine task sees it: requests come in, and events go out as messages."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import repeat
from typing import TYPE_CHECKING, Any, Final

from quotepit.engine import commands, events
from quotepit.engine.refusals import Refusal, Refused
from quotepit.gateway.fix import (
    decode_orders,
    decode_quotes,
    encode_negotiation,
    encode_orders,
    encode_quotes,
    reference_data,
    status_requests,
    tags,
)
from quotepit.gateway.fix.decode_parts import Decoder, Reader
from quotepit.gateway.fix.drop_copies import send_copies_to
from quotepit.gateway.fix.groups import check_no_repeats
from quotepit.gateway.fix.market_data import MarketData
from quotepit.gateway.fix.message import InvalidMessage, Message, RejectReason, parse_message
from quotepit.gateway.fix.message_rate import MessageRate
from quotepit.gateway.fix.outbound import Outbound, reject_body, reply_route
from quotepit.gateway.fix.timestamps import format_timestamp
from quotepit.gateway.fix.tuned_mass_quotes import FixBurst
from quotepit.gateway.fix.versions import ADMIN_TYPES, Version
from quotepit.gateway.fix.writer import Writer
from quotepit.gateway.link import Burst, Link, Step
from quotepit.gateway.sent import Reply
from quotepit.gateway.session import Session

if TYPE_CHECKING:
    from quotepit.gateway.hub import Hub

FLAT_DECODERS: Final[Mapping[str, Decoder]] = {
    "D": decode_orders.new_order,
    "F": decode_orders.cancel_order,
    "G": decode_orders.replace_order,
    "S": decode_quotes.quote,
}
_DECODERS: Final[Mapping[str, Decoder]] = {
    **FLAT_DECODERS,
    "i": decode_quotes.mass_quote,
    "Z": decode_quotes.quote_cancel,
    "q": decode_orders.mass_cancel,
    "R": decode_quotes.quote_request,
    "AG": decode_quotes.quote_request_reject,
    "AJ": decode_quotes.quote_response,
}
_QUESTIONS: Final[Mapping[str, Callable[[FixSession, Step], None]]] = {
    "a": status_requests.quote_status,
    "H": status_requests.order_status,
    "AF": status_requests.order_mass_status,
    "x": reference_data.security_list,
    "c": reference_data.security_definition,
    "e": lambda session, step: session.status_feed.security_status(step),
    "g": lambda session, step: session.status_feed.session_status(step),
    "V": lambda session, step: session.market_data.request(step),
}
_RATE_LIMITED: Final[Mapping[type, str]] = {commands.MassQuote: "i", commands.CancelQuotes: "Z"}
_NOT_IN_FIX42: Final = frozenset({"q", "AF", "x", "AG", "AJ"})
_PLAUSIBLE_TYPE: Final = re.compile(r"[A-Za-z0-9]{1,2}|U[A-Za-z0-9]{1,18}")
# BusinessRejectReason(380).
_OTHER, _UNKNOWN_ID, _UNSUPPORTED_TYPE, _NOT_AVAILABLE = 0, 1, 3, 4


def session_key(version: Version, name: str, venue_id: str) -> str:
    return f"{version.begin_string}:{name}->{venue_id}"


class FixSession(Session):
    wire = "fix"
    admin_types = ADMIN_TYPES

    def __init__(self, hub: Hub, name: str, version: Version, venue_id: str) -> None:
        super().__init__(hub, name, session_key(version, name, venue_id))
        self.version, self.fix_version, self.venue_id = version.name, version, venue_id
        spec = self.spec
        self.outbound = Outbound(version, venue_id, name, spec.timestamp_decimals)
        self.writer = Writer(version, spec.profile == "cme", spec.status_quote_id, self.send)
        self.reader = Reader(
            name, version, spec.profile == "cme", _GroupCodes(hub), hub.spec.market.auto_list
        )
        # Where messages go that answer nothing: the way that the latest request came.
        self.route = ""
        self.status_feed: reference_data.StatusFeed = reference_data.StatusFeed(self)
        self.market_data: MarketData = MarketData(self)
        self._market_ns = -1
        is_limited = spec.reject_rate is not None or spec.logout_rate is not None
        self._rate = MessageRate(spec.reject_rate, spec.logout_rate) if is_limited else None

    def export(self) -> dict[str, Any]:
        return {**super().export(), "venue_id": self.venue_id}

    def decode(self, message: Message, data: bytes, number: int) -> Step:
        """At reading time. Raises `InvalidMessage`."""
        msg_type, route = message.msg_type, reply_route(message.values)
        if not _PLAUSIBLE_TYPE.fullmatch(msg_type):
            raise InvalidMessage(
                RejectReason.INVALID_MSG_TYPE, None, f"{msg_type[:20]!a} is not a MsgType(35)"
            )
        command = None
        if msg_type in _DECODERS and self._takes(msg_type):
            if msg_type in FLAT_DECODERS:
                check_no_repeats(message.fields)
            command = _DECODERS[msg_type](message, self.reader, route)
        return Step(data, number, command, message, route)

    def step_for(self, data: bytes) -> Step | None:
        message = parse_message(data)
        number = message.values.get(tags.MsgSeqNum, "0")
        number = number if number.isascii() and number.isdigit() and len(number) < 19 else "0"
        return self.decode(message, data, int(number))

    def handle(self, step: Step) -> None:
        self.route = step.route
        command = step.command
        if command is None:
            self._answer(step)
            return
        if self._rate is not None and self._exceeds(self._rate, step):
            return
        Session.handle(self, step)
        if type(command) is commands.Quote and command.terms.kind == "indicative":
            self._hint_if_indicative_by_default(step)

    def run_of(self, burst: Burst) -> commands.MassQuoteRun | None:
        assert isinstance(burst, FixBurst)
        self.route = burst.route
        return burst.run if self._rate is None else None

    def acceptances(self, burst: Burst, first: int, end: int) -> Iterable[Reply]:
        assert isinstance(burst, FixBurst)
        run = burst.run
        bodies = encode_quotes.acceptances(self.writer, run.terms[first:end], run.counts[first:end])
        return zip(repeat("b"), bodies, repeat(burst.route))

    def tell(self, event: events.Event, step: Step | None) -> None:
        writer = self.writer
        if type(event) is events.MassQuoteAnswered:
            assert step is not None
            if (refusal := event.first_refusal) is not None:
                self._note_answer(refusal, event.wanted)
            if event.wanted:
                encode_quotes.mass_quote_ack(writer, event, step)
            return
        if self.hub.market.now_ns != self._market_ns:
            self.keep_time()
        if type(event) is events.Execution:
            encode_orders.execution_report(writer, event)
        elif isinstance(event, events.QuotesRemoved):
            encode_quotes.quotes_removed(writer, event, self.route)
        elif isinstance(event, events.GroupStateChanged | events.InstrumentStateChanged):
            self.status_feed.tell(event)
        elif isinstance(event, events.QuotesRequested):
            encode_negotiation.quotes_requested(writer, event, self.route)
        elif isinstance(event, events.RequestDeclined):
            encode_negotiation.request_declined(writer, event, self.route)
        elif isinstance(event, events.QuoteOffered):
            encode_negotiation.quote_offered(writer, event, self.route)
        elif isinstance(event, events.QuoteAnsweredByRequester):
            encode_negotiation.requester_answered(writer, event, self.route)
        elif step is not None:
            self._tell_answer(event, step)

    def keep_time(self) -> None:
        self._market_ns = self.hub.market.now_ns
        self.writer.now = format_timestamp(self._market_ns, self.spec.timestamp_decimals)

    def number(self, kind: str, body: str, route: str) -> bytes:
        return self.outbound.send(self.sent, kind, body, route, self.hub.wall_ns)

    def number_all(self, replies: Iterable[Reply]) -> list[bytes]:
        return self.outbound.send_all(self.sent, replies, self.hub.wall_ns)

    def skip_number(self) -> None:
        self.sent.append(b"")

    def duplicate(self, data: bytes) -> bytes:
        return self.outbound.again(data, self.hub.wall_ns)

    def garble(self, data: bytes) -> bytes:
        return b"%b%03d\x01" % (data[:-4], (int(data[-4:-1]) + 1) % 256)

    def answer_error(self, step: Step) -> None:
        msg_type = (step.message or parse_message(step.data)).msg_type
        text = "an error inside the venue; its log has the details"
        self.writer.business_reject(step.number, msg_type, _NOT_AVAILABLE, text, "", step.route)

    def resend(self, first: int, last: int) -> None:
        latest, link = self.sent.next_number - 1, self.link
        last = latest if last == 0 else min(last, latest)
        if first > latest:
            self.note_rejection(f"a resend from {first} was asked for, but the last message sent is {latest}")
        elif link is not None:
            kept = self.sent.between(first, last)
            if len(kept) <= last - first:
                self.hint("pruned", "a resend reached back past the stored messages; the rest is a gap fill")
            pieces = self.outbound.resend(kept, first, last, self.hub.clock.wall_ns)
            self.transmit_slowly(link, pieces, sum(map(len, kept.values())))

    def begin(self, link: Link | None) -> None:
        super().begin(link)
        if self._rate is not None:
            self._rate.times.clear()

    def connect_traders(self) -> None:
        self.take_routes()
        if not self.spec.is_drop_copy:
            self.hub.execute(commands.Connect(self.name, self.name))

    def take_routes(self) -> None:
        if self.spec.is_drop_copy:
            send_copies_to(self)
        else:
            self.hub.route(self.name, self)

    def disconnect_traders(self) -> None:
        # Still logged on means that the market is being reset under the session.
        self.market_data.end_all("the venue was reset; subscribe again" if self.logged_on else None)
        if not self.logged_on:
            self.status_feed = reference_data.StatusFeed(self)
        if not self.spec.is_drop_copy:
            self.hub.execute(commands.Disconnect(self.name))

    def _takes(self, msg_type: str) -> bool:
        if self.spec.is_drop_copy and msg_type in _DECODERS:
            return False
        return self.fix_version.level > 42 or msg_type not in _NOT_IN_FIX42

    def _answer(self, step: Step) -> None:
        msg_type = step.message.msg_type
        self.keep_time()
        if msg_type == "j":
            # Never answered, or two venues could reject each other for ever.
            self.hint(
                "business reject", f"the client rejected a message: {step.message.values.get(58, '')[:200]!a}"
            )
        elif msg_type not in _QUESTIONS or not self._takes(msg_type):
            taken = " ".join(each for each in (*_DECODERS, *_QUESTIONS) if self._takes(each))
            who = "a drop-copy session" if self.spec.is_drop_copy else f"FIX {self.version}"
            self._business_reject(
                step, _UNSUPPORTED_TYPE, f"unsupported message type; on {who} the venue takes {taken}"
            )
        else:
            try:
                _QUESTIONS[msg_type](self, step)
            except InvalidMessage as error:
                self._reject(step, msg_type, error)
            except Refused as refused:
                self._business_reject(step, _OTHER, refused.refusal.text)

    def _tell_answer(self, event: events.Event, step: Step) -> None:
        writer = self.writer
        if isinstance(event, events.QuoteAnswered | events.CancelAnswered):
            if event.refusal is not None:
                self._note_answer(event.refusal, event.wanted)
            if event.wanted and isinstance(event, events.QuoteAnswered):
                encode_quotes.quote_ack(writer, event, step)
            elif event.wanted and isinstance(event, events.CancelAnswered):
                encode_quotes.cancel_ack(writer, event, step)
        elif isinstance(event, events.RequestDone):
            encode_orders.mass_cancel_report(writer, event.count, None, step)
        elif isinstance(event, events.RequestRefused):
            refusal = event.refusal
            step.message = step.message or parse_message(step.data)
            self.note_rejection(refusal.text)
            rejections: dict[str, Callable[[], None]] = {
                "D": partial(encode_orders.order_rejected, writer, event, step),
                "F": partial(encode_orders.cancel_rejected, writer, event, step),
                "G": partial(encode_orders.cancel_rejected, writer, event, step),
                "q": partial(encode_orders.mass_cancel_report, writer, 0, refusal, step),
                "R": partial(encode_negotiation.request_refused, writer, refusal, step),
                "AJ": partial(encode_negotiation.response_refused, writer, refusal, step),
                "AG": partial(self._business_reject, step, _UNKNOWN_ID, refusal.text),
            }
            rejections[step.message.msg_type]()

    def _note_answer(self, refusal: Refusal, wanted: bool) -> None:
        self.note_rejection(refusal.text)
        if not wanted:
            self.hint(
                "silent rejection",
                "a quote was rejected and got no reply, as QuoteResponseLevel(301) is 0 or absent; "
                "send 301=1 to hear of rejections, or 301=2 to have every message acknowledged",
            )

    def _hint_if_indicative_by_default(self, step: Step) -> None:
        if tags.QuoteType not in step.message.values:
            self.hint(
                "indicative", "a Quote without QuoteType(537) is indicative and never trades; send 537=1"
            )

    def _exceeds(self, rate: MessageRate, step: Step) -> bool:
        msg_type = _RATE_LIMITED.get(type(step.command))
        if msg_type is None or (excess := rate.count(self.hub.wall_ns)) is None:
            return False
        self._reject(step, msg_type, InvalidMessage(RejectReason.OTHER, None, excess.text))
        self.hub.execute(commands.PullQuotes("rate", self.name))
        if excess.logs_out and self.link is not None:
            self.link.log_out(excess.text)
        return True

    def _reject(self, step: Step, msg_type: str, error: InvalidMessage) -> None:
        self.note_rejection(error.text)
        self.send("3", reject_body(self.fix_version, step.number, msg_type, error), step.route)

    def _business_reject(self, step: Step, reason: int, text: str) -> None:
        self.note_rejection(text)
        self.writer.business_reject(step.number, step.message.msg_type, reason, text, "", step.route)


class _GroupCodes:
    """The venue's groups, whichever market it is running now."""

    def __init__(self, hub: Hub) -> None:
        self._hub = hub

    def __contains__(self, code: object) -> bool:
        return code in self._hub.market.listing.groups
