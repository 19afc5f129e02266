"""A logged FIX message, decoded for people. Passwords are hidden."""

from typing import Final

from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.message import GarbledMessage, parse_message, render
from quotepit.gateway.formatting import readable

_SECRET_TAGS: Final = frozenset({96, 554, 925, 1402, 1404})
MESSAGE_NAMES: Final = {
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


def message_type(data: bytes) -> str:
    start = data.find(b"\x0135=", 0, 64)
    return data[start + 4 : data.find(b"\x01", start + 1)][:20].decode("latin-1") if start >= 0 else ""


def text_and_fields(data: bytes, max_bytes: int | None) -> tuple[str, list[tuple[int, str | None, str]]]:
    if max_bytes is not None and len(data) > max_bytes:
        # A message that ends with a whole field can still be decoded.
        data = data[: data.rfind(b"\x01", 0, max_bytes) + 1 or max_bytes]
    try:
        parsed = parse_message(data).fields
    except GarbledMessage:
        text = readable(data)
        for tag in _SECRET_TAGS:
            if (start := text.find(f"|{tag}=")) >= 0:
                text = f"{text[:start]}|{tag}=***"
        return text, []
    shown = [(tag, "***" if tag in _SECRET_TAGS else value) for tag, value in parsed]
    fields = [(tag, tags.NAMES.get(tag), value) for tag, value in shown]
    return readable(render(shown).encode("latin-1")), fields
