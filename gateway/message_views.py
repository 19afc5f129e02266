"""A logged message, decoded for people. Passwords are hidden."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, Final

from quotepit.engine.prices import format_price
from quotepit.gateway import views
from quotepit.gateway.fix import tags
from quotepit.gateway.fix.message import GarbledMessage, parse_message, readable, render
from quotepit.gateway.message_log import Entry
from quotepit.gateway.sail.codec import BULK_WIDTHS, LayoutError, decode

_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
_SECRET_TAGS: Final = frozenset({96, 554, 925, 1402, 1404})
_FIX_NAMES: Final = {
    "0": "Heartbeat",
    "1": "Test Request",
    "2": "Resend Request",
    "3": "Reject",
    "4": "Sequence Reset",
    "5": "Logout",
    "8": "Execution Report",
    "9": "Order Cancel Reject",
    "A": "Logon",
    "D": "New Order",
    "F": "Order Cancel",
    "G": "Order Replace",
    "H": "Order Status Request",
    "R": "Quote Request",
    "S": "Quote",
    "V": "Market Data Request",
    "W": "Market Data Snapshot",
    "X": "Market Data Update",
    "Y": "Market Data Request Reject",
    "Z": "Quote Cancel",
    "a": "Quote Status Request",
    "b": "Quote Acknowledgement",
    "c": "Security Definition Request",
    "d": "Security Definition",
    "e": "Security Status Request",
    "f": "Security Status",
    "g": "Trading Session Status Request",
    "h": "Trading Session Status",
    "i": "Mass Quote",
    "j": "Business Message Reject",
    "q": "Order Mass Cancel",
    "r": "Order Mass Cancel Report",
    "x": "Security List Request",
    "y": "Security List",
    "AF": "Order Mass Status Request",
    "AG": "Quote Request Reject",
    "AI": "Quote Status Report",
    "AJ": "Quote Response",
}
_SAIL_NAMES: Final = {
    **dict.fromkeys(BULK_WIDTHS, "Bulk Quote"),
    "TC": "Connect",
    "TK": "Connected",
    "TA": "Disconnection Rule",
    "TM": "Rule Accepted",
    "TH": "Heartbeat",
    "TI": "Heartbeat Reply",
    "TO": "Out of Sequence",
    "TE": "Technical Error",
    "TD": "Disconnect",
    "TL": "Disconnected",
    "TT": "End of Transmission",
    "BD": "Quote Data",
    "KD": "Quote Data Accepted",
    "LA": "Bulk Quote Acknowledgement",
    "RP": "Protection Type",
    "GC": "Cancel Quotes",
    "KG": "Cancel Accepted",
    "GZ": "Cancel All",
    "KO": "Acknowledgement",
    "NP": "Quotes Cancelled",
    "ER": "Error",
    "NG": "Group State",
    "NI": "Instrument State",
    "OE": "New Order",
    "OM": "Modify Order",
    "XE": "Cancel Order",
    "KE": "Order Accepted",
    "KM": "Order Modified",
    "KZ": "Order Cancelled",
    "NZ": "Order Cancelled by the Venue",
    "NT": "Trade",
    "NX": "Trade Cancelled",
}


def to_datetime(time_ns: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time_ns // 1000)


def message_type(entry: Entry) -> str:
    """Without decoding the rest."""
    _, _, wire, direction, data = entry
    if wire == "sail":
        return (data[4:6] if direction == "out" else data[:2]).decode("latin-1")
    start = data.find(b"\x0135=", 0, 64)
    return data[start + 4 : data.find(b"\x01", start + 1)][:20].decode("latin-1") if start >= 0 else ""


def message_view(number: int, entry: Entry, rejection: str | None) -> views.Message:
    time_ns, session, wire, direction, data = entry
    kind = message_type(entry)
    if wire == "sail":
        body = data[4 : 4 + int.from_bytes(data[:4], "little")] if direction == "out" else data
        text, fields = readable(body), list(_sail_fields(body.decode("latin-1")))
    else:
        text, fields = _fix_fields(data)
    name = (_SAIL_NAMES if wire == "sail" else _FIX_NAMES).get(kind)
    return views.Message(
        number, to_datetime(time_ns), session, wire, direction, kind, name, text, fields, rejection
    )


def message_start(number: int, entry: Entry, rejection: str | None, max_bytes: int | None) -> views.Message:
    time_ns, session, wire, direction, data = entry
    if max_bytes is None or len(data) <= max_bytes:
        return message_view(number, entry, rejection)
    # FIX that ends with a whole field can still be decoded.
    end = data.rfind(b"\x01", 0, max_bytes) + 1 if wire == "fix" else 0
    start = time_ns, session, wire, direction, data[: end or max_bytes]
    return replace(message_view(number, start, rejection), cut=True)


def _fix_fields(data: bytes) -> tuple[str, list[views.Field]]:
    try:
        parsed = parse_message(data).fields
    except GarbledMessage:
        text = readable(data)
        for tag in _SECRET_TAGS:
            if (start := text.find(f"|{tag}=")) >= 0:
                text = f"{text[:start]}|{tag}=***"
        return text, []
    shown = [(tag, "***" if tag in _SECRET_TAGS else value) for tag, value in parsed]
    fields = [views.Field(tag, tags.NAMES.get(tag), value) for tag, value in shown]
    return readable(render(shown).encode("latin-1")), fields


def _sail_fields(body: str) -> Iterator[views.Field]:
    try:
        message = decode(body)
    except LayoutError:
        return
    parts: list[dict[str, Any]] = [message, *message.pop("entries", ())]
    for part in parts:
        for name, value in part.items():
            if value not in (None, ""):
                yield views.Field(None, name, format_price(value) if name.endswith("price") else str(value))
