"""The generator's side of a FIX session.

It must cost far less for each message than the venue does, so it fills in pre-rendered bodies, and
takes ordinary replies from a whole read with one pattern. It does not verify their checksums.
"""

import re
import time
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Final, NamedTuple

from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.framing import MAX_MESSAGE_BYTES, frame
from quotepit.gateway.fix.codec.message import render
from quotepit.gateway.fix.codec.timestamps import format_timestamp
from quotepit.load.codec import Codec, Pending
from quotepit.load.fix.templates import UNSTAMPED_EXPIRY, FixTemplate
from quotepit.load.options import LoadOptions
from quotepit.load.tally import Cause, Tally, printable

HEARTBEAT_SECONDS: Final = 30
_ID_DIGITS: Final = 10
_TRAILERS: Final = [b"10=%03d\x01" % total for total in range(256)]
_TRAILER_START: Final = b"\x0110="
_TRAILER_BYTES: Final = 8

_ANSWERED_ID = re.compile(rb"\x01117?=([0-9a-f]{10})(?=\x01)")
# Anything but a clean Mass Quote Acknowledgement or an Execution Report that is no rejection.
_UNUSUAL = re.compile(rb"\x01(?:35=(?![b8]\x01)|297=(?!0\x01)|300=|368=|39=8\x01)")
_FILL = re.compile(rb"\x01150=[F12]\x01")
_FIELD = re.compile(r"([0-9]{1,9})=([^\x01]*)\x01")
_REJECTION_CODES: Final = (
    tags.QuoteRejectReason,
    tags.QuoteEntryRejectReason,
    tags.OrdRejReason,
    tags.SessionRejectReason,
    tags.BusinessRejectReason,
)
_CAUSES: Final = {
    (tags.QuoteRejectReason, "1"): Cause.INSTRUMENT,
    (tags.QuoteEntryRejectReason, "1"): Cause.INSTRUMENT,
    (tags.OrdRejReason, "1"): Cause.INSTRUMENT,
    (tags.BusinessRejectReason, "2"): Cause.INSTRUMENT,
    (tags.QuoteRejectReason, "8"): Cause.PRICE,
    (tags.QuoteEntryRejectReason, "8"): Cause.PRICE,
    (tags.OrdRejReason, "18"): Cause.PRICE,
}


def split_messages(data: bytes) -> list[bytes]:
    return re.split(rb"(?<=\x0110=...\x01)", data)


def split_fields(message: bytes) -> list[tuple[int, str]]:
    """Lenient on purpose: a flaw in a reply is no reason to stop measuring."""
    return [(int(tag), value) for tag, value in _FIELD.findall(message.decode("latin-1"))]


def _with_expiry(templates: Iterable[FixTemplate], expiry_ns: int) -> Iterator[FixTemplate]:
    """The time is as long as its placeholder, so of a template's figures only the checksum changes."""
    unstamped = f"\x01{UNSTAMPED_EXPIRY}".encode()
    stamped = f"\x01{tags.ValidUntilTime}={format_timestamp(expiry_ns)}\x01".encode()
    added = sum(stamped) - sum(unstamped)
    for before_id, after_id, size, checksum, entries in templates:
        before_id, after_id = before_id.replace(unstamped, stamped), after_id.replace(unstamped, stamped)
        yield FixTemplate(before_id, after_id, size, checksum + entries * added, entries)


class SessionFields(NamedTuple):
    """Rendered fields that a session adds to every header, every Mass Quote and every order."""

    header: str = ""
    quote: str = ""
    order: str = ""


class FixCodec(Codec[FixTemplate]):
    def __init__(self, options: LoadOptions, name: str, begin_string: str, added: SessionFields) -> None:
        super().__init__(name)
        self._options = options
        self._begin_string = begin_string
        self._next_sequence = 1
        self._last_sent = time.monotonic()
        self._unread = b""
        # An id is this plus MsgSeqNum. No session sends a message each microsecond, so a later run on
        # the same day repeats no id. Some venues reject a repeated id, or one of more than ten digits.
        self._id_base = time.time_ns() // 1000 % 2**39
        # Where the venue stays silent on success, a TestRequest follows each write: (its id, the quotes).
        self._probes: deque[tuple[bytes, list[bytes]]] = deque()
        self._header = render([(tags.SenderCompID, name), (tags.TargetCompID, options.target)]) + added.header
        self._quote_fields, self._order_fields = added.quote, added.order

    def log_on(self) -> None:
        fields: list[tuple[int, object]] = [
            (tags.EncryptMethod, 0),
            (tags.HeartBtInt, HEARTBEAT_SECONDS),
            (tags.ResetSeqNumFlag, "Y"),
        ]
        if (password := self._options.password) is not None:
            if self._begin_string == "FIX.4.2":
                fields += [(tags.RawDataLength, len(password)), (tags.RawData, password)]
            else:
                fields += [(tags.Username, self.name), (tags.Password, password)]
        if self._begin_string == "FIXT.1.1":
            fields.append((tags.DefaultApplVerID, 9))
        self.send("A", fields)

    def log_out(self) -> None:
        self.send("5", [])
        self.ready = False

    def keep_alive(self) -> None:
        if time.monotonic() - self._last_sent >= HEARTBEAT_SECONDS:
            self.send("0", [])

    def send(self, msg_type: str, fields: Iterable[tuple[int, object]]) -> None:
        """The plain way, for all but the load itself."""
        start = render([(tags.MsgType, msg_type), (tags.MsgSeqNum, self._next_sequence)])
        sending_time = render([(tags.SendingTime, format_timestamp(time.time_ns()))])
        self.outbox += frame(self._begin_string, start + self._header + sending_time + render(fields))
        self._next_sequence += 1
        self._last_sent = time.monotonic()

    def write(self, templates: Iterable[FixTemplate], due_ns: Iterable[int], pending: Pending) -> None:
        now_ns = time.time_ns()
        now = format_timestamp(now_ns)
        if self._options.quote_life:
            templates = _with_expiry(templates, now_ns + int(self._options.quote_life * 1e9))
        header = f"\x01{self._header}52={now}\x01"
        quote_rest = (header + self._quote_fields).encode()
        order_rest = f"{header}{self._order_fields}60={now}\x01".encode()
        start = b"8=" + self._begin_string.encode() + b"\x019=%d\x0135=%b\x0134=%b%b"
        fixed_size = len(b"35=i\x0134=") + _ID_DIGITS
        sequence, id_base, adler32 = self._next_sequence, self._id_base, zlib.adler32
        pieces: list[bytes] = []
        for due, (before_id, after_id, size, checksum, entries) in zip(due_ns, templates, strict=False):
            msg_type, rest = (b"i", quote_rest) if entries else (b"D", order_rest)
            number = b"%d" % sequence
            message_id = b"%010x" % (id_base + sequence)
            head = start % (fixed_size + len(number) + len(rest) + size, msg_type, number, rest)
            # Under 512 bytes of ASCII, so Adler-32's low half is still the plain sum.
            total = adler32(head + message_id, 0) + checksum
            pieces += (head, before_id, message_id, after_id, _TRAILERS[total & 255])
            pending[message_id] = (due, entries)
            sequence += 1
        self.outbox += b"".join(pieces)
        first, self._next_sequence = self._next_sequence, sequence
        self._last_sent = time.monotonic()
        if self._options.response_level < 2:
            self._probe([sent for sent in map(self._id, range(first, sequence)) if pending[sent][1]])

    def read(self, data: bytes, tally: Tally) -> list[bytes]:
        data = self._whole_messages(data)
        if _UNUSUAL.search(data) is None:
            return self._read_ordinary(data, tally)
        answered: list[bytes] = []
        for message in split_messages(data):
            if _UNUSUAL.search(message) is None:
                answered += self._read_ordinary(message, tally)
            else:
                answered += self.read_unusual(split_fields(message), tally)
        return answered

    def read_unusual(self, message: list[tuple[int, str]], tally: Tally) -> list[bytes]:
        fields = dict(reversed(message))
        msg_type = fields.get(tags.MsgType)
        match msg_type:
            case "b" if self._is_pull(fields):
                tally.counts.pulls += 1
            case "b" | "8":
                self._count_rejection(fields, tally)
                return [fields.get(tags.QuoteID if msg_type == "b" else tags.ClOrdID, "").encode()]
            case "3" | "j":
                self._count_rejection(fields, tally)
                sequence = fields.get(tags.RefSeqNum, "")
                if re.fullmatch("[0-9]{1,12}", sequence):
                    return [self._id(int(sequence))]
                return [fields.get(tags.BusinessRejectRefID, "").encode()]
            case "0":
                return self._confirmed_by(fields.get(tags.TestReqID, "").encode())
            case "1":
                self.send("0", [(tags.TestReqID, fields.get(tags.TestReqID, "0"))])
            case "2":
                # Stale quotes are not worth sending again; they will count as missing.
                self.send("4", [(tags.NewSeqNo, self._next_sequence + 1)])
            case "A":
                self.ready = True
            case "5":
                if self.ready:
                    self.log_out()
                self.ended = f"the venue logged out: {printable(fields.get(tags.Text, 'no reason given'))}"
        return []

    def _whole_messages(self, data: bytes) -> bytes:
        data = self._unread + data
        last_trailer = data.rfind(_TRAILER_START, 0, max(0, len(data) - _TRAILER_BYTES + len(_TRAILER_START)))
        end = 0 if last_trailer < 0 else last_trailer + _TRAILER_BYTES
        self._unread = data[end:]
        if not b"8=FIX".startswith(data[:5]) or len(self._unread) > MAX_MESSAGE_BYTES:
            self.ended = f"the reply is not FIX: {data[:40]!r}"
        return data[:end]

    @staticmethod
    def _read_ordinary(data: bytes, tally: Tally) -> list[bytes]:
        tally.counts.fills += len(_FILL.findall(data))
        tally.counts.execution_reports += data.count(b"\x0135=8\x01")
        return _ANSWERED_ID.findall(data)

    @staticmethod
    def _is_pull(fields: dict[int, str]) -> bool:
        return fields.get(tags.QuoteStatus, "0") not in ("0", "5")

    @staticmethod
    def _count_rejection(fields: dict[int, str], tally: Tally) -> None:
        codes = [(tag, fields[tag]) for tag in _REJECTION_CODES if tag in fields]
        cause = next((_CAUSES[code] for code in codes if code in _CAUSES), Cause.OTHER)
        shown = " ".join(f"{tag}={value}" for tag, value in [(tags.MsgType, fields[tags.MsgType]), *codes])
        tally.reject(cause, f"{shown} {fields.get(tags.Text, '')}".rstrip())

    def _id(self, sequence: int) -> bytes:
        return b"%010x" % (self._id_base + sequence)

    def _probe(self, quote_ids: list[bytes]) -> None:
        if quote_ids:
            probe_id = self._id(self._next_sequence)
            self._probes.append((probe_id, quote_ids))
            self.send("1", [(tags.TestReqID, probe_id.decode())])

    def _confirmed_by(self, probe_id: bytes) -> list[bytes]:
        confirmed: list[bytes] = []
        while len(probe_id) == _ID_DIGITS and self._probes and self._probes[0][0] <= probe_id:
            confirmed += self._probes.popleft()[1]
        return confirmed
