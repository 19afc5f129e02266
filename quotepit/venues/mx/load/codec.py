"""The generator's side of a SAIL session. A message's id is its user sequence id."""

import time
from collections.abc import Iterable
from typing import Any, Final

from quotepit.gateway.sail.codec import LayoutError, decode, encode
from quotepit.gateway.sail.errors import BUSINESS_ERRORS
from quotepit.gateway.sail.framing import Framer, Malformed, frame
from quotepit.load.codec import Codec, Pending
from quotepit.load.options import LoadOptions
from quotepit.load.tally import Cause, Tally, printable
from quotepit.venues.mx.load.templates import CLEARING, SailTemplate

_WANTED_TYPES: Final = ("KD", "LA", "KE", "NZ", "NT", "NP", "ER")
_LAST_SEQUENCE: Final = 99_999_999
# Where the usual replies are read without decoding the rest.
_ANSWERED_SEQUENCE: Final = slice(8, 16)
_CLEAN_ACK_BYTES: Final = 37
_ERROR_NAMES: Final[dict[int | None, str]] = {code: reason for reason, code in BUSINESS_ERRORS.items()}
_CAUSES: Final = {
    "unknown_instrument": Cause.INSTRUMENT,
    "unknown_group": Cause.INSTRUMENT,
    "invalid_price": Cause.PRICE,
}


class SailCodec(Codec[SailTemplate]):
    def __init__(self, options: LoadOptions, name: str, groups: Iterable[str]) -> None:
        super().__init__(name)
        self._password = options.password
        self._groups = set(groups)
        self._framer = Framer()
        self._next_sequence = 1
        self._group_and_quote_id: dict[str | None, bytes] = {None: b""}

    def log_on(self) -> None:
        self._send(
            "TC",
            protocol="A4",
            user=self.name,
            password=self._password,
            time=self._time(),
            missed_heartbeats=0,
            entries=[{"message_type": kind} for kind in _WANTED_TYPES],
        )

    def log_out(self) -> None:
        self._send("TD", user=self.name)

    def keep_alive(self) -> None:
        """On SAIL the venue asks, and `read` answers."""

    def write(self, templates: Iterable[SailTemplate], due_ns: Iterable[int], pending: Pending) -> None:
        time_and_trader = f"{self._time():06}{self.name:8}".encode()
        sequence, quote_ids = self._next_sequence, self._group_and_quote_id
        pieces: list[bytes] = []
        for due, (start, group, rest, entries) in zip(due_ns, templates, strict=False):
            message_id = b"%08d" % sequence
            pieces += (start, time_and_trader, message_id, quote_ids[group], rest)
            pending[message_id] = (due, entries)
            sequence += 1
        self._next_sequence = sequence
        if sequence - 1 > _LAST_SEQUENCE:
            self.ended = "the day's user sequence ids are used up; take another --sender"
        else:
            self.outbox += b"".join(pieces)

    def read(self, data: bytes, tally: Tally) -> list[bytes]:
        answered = []
        for body in self._framer.feed(data):
            if isinstance(body, Malformed):
                self.ended = f"the reply is not SAIL: {body.sample[:40]!a}"
                break
            kind = body[:2]
            if kind == "KE" or (kind == "LA" and len(body) == _CLEAN_ACK_BYTES):
                answered.append(body[_ANSWERED_SEQUENCE].encode("latin-1"))
            elif kind == "NT":
                tally.counts.fills += 1
            else:
                try:
                    answered += self._read_unusual(decode(body), tally)
                except LayoutError as error:
                    if not error.unknown_type:
                        self.ended = f"the venue sent a malformed message: {printable(error.text)}"
        return answered

    def _read_unusual(self, message: dict[str, Any], tally: Tally) -> list[bytes]:
        match message["type"]:
            case "TK":
                self._next_sequence = (message["last_sequence"] or 0) + 1
                self._ask_for_quote_ids()
            case "KD":
                group = message["group"]
                self._group_and_quote_id[group] = f"{group:2}{message['quote_id']:8}".encode("latin-1")
                self.ready = self._groups.issubset(self._group_and_quote_id)
            case "TH":
                last_heard = message["last_message_id"]
                self._send(
                    "TI", next_sequence=self._next_sequence, last_message_id=last_heard, time=self._time()
                )
            case "NP":
                tally.counts.pulls += 1
            case "ER" if not self.ready:
                self.ended = f"the venue refused a group (see --group): {printable(message['text'])}"
            case "ER":
                self._count_rejection("ER", message["error_code"], message["text"], tally)
                return [b"%08d" % (message["sequence"] or 0)]
            case "LA":
                self._count_rejection("LA", message["entries"][0]["error_code"], "", tally)
                return [b"%08d" % (message["sequence"] or 0)]
            case "TE":
                self.ended = f"technical error {message['error_code']}: {printable(message['text'])}"
            case "TO":
                self.ended = f"the venue expected user sequence id {message['expected_sequence']}"
            case "TL" | "TT":
                self.ended = "the venue ended the session"
        return []

    @staticmethod
    def _count_rejection(kind: str, code: int | None, text: str, tally: Tally) -> None:
        name = _ERROR_NAMES.get(code, "")
        description = text or name.replace("_", " ")
        tally.reject(_CAUSES.get(name, Cause.OTHER), f"{kind} error {code} {description}".rstrip())

    def _ask_for_quote_ids(self) -> None:
        for group in sorted(self._groups):
            sender = {"time": self._time(), "trader": self.name, "sequence": self._next_sequence}
            # A blank limit asks for the group's default protection.
            self._send("BD", **sender, group=group, clearing=CLEARING, max_trades=None)
            self._next_sequence += 1

    def _send(self, kind: str, **fields: object) -> None:
        self.outbox += frame(encode(kind, **fields))

    @staticmethod
    def _time() -> int:
        return int(time.strftime("%H%M%S"))
